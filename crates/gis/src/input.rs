//! Opening a file, through any gzip or zip, as far as its format.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use farmer_system::require_memory;

use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::{Format, HEAD_BYTES};
use crate::gzip::Unpacked;
use crate::limits::UNPACKED_BYTES;
use crate::source::{Content, Neighbours, Source};

/// Bytes that can be read once.
pub type Stream<'a> = Box<dyn Read + 'a>;

/// A file whose format is known.
pub struct Input<'a> {
    /// Its format, which is never that of an archive.
    pub format: Format,
    /// What its name asks for after a colon, less the member of any archive.
    pub part: Option<String>,
    stream: Stream<'a>,
    /// Its path, if it lies on disk unpacked.
    path: Option<PathBuf>,
    neighbours: Neighbours,
}

/// The file that a name such as `survey.gpkg:wells` means, and what follows the colon. The name of a
/// file that exists is never split.
pub fn file_of(name: &Path) -> (PathBuf, Option<String>) {
    let text = name.to_str().filter(|_| !name.exists()).unwrap_or_default();
    let mut splits = text.match_indices(':').map(|(at, _)| (&text[..at], &text[at + 1..]));
    match splits.find(|(file, _)| Path::new(file).is_file()) {
        Some((file, part)) => (file.into(), Some(part.into())),
        None => (name.into(), None),
    }
}

impl<'a> Input<'a> {
    /// Opens a [file](file_of) or a folder.
    pub fn open(name: &Path) -> Result<Self> {
        let (path, part) = file_of(name);
        if path.is_dir() {
            let (stream, neighbours) = (Box::new(io::empty()), Neighbours::None);
            return Ok(Self { format: Format::Folder, part, stream, path: Some(path), neighbours });
        }
        let stream = Box::new(File::open(&path)?);
        let is_gzip = path.extension().is_some_and(|own| own == "gz");
        let beside = if is_gzip { path.with_extension("") } else { path.clone() };
        // A pipe can be read only once.
        let path = Some(path).filter(|own| own.is_file());
        Self::detect(stream, path, Neighbours::Folder(beside), part)?.unzipped()
    }

    /// The same for a stream, which has no files beside it.
    pub fn from_stream(stream: Stream<'a>) -> Result<Self> {
        Self::detect(stream, None, Neighbours::None, None)?.unzipped()
    }

    fn detect(
        stream: Stream<'a>,
        mut path: Option<PathBuf>,
        neighbours: Neighbours,
        part: Option<String>,
    ) -> Result<Self> {
        let (mut head, mut stream) = peek(stream)?;
        if head.starts_with(b"\x1f\x8b") {
            (head, stream) = peek(Box::new(Unpacked::new(stream)))?;
            path = None;
        }
        Ok(Self { format: Format::of(&head)?, part, stream, path, neighbours })
    }

    /// Itself, or the member of an archive that is meant.
    fn unzipped(self) -> Result<Self> {
        if self.format != Format::Zip {
            return Ok(self);
        }
        let (source, archive) = self.into_archive()?;
        if archive.is_workbook() {
            return Self::workbook(source, &archive);
        }
        let mut parts = source.part.iter().flat_map(|part| part.splitn(2, ':'));
        let name = archive.choose(parts.next())?;
        let stream = Box::new(Cursor::new(archive.member(&name)?.unwrap_or_default()));
        let neighbours = Neighbours::Archive(archive, name.into());
        let member = Self::detect(stream, None, neighbours, parts.next().map(String::from))?;
        if member.format != Format::Zip {
            return Ok(member);
        }
        match member.into_archive()? {
            (source, inner) if inner.is_workbook() => Self::workbook(source, &inner),
            _ => Err(Error::unsuited("holds another archive; unpack it first")),
        }
    }

    fn into_archive(self) -> Result<(Source, Archive)> {
        let source = self.into_source()?;
        let archive = Archive::new(source.bytes()?)?;
        Ok((source, archive))
    }

    fn workbook(source: Source, archive: &Archive) -> Result<Self> {
        archive.check_size()?;
        let (stream, neighbours) = (source.reader()?, Neighbours::None);
        Ok(Self { format: Format::Workbook, part: source.part, stream, path: None, neighbours })
    }

    /// Its bytes, from the first.
    pub fn into_stream(self) -> Stream<'a> {
        self.stream
    }

    /// The same to be read in any order. Unless it is on disk, it is held in memory.
    pub fn into_source(self) -> Result<Source> {
        let content = match self.path {
            Some(path) => Content::File(path),
            None => Content::Bytes(read_whole(self.stream)?.into()),
        };
        Ok(Source { content, neighbours: self.neighbours, part: self.part })
    }
}

/// The first bytes of a stream, and the stream with them put back.
fn peek(mut stream: Stream<'_>) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut head = vec![];
    (&mut stream).take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

fn read_whole(mut stream: Stream<'_>) -> Result<Vec<u8>> {
    const STEP: u64 = 64 << 20;
    let mut bytes = vec![];
    while (&mut stream).take(STEP).read_to_end(&mut bytes)? > 0 {
        if bytes.len() > UNPACKED_BYTES {
            return Err(Error::unsuited("is too large to hold in memory; give it as a plain file"));
        }
        require_memory(2.0 * bytes.len() as f64)?;
    }
    Ok(bytes)
}
