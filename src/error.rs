//! The one error type: a cause and, for bad input, the place where it stands.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a job could not run. Its text names the file, line and cause.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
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
        let cause = cause.into();
        Self(Box::new(Details { cause, excerpt: None }))
    }

    pub(crate) fn at(excerpt: Excerpt, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self(Box::new(Details { cause, excerpt: Some(excerpt) }))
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

/// Returns an [`Error`] with a formatted cause.
macro_rules! bail {
    ($($cause:tt)*) => {
        return Err($crate::error::Error::new(format!($($cause)*)))
    };
}
pub(crate) use bail;
