//! A file that can be read in any order, with the files that lie beside it.

use std::fs::{self, File};
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use farmer_system::require_memory;

use crate::archive::Archive;
use crate::error::Result;

/// Where the bytes of a file are.
#[derive(Clone)]
pub(crate) enum Content {
    File(PathBuf),
    Bytes(Arc<[u8]>),
}

/// Where its companions are, such as the attributes of a shapefile.
#[derive(Clone)]
pub(crate) enum Neighbours {
    None,
    /// Beside this path.
    Folder(PathBuf),
    /// Beside this member.
    Archive(Archive, PathBuf),
}

/// A file on disk or in memory.
#[derive(Clone)]
pub struct Source {
    pub(crate) content: Content,
    pub(crate) neighbours: Neighbours,
    /// The layer, the sheet or the band that was asked for, after a colon.
    pub part: Option<String>,
}

pub(crate) trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

impl Source {
    /// Its path, if it is on disk as it is.
    pub fn path(&self) -> Option<&Path> {
        match &self.content {
            Content::File(path) => Some(path),
            Content::Bytes(_) => None,
        }
    }

    /// All its bytes.
    pub fn bytes(&self) -> Result<Arc<[u8]>> {
        match &self.content {
            Content::File(path) => {
                require_memory(2.0 * fs::metadata(path)?.len() as f64)?;
                Ok(fs::read(path)?.into())
            }
            Content::Bytes(bytes) => Ok(bytes.clone()),
        }
    }

    pub(crate) fn reader(&self) -> io::Result<Box<dyn Seekable>> {
        Ok(match &self.content {
            Content::File(path) => Box::new(File::open(path)?),
            Content::Bytes(bytes) => Box::new(Cursor::new(bytes.clone())),
        })
    }

    /// The file that has this `extension` in place of its own, if there is one.
    pub fn sibling(&self, extension: &str) -> Result<Option<Self>> {
        self.companion(extension, |own, ending| own.with_extension(ending))
    }

    /// The file that has this `extension` after its own.
    pub(crate) fn appendix(&self, extension: &str) -> Result<Option<Self>> {
        self.companion(extension, |own, ending| format!("{}.{ending}", own.display()).into())
    }

    fn companion(&self, extension: &str, name: fn(&Path, &str) -> PathBuf) -> Result<Option<Self>> {
        for ending in [extension.to_owned(), extension.to_uppercase()] {
            let content = match &self.neighbours {
                Neighbours::None => None,
                Neighbours::Folder(own) => {
                    Some(name(own, &ending)).filter(|path| path.is_file()).map(Content::File)
                }
                Neighbours::Archive(archive, own) => {
                    archive.member(&name(own, &ending).to_string_lossy())?.map(Content::Bytes)
                }
            };
            if let Some(content) = content {
                return Ok(Some(Self { content, neighbours: Neighbours::None, part: None }));
            }
        }
        Ok(None)
    }

    /// The text of a short file.
    pub fn text(&self) -> Result<String> {
        let text = String::from_utf8_lossy(&self.bytes()?).into_owned();
        Ok(text.trim_start_matches('\u{feff}').trim().to_owned())
    }

    /// The text of a [sibling](Self::sibling), unless it is empty.
    pub fn sibling_text(&self, extension: &str) -> Result<Option<String>> {
        let text = self.sibling(extension)?.map(|own| own.text()).transpose()?;
        Ok(text.filter(|text| !text.is_empty()))
    }
}
