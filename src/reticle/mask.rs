//! The masks that every reticle job starts from: layers of a layout, laid into the dies of one grid.

use std::path::Path;
use std::sync::Arc;

use super::blank::Reticle;
use super::grid::{Grid, Half, Orientations, Spacing};
use super::hazards::Tone;
use super::layers::{self, Fit};
use super::model::Model;
use super::pattern::{Bounds, Frame};
use super::tolerances::{DEFAULT_NM, Tolerances};
use crate::design::Design;
use crate::error::{Result, bail};
use crate::formats::layout::Hierarchy;

/// What the pattern is drawn from.
pub enum Artwork<'a> {
    Design(&'a Design),
    Layout(Arc<Hierarchy>),
}

impl Artwork<'_> {
    /// A layer's name as the input spells it.
    fn layer_name(&self, given: &str) -> Result<String> {
        match self {
            Self::Design(design) => Ok(design.tech[layers::design_layer(design, given)?].name.clone()),
            Self::Layout(_) => Ok(layers::layout_layer(given)?.to_string()),
        }
    }
}

pub struct MaskSettings {
    pub layers: Vec<String>,
    /// Those of them that are two half-field masks.
    pub high_na: Vec<String>,
    /// Where the halves meet, in the layout's own nanometres. By default, in the middle of the die.
    pub stitch: Option<f64>,
    /// Each for one layer, or for all that have none of their own.
    pub tones: Vec<(Option<String>, Tone)>,
    pub grid: Grid,
    /// What the grid was made with.
    pub spacing: Spacing,
    /// The part that repeats, where it is not the DIEAREA or the top cell.
    pub outline: Option<Bounds>,
    pub tolerances: Tolerances,
    pub model: Model,
    pub orientations: Orientations,
}

impl MaskSettings {
    /// The defaults of the command line.
    pub fn new(layers: &[&str], grid: Grid) -> Self {
        Self {
            layers: layers.iter().map(|&layer| layer.into()).collect(),
            high_na: Vec::new(),
            stitch: None,
            tones: Vec::new(),
            grid,
            spacing: Spacing::Scribe(0),
            outline: None,
            tolerances: Tolerances::uniform(DEFAULT_NM),
            model: Model::default(),
            orientations: Orientations::None,
        }
    }
}

pub struct Mask {
    pub layer: String,
    pub half: Option<Half>,
    /// Such as "layer M2 of gcd.def".
    pub name: String,
    pub reticle: Reticle,
}

impl Mask {
    /// Such as "M2" or "M2 upper".
    pub fn label(&self) -> String {
        self.half.map_or_else(|| self.layer.clone(), |half| format!("{} {}", self.layer, half.name()))
    }
}

pub struct MaskSet {
    /// There is at least one.
    pub masks: Vec<Mask>,
    /// That of the masks which hold whole dies.
    pub grid: Grid,
    pub spacing: Spacing,
    pub tolerance: f64,
    /// They are logged as they arise too, since a job may take long.
    pub warnings: Vec<String>,
}

impl MaskSet {
    pub fn new(artwork: &Artwork, settings: &MaskSettings) -> Result<Self> {
        let named = |given: &[String]| given.iter().map(|layer| artwork.layer_name(layer)).collect::<Result<Vec<_>>>();
        let (layers, high_na) = (named(&settings.layers)?, named(&settings.high_na)?);
        let mut tones = Vec::new();
        for (layer, tone) in &settings.tones {
            tones.push((layer.as_deref().map(|layer| artwork.layer_name(layer)).transpose()?, *tone));
        }
        let mut mentioned = high_na.iter().chain(tones.iter().filter_map(|(layer, _)| layer.as_ref()));
        if let Some(twice) = layers.iter().enumerate().find(|(place, layer)| layers[..*place].contains(layer)) {
            bail!("--layer {} is given twice", twice.1);
        } else if let Some(stray) = mentioned.find(|layer| !layers.contains(layer)) {
            bail!("--tone or --high-na names {stray}, and --layer does not");
        } else if !high_na.is_empty() && settings.orientations != Orientations::None {
            bail!("--orientations cannot turn a die that --high-na splits between two masks");
        }
        let grid = if high_na.is_empty() { settings.grid } else { settings.grid.with_fixed_row()? };
        let (spacing, tolerance) = (settings.spacing, settings.tolerances.default);
        let mut set = Self { masks: Vec::new(), grid, spacing, tolerance, warnings: Vec::new() };
        for layer in layers.iter() {
            let tone_of = |wanted: Option<&String>| tones.iter().rfind(|(layer, _)| layer.as_ref() == wanted);
            let tone = tone_of(Some(layer)).or(tone_of(None)).map(|&(_, tone)| tone);
            let halves: &[_] = if high_na.contains(layer) { &[Some(Half::Lower), Some(Half::Upper)] } else { &[None] };
            halves.iter().try_for_each(|&half| set.add(artwork, settings, layer, half, tone))?;
        }
        Ok(set)
    }

    fn add(
        &mut self,
        artwork: &Artwork,
        settings: &MaskSettings,
        layer: &str,
        half: Option<Half>,
        tone: Option<Tone>,
    ) -> Result<()> {
        let bottom = || match (settings.outline, artwork) {
            (Some(outline), _) => Ok(outline.low[1]),
            (None, Artwork::Design(design)) => design.die().map(|die| design.units().nm(die.bottom)),
            (None, Artwork::Layout(layout)) => Ok(layout.outline().low[1] * layout.library.nm_per_unit),
        };
        let rows = self.grid.axes[1];
        let grid = match (half, settings.stitch) {
            (None, _) => self.grid,
            (Some(half), None) => self.grid.half(half, rows.die / rows.magnification / 2)?,
            (Some(half), Some(stitch)) => self.grid.half(half, (stitch - bottom()?).round() as i64)?,
        };
        let (fit, mut warnings) =
            (Fit { grid: &grid, outline: settings.outline, tolerances: &settings.tolerances }, Vec::new());
        let (path, pattern, unknown) = match artwork {
            Artwork::Design(design) => {
                let id = layers::design_layer(design, layer)?;
                let pattern = layers::from_design(design, id, fit, &mut warnings)?;
                let unknown = layers::unknown_macros(design, id, &pattern)?;
                (design.file(), pattern, unknown)
            }
            Artwork::Layout(layout) => {
                warnings.extend(layout.warning());
                let pattern = layers::from_layout(layout, layers::layout_layer(layer)?, layers::MERGED_WHOLE, fit)?;
                (layout.library.source.as_str(), pattern, None)
            }
        };
        tracing::info!("layer {layer} has {} shapes", pattern.shape_count);
        if pattern.frame.overflows() {
            let cause = "the layout is larger than the die, and only its lower left is used: --die is at mask scale";
            warnings.push(format!("{path}: {cause}"));
        }
        self.warn(warnings);
        let name = format!("layer {layer} of {}", Path::new(path).file_name().unwrap_or_default().to_string_lossy());
        let reticle = Reticle { tone, unknown, ..Reticle::new(pattern, grid, settings.model, settings.orientations)? };
        self.masks.push(Mask { layer: layer.into(), half, name, reticle });
        Ok(())
    }

    fn warn(&mut self, mut warnings: Vec<String>) {
        warnings.retain(|warning| !self.warnings.contains(warning));
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        self.warnings.extend(warnings);
    }

    pub fn reticles(&self) -> Vec<&Reticle> {
        self.masks.iter().map(|mask| &mask.reticle).collect()
    }

    /// The layout's origin and outline are the same in every mask's.
    pub fn frame(&self) -> &Frame {
        &self.masks[0].reticle.pattern.frame
    }
}
