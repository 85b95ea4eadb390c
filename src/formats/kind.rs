//! What a file is, for the error when it is given in place of another.

use crate::error::{Result, bail};
use crate::source::Source;

/// So much of a file's start tells its kind, past a licence in comments.
pub const TELLING_BYTES: u64 = 1 << 16;

/// A file's kind, and where such a file goes.
pub struct FileKind {
    pub name: &'static str,
    pub advice: &'static str,
}

impl FileKind {
    pub fn of(start: &[u8]) -> Option<Self> {
        let of_line = |line: &[u8]| {
            let word = line.split(u8::is_ascii_whitespace).find(|word| !word.is_empty())?;
            match &word.to_ascii_uppercase()[..] {
                b"DESIGN" | b"DIEAREA" => Some(Self { name: "a DEF", advice: "see --def" }),
                b"MACRO" | b"LAYER" | b"SITE" => Some(Self { name: "a LEF", advice: "see --lef" }),
                _ => None,
            }
        };
        Self::binary(start).or_else(|| start.split(|byte| b"\r\n;".contains(byte)).find_map(of_line))
    }

    pub fn is_layout(start: &[u8]) -> bool {
        Self::binary(start).is_some_and(|kind| kind.advice.ends_with("--layout"))
    }

    fn binary(start: &[u8]) -> Option<Self> {
        let known: [(&[u8], _, _); 3] = [
            (&[0, 6, 0, 2], "a GDS layout", "see --layout"),
            (b"%SEMI-OASIS", "an OASIS layout", "see --layout"),
            (b"EHTABDAN", "an OpenROAD database", "write it as a DEF with write_def"),
        ];
        known.into_iter().find(|(magic, ..)| start.starts_with(magic)).map(|(_, name, advice)| Self { name, advice })
    }
}

/// Refuses a layout or a database that stands where the text that is `wanted` should.
pub fn require_text(source: &Source, wanted: &str) -> Result<()> {
    match FileKind::binary(&source.bytes) {
        Some(FileKind { name, advice }) => bail!("{}: this is {name}, not {wanted} ({advice})", source.name),
        None => Ok(()),
    }
}
