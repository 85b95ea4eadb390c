//! The options of the reticle jobs.

use crate::api::options::{owned, within};
use crate::error::{ErrorKind, Result, bail};
use crate::reticle::defects::{MAX_SIZE_NM, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM, Spacing};
use crate::reticle::hazards::Tone;
use crate::reticle::mask::MaskSettings;
use crate::reticle::model::Model;
use crate::reticle::pose::Freedoms;
use crate::reticle::tolerances::{self, Tolerances};

/// The masks, and what a plan may do with them. Lengths are at mask scale, unless a field says otherwise.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MaskOptions {
    /// Each mask's layer.
    pub layers: Vec<String>,
    /// The layers whose drawn shapes are clear, so that a defect centred in one acts at full height.
    pub clear_layers: Vec<String>,
    /// The layers whose drawn shapes are absorber. On a layer in neither list, only the distance to an edge counts.
    pub absorber_layers: Vec<String>,
    /// The layers of a tall die that are two half-field masks at 4x8.
    pub high_na: Vec<String>,
    /// The height at which those meet, in the layout's own microns; by default, the middle of the die.
    pub stitch_um: Option<f64>,
    /// The die's width and height. The layout repeats over it.
    pub die_mm: [f64; 2],
    /// The exposure field; 104 by 132 by default.
    pub field_mm: [f64; 2],
    /// The least width of the streets between dies; 0 by default.
    pub scribe_um: f64,
    /// The CD change that a shape can take, at wafer scale; 0.25 by default.
    pub tolerance_nm: f64,
    /// How far a defect may lie from its mapped position; 0 by default.
    pub position_error_nm: f64,
    /// The height of a defect whose map gives none; 2 by default.
    pub defect_height_nm: f64,
    /// Its full width at half maximum; 100 by default.
    pub defect_fwhm_nm: f64,
    /// How far the whole pattern may shift on its blank, in x and in y; 0 by default.
    pub shift_um: f64,
    /// Whether a blank may turn by 90, 180 or 270 degrees; no by default.
    pub turn: bool,
    /// How far the whole pattern may turn on its blank, either way; 0 by default.
    pub skew_deg: f64,
    /// The limit on the search for blanks and poses; 1 by default, which is a few seconds of one core for each mask.
    pub effort: f64,
    /// Of random defects and of the search; 1 by default.
    pub seed: u64,
}

/// The checked options that the jobs need once the masks are made.
#[derive(Clone, Copy)]
pub struct Search {
    pub size: Size,
    pub freedoms: Freedoms,
    pub effort: f64,
    pub seed: u64,
}

impl MaskOptions {
    /// The defaults, for these layers and this die.
    pub fn new(layers: &[&str], die_mm: [f64; 2]) -> Self {
        Self {
            layers: owned(layers),
            clear_layers: Vec::new(),
            absorber_layers: Vec::new(),
            high_na: Vec::new(),
            stitch_um: None,
            die_mm,
            field_mm: [104.0, 132.0],
            scribe_um: 0.0,
            tolerance_nm: tolerances::DEFAULT_NM,
            position_error_nm: 0.0,
            defect_height_nm: Size::DEFAULT.height,
            defect_fwhm_nm: Size::DEFAULT.fwhm,
            shift_um: 0.0,
            turn: false,
            skew_deg: 0.0,
            effort: 1.0,
            seed: 1,
        }
    }

    pub(super) fn settings(&self) -> Result<(MaskSettings, Search)> {
        if self.layers.is_empty() {
            bail!(Options: "`layers` needs a layer");
        }
        let nm = |name, mm| within(name, mm, 0.000_001..=1000.0).map(|mm| (mm * NM_PER_MM).round() as i64);
        let size = |name, [width, height]: [f64; 2]| -> Result<_> { Ok([nm(name, width)?, nm(name, height)?]) };
        let spacing = Spacing::Scribe((within("scribe_um", self.scribe_um, 0.0..=1e6)? * NM_PER_UM).round() as i64);
        let grid = Grid::spaced(size("field_mm", self.field_mm)?, size("die_mm", self.die_mm)?, [4, 4], spacing);
        let clear = self.clear_layers.iter().map(|layer| (Some(layer.clone()), Tone::Clear));
        let absorber = self.absorber_layers.iter().map(|layer| (Some(layer.clone()), Tone::Absorber));
        let position_error = within("position_error_nm", self.position_error_nm, 0.0..=MAX_SIZE_NM)?;
        let settings = MaskSettings {
            layers: self.layers.clone(),
            high_na: self.high_na.clone(),
            stitch: self.stitch_um.map(|um| within("stitch_um", um, -1e6..=1e6)).transpose()?.map(|um| um * NM_PER_UM),
            tones: clear.chain(absorber).collect(),
            spacing,
            tolerances: Tolerances::uniform(within("tolerance_nm", self.tolerance_nm, tolerances::RANGE)?),
            model: Model { position_error, ..Model::default() },
            ..MaskSettings::new(&[], grid.map_err(|error| error.or_kind(ErrorKind::Options))?)
        };
        let search = Search {
            size: Size {
                height: within("defect_height_nm", self.defect_height_nm, -MAX_SIZE_NM..=MAX_SIZE_NM)?,
                fwhm: within("defect_fwhm_nm", self.defect_fwhm_nm, 0.001..=MAX_SIZE_NM)?,
            },
            freedoms: Freedoms {
                shift: within("shift_um", self.shift_um, 0.0..=76_000.0)? * NM_PER_UM,
                turn: self.turn,
                skew_deg: within("skew_deg", self.skew_deg, 0.0..=5.0)?,
            },
            effort: within("effort", self.effort, 0.0001..=10_000.0)?,
            seed: self.seed,
        };
        Ok((settings, search))
    }
}
