//! The sizes past which a packed file is refused.

/// Bytes that an archive, or a file that is read whole, unpacks to.
pub const UNPACKED_BYTES: usize = u32::MAX as usize;
/// A gzip file or a zip archive may unpack to this many times its size.
pub const GZIP_RATIO: u64 = 200;
/// Or to this many bytes, if that is more.
pub const GZIP_FREE_BYTES: u64 = 64 << 20;
