//! Reading inputs, gzipped or not.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use super::gzip::Members;
use super::{Bytes, Source, ledger};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::parallel;

pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The most that one input may hold, unzipped.
pub(super) const MAX_BYTES: u64 = 16 << 30;
/// Real layouts shrink about 15 times; far more is a damaged or hostile file.
pub(super) const MAX_GZIP_RATIO: u64 = 200;
/// What a gzipped file may always grow to, however small it is.
pub(super) const FREE_GZIP_BYTES: u64 = 256 << 20;
const STEP: u64 = 4 << 20;

/// Every input is opened here, so that no output can replace it.
pub(super) fn open(path: &Path) -> io::Result<File> {
    ledger::note(path);
    File::open(path)
}

/// Reads a whole file. Gzip is known by its content, not by its name.
pub fn read(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let failed = |error: io::Error| Error::of(ErrorKind::Io, format!("{name}: cannot read it: {error}"));
    let mut file = open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if size > MAX_BYTES {
        bail!("{name}: it is larger than the limit of {} GiB", MAX_BYTES >> 30);
    }
    let bytes = read_whole(&mut file, size).map_err(failed)?;
    if !bytes.starts_with(&GZIP_MAGIC) {
        return Ok(Source { name, bytes });
    }
    match unzip(&bytes) {
        Ok(bytes) => Ok(Source { name, bytes }),
        Err(error) if matches!(error.kind(), io::ErrorKind::OutOfMemory | io::ErrorKind::FileTooLarge) => {
            Err(failed(error))
        }
        Err(error) => bail!("{name}: cannot unzip it (is it truncated or damaged?): {error}"),
    }
}

/// Reads the files side by side. Of several errors, the first file's is given.
pub fn read_all(paths: &[PathBuf]) -> Result<Vec<Source>> {
    parallel::try_each(paths, |path| read(path))
}

fn read_whole(file: &mut File, size: u64) -> io::Result<Bytes> {
    #[cfg(unix)]
    if size > STEP {
        return read_large(file, size);
    }
    // A pipe has no size, and a device may never end.
    let limit = if file.stream_position().is_ok() { size.max(FREE_GZIP_BYTES) } else { MAX_BYTES };
    Ok(Bytes::Heap(read_up_to(file, room_for(size)?, |_| limit)?.into()))
}

/// Touching fresh memory is most of the work, so it is done on every thread and in huge pages.
#[cfg(unix)]
fn read_large(file: &File, size: u64) -> io::Result<Bytes> {
    use std::os::unix::fs::FileExt;

    let mut pages = huge_pages(size as usize)?;
    let chunks = pages.chunks_mut(STEP as usize).enumerate();
    let reads = parallel::each(chunks, |(index, chunk)| file.read_exact_at(chunk, index as u64 * STEP));
    reads.into_iter().collect::<io::Result<()>>()?;
    if file.read_at(&mut [0], size)? > 0 {
        return Err(io::Error::other("it is still being written"));
    }
    Ok(Bytes::Pages(pages.into(), size as usize))
}

fn huge_pages(size: usize) -> io::Result<MmapMut> {
    let pages = MmapMut::map_anon(size)?;
    // Only advice: without huge pages it is slower.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    Ok(pages)
}

fn unzip(bytes: &[u8]) -> io::Result<Bytes> {
    // It follows what has been unzipped so far, so a bomb of any size is refused early.
    let limit = |members: &Members<&[u8]>| {
        ((bytes.len() - members.rest().map_or(0, |rest| rest.len())) as u64 * MAX_GZIP_RATIO)
            .clamp(FREE_GZIP_BYTES, MAX_BYTES)
    };
    // The last four bytes give the last member's size, which is usually the whole.
    let hint = bytes.last_chunk().map_or(0, |size| u64::from(u32::from_le_bytes(*size)));
    let (hint, mut members) = (hint.min(bytes.len() as u64 * 32).min(MAX_BYTES), Members::new(bytes));
    if hint <= STEP {
        return Ok(Bytes::Heap(read_up_to(members, room_for(hint)?, limit)?.into()));
    }
    let (mut pages, mut filled) = (huge_pages(hint as usize + 1)?, 0);
    while filled < pages.len() {
        let end = pages.len().min(filled + STEP as usize);
        match members.read(&mut pages[filled..end])? {
            0 => return Ok(Bytes::Pages(pages.into(), filled)),
            count => filled += count,
        }
        within(limit(&members), filled)?;
    }
    let mut start = room_for(filled as u64)?;
    start.extend_from_slice(&pages);
    drop(pages);
    Ok(Bytes::Heap(read_up_to(members, start, limit)?.into()))
}

fn room_for(size: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size as usize + 1)?;
    Ok(bytes)
}

/// Adds the rest of `reader` to `bytes`.
fn read_up_to<R: Read>(mut reader: R, mut bytes: Vec<u8>, limit: impl Fn(&R) -> u64) -> io::Result<Vec<u8>> {
    while reader.by_ref().take(STEP).read_to_end(&mut bytes)? > 0 {
        within(limit(&reader), bytes.len())?;
    }
    Ok(bytes)
}

fn within(limit: u64, size: usize) -> io::Result<()> {
    if size as u64 > limit {
        let cause = format!("it grows past the limit of {} MiB", limit >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    Ok(())
}
