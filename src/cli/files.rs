//! Reading inputs, gzipped or not.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result, bail};
use crate::source::Source;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The most that one input may hold, unzipped.
const MAX_BYTES: u64 = 16 << 30;
/// Real layouts shrink about 15 times; far more is a damaged or hostile file.
const MAX_GZIP_RATIO: u64 = 200;
/// What a gzipped file may always grow to, however small it is.
const FREE_GZIP_BYTES: u64 = 256 << 20;

/// Reads a whole file. Gzip is known by its content, not by its name.
pub fn read(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let failed = |error: io::Error| Error::new(format!("{name}: cannot read it: {error}"));
    let mut file = File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if size > MAX_BYTES {
        bail!("{name}: it is larger than the limit of {} GiB", MAX_BYTES >> 30);
    }
    // A pipe has no size, and a device may never end.
    let limit = if file.stream_position().is_ok() { size.max(FREE_GZIP_BYTES) } else { MAX_BYTES };
    let mut bytes = read_up_to(&mut file, size, limit).map_err(failed)?;
    if bytes.starts_with(&GZIP_MAGIC) {
        let limit = (bytes.len() as u64 * MAX_GZIP_RATIO).clamp(FREE_GZIP_BYTES, MAX_BYTES);
        // The last four bytes give the last member's size, which is usually the whole.
        let hint = bytes.last_chunk().map_or(0, |size| u64::from(u32::from_le_bytes(*size)));
        let hint = hint.min(bytes.len() as u64 * 32);
        bytes = read_up_to(MultiGzDecoder::new(&bytes[..]), hint, limit)
            .map_err(|error| Error::new(format!("{name}: cannot unzip it (is it truncated or damaged?): {error}")))?;
    }
    Ok(Source::new(name, bytes))
}

fn read_up_to(reader: impl Read, expected: u64, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected.min(limit) as usize + 1)?;
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(io::Error::other(format!("it grows past the limit of {} MiB", limit >> 20)));
    }
    Ok(bytes)
}
