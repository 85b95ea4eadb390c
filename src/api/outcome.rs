//! What every job returns.

use serde::Serialize;

use crate::error::{Error, ErrorKind, Result};

/// The result of a job: what it made, as a `T`, and what it found. A check makes nothing.
#[derive(Debug)]
#[must_use]
pub struct Report<T = ()> {
    value: T,
    violations: Vec<Violation>,
    unchecked: Vec<Violation>,
    warnings: Vec<String>,
    json: String,
}

/// A finding of a job, such as a reason why a layout is not stitch-clean.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Violation {
    /// For the stitch: `net`, `instance`, `overhang`, `pin`, `fill`, `stacked_via`, `direction` or `half_field`.
    /// Each other job names its own, and later releases may add kinds.
    pub kind: &'static str,
    /// The offender as the DEF spells it. Fill has no name, and for `direction` and `half_field` it is the cause.
    pub name: String,
    /// The layer, both cut layers of a stack, or an instance's master.
    pub layer: String,
    /// Left, bottom, right and top, in microns.
    pub box_um: [f64; 4],
}

impl<T> Report<T> {
    pub(super) fn new(
        value: T,
        violations: Vec<Violation>,
        warnings: Vec<String>,
        json: impl Serialize,
    ) -> Result<Self> {
        let json = serde_json::to_string(&json).map_err(|error| Error::of(ErrorKind::Fault, error.to_string()))?;
        Ok(Self { value, violations, unchecked: Vec::new(), warnings, json })
    }

    pub(super) fn leaving(self, unchecked: Vec<Violation>) -> Self {
        Self { unchecked, ..self }
    }

    /// What the job made.
    pub fn value(&self) -> &T {
        &self.value
    }

    /// What the job made, without the rest.
    pub fn into_value(self) -> T {
        self.value
    }

    /// What a check found, or what a fix leaves. A job that only plans or prepares has none.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// What was not looked at and is not waived, such as a macro whose inside was not given.
    pub fn unchecked(&self) -> &[Violation] {
        &self.unchecked
    }

    /// Whether the result is proved: there are no violations, and nothing is unchecked.
    pub fn is_clean(&self) -> bool {
        self.violations.is_empty() && self.unchecked.is_empty()
    }

    /// What the user should hear: doubts about the inputs, and what the result does not cover.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every figure of the result, with the keys of the command's `--json`.
    pub fn json(&self) -> &str {
        &self.json
    }
}
