//! Finding where a DEF's sections and statements lie, without decoding them.

use super::{Def, Part, SECTIONS, Section};
use crate::error::Result;
use crate::lefdef::scan::{end_of_line, end_of_string, is_blank, skip_blanks};
use crate::lefdef::tokens::Tokens;
use crate::parallel;
use crate::source::{Source, Span};

/// The text that one thread searches ahead for items.
const RUN_BYTES: usize = 1 << 20;

impl Def {
    pub fn index(source: Source) -> Result<Self> {
        Self::index_in_runs(source, RUN_BYTES)
    }

    pub(in crate::lefdef) fn index_in_runs(source: Source, run_bytes: usize) -> Result<Self> {
        let (mut statements, mut sections) = (Vec::new(), Vec::<Section>::new());
        let mut tokens = Tokens::of_def(&source, Span::new(source.text_start(), source.bytes.len()), 1);
        let mut runs = Runs::find(&source.bytes, run_bytes);
        let end = loop {
            let first = tokens.peek();
            if let Some(name) = SECTIONS.into_iter().find(|name| first.is(name)) {
                let found = section(&source, name, &mut tokens, &mut runs)?;
                match sections.iter_mut().find(|section| section.name == name) {
                    Some(earlier) => earlier.append(found),
                    None => sections.push(found),
                }
            } else if tokens.eat("END") || first.is_end() {
                if !tokens.eat("DESIGN") {
                    return Err(tokens.expected("`END DESIGN`"));
                }
                if !tokens.done() && !tokens.peek().is(";") {
                    return Err(tokens.expected("nothing after `END DESIGN`"));
                }
                break first.start;
            } else if first.is("BEGINEXT") {
                skip_extension(&source, &mut tokens)?;
            } else if first.is_any(&["MACRO", "LAYER", "MANUFACTURINGGRID"])
                || (first.is("UNITS") && tokens.peek_second().is("DATABASE"))
            {
                return Err(source.error(first.span(), "this is a LEF, not a DEF (see --lef)"));
            } else if first.is("-") {
                return Err(source.error(first.span(), "this item stands in no section that DEF has"));
            } else if !first.bytes[0].is_ascii_alphabetic() && first.bytes[0] != b';' {
                return Err(tokens.expected("a DEF statement"));
            } else {
                let end = if first.is("HISTORY") {
                    memchr::memchr(b';', tokens.rest()).map(|offset| first.start + offset)
                } else {
                    runs.terminator(&source.bytes, first.start, false)
                };
                let end = end.ok_or_else(|| source.error(first.span(), NO_END))?;
                statements.push(Span::new(first.start, end));
                tokens.jump(end + 1);
            }
        };
        Ok(Self { source, statements, sections, end, scale: 1 })
    }
}

const NO_END: &str = "the file ends before this statement's `;` (is it truncated?)";

/// The text of an extension is free: quotes and hashes mean nothing in it.
fn skip_extension(source: &Source, tokens: &mut Tokens) -> Result<()> {
    const END: &[u8] = b"ENDEXT";
    let first = tokens.peek();
    let found = tokens.rest().windows(END.len()).position(|word| word.eq_ignore_ascii_case(END));
    let offset = found.ok_or_else(|| source.error(first.span(), "this BEGINEXT has no ENDEXT"))?;
    tokens.jump(first.start + offset + END.len());
    Ok(())
}

fn section(source: &Source, name: &'static str, tokens: &mut Tokens, runs: &mut Runs) -> Result<Section> {
    let bytes = &source.bytes[..];
    let start = tokens.take().start;
    let dashed = !matches!(name, "PROPERTYDEFINITIONS" | "DEFAULTCAP");
    let mut at = tokens.peek().start;
    let digits = bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let count = (digits > 0).then(|| Span::new(at, at + digits));
    at = skip_blanks(bytes, at + digits);
    let mut items = Vec::new();
    loop {
        at = skip_blanks(bytes, at);
        if bytes.get(at) == Some(&b';') {
            at += 1;
            continue;
        }
        if let Some(run) = runs.take_at(at).filter(|_| dashed) {
            items.extend(run);
            at = items.last().map_or(at, |last: &Span| last.end + 1);
            continue;
        }
        if !starts_item(bytes, at) {
            tokens.jump(at);
            if tokens.peek().is("END") && tokens.peek_second().is(name) {
                tokens.take();
                tokens.take();
                let parts = vec![Part { count, items: 0..items.len() }];
                return Ok(Section { name, start, parts, items, end: tokens.since(at) });
            }
            if tokens.peek().is("BEGINEXT") {
                skip_extension(source, tokens)?;
                at = tokens.peek().start;
                continue;
            }
            if dashed || tokens.done() || tokens.peek().is("END") {
                return Err(tokens.expected(&format!("{}`END {name}`", if dashed { "`-` or " } else { "" })));
            }
        }
        let end = runs.terminator(bytes, at, dashed).ok_or_else(|| source.error(Span::new(at, at + 1), NO_END))?;
        items.push(Span::new(at, end));
        at = end + 1;
    }
}

