//! What the mask shop gets: for each layer the unbroken lines, the masks that cut them, and the metal that then prints.
//!
//! Every track is a line from one edge of the die to the other. Two *block* masks cut the lines at the design's line
//! ends, the *clearing* mask takes them away over an area, and a *direct* exposure prints the irregular metal. Whatever
//! is left of a line prints, so the wafer has the design's metal and *floating* pieces between.

mod cells;
mod clearing;
mod drawn;
pub mod inside;
mod layer;
mod planes;
pub mod streamed;
#[cfg(test)]
mod tests;
mod windows;

pub use layer::LayerMasks;
pub use planes::{Plane, Planes};

use crate::check::{Checked, check};
use crate::design::{Design, Instance, LayerId};
use crate::error::{Result, bail};
use crate::formats::layout::Library;
use crate::geom::{Coord, Rect};
use crate::parallel;
use crate::process::{MaskProcess, Process};
use crate::rules::coverage::{UNSEEN_MACRO, of_instance};
use crate::rules::hierarchy::{MAX_LISTED, Visit};
use crate::rules::{Finding, Scope};
use crate::text::some_of;

/// Of the manifest.
pub const FORMAT: u32 = 1;
/// Each mask of a layer, as the manifest and the process file name it.
const ROLES: [(&str, Plane); 4] = [
    ("blocks_a", Plane::BlocksA),
    ("blocks_b", Plane::BlocksB),
    ("clearing", Plane::Clearing),
    ("direct", Plane::Direct),
];

/// What one exposure covers. The halves meet at the zone's centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Whole,
    Below(Coord),
    Above(Coord),
}

pub struct MaskSet<'a> {
    /// Here no waiver accepts a macro whose inside was not given.
    pub checked: Checked,
    /// None if the design is refused.
    pub layers: Vec<LayerMasks<'a>>,
    /// For each of those, the floating pieces of the printed design.
    pub printed: Vec<Vec<Rect>>,
    pub masks: Vec<Mask>,
}

pub struct Mask {
    /// Its place in [`MaskSet::layers`].
    pub layer: usize,
    pub field: Field,
    pub role: &'static str,
    pub plane: Plane,
    pub is_euv: bool,
    pub magnification: [u8; 2],
    /// None if the process does not say.
    pub tone: Option<&'static str>,
    /// Relative to the set's folder. The masks of one layer and field share it.
    pub file: String,
}

impl Field {
    pub fn name(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Below(_) => "lower",
            Self::Above(_) => "upper",
        }
    }
}

/// Checks a design, and draws its masks if nothing is wrong but that some macros' insides are missing.
pub fn mask_set<'a>(design: &'a Design, scope: &Scope) -> Result<MaskSet<'a>> {
    let process = scope.process;
    if process.blocks.is_empty() {
        bail!("the process has no layer that block masks cut: add [blocks.M2], say (see --process)");
    }
    require_known_roles(&process.masks)?;
    let mut set =
        MaskSet { checked: check(design, scope)?, layers: Vec::new(), printed: Vec::new(), masks: Vec::new() };
    let checked = &mut set.checked;
    let mut waived: Vec<Finding> = checked.accepted.extract_if(.., |one| one.rule == UNSEEN_MACRO).collect();
    waived.extend(unseen_pads(design, process)?);
    checked.unchecked_count += waived.len();
    checked.unchecked.extend(waived);
    if set.checked.violations() > 0 || set.windows().count() < set.checked.unchecked_count {
        return Ok(set);
    }
    let layers = parallel::try_each(&process.blocks, |own| LayerMasks::of(design, process, own))?;
    // The check goes level by level. What is drawn is the whole chip, and has the last word.
    for fault in layers.iter().flat_map(LayerMasks::faults) {
        *set.checked.counts.entry((fault.rule, fault.layer.clone())).or_default() += 1;
        set.checked.findings.push(fault);
    }
    if set.checked.violations() == 0 {
        for (place, layer) in layers.iter().enumerate() {
            set.masks.extend(masks_of(design, process, place, layer));
        }
        set.printed = layers.iter().map(LayerMasks::printed_pieces).collect();
        set.layers = layers;
    }
    Ok(set)
}

