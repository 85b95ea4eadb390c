//! The bytes of one input file, and errors that point into them.

pub mod files;
mod gzip;
pub mod ledger;
pub mod stream;

use std::borrow::Cow;
use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::error::{Error, Excerpt};

/// Bytes shown on each side of an error.
const CONTEXT: usize = 60;

/// A range of bytes in a [`Source`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub fn at(offset: usize) -> Self {
        Self::new(offset, offset)
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// A file's content. A large one lies in huge pages, which the heap does not ask for.
#[derive(Debug, Clone)]
pub enum Bytes {
    Heap(Cow<'static, [u8]>),
    /// With the length that is in use.
    Pages(Arc<memmap2::MmapMut>, usize),
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Pages(pages, length) => &pages[..*length],
        }
    }
}

/// An input file, unzipped but otherwise as it was saved.
#[derive(Debug, Clone)]
pub struct Source {
    pub name: String,
    pub bytes: Bytes,
}

impl Source {
    pub fn new(name: impl Into<String>, bytes: impl Into<Cow<'static, [u8]>>) -> Self {
        Self { name: name.into(), bytes: Bytes::Heap(bytes.into()) }
    }

    /// Where the text starts, after any byte-order mark.
    pub fn text_start(&self) -> usize {
        if self.bytes.starts_with(b"\xEF\xBB\xBF") { 3 } else { 0 }
    }

    #[inline]
    pub fn slice(&self, span: Span) -> &[u8] {
        &self.bytes[span.range()]
    }

    pub fn text(&self, span: Span) -> Cow<'_, str> {
        decode(self.slice(span))
    }

    pub fn line_of(&self, offset: usize) -> usize {
        1 + memchr::memchr_iter(b'\n', &self.bytes[..offset.min(self.bytes.len())]).count()
    }

    /// An error that names this file and the line of `span`.
    pub fn error(&self, span: Span, cause: impl Into<String>) -> Error {
        let bytes = &self.bytes;
        // An error at the very end belongs to the last line that holds something.
        let start = span.start.min(bytes.trim_ascii_end().len());
        let line_start = memchr::memrchr(b'\n', &bytes[..start]).map_or(0, |i| i + 1);
        let line_end = memchr::memchr2(b'\n', b'\r', &bytes[start..]).map_or(bytes.len(), |i| start + i);
        let end = span.end.clamp(start, line_end.min(start + CONTEXT));
        let shown = |range: Range<usize>| decode(&bytes[range]).replace(char::is_control, " ");
        let before = shown(line_start.max(start.saturating_sub(CONTEXT))..start);
        let marked = shown(start..end);
        let after = shown(end..line_end.min(end + CONTEXT));
        let excerpt = Excerpt {
            file: self.name.clone(),
            line: self.line_of(start),
            mark: before.len()..before.len() + marked.len(),
            text: before + &marked + &after,
        };
        let mut cause = cause.into();
        if excerpt.text[excerpt.mark.clone()].contains('\u{a0}') {
            cause += ": it has a no-break space, which must be a plain one";
        }
        Error::at(excerpt, cause)
    }
}

/// Reads bytes as UTF-8, or as Latin-1 where they are not, so that no two names become one.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => Cow::Owned(bytes.iter().map(|&byte| char::from(byte)).collect()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_names_file_and_line_and_shows_the_text() {
        let source = Source::new("a.def", &b"one\r\ntw\xF6 bad three\n"[..]);
        let error = source.error(Span::new(9, 12), "no good");
        assert_eq!(error.to_string(), "a.def:2: no good");
        assert!(error.render().contains("twö bad three"));
    }

    #[test]
    fn an_error_names_a_space_that_looks_like_another() {
        let source = Source::new("a.def", "-\u{a0}VDD".as_bytes().to_vec());
        assert!(source.error(Span::new(0, 6), "no good").to_string().contains("no-break space"));
    }

    #[test]
    fn an_error_at_the_end_points_at_the_last_text() {
        let source = Source::new("a.def", &b"one\ntwo\n\n"[..]);
        assert_eq!(source.error(Span::at(9), "cut").to_string(), "a.def:2: cut");
    }
}
