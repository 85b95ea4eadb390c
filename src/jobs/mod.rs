//! Each job's options, declared once: a field with its name, unit, default and help.
//!
//! The command line is made from these types, and the library takes them as they are. Here they become checked settings.

mod rules;

pub use rules::{BlockOptions, CheckOptions, CloseOptions};

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::error::{Result, bail};

/// `option` is spelled as on the command line.
pub fn within<T: PartialOrd + Display>(option: &str, value: T, range: RangeInclusive<T>, unit: &str) -> Result<T> {
    if !range.contains(&value) {
        bail!(Options: "{option}: expected a number of {unit} from {} to {}, not {value}", range.start(), range.end());
    }
    Ok(value)
}
