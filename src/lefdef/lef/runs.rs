//! Reading a library's macros ahead, on all cores.
//!
//! A run starts at a line that looks like a MACRO, though it may lie in a string or another statement. So a run counts
//! only if the reader of the whole file comes to a statement at that very place.

use rayon::prelude::*;

use super::LefMacro;
use crate::geom::Coord;
use crate::lefdef::tokens::Tokens;
use crate::source::{Source, Span};

/// A run that meets an error counts the lines before it, so there must not be many.
const MOST_RUNS: usize = 64;

/// Macros that follow each other. What ends them, be it an error, is left to the reader of the whole file.
pub struct MacroRun {
    pub span: Span,
    pub macros: Vec<LefMacro>,
}

/// In the file's order, starting at least `least_bytes` apart.
pub fn macro_runs(source: &Source, scale: Coord, least_bytes: usize) -> Vec<MacroRun> {
    let bytes = &source.bytes[..];
    let step = least_bytes.max(bytes.len() / MOST_RUNS);
    if bytes.len() <= step {
        return Vec::new();
    }
    let start_after = |from: usize| Some(from + memchr::memmem::find(bytes.get(from..)?, b"\nMACRO ")? + 1);
    let starts = std::iter::successors(start_after(0), |start| start_after(start + step));
    let bounds: Vec<usize> = starts.chain([bytes.len()]).collect();
    bounds.par_windows(2).map(|pair| read_run(source, Span::new(pair[0], pair[1]), scale)).collect()
}

fn read_run(source: &Source, within: Span, scale: Coord) -> MacroRun {
    let mut tokens = Tokens::of_lef(source, within, scale);
    let mut run = MacroRun { span: Span::at(within.start), macros: Vec::new() };
    while tokens.eat("MACRO")
        && let Ok(cell) = LefMacro::parse(&mut tokens)
    {
        run.macros.push(cell);
        run.span = tokens.since(within.start);
    }
    run
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::Lef;
    use super::*;

    const PARTS: [&str; 10] = [
        "\nMACRO a SIZE 1 BY 2 ; END a",
        "\nMACRO b PIN p PORT LAYER M1 ; RECT 0 0 1 1 ; END END p\nEND b;",
        "\nMACRO c PROPERTY p \"\nMACRO d END d\n\" ; END c",
        "\nBEGINEXT\nMACRO e END e\nENDEXT",
        "\nMACRO f\nMACRO g END g ; END f",
        " macro h END h # no more",
        "\nSITE s SIZE 1 BY 1 ; END s",
        "\nEND LIBRARY",
        "\nMACRO i SIZE 1 ; END i",
        "\nMACRO \"",
    ];

    proptest! {
        #[test]
        fn a_library_reads_the_same_in_runs(
            parts in proptest::collection::vec(proptest::sample::select(&PARTS[..]), 0..8),
            least_bytes in 1..80_usize,
        ) {
            let read = |least_bytes| {
                let lef = Lef::parse_in_runs(Source::new("t", parts.concat().into_bytes()), 1000, least_bytes);
                lef.map(|lef| format!("{:?} {:?}", lef.macros, lef.sites)).map_err(|error| error.render())
            };
            prop_assert_eq!(read(least_bytes), read(usize::MAX));
        }
    }
}
