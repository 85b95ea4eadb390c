//! Reading and writing a library in either format.

use std::io::{self, Read, Write};
use std::path::Path;

use super::load::{Loader, allowance};
use super::{Layer, Library};
use crate::error::{Error, Result, bail};
use crate::formats::kind::{FileKind, TELLING_BYTES};
use crate::formats::{gds, oasis};
use crate::source::Source;
use crate::source::stream::Stream;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Gds,
    Oasis,
}

impl Format {
    /// OASIS for `.oas` and `.oasis`, with or without `.gz` after it, and else GDS.
    pub fn of_name(path: &Path) -> Self {
        let name = path.to_string_lossy().to_ascii_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        if name.ends_with(".oas") || name.ends_with(".oasis") { Self::Oasis } else { Self::Gds }
    }
}

/// Reads GDS or OASIS, known by its content. Only the layers that `keeps` accepts keep their shapes.
pub fn read(stream: Stream, keeps: impl Fn(Layer) -> bool) -> Result<Library> {
    read_bytes(&stream.name, stream.bytes, stream.size, &keeps)
}

/// As [`read`], for a file that is in memory.
pub fn read_source(source: &Source, keeps: impl Fn(Layer) -> bool) -> Result<Library> {
    read_bytes(&source.name, &source.bytes[..], Some(source.bytes.len() as u64), &keeps)
}

fn read_bytes(name: &str, mut bytes: impl Read, size: Option<u64>, keeps: &dyn Fn(Layer) -> bool) -> Result<Library> {
    let failed = |error: io::Error| Error::new(format!("{name}: {error}"));
    let mut start = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut start).map_err(failed)?;
    let loader = |otherwise: u64| Loader::new(name, keeps, allowance(size.unwrap_or(otherwise)));
    match &start[..] {
        [0, 6, 0, 2] => gds::read(&mut start.chain(bytes), loader(u64::MAX)),
        b"%SEM" => {
            bytes.read_to_end(&mut start).map_err(failed)?;
            oasis::read(&start, loader(start.len() as u64))
        }
        _ => {
            bytes.take(TELLING_BYTES).read_to_end(&mut start).map_err(failed)?;
            let kind = FileKind::of(&start).map(|kind| format!(", but {} ({})", kind.name, kind.advice));
            bail!("{name}: it is not a GDS or OASIS file{}", kind.unwrap_or_default())
        }
    }
}

impl Library {
    /// Writes every cell. The same library gives the same bytes.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Gds => gds::write(self, out),
            Format::Oasis => oasis::write(self, out),
        }
    }

    pub fn bytes(&self, format: Format) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(format, &mut bytes).map_err(|error| Error::new(format!("cannot make the layout: {error}")))?;
        Ok(bytes)
    }
}
