//! Reading an input piece by piece, gzipped or not, for files that are too large to hold beside what is made of them.

use std::io::{self, Read};
use std::path::Path;

use super::files::{FREE_GZIP_BYTES, GZIP_MAGIC, MAX_BYTES, MAX_GZIP_RATIO, open};
use super::gzip::Members;
use crate::error::{Error, ErrorKind, Result};

pub struct Stream {
    pub name: String,
    /// On disk. A pipe has none.
    pub size: Option<u64>,
    /// Unzipped. Its errors are whole causes, which lack only the file's name.
    pub bytes: Box<dyn Read>,
}

impl Stream {
    /// The limits are those of [`super::files::read`].
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |error: io::Error| Error::of(ErrorKind::Io, format!("{name}: cannot read it: {error}"));
        let mut file = open(path).map_err(failed)?;
        let size = Some(file.metadata().map_err(failed)?).filter(|found| found.is_file()).map(|found| found.len());
        let mut start = Vec::new();
        (&mut file).take(2).read_to_end(&mut start).map_err(failed)?;
        let is_zipped = start == GZIP_MAGIC;
        let whole = io::Cursor::new(start).chain(file);
        let limit =
            size.map_or(MAX_BYTES, |size| size.saturating_mul(MAX_GZIP_RATIO).clamp(FREE_GZIP_BYTES, MAX_BYTES));
        let (inner, failure): (Box<dyn Read>, _) = match is_zipped {
            true => (
                Box::new(Members::new(io::BufReader::with_capacity(1 << 16, whole))),
                "cannot unzip it (is it truncated or damaged?)",
            ),
            false => (Box::new(whole), "cannot read it"),
        };
        Ok(Self { name, size, bytes: Box::new(Limited { inner, failure, read: 0, limit }) })
    }
}

struct Limited {
    inner: Box<dyn Read>,
    failure: &'static str,
    read: u64,
    limit: u64,
}

impl Read for Limited {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let explained = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", self.failure));
        let count = self.inner.read(buffer).map_err(explained)?;
        self.read += count as u64;
        if self.read > self.limit {
            return Err(io::Error::other(format!("it grows past the limit of {} MiB", self.limit >> 20)));
        }
        Ok(count)
    }
}
