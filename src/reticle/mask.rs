//! The masks that every reticle job starts from: layers of a layout, laid into the dies of one grid.

use std::path::Path;
use std::sync::Arc;

use super::blank::Reticle;
use super::defects::Size;
use super::grid::{Axis, Grid, Half, NM_PER_MM, NM_PER_UM, Orientations, Spacing};
use super::hazards::Tone;
use super::layers::{self, Fit};
use super::model::Model;
use super::pattern::{Bounds, Frame, Pattern};
use super::tolerances::{DEFAULT_NM, Tolerances};
use crate::design::Design;
use crate::error::{Result, bail};
use crate::formats::layout::Hierarchy;
use crate::order::Order;
use crate::text::{count, number};

pub const NEEDS_TONE: &str = "give --tone `clear` or `absorber` for what the drawn shapes are, or `edges` to count only \
                              edges, or `tone` under [masks] in the process file";

/// What the pattern is drawn from.
pub enum Artwork<'a> {
    Design(&'a Design),
    Layout(Arc<Hierarchy>),
}

impl Artwork<'_> {
    /// A layer's name as the input spells it.
    pub fn layer_name(&self, given: &str) -> Result<String> {
        match self {
            Self::Design(design) => Ok(design.tech[layers::design_layer(design, given)?].name.clone()),
            Self::Layout(_) => Ok(layers::layout_layer(given)?.to_string()),
        }
    }

    /// The middle of the recorded stitch zone in nanometres, if the design is too tall to repeat up these rows.
    fn zone_centre(&self, rows: Axis) -> Result<Option<f64>> {
        let Self::Design(design) = self else { return Ok(None) };
        let Some(band) = design.recorded_zone()?.map(|record| record.band()) else { return Ok(None) };
        let die = design.die()?;
        let height = design.units().nm(die.top - die.bottom) * rows.magnification as f64;
        Ok((2.0 * height > rows.die as f64).then(|| design.units().nm(band.low + band.high) / 2.0))
    }
}

/// Two exposures cannot join a shape, so none may run from one half-field mask to the other.
fn require_apart(lower: &Mask, upper: &Pattern) -> Result<()> {
    const HAIR: f64 = 0.01;
    let cut = upper.extent().low[1];
    let spans = |pattern: &Pattern, side: f64| {
        let window = Bounds::spanning([0.0, cut + side * HAIR], [pattern.period()[0], cut + 2.0 * side * HAIR]);
        let span = |corners: &Vec<[f64; 2]>| {
            corners.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &[x, _]| [low.min(x), high.max(x)])
        };
        let mut spans: Vec<[f64; 2]> = pattern.polygons(window).iter().map(span).collect();
        spans.order_by(|a, b| a[0].total_cmp(&b[0]));
        spans.dedup_by(|next, kept| {
            let is_joined = next[0] <= kept[1] + HAIR;
            kept[1] = if is_joined { kept[1].max(next[1]) } else { kept[1] };
            is_joined
        });
        pattern.fault().map(|()| spans)
    };
    let below = spans(&lower.reticle.pattern, -1.0)?;
    let mut crossing = spans(upper, 1.0)?;
    crossing.retain(|[low, high]| {
        below.get(below.partition_point(|span| span[1] <= low + HAIR)).is_some_and(|span| span[0] < high - HAIR)
    });
    if let Some(&[low, high]) = crossing.first() {
        let [x, y] = upper.in_layout([low.midpoint(high), cut]).map(|nm| number(nm / NM_PER_UM, 3));
        bail!(
            "{} has {} across the line where its two masks meet, the first at ({x}, {y}): give --stitch a height in \
             the stitch zone, or make one with `stitch insert`",
            lower.name,
            count(crossing.len(), "shape")
        );
    }
    Ok(())
}

