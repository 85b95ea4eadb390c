//! The stitch zone: nothing of the High-NA layers lies in its band, and each half of the die fits a half field.
//!
//! A design that is not finished keeps the rules only if the zone is in place, so that what is to come stays out.

mod band;
pub mod field;
pub mod insides;

pub use band::{BandSearch, FILL, INSTANCE, NET, OVERHANG, PIN, ZoneProbe};
use insides::{Crossing, Insides};

use rustc_hash::FxHashMap;

use super::constraints::{Constraints, KeepOut};
use super::coverage::Stage;
use super::hierarchy::{Listed, Visit};
use super::{Family, Finding, Found, Marker, Subject, added_elsewhere};
use crate::design::zone::{Band, Stack};
use crate::design::{Class, Design, IoPin, Master, Tiles};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::order::Order;

pub const HALF_FIELD: &str = "half_field";
pub const FIELD: &str = "field";
/// No window is made for a wire that runs further than this in the band.
const LONGEST_IN_BAND_UM: f64 = 12.0;

/// Whether the outline of a master must stay out of the band. A bump has nothing under it, so only its metal counts.
pub fn keeps_outline_clear(master: &Master) -> bool {
    master.class != Class::Cover
}

struct StitchZone<'a> {
    design: &'a Design,
    tiles: &'a Tiles<'a>,
    band: Band,
    stack: Stack,
    die: Rect,
    /// The cells and IO pins in the band. The wires beside them must reach them, so no search is wasted there.
    anchors: Index<()>,
    /// It was never inserted, and has cells on its rows. No rerouting can clear it, so none heeds it.
    is_built_over: bool,
}

/// The rules on a die's size that need no zone.
struct Field<'a> {
    design: &'a Design,
    lacks_zone: bool,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let process = subject.scope.process;
    let mut families: Vec<Box<dyn Family>> = Vec::new();
    if subject.is_inner {
        return Ok(families);
    }
    for (&band, stitch) in process.zones.iter().zip(process.stitch.iter().cycle()) {
        let cells = design.placed_instances().filter(|(_, one)| design.master(one).class == Class::Core);
        let cells: Vec<Rect> = cells.map(|(_, one)| design.outline(one)).filter(|&cell| band.overlaps(cell)).collect();
        let stack = Stack::new(&design.tech, &stitch.high_na)?;
        let pins = design.pins.iter().flat_map(IoPin::shapes).filter(|(layer, _)| stack.holds(&design.tech, *layer));
        let pins = pins.map(|(_, figure)| figure.bounds()).filter(|&pin| band.overlaps(pin));
        families.push(Box::new(StitchZone {
            design,
            tiles: subject.tiles()?,
            band: band.require_inside(design)?,
            die: design.die()?,
            is_built_over: !cells.is_empty() && design.floorplan.core_rows().any(|row| band.overlaps(row.rect())),
            anchors: cells.into_iter().chain(pins).map(|rect| (rect, ())).collect(),
            stack,
        }));
    }
    families.push(Box::new(Field { design, lacks_zone: process.stitch.is_some() && process.zones.is_empty() }));
    Ok(families)
}

impl Family for Field<'_> {
    fn title(&self) -> String {
        "Field".into()
    }

    fn terms(&self) -> String {
        format!("26 mm wide, 16.5 mm tall {}", if self.lacks_zone { "with no zone" } else { "for each half" })
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let die = self.design.die()?;
        let units = self.design.units();
        found.findings.extend(field::width_fault(die, units).map(|note| Finding::stated(FIELD, note, die)));
        let unstitched = field::half_fault(die, die.top, units).filter(|_| self.lacks_zone);
        found.findings.extend(unstitched.map(|_| {
            let note = "the die is taller than the 16.5 mm half field, and has no zone: `stitch insert` makes one";
            Finding::stated(HALF_FIELD, note, die)
        }));
        Ok(())
    }

    fn site(&self, _: &Marker) -> Option<Rect> {
        None
    }
}

