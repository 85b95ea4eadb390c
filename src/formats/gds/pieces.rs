//! Where a large cell is cut into pieces, which are then read side by side.
//!
//! GDS has no index, so a piece starts where the bytes look like the start of an element. That is only a guess, since
//! coordinates can look so too. It is proved when the piece before ends exactly there, and else the piece is dropped.

use std::fs::File;
use std::io::{self, Read};

use super::records::{AREF, BOUNDARY, BOX, ENDEL, PATH, SREF, TEXT};

/// It does not depend on the thread count. Tests and the fuzzer have small files.
pub const PIECE_BYTES: u64 = if cfg!(any(test, fuzzing)) { 1 << 9 } else { 4 << 20 };
/// How far the start of an element is sought.
const SEARCH_BYTES: u64 = 1 << 12;

/// A whole file, not gzipped, which any thread can read from any place.
#[derive(Clone, Copy)]
pub enum Seekable<'a> {
    File(&'a File),
    Memory(&'a [u8]),
}

impl<'a> Seekable<'a> {
    pub fn read_from(self, offset: u64) -> Box<dyn Read + 'a> {
        match self {
            Self::File(file) => Box::new(FileFrom { file, offset }),
            Self::Memory(bytes) => Box::new(bytes.get(offset as usize..).unwrap_or_default()),
        }
    }

    /// The starts of up to `count` pieces from `first` on, and then the end of the last.
    pub fn cuts(self, first: u64, count: u64) -> Vec<u64> {
        let inner = (1..count).filter_map(|piece| self.element_after(first + piece * PIECE_BYTES));
        let mut cuts: Vec<u64> = [first].into_iter().chain(inner).chain([first + count * PIECE_BYTES]).collect();
        cuts.dedup_by(|next, last| next <= last);
        cuts
    }

    fn element_after(self, offset: u64) -> Option<u64> {
        let mut bytes = Vec::with_capacity(SEARCH_BYTES as usize);
        self.read_from(offset).take(SEARCH_BYTES).read_to_end(&mut bytes).ok()?;
        let is_seam =
            |bytes: &[u8]| matches!(bytes, [0, 4, ENDEL, 0, 0, 4, BOUNDARY | PATH | SREF | AREF | TEXT | BOX, 0]);
        Some(offset + bytes.windows(8).position(is_seam)? as u64 + 4)
    }
}

struct FileFrom<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for FileFrom<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(self.file, buffer, self.offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(self.file, buffer, self.offset);
        let count = read.map_err(|error| io::Error::new(error.kind(), format!("cannot read it: {error}")))?;
        self.offset += count as u64;
        Ok(count)
    }
}
