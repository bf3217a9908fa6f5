//! Bytes to text with `\n` line ends.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use crate::error::{Error, Result};

/// A stream with its first bytes put back.
pub(super) type Rewound<R> = io::Chain<Cursor<Vec<u8>>, R>;

/// A stream in UTF-8, or in unmarked bytes that [`text`] decodes, in which every line ends with one
/// `\n`.
pub(super) struct Decoded<R> {
    inner: DecodeReaderBytes<Rewound<R>, Vec<u8>>,
    previous: u8,
}

impl<R: Read> Decoded<R> {
    pub(super) fn new(mut reader: R, file: &str, label: Option<&str>) -> Result<Self> {
        let mut head = Vec::new();
        reader
            .by_ref()
            .take(512)
            .read_to_end(&mut head)
            .map_err(|cause| super::io_error(file, cause))?;
        let encoding = label.map(encoding).transpose()?.or_else(|| unmarked_utf16(&head));
        let inner = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(encoding.is_none())
            .strip_bom(true)
            .build(Cursor::new(head).chain(reader));
        Ok(Self { inner, previous: b'\n' })
    }
}

/// The encoding that the user names.
pub(super) fn encoding(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        Error::Invalid(format!(
            "--encoding {label:?} is not known; try utf-8, utf-16le, windows-1252 or gbk"
        ))
    })
}

/// Latin text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let mostly_zero =
        |from| 4 * head.iter().skip(from).step_by(2).filter(|&&b| b == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        loop {
            let count = match self.inner.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other?,
            };
            if count == 0 {
                buffer[0] = b'\n';
                return Ok(usize::from(!matches!(
                    std::mem::replace(&mut self.previous, b'\n'),
                    b'\n' | b'\r'
                )));
            }
            // NULs pad fixed-width exports, and Ctrl-Z ends old DOS files.
            let odd = buffer[..count]
                .iter()
                .fold(false, |odd, &b| odd | (b == b'\r') | (b == 0) | (b == 0x1a));
            if self.previous != b'\r' && !odd {
                self.previous = buffer[count - 1];
                return Ok(count);
            }
            let mut kept = 0;
            for i in 0..count {
                let byte = buffer[i];
                if matches!(byte, 0 | 0x1a) {
                    continue;
                }
                if !(byte == b'\n' && self.previous == b'\r') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.previous = byte;
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

/// UTF-8, in which any other byte is taken as Windows-1252. The result is owned only if there was
/// one.
///
/// Deciding byte by byte gives the same text wherever in a file the first accent comes.
pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text.into()
}