fn starts_item(bytes: &[u8], at: usize) -> bool {
    matches!(bytes[at..], [b'-', blank, ..] if is_blank(blank))
}

/// Items that follow each other, found on every thread from a guess at where one starts. A guess may lie in a string
/// or a comment, so a run counts only if the reader arrives at its very start. From there both find the same.
struct Runs {
    /// The first in the file is last. None is empty.
    ahead: Vec<Vec<Span>>,
    /// For each chunk, its first [`mark`], or else its end. One item of a power grid spans many chunks that have none.
    first_marks: Vec<usize>,
    size: usize,
}

impl Runs {
    fn find(bytes: &[u8], size: usize) -> Self {
        let search = |chunk: usize| {
            let (from, to) = (chunk * size, bytes.len().min((chunk + 1) * size));
            let first_mark = mark(&bytes[..to], from).unwrap_or(to);
            (first_mark, (chunk > 0).then(|| Self::run(bytes, first_mark, to)).flatten())
        };
        let (first_marks, runs): (_, Vec<_>) =
            parallel::each(0..bytes.len().div_ceil(size), search).into_iter().unzip();
        Self { ahead: runs.into_iter().rev().flatten().collect(), first_marks, size }
    }

    fn terminator(&self, bytes: &[u8], start: usize, dashed: bool) -> Option<usize> {
        let next_mark = |at: usize| {
            self.first_marks
                .iter()
                .enumerate()
                .skip(at / self.size)
                .find_map(|(chunk, &first)| mark(&bytes[..bytes.len().min((chunk + 1) * self.size)], first.max(at)))
        };
        terminator(bytes, start, dashed, next_mark)
    }

    fn run(bytes: &[u8], from: usize, to: usize) -> Option<Vec<Span>> {
        let chunk = &bytes[..to];
        let first_end = from + memchr::memchr(b';', &chunk[from..])?;
        let (mut items, mut at) = (Vec::new(), skip_blanks(chunk, first_end + 1));
        while starts_item(chunk, at) {
            let Some(end) = terminator(chunk, at, true, |at| mark(chunk, at)) else { break };
            let start = std::mem::replace(&mut at, skip_blanks(chunk, end + 1));
            // Whether a `;` ends an item may depend on the next word, which the chunk must hold.
            if at + "END ".len() <= to {
                items.push(Span::new(start, end));
            }
        }
        (!items.is_empty()).then_some(items)
    }

    /// `at` never goes back.
    fn take_at(&mut self, at: usize) -> Option<Vec<Span>> {
        while self.ahead.pop_if(|run| run[0].start < at).is_some() {}
        self.ahead.pop_if(|run| run[0].start == at)
    }
}

/// The first byte from `at` that may end a statement, or hide its end.
fn mark(bytes: &[u8], at: usize) -> Option<usize> {
    memchr::memchr3(b';', b'"', b'#', &bytes[at..]).map(|offset| at + offset)
}

/// The `;` that ends the statement at `start`. Names may hold `;`, `"` and `#`.
fn terminator(bytes: &[u8], start: usize, dashed: bool, next_mark: impl Fn(usize) -> Option<usize>) -> Option<usize> {
    let mut at = start;
    loop {
        at = next_mark(at)?;
        let starts_word = at == start || is_blank(bytes[at - 1]);
        at = match bytes[at] {
            b';' if starts_word || ends_statement(bytes, at, dashed) => return Some(at),
            b'"' if starts_word => end_of_string(bytes, at)?,
            b'#' if starts_word => end_of_line(bytes, at),
            _ => at + 1,
        };
    }
}

/// Whether a `;` with no blank before it ends a statement, and is not the end of a name.
fn ends_statement(bytes: &[u8], at: usize, dashed: bool) -> bool {
    if bytes.get(at + 1).is_some_and(|&byte| !is_blank(byte)) {
        return false;
    }
    let next = bytes[skip_blanks(bytes, at + 1)..].split(|&byte| is_blank(byte)).next().unwrap_or_default();
    !dashed || next == b"-" || next.eq_ignore_ascii_case(b"END")
}
