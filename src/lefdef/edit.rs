//! Edits by span: what none of them concerns comes out as it went in.

use std::io::{self, Write};

use super::scan::is_blank;
use crate::order::Order;
use crate::source::{Source, Span};

pub struct Splices<'a> {
    source: &'a Source,
    /// Spans of the input, each with the span of `text` that takes its place.
    splices: Vec<(Span, Span)>,
    text: Vec<u8>,
    newline: &'static str,
}

impl<'a> Splices<'a> {
    pub fn new(source: &'a Source) -> Self {
        let bytes = &source.bytes;
        let newline = match memchr::memchr2(b'\n', b'\r', bytes).map(|at| &bytes[at..]) {
            Some([b'\r', b'\n', ..]) => "\r\n",
            Some([b'\r', ..]) => "\r",
            _ => "\n",
        };
        Self { source, splices: Vec::new(), text: Vec::new(), newline }
    }

    pub fn source(&self) -> &'a Source {
        self.source
    }

    /// Replaces `span` with `text`, whose line ends become the file's own.
    pub fn replace(&mut self, span: Span, text: impl AsRef<[u8]>) {
        let start = self.text.len();
        for line in text.as_ref().split_inclusive(|&byte| byte == b'\n') {
            let ended = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"));
            self.text.extend_from_slice(ended.unwrap_or(line));
            self.text.extend_from_slice(ended.map_or("", |_| self.newline).as_bytes());
        }
        self.splices.push((span, Span::new(start, self.text.len())));
    }

    /// Deletes `span`, and its lines with it if nothing else stands on them.
    pub fn delete(&mut self, span: Span) {
        let bytes = &self.source.bytes;
        let after = span.end + bytes[span.end..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        let whole_lines =
            self.start_of_own_line(span.start).filter(|_| bytes[after..].starts_with(self.newline.as_bytes()));
        self.replace(whole_lines.map_or(span, |start| Span::new(start, after + self.newline.len())), "");
    }

    /// Inserts whole lines before the word at `at`.
    pub fn insert_lines_before(&mut self, at: usize, lines: impl AsRef<[u8]>) {
        match self.start_of_own_line(at) {
            Some(start) => self.replace(Span::at(start), lines),
            None => self.replace(Span::at(at), [b"\n", lines.as_ref()].concat()),
        }
    }

    /// The blanks before the word at `at`, if it is the first on its line.
    pub fn indent(&self, at: usize) -> &'a [u8] {
        self.start_of_own_line(at).map_or(b"", |start| &self.source.bytes[start..at])
    }

    fn start_of_own_line(&self, at: usize) -> Option<usize> {
        let before = &self.source.bytes[self.source.text_start().min(at)..at];
        let blanks = before.iter().rev().take_while(|&&byte| is_blank(byte) && !matches!(byte, b'\n' | b'\r')).count();
        matches!(before[..before.len() - blanks].last(), None | Some(b'\n' | b'\r')).then_some(at - blanks)
    }

    /// Writes the edited file. Insertions at one place keep their order.
    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        self.write_with(std::iter::empty(), out)
    }

    /// The same, with `more` edits. Each set of those lies after the one before, and only one is held at a time.
    pub fn write_with(self, more: impl Iterator<Item = Self>, out: &mut dyn Write) -> io::Result<()> {
        let mut copied = 0;
        let mut put = |span: Span, text: &[u8]| {
            if span.start < copied {
                let line = self.source.line_of(span.start);
                return Err(io::Error::other(format!("two edits overlap at {}:{line}", self.source.name)));
            }
            out.write_all(&self.source.bytes[copied..span.start])?;
            copied = span.end;
            out.write_all(text)
        };
        let mut own = self.in_order().peekable();
        for more in more {
            for (span, text) in more.in_order() {
                while let Some((earlier, text)) = own.next_if(|(own, _)| own.start < span.start) {
                    put(earlier, text)?;
                }
                put(span, text)?;
            }
        }
        own.try_for_each(|(span, text)| put(span, text))?;
        put(Span::at(self.source.bytes.len()), b"")
    }

    fn in_order(&self) -> impl Iterator<Item = (Span, &[u8])> {
        let mut splices: Vec<&(Span, Span)> = self.splices.iter().collect();
        splices.order_by_key(|(span, _)| (span.start, span.end));
        splices.into_iter().map(|&(span, text)| (span, &self.text[text.range()]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(text: &'static str, edit: impl Fn(&mut Splices)) -> String {
        let source = Source::new("t", text.as_bytes());
        let mut splices = Splices::new(&source);
        edit(&mut splices);
        let mut out = Vec::new();
        splices.write(&mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_line_goes_only_when_nothing_else_is_on_it() {
        assert_eq!(edited("a\r\n  b \r\nc", |splices| splices.delete(Span::new(5, 6))), "a\r\nc");
        assert_eq!(edited("a\n  b # why\nc", |splices| splices.delete(Span::new(4, 5))), "a\n   # why\nc");
    }

    #[test]
    fn new_lines_end_like_the_old() {
        assert_eq!(edited("a\r\n  b", |splices| splices.insert_lines_before(5, "x\n")), "a\r\nx\r\n  b");
        assert_eq!(edited("a b\n", |splices| splices.insert_lines_before(2, "x\n")), "a \nx\nb\n");
    }
}
