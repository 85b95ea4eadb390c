//! The tokens of a KLARF file. Line ends mean nothing.

use crate::error::{Error, Result};
use crate::source::{Source, Span};

const MAX_TOKEN: usize = 1 << 16;

#[derive(Debug, Clone, Copy)]
pub struct Token<'a> {
    /// With its quotes, if it has any. Empty at the end of the file.
    pub bytes: &'a [u8],
    pub span: Span,
}

impl Token<'_> {
    pub fn is(self, word: &str) -> bool {
        self.bytes.eq_ignore_ascii_case(word.as_bytes())
    }

    pub fn text(self) -> String {
        crate::source::decode(self.bytes).trim_matches('"').to_owned()
    }

    pub fn number(self) -> Option<f64> {
        std::str::from_utf8(self.bytes).ok()?.trim_matches('"').parse().ok().filter(|value: &f64| value.is_finite())
    }
}

#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    source: &'a Source,
    at: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self { source, at: source.text_start() }
    }

    pub fn error(&self, token: Token, cause: impl Into<String>) -> Error {
        self.source.error(token.span, cause)
    }

    /// The next token, which stays.
    pub fn scan(&self) -> Token<'a> {
        let is_gap = |byte: &u8| byte.is_ascii_whitespace() || *byte == b',';
        let bytes = &self.source.bytes[..];
        let start = self.at + bytes[self.at..].iter().take_while(|byte| is_gap(byte)).count();
        let rest = &bytes[start..];
        let length = match rest.first() {
            Some(b';' | b'{' | b'}') => 1,
            Some(b'"') => memchr::memchr(b'"', &rest[1..]).map_or(rest.len(), |close| close + 2),
            _ => rest.iter().take_while(|byte| !is_gap(byte) && !b";{}".contains(byte)).count(),
        };
        Token { bytes: &rest[..length], span: Span::new(start, start + length) }
    }

    pub fn at_end(&self) -> bool {
        self.scan().bytes.is_empty()
    }

    pub fn next_is(&self, word: &str) -> bool {
        self.scan().is(word)
    }

    pub fn next(&mut self) -> Result<Token<'a>> {
        let token = self.scan();
        self.at = token.span.end;
        match token.bytes {
            [] => {
                Err(self
                    .error(token, "the file ends in the middle of a record and has no EndOfFile (is it truncated?)"))
            }
            [b'"'] | [b'"', .., ..=b'!' | b'#'..] => Err(self.error(token, "this quote is never closed")),
            long if long.len() > MAX_TOKEN => {
                Err(self.error(token, format!("a word is longer than the limit of {MAX_TOKEN} bytes")))
            }
            _ => Ok(token),
        }
    }

    /// Takes the next token if it is `word`.
    pub fn take(&mut self, word: &str) -> bool {
        let token = self.scan();
        if token.is(word) {
            self.at = token.span.end;
        }
        token.is(word)
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        let token = self.next()?;
        if token.is(word) {
            Ok(())
        } else {
            Err(self.error(token, format!("expected `{word}`, found `{}`", token.text())))
        }
    }

    pub fn number_of(&self, token: Token, what: &str) -> Result<f64> {
        token.number().ok_or_else(|| self.error(token, format!("{what} is `{}`, which is not a number", token.text())))
    }

    pub fn count(&mut self, what: &str) -> Result<usize> {
        let token = self.next()?;
        token
            .text()
            .parse()
            .map_err(|_| self.error(token, format!("{what} is `{}`, which is not a count", token.text())))
    }

    /// The tokens up to `end`, which is taken too.
    pub fn until(&mut self, end: &str) -> Result<Vec<Token<'a>>> {
        let mut tokens = Vec::new();
        while !self.take(end) {
            tokens.push(self.next()?);
        }
        Ok(tokens)
    }

    /// Passes the rest of a group whose `{` has been taken.
    pub fn skip_group(&mut self) -> Result<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            let token = self.next()?;
            depth = depth + usize::from(token.is("{")) - usize::from(token.is("}"));
        }
        Ok(())
    }
}
