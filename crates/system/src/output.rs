//! Writing a file so that a reader never sees half of it.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Writes to a temporary file beside `path`, and renames it only if `write` succeeds.
///
/// A device or a named pipe cannot be replaced, and is written to directly. `failed` makes the
/// error for anything that the system refuses.
pub fn write_atomically<E>(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> Result<(), E>,
    failed: impl Fn(io::Error) -> E + Copy,
) -> Result<(), E> {
    let fill = |file: File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        write(&mut writer)?;
        writer.flush().map_err(failed)
    };
    if is_special(path) {
        return fill(File::options().write(true).open(path).map_err(failed)?);
    }
    // Through any symbolic link, so that the link survives.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let temporary = create_beside(&target).map_err(failed)?;
    if let Ok(existing) = fs::metadata(path) {
        temporary.as_file().set_permissions(existing.permissions()).map_err(failed)?;
    }
    fill(temporary.as_file().try_clone().map_err(failed)?)?;
    temporary.as_file().sync_data().map_err(failed)?;
    temporary.persist(target).map(drop).map_err(|error| failed(error.error))
}

/// Fails if [`write_atomically`] could not make this file. It leaves nothing behind.
pub fn check_writable(path: &Path) -> io::Result<()> {
    if is_special(path) {
        return Ok(());
    }
    // A name that is too long fails here, and only here.
    match fs::symlink_metadata(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
        _ => {}
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    // One byte finds a disk that is already full.
    create_beside(&target)?.write_all(b"\n")
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
}

fn create_beside(target: &Path) -> io::Result<tempfile::NamedTempFile> {
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    let create = |name: &Path| File::options().write(true).create_new(true).open(name);
    tempfile::Builder::new().prefix(".farmer-").make_in(folder.unwrap_or(Path::new(".")), create)
}
