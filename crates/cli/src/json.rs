//! The JSON files that commands pass to one another.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The text of a file.
pub struct Json {
    pub name: String,
    text: String,
}

impl Json {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let mut text = String::new();
        // A shell on Windows redirects to UTF-16 with a byte-order mark.
        let decoded = |file| {
            DecodeReaderBytesBuilder::new().strip_bom(true).build(file).read_to_string(&mut text)
        };
        File::open(path).and_then(decoded).with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, text })
    }

    /// Whether it names this field anywhere, even if it is not whole.
    pub fn mentions(&self, field: &str) -> bool {
        self.text.contains(&format!("\"{field}\""))
    }

    /// Its value. `wanted` says what it should hold.
    pub fn parse<T: DeserializeOwned>(&self, wanted: &str) -> Result<T> {
        serde_json::from_str(&self.text).map_err(|error| {
            anyhow!("{} does not hold {wanted}: {error}{}", self.name, hint(&self.text, &error))
        })
    }
}

/// Writes a value to a file, or else to standard output.
pub fn write(path: Option<&Path>, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value)? + "\n";
    let Some(path) = path else { return Ok(io::stdout().write_all(text.as_bytes())?) };
    let failed = || format!("cannot write {}", path.display());
    farmer::write_atomically(path, |file| file.write_all(text.as_bytes()).with_context(failed))
}

/// Python writes `NaN` and `Infinity`, which are not JSON, and the parser's message does not say
/// so.
fn hint(text: &str, error: &serde_json::Error) -> &'static str {
    let line = text.lines().nth(error.line().saturating_sub(1));
    match line.and_then(|line| line.get(error.column().saturating_sub(1)..)) {
        Some(rest) if ["NaN", "NA", "Inf"].iter().any(|word| rest.starts_with(word)) => {
            "; JSON has no NaN or infinity, so write null for an estimate that does not exist"
        }
        _ => "",
    }
}