/// The pads and bumps, at any depth, that obstruct a layer of the masks.
fn unseen_pads(design: &Design, process: &Process) -> Result<Vec<Finding>> {
    let is_cut = |layer: LayerId| process.blocks.iter().any(|own| own.is(&design.tech[layer].name));
    let in_level = |level: &Design| -> Vec<Finding> {
        let is_unseen = |instance: &Instance| {
            let master = level.master(instance);
            drawn::hides_its_inside(master)
                && !level.is_macro(instance)
                && level.block(instance).is_none()
                && master.obstructions.iter().any(|&(layer, _)| is_cut(layer))
        };
        let unseen = level.placed_instances().filter(|(_, one)| is_unseen(one));
        unseen.map(|(id, one)| of_instance(level, UNSEEN_MACRO, id, level.outline(one))).collect()
    };
    let inner: Vec<Vec<Finding>> = design.blocks.all().map(|block| in_level(&block.design)).collect();
    let mut all = in_level(design);
    let is_any_inner = inner.iter().any(|own| !own.is_empty());
    Visit::top(design).descend(&mut |visit, block| {
        all.extend(inner[block.index].iter().map(|one| visit.lift(one)));
        Ok(is_any_inner && all.len() < MAX_LISTED)
    })?;
    Ok(all)
}

fn require_known_roles(shop: &MaskProcess) -> Result<()> {
    let known = ROLES.map(|(role, _)| role);
    match shop.euv.iter().flatten().find(|role| !known.contains(&role.as_str())) {
        Some(role) => bail!("masks.euv: no mask has the role `{role}`: they are {} (see --process)", some_of(&known)),
        None => Ok(()),
    }
}

fn masks_of(design: &Design, process: &Process, place: usize, layer: &LayerMasks) -> Vec<Mask> {
    let name = &design.tech[layer.layer].name;
    let shop = &process.masks;
    let is_high_na = process.stitch.iter().flat_map(|stitch| &stitch.high_na).any(|own| own.eq_ignore_ascii_case(name));
    let fields = match process.zones.first().filter(|_| is_high_na) {
        Some(band) => vec![Field::Below(band.centre()), Field::Above(band.centre())],
        None => vec![Field::Whole],
    };
    let stem = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let mask = |field: Field, (role, plane): (&'static str, Plane)| {
        let is_euv = shop.euv.as_ref().map_or(role.starts_with("blocks"), |roles| roles.iter().any(|own| own == role));
        Mask {
            layer: place,
            field,
            role,
            plane,
            is_euv,
            magnification: [4, if is_euv && is_high_na { 8 } else { 4 }],
            tone: shop.tone_of(name, role),
            file: if field == Field::Whole { format!("{stem}.oas") } else { format!("{stem}_{}.oas", field.name()) },
        }
    };
    fields.into_iter().flat_map(|field| ROLES.map(|role| mask(field, role))).collect()
}

impl MaskSet<'_> {
    /// The macros whose insides are still to be merged.
    pub fn windows(&self) -> impl Iterator<Item = &Finding> {
        self.checked.unchecked.iter().filter(|one| one.rule == UNSEEN_MACRO)
    }

    pub fn is_refused(&self) -> bool {
        self.layers.is_empty()
    }

    /// Each file's name, and what it holds.
    pub fn files(&self, design: &Design) -> impl Iterator<Item = (&str, Result<Library>)> {
        let firsts = self.masks.chunk_by(|a, b| a.file == b.file).map(|masks| &masks[0]);
        firsts.map(|mask| (mask.file.as_str(), self.layers[mask.layer].library(design, mask.field)))
    }

    pub fn printed_def(&self, design: &Design) -> Result<Vec<u8>> {
        let pieces: Vec<_> =
            self.layers.iter().zip(&self.printed).map(|(layer, pieces)| (layer.layer, &pieces[..])).collect();
        design.printed_def(&pieces)
    }
}
