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
    let mut bytes = read_up_to(&mut file, size, |_| limit).map_err(failed)?;
    if bytes.starts_with(&GZIP_MAGIC) {
        // It follows what has been unzipped so far, so a bomb of any size is refused early.
        let limit = |decoder: &MultiGzDecoder<&[u8]>| {
            ((bytes.len() - decoder.get_ref().len()) as u64 * MAX_GZIP_RATIO).clamp(FREE_GZIP_BYTES, MAX_BYTES)
        };
        // The last four bytes give the last member's size, which is usually the whole.
        let hint = bytes.last_chunk().map_or(0, |size| u64::from(u32::from_le_bytes(*size)));
        let hint = hint.min(bytes.len() as u64 * 32);
        bytes = read_up_to(MultiGzDecoder::new(&bytes[..]), hint, limit).map_err(|error| match error.kind() {
            io::ErrorKind::OutOfMemory | io::ErrorKind::FileTooLarge => failed(error),
            _ => Error::new(format!("{name}: cannot unzip it (is it truncated or damaged?): {error}")),
        })?;
    }
    Ok(Source::new(name, bytes))
}

fn read_up_to<R: Read>(mut reader: R, expected: u64, limit: impl Fn(&R) -> u64) -> io::Result<Vec<u8>> {
    const STEP: u64 = 16 << 20;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected.min(MAX_BYTES) as usize + 1)?;
    while reader.by_ref().take(STEP).read_to_end(&mut bytes)? > 0 {
        if bytes.len() as u64 > limit(&reader) {
            let cause = format!("it grows past the limit of {} MiB", limit(&reader) >> 20);
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
        }
    }
    Ok(bytes)
}
