//! What the targets that read files share.
#![allow(dead_code, reason = "each target uses a part")]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use tempfile::TempDir;

/// Divides one input into a file and those that lie beside it.
const DIVIDER: &[u8] = b"<<next>>";

/// Lets the decoder of another crate panic, since the reader turns that into an error.
pub fn excuse_decoders() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |about| {
        let is_own = about.location().is_some_and(|own| own.file().contains("crates/"));
        if is_own || std::thread::current().name() != Some(farmer_gis::DECODER_THREAD) {
            abort(about);
        }
    }));
}

/// Writes the parts of an input as files with these `names`, and returns the path of the first.
pub fn write_files(bytes: &[u8], names: &[&str]) -> PathBuf {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());
    let mut rest = Some(bytes);
    for path in names.iter().map(|name| FOLDER.path().join(name)) {
        let Some(own) = rest else {
            let _ = fs::remove_file(path);
            continue;
        };
        let end = own.windows(DIVIDER.len()).position(|window| window == DIVIDER);
        fs::write(path, &own[..end.unwrap_or(own.len())]).unwrap();
        rest = end.map(|end| &own[end + DIVIDER.len()..]);
    }
    FOLDER.path().join(names[0])
}
