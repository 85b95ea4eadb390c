//! The one error type: a kind, a cause and, for bad input, the place where it stands.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a job could not run. Its text names the file, line and cause.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

/// What went wrong, by who can mend it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file cannot be opened or read, or an output cannot be written.
    Io,
    /// A file is malformed, or does not fit the other files.
    Input,
    /// An option has a value that fits no design.
    Options,
    /// The job cannot be done on this design with these options. The text says what would allow it.
    Refused,
    /// A result failed the job's own check, and was withheld. That is a fault of euvdfm.
    Fault,
}

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    cause: String,
    excerpt: Option<Excerpt>,
}

/// A piece of one input line, so that an error need not hold a huge file.
#[derive(Debug, Clone)]
pub(crate) struct Excerpt {
    pub file: String,
    pub line: usize,
    pub text: String,
    pub mark: Range<usize>,
}

impl Error {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self::of(ErrorKind::Refused, cause)
    }

    pub(crate) fn of(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, cause: cause.into(), excerpt: None }))
    }

    pub(crate) fn at(excerpt: Excerpt, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind: ErrorKind::Input, cause: cause.into(), excerpt: Some(excerpt) }))
    }

    /// For a line that is well formed, but stands in a job's way.
    pub(crate) fn refusal(mut self) -> Self {
        self.0.kind = ErrorKind::Refused;
        self
    }

    /// For a caller that knows what a plain refusal means there, as one that only reads files does.
    pub(crate) fn or_kind(mut self, kind: ErrorKind) -> Self {
        if self.0.kind == ErrorKind::Refused {
            self.0.kind = kind;
        }
        self
    }

    /// What went wrong. The text may change between releases, so a program goes by this.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file and the line, counted from 1, where the cause stands on one.
    pub fn place(&self) -> Option<(&str, usize)> {
        self.0.excerpt.as_ref().map(|at| (at.file.as_str(), at.line))
    }

    /// The error for a terminal, with the offending line underlined.
    pub(crate) fn render(&self) -> String {
        let Some(excerpt) = &self.0.excerpt else {
            return format!("error: {self}");
        };
        let snippet = Snippet::source(&excerpt.text)
            .line_start(excerpt.line)
            .annotation(AnnotationKind::Primary.span(excerpt.mark.clone()));
        let title = Level::ERROR.primary_title(self.to_string());
        Renderer::plain().render(&[title.element(snippet)])
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.excerpt {
            Some(at) => write!(f, "{}:{}: {}", at.file, at.line, self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

/// Returns an [`Error`] with a formatted cause: a refusal, unless a kind comes first, as in `bail!(Fault: "...")`.
macro_rules! bail {
    ($kind:ident: $($cause:tt)*) => {
        return Err($crate::error::Error::of($crate::error::ErrorKind::$kind, format!($($cause)*)))
    };
    ($($cause:tt)*) => {
        return Err($crate::error::Error::new(format!($($cause)*)))
    };
}
pub(crate) use bail;
