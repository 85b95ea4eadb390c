//! Each job's options, declared once: a field with its name, unit, default and help.
//!
//! The command line is made from these types, and from that the plugin's commands and the manual's reference. The library
//! takes them as they are. Here they become checked settings.

mod choices;
pub mod inputs;
pub mod manifest;
mod part;
pub mod reticle;
pub mod rules;
pub mod stitch;
pub mod stream;
pub mod streamed;
pub mod zone;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

pub(crate) use part::part;
pub use part::{defaults, offer, taken};

use crate::error::{Error, ErrorKind, Result, bail};

/// What a parser of one value gives to clap.
type Parsed<T> = std::result::Result<T, &'static str>;

/// `option` is spelled as on the command line.
pub fn within<T: PartialOrd + Display>(option: &str, value: T, range: RangeInclusive<T>, unit: &str) -> Result<T> {
    if !range.contains(&value) {
        let of = if unit.is_empty() { "" } else { " of " };
        bail!(Options: "{option}: expected a number{of}{unit} from {} to {}, not {value}", range.start(), range.end());
    }
    Ok(value)
}

pub fn parsed<T: FromStr<Err: Display>>(option: &str, text: &str) -> Result<T> {
    text.parse().map_err(|cause| Error::of(ErrorKind::Options, format!("{option} `{text}`: {cause}")))
}

pub fn all_parsed<T: FromStr<Err: Display>>(option: &str, texts: &[impl AsRef<str>]) -> Result<Vec<T>> {
    texts.iter().map(|text| parsed(option, text.as_ref())).collect()
}

pub fn owned(texts: &[impl AsRef<str>]) -> Vec<String> {
    texts.iter().map(|text| text.as_ref().into()).collect()
}

/// Whatever stops a reader is the file's doing.
pub fn of_input(error: Error) -> Error {
    error.or_kind(ErrorKind::Input)
}

fn corners(text: &str) -> Parsed<[f64; 4]> {
    let sides: Option<Vec<f64>> = text.split(',').map(|side| side.trim().parse().ok()).collect();
    sides.and_then(|sides| sides.try_into().ok()).ok_or("expected two corners in microns, such as 0,0,5.4,2")
}
