//! The checks that a caller's options pass, since the passes count on those of the command line.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::design::Design;
use crate::design::frozen::frozen_nets;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::source::Source;

pub fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Result<T> {
    if !range.contains(&value) {
        bail!(Options: "`{name}` is {value}, and must be from {} to {}", range.start(), range.end());
    }
    Ok(value)
}

pub fn parsed<T: FromStr<Err: Display>>(name: &str, texts: &[String]) -> Result<Vec<T>> {
    let parse = |text: &String| {
        text.parse().map_err(|error| Error::of(ErrorKind::Options, format!("`{name}` has `{text}`: {error}")))
    };
    texts.iter().map(parse).collect()
}

pub fn owned(texts: &[impl AsRef<str>]) -> Vec<String> {
    texts.iter().map(|text| text.as_ref().into()).collect()
}

/// For each net of NETS, whether a pattern names it. Empty if there are no patterns.
pub fn frozen(design: &Design, patterns: &[String]) -> Result<Vec<bool>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    frozen_nets(design, &Source::new("frozen_nets", patterns.join("\n").into_bytes()))
}

/// Whatever stops a reader is the file's doing.
pub fn of_input(error: Error) -> Error {
    error.or_kind(ErrorKind::Input)
}
