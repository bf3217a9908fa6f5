//! gzip, with a guard against files that unpack without end.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::limits::{GZIP_FREE_BYTES, GZIP_RATIO};

pub(crate) struct Unpacked<R> {
    /// `Take` counts the bytes that go in.
    decoder: MultiGzDecoder<io::Take<R>>,
    produced: u64,
}

impl<R: Read> Unpacked<R> {
    pub(crate) fn new(packed: R) -> Self {
        Self { decoder: MultiGzDecoder::new(packed.take(u64::MAX)), produced: 0 }
    }
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::Interrupted => cause,
            _ => io::Error::other(format!(
                "its gzip data are truncated or damaged ({cause}); copy it again"
            )),
        })?;
        self.produced += count as u64;
        let consumed = u64::MAX - self.decoder.get_ref().limit();
        if self.produced > GZIP_FREE_BYTES.max(consumed.saturating_mul(GZIP_RATIO)) {
            return Err(io::Error::other(format!(
                "it unpacks past the limit of {GZIP_RATIO} times its size; if that is right, \
                 unpack it first"
            )));
        }
        Ok(count)
    }
}