pub struct MaskSettings {
    pub layers: Vec<String>,
    /// Those of them that are two half-field masks.
    pub high_na: Vec<String>,
    /// Where the halves meet, in the layout's own nanometres. By default at the design's zone, or in the middle.
    pub stitch: Option<f64>,
    /// Each for one layer, or for all that have none of their own.
    /// With no tone only edges count.
    pub tones: Vec<(Option<String>, Option<Tone>)>,
    pub grid: Grid,
    /// What the grid was made with.
    pub spacing: Spacing,
    /// The part that repeats, where it is not the DIEAREA or the top cell.
    pub outline: Option<Bounds>,
    pub tolerances: Tolerances,
    pub model: Model,
    pub size: Size,
    pub orientations: Orientations,
}

impl MaskSettings {
    /// With the defaults of the command line.
    pub fn new(layers: &[&str], grid: Grid, tone: Tone, position_error: f64) -> Self {
        Self {
            layers: layers.iter().map(|&layer| layer.into()).collect(),
            high_na: Vec::new(),
            stitch: None,
            tones: vec![(None, Some(tone))],
            grid,
            spacing: Spacing::Scribe(0),
            outline: None,
            tolerances: Tolerances::uniform(DEFAULT_NM),
            model: Model { position_error, ..Model::default() },
            size: Size::DEFAULT,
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
    pub tolerances: Tolerances,
    pub size: Size,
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
        let &MaskSettings { spacing, size, .. } = settings;
        let tolerances = settings.tolerances.clone();
        let mut set = Self { masks: Vec::new(), grid, spacing, tolerances, size, warnings: Vec::new() };
        for layer in layers.iter() {
            let tone_of = |wanted: Option<&String>| tones.iter().rfind(|(layer, _)| layer.as_ref() == wanted);
            let Some(&(_, tone)) = tone_of(Some(layer)).or(tone_of(None)) else {
                bail!(Options: "layer {layer} has no tone: {NEEDS_TONE}");
            };
            let halves: &[_] = if high_na.contains(layer) { &[Some(Half::Lower), Some(Half::Upper)] } else { &[None] };
            halves.iter().try_for_each(|&half| set.add(artwork, settings, layer, half, tone))?;
            if let ([.., lower, upper], [_, _]) = (&set.masks[..], halves) {
                require_apart(lower, &upper.reticle.pattern)?;
            }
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
        let middle = rows.die / rows.magnification / 2;
        let in_die = |height: f64| bottom().map(|bottom| (height - bottom).round() as i64);
        let grid = match (half, settings.stitch) {
            (None, _) => self.grid,
            (Some(half), None) => self.grid.half(half, artwork.zone_centre(rows)?.map_or(Ok(middle), in_die)?)?,
            (Some(half), Some(stitch)) => self.grid.half(half, in_die(stitch)?)?,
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
                if let Some(doubt) = layout.warning() {
                    bail!("{doubt}, and a mask writer may not: write the layout without that mark");
                }
                let pattern = layers::from_layout(layout, layers::layout_layer(layer)?, layers::MERGED_WHOLE, fit)?;
                (layout.library.source.as_str(), pattern, None)
            }
        };
        tracing::info!("layer {layer} has {} shapes", pattern.shape_count);
        if pattern.frame.overflows() {
            let needs = [0, 1].map(|axis| pattern.frame.outline().size()[axis] * self.grid.magnification()[axis]);
            let [width, height] = needs.map(|nm| number(nm.ceil() / NM_PER_MM, 6));
            bail!(
                "{path}: the layout is larger than the die: --die is at mask scale, where it needs {width}x{height}. \
                 --outline takes a part of it"
            );
        }
        self.warn(warnings);
        let name = format!("layer {layer} of {}", Path::new(path).file_name().unwrap_or_default().to_string_lossy());
        let reticle = Reticle { tone, unknown, ..Reticle::new(pattern, grid, settings.model, settings.orientations)? };
        self.masks.push(Mask { layer: layer.into(), half, name, reticle });
        Ok(())
    }

    pub fn warn(&mut self, mut warnings: Vec<String>) {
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
