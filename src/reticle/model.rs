//! How much a buried defect changes a printed shape's critical dimension (CD).

use super::defects::Defect;

const DEFOCUS_FACTOR: f64 = 3.0;
const CLEAR_INTENSITY: f64 = 0.3;
/// Both per nanometre.
const HEIGHT_SLOPE: f64 = 0.191;
const IMAGE_SLOPE: f64 = 0.0471;
/// A change below this share of a shape's tolerance costs nothing.
const NEGLIGIBLE: f64 = 0.01;
/// Keeps a sum of costs finite, however tall a defect is.
const MAX_EXPONENT: f64 = 600.0;

/// Distances are at mask scale; CD changes and tolerances are at wafer scale.
#[derive(Debug, Clone, Copy, Default)]
pub struct Model {
    /// The constant `b` of the linear fit.
    pub offset: f64,
    /// How far a defect may lie from where the map puts it.
    pub position_error: f64,
}

fn cd_per_unit() -> f64 {
    DEFOCUS_FACTOR * CLEAR_INTENSITY.sqrt() / IMAGE_SLOPE
}

/// The change at an edge right under the defect, without the constant.
fn peak(defect: &Defect) -> f64 {
    cd_per_unit() * HEIGHT_SLOPE * defect.height.abs()
}

impl Model {
    /// The change that the constant alone gives, at any distance.
    pub fn floor(self) -> f64 {
        cd_per_unit() * self.offset
    }

    pub fn cd_change(self, defect: &Defect, distance: f64) -> f64 {
        let spread = (distance - self.position_error).max(0.0) / (defect.fwhm / 2.0);
        peak(defect) * (-spread * spread).exp() + self.floor()
    }

    /// The distance within which the defect adds more than `change`, if there is one.
    fn radius(self, defect: &Defect, change: f64) -> Option<f64> {
        let ratio = peak(defect) / change;
        (ratio > 1.0).then(|| self.position_error + defect.fwhm / 2.0 * ratio.ln().sqrt())
    }

    /// An edge nearer than this fails. `tolerance` must exceed [`Self::floor`].
    pub fn fatal_radius(self, defect: &Defect, tolerance: f64) -> Option<f64> {
        self.radius(defect, tolerance - self.floor())
    }

    /// An edge nearer than this adds to the cost.
    pub fn reach(self, defect: &Defect, tolerance: f64) -> Option<f64> {
        self.radius(defect, (NEGLIGIBLE * tolerance).min(tolerance - self.floor()))
    }
}

/// One shape's term of the cost.
pub fn cost(cd_change: f64, tolerance: f64) -> f64 {
    (cd_change - tolerance).min(MAX_EXPONENT).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    const USUAL: Defect = Defect { at: [0.0; 2], height: 2.0, fwhm: 100.0 };

    #[track_caller]
    fn assert_near(value: f64, expected: f64) {
        assert!((value / expected - 1.0).abs() < 2e-4, "{value} is not {expected}");
    }

    #[test]
    fn values_agree_with_those_worked_by_hand() {
        let model = Model::default();
        // 3 * 0.547723 * 0.191 * 2 / 0.0471, then over e and e^4.
        assert_near(model.cd_change(&USUAL, 0.0), 13.3268);
        assert_near(model.cd_change(&USUAL, 50.0), 4.90264);
        assert_near(model.cd_change(&USUAL, 100.0), 0.244088);
        // 50 * sqrt(ln(13.3268 / 0.25)), and the same for a hundredth of the tolerance.
        assert_near(model.fatal_radius(&USUAL, 0.25).unwrap(), 99.70);
        assert_near(model.reach(&USUAL, 0.25).unwrap(), 146.47);
        assert_near(cost(4.90264, 0.25), 104.861);
    }

    #[test]
    fn the_published_constant_alone_exceeds_the_published_tolerance() {
        let model = Model { offset: 0.094, ..Model::default() };
        assert_near(model.cd_change(&USUAL, 1e6), 3.27936);
        assert_near(model.cd_change(&USUAL, model.fatal_radius(&USUAL, 4.0).unwrap()), 4.0);
    }

    #[test]
    fn position_error_comes_off_every_distance() {
        let model = Model { position_error: 30.0, ..Model::default() };
        assert_near(model.cd_change(&USUAL, 10.0), 13.3268);
        assert_near(model.cd_change(&USUAL, 80.0), 4.90264);
        assert_near(model.fatal_radius(&USUAL, 0.25).unwrap(), 129.70);
    }

    #[test]
    fn a_pit_counts_as_a_bump_and_a_low_defect_never_kills() {
        let model = Model::default();
        assert_near(model.cd_change(&Defect { height: -2.0, ..USUAL }, 0.0), 13.3268);
        assert_eq!(model.fatal_radius(&Defect { height: 0.03, ..USUAL }, 0.25), None);
    }
}
