//! The JSON files that commands pass to one another.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use farmer::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The text of a file.
#[derive(Debug, Clone)]
pub struct Json {
    /// What messages call it.
    pub name: String,
    /// What it holds.
    pub text: String,
}

impl Json {
    /// That of a value, laid out for people to read.
    pub fn of(name: &str, value: &impl Serialize) -> Result<Self> {
        let text =
            serde_json::to_string_pretty(value).map_err(|cause| Error::Input(cause.to_string()))?;
        Ok(Self { name: name.into(), text: text + "\n" })
    }

    /// Writes it atomically.
    pub fn write(&self, path: &Path) -> Result<()> {
        let failed = |cause| Error::Write { path: path.into(), cause };
        farmer::write_atomically(path, |file| file.write_all(self.text.as_bytes()).map_err(failed))
    }

    /// Reads a file.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let mut text = String::new();
        // A shell on Windows redirects to UTF-16 with a byte-order mark.
        let decoded = |file| {
            DecodeReaderBytesBuilder::new().strip_bom(true).build(file).read_to_string(&mut text)
        };
        File::open(path)
            .and_then(decoded)
            .map_err(|cause| Error::Input(format!("cannot read {name}: {cause}")))?;
        Ok(Self { name, text })
    }

    /// Whether it names this field anywhere, even if it is not whole.
    pub fn mentions(&self, field: &str) -> bool {
        self.text.contains(&format!("\"{field}\""))
    }

    /// Its value. `wanted` says what it should hold.
    pub fn parse<T: DeserializeOwned>(&self, wanted: &str) -> Result<T> {
        serde_json::from_str(&self.text).map_err(|error| {
            Error::Input(format!(
                "{} does not hold {wanted}: {error}{}",
                self.name,
                hint(&self.text, &error)
            ))
        })
    }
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
