//! The mask that every reticle job starts from: one layer of a layout, laid into the dies of a field.

use std::path::Path;

use super::blank::Reticle;
use super::grid::{Grid, Orientations};
use super::layers::{self, Fit};
use super::model::Model;
use super::pattern::Bounds;
use super::tolerances::{DEFAULT_NM, Tolerances};
use crate::design::Design;
use crate::error::Result;
use crate::source::Source;

/// What the pattern is drawn from.
pub enum Artwork<'a> {
    Design(&'a Design),
    /// Without `top`, the only top cell is taken.
    Gds {
        source: Source,
        top: Option<&'a str>,
    },
}

pub struct MaskSettings {
    pub layer: String,
    pub grid: Grid,
    /// The part that repeats, where it is not the DIEAREA or the top cell.
    pub outline: Option<Bounds>,
    pub tolerances: Tolerances,
    pub model: Model,
    pub orientations: Orientations,
}

impl MaskSettings {
    /// The defaults of the command line.
    pub fn new(layer: &str, grid: Grid) -> Self {
        Self {
            layer: layer.into(),
            grid,
            outline: None,
            tolerances: Tolerances::uniform(DEFAULT_NM),
            model: Model::default(),
            orientations: Orientations::None,
        }
    }
}

pub struct Mask {
    /// Such as "layer M2 of gcd.def".
    pub name: String,
    pub reticle: Reticle,
    /// They are logged as they arise too, since a job may take long.
    pub warnings: Vec<String>,
}

impl Mask {
    pub fn new(artwork: Artwork, settings: &MaskSettings) -> Result<Self> {
        let MaskSettings { layer, grid, tolerances, .. } = settings;
        let (fit, mut warnings) = (Fit { grid, outline: settings.outline, tolerances }, Vec::new());
        let (path, pattern) = match artwork {
            Artwork::Design(design) => {
                (design.file().to_owned(), layers::from_design(design, layer, fit, &mut warnings)?)
            }
            Artwork::Gds { source, top } => (source.name.clone(), layers::from_gds(source, layer, top, fit)?),
        };
        tracing::info!("merged layer {layer} into {} shapes", pattern.shape_count);
        if pattern.overflows {
            let cause = "the layout is larger than the die, and only its lower left is used: --die is at mask scale";
            warnings.push(format!("{path}: {cause}"));
        }
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let file = Path::new(&path).file_name().unwrap_or_default().to_string_lossy();
        let reticle = Reticle::new(pattern, *grid, settings.model, settings.orientations)?;
        Ok(Self { name: format!("layer {layer} of {file}"), reticle, warnings })
    }
}
