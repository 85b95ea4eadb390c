//! What a zone costs beside the baseline, in area, power and speed.

use serde::Serialize;

/// A loss, in percent of the baseline's mean. A gain is negative.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Loss {
    pub percent: f64,
    /// `None` if the noise is unknown.
    pub beyond_noise: Option<bool>,
}

/// What was not measured is `None`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Cost {
    /// The die's growth, which no noise blurs.
    pub area_percent: Option<f64>,
    pub power: Option<Loss>,
    pub speed: Option<Loss>,
}
