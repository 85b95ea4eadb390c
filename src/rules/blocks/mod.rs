//! Self-aligned blocks: the rules of the two block masks, their conflicts, and line-end extensions that remove them.

pub mod conflicts;
pub mod layout;
pub mod metal;
pub mod rules;

use crate::rules::lef::end_rules::{LefRules, Reading};
use conflicts::Blocks;
use metal::Metal;
use rules::{Process, RuleSet, Rules};

use crate::design::{Design, LayerId, Shapes, Tech};
use crate::error::{Result, bail};
use crate::geom::Coord;

/// No rule or extension may reach further than this many pitches: the pairs to look at grow with its square.
const MAX_PITCHES: f64 = 12.0;

/// What the user chooses; the rest comes from the design.
#[derive(Debug, Clone)]
pub struct Settings {
    pub layer: String,
    pub set: RuleSet,
    pub spacing_nm: f64,
    pub min_area_nm2: Option<f64>,
    pub block_width_nm: Option<f64>,
    pub strict_end_to_end: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            layer: "M2".into(),
            set: RuleSet::Complex,
            spacing_nm: 80.0,
            min_area_nm2: None,
            block_width_nm: None,
            strict_end_to_end: false,
        }
    }
}

impl Settings {
    /// The rules of a layer with this least pitch and this ENDTOEND spacing.
    pub fn rules(
        &self,
        tech: &Tech,
        layer: LayerId,
        pitch: Coord,
        end_to_end: Option<Coord>,
    ) -> Result<(Process, Rules)> {
        let units = tech.units;
        let min_area_nm2 = self.min_area_nm2.or(tech[layer].area_um2.map(|area| area * 1e6)).unwrap_or(0.0);
        let process = Process { pitch_nm: units.nm(pitch), spacing_nm: self.spacing_nm, min_area_nm2 };
        let block_width = self.block_width_nm.map(|width| units.of_nm(width)).or(end_to_end).unwrap_or(pitch / 2);
        Ok((process, Rules::new(process, self.set, block_width.max(1), units)?))
    }
}

/// A layer and its blocks, with their conflicts.
pub struct Check {
    pub layer: Layer,
    pub blocks: Blocks,
}

pub fn check(design: &Design, settings: &Settings) -> Result<Check> {
    let (layer, _) = Layer::of(design, settings)?;
    Ok(Check { blocks: layer.blocks(), layer })
}

/// One layer of a routed design, with the rules that hold on it.
pub struct Layer {
    pub metal: Metal,
    /// The strict and the lenient reading.
    pub lefs: [LefRules; 2],
    pub process: Process,
    pub set: RuleSet,
    pub rules: Rules,
}

impl Layer {
    /// The layer that `settings` name, and the shapes that it was made of.
    pub fn of(design: &Design, settings: &Settings) -> Result<(Self, Shapes)> {
        let id = design.tech.metal_named(&settings.layer, "--layer")?;
        let shapes = design.shapes(&[id], None)?;
        let (metal, units, layer) = (Metal::of(design, id, &shapes)?, design.units(), &design.tech[id]);
        let lefs = [Reading::Strict, Reading::Lenient]
            .map(|reading| LefRules::of(&layer.rules, metal.layout.line_width, reading, settings.strict_end_to_end));
        let pitch = metal.layout.tracks.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(0);
        let (process, rules) = settings.rules(&design.tech, id, pitch, lefs[0].end_to_end)?;
        let layer = Self { metal, lefs, process, set: settings.set, rules };
        layer.within_reach(process.row(settings.set).dp_nm, "the spacing of blocks (see --spacing and --min-area)")?;
        layer.within_reach(units.nm(rules.block_width), "the width of a block (see --block-width)")?;
        layer.within_reach(
            units.nm(layer.lefs[0].reach_along().max(layer.lefs[0].reach_across())),
            "a line-end rule of the LEF",
        )?;
        if layer.metal.is_all_irregular {
            bail!(
                "{}: all the wiring on {} is off-track, wide or wrong-way, so none of its ends can be checked: \
                 blocks need lines of the LEF's WIDTH on the DEF's TRACKS (see --layer)",
                design.file(),
                design.tech[id].name
            );
        }
        Ok((layer, shapes))
    }

    pub fn within_reach(&self, length_nm: f64, what: &str) -> Result<()> {
        let pitch_nm = self.process.pitch_nm;
        if length_nm > MAX_PITCHES * pitch_nm {
            bail!("{what} is {length_nm} nm, more than the limit of {MAX_PITCHES} pitches of {pitch_nm} nm");
        }
        Ok(())
    }

    pub fn blocks(&self) -> Blocks {
        Blocks::of(&self.metal.layout, self.rules)
    }
}