impl StitchZone<'_> {
    /// What the blocks have in the band. Each is searched once for each crossing that is not clean.
    fn inside_blocks(&self, insides: &Insides) -> Result<Listed<Finding>> {
        let mut listed = Listed::default();
        let mut searched = FxHashMap::<(usize, Crossing), Vec<Finding>>::default();
        Visit::top(self.design).descend(&mut |visit, block| {
            let crossing = Crossing::level(self.band).through(visit.transform.inverse());
            if listed.is_cut_short || insides.is_free(block, crossing) {
                return Ok(false);
            }
            let found = match searched.remove(&(block.index, crossing)) {
                Some(found) => found,
                None => BandSearch::new(&block.design, &self.stack, crossing).all(insides)?,
            };
            listed.extend(found.iter().map(|finding| visit.lift(finding)));
            searched.insert((block.index, crossing), found);
            Ok(true)
        })?;
        Ok(listed)
    }

    /// The rows in the band, and the High-NA metals on which the router could enter it.
    fn not_in_place(&self) -> Vec<Finding> {
        let design = self.design;
        let rows = design.floorplan.core_rows().filter(|row| self.band.overlaps(row.rect()));
        let mut found: Vec<Finding> = rows.map(|row| Finding::new("zone_row", [&row.name], row.rect())).collect();
        let band = self.band.across(self.die);
        let inside: Vec<Rect> = design
            .floorplan
            .outline
            .iter()
            .flat_map(Figure::rects)
            .filter_map(|part| part.intersection(band))
            .collect();
        for &layer in &self.stack.high_na {
            let blockages = design.blockages.iter().filter(|area| area.layer == Some(layer) && !area.soft);
            let blocks =
                design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
            let covers = blockages.flat_map(|area| &area.figures).flat_map(Figure::rects);
            let covers: Vec<Rect> = covers.chain(blocks.map(|(_, one)| design.outline(one))).collect();
            if let Some(&open) = inside.iter().find(|&&part| !is_covered(part, &covers)) {
                let note =
                    "the design is not finished, and no blockage keeps the router out: `stitch insert` adds them";
                found.push(Finding::stated("zone_unblocked", note, open).on(&design.tech[layer].name));
            }
        }
        found
    }
}

/// Whether those of `covers` that span the area's height leave none of its width.
fn is_covered(area: Rect, covers: &[Rect]) -> bool {
    let mut cuts: Vec<Coord> = covers.iter().flat_map(|rect| [rect.bottom, rect.top]).chain([area.bottom]).collect();
    cuts.retain(|cut| (area.bottom..area.top).contains(cut));
    cuts.order();
    cuts.dedup();
    cuts.into_iter().all(|y| {
        let mut spans: Vec<&Rect> = covers.iter().filter(|rect| (rect.bottom..rect.top).contains(&y)).collect();
        spans.order_by_key(|rect| rect.left);
        spans.iter().fold(area.left, |reach, rect| if rect.left <= reach { reach.max(rect.right) } else { reach })
            >= area.right
    })
}

impl Family for StitchZone<'_> {
    fn title(&self) -> String {
        format!("Zone from {}", self.band.describe(self.design.units()))
    }

    fn terms(&self) -> String {
        format!("High-NA {}", self.stack.high_na_names(&self.design.tech).join(", "))
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let insides = Insides::of(self.design, &self.stack, self.band.width())?;
        let search = BandSearch::new(self.design, &self.stack, Crossing::level(self.band));
        found.findings = search.all_by(self.tiles, &insides)?;
        if !Stage::of(self.design)?.is_finished() {
            found.findings.extend(self.not_in_place());
        }
        let fault = field::half_fault(self.die, self.band.centre(), self.design.units());
        found.findings.extend(fault.map(|note| Finding::stated(HALF_FIELD, note, self.band.across(self.die))));
        let inner = self.inside_blocks(&insides)?;
        // The instance is a finding of the top level, so the verdict needs no count of these.
        found.unlisted.extend(inner.is_cut_short.then_some((INSTANCE, 0)));
        found.findings.extend(inner.items);
        Ok(())
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        if self.is_built_over { Vec::new() } else { added_elsewhere(before, after) }
    }

    fn site(&self, marker: &Marker) -> Option<Rect> {
        let wire = marker.rect.intersection(self.band.across(self.die)).filter(|_| marker.rule == NET)?;
        let is_short = wire.width().max(wire.height()) <= self.design.units().of_um(LONGEST_IN_BAND_UM);
        (is_short && !self.is_built_over && self.anchors.touching(wire).next().is_none()).then_some(wire)
    }

    fn constraints(&self) -> Constraints {
        let keep_out = KeepOut { rect: self.band.across(self.die), layers: self.stack.zone_layers(&self.design.tech) };
        Constraints { keep_outs: Vec::from_iter((!self.is_built_over).then_some(keep_out)), ..Constraints::default() }
    }
}
