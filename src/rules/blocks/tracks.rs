//! Where a hardened block has metal, its tracks are its holder's, one for one.
//!
//! Then two of its lines share a mask in every instance or in none, whichever parity the instance has.

use rustc_hash::FxHashMap;

use super::Grating;
use crate::design::{Axis, Design};
use crate::geom::{Coord, Point, Units};
use crate::order::Order;
use crate::rules::Finding;
use crate::rules::coverage::of_instance;
use crate::rules::nested::{Nested, Placed};

const OFF_TRACK: &str = "off_track_block";
const PARITY: &str = "track_parity";
pub const RULES: [&str; 2] = [OFF_TRACK, PARITY];

pub(super) fn faults(design: &Design, grating: &Grating, nested: &Nested) -> Vec<Finding> {
    let mut known = FxHashMap::default();
    let mut findings = Vec::new();
    for (_, one) in &nested.all {
        let place = (one.block.index, one.transform.orient, grating.frame.point(one.transform.offset).y);
        if let Some((rule, note)) = known.entry(place).or_insert_with(|| fault(grating, nested, one, design.units())) {
            let finding = of_instance(design, rule, one.id, design.outline(&design[one.id]));
            findings.push(Finding { note: note.clone(), ..finding.on(&design.tech[grating.layer].name) });
        }
    }
    findings
}

fn fault(grating: &Grating, nested: &Nested, one: &Placed, units: Units) -> Option<(&'static str, String)> {
    let Grating { layer, frame, ref tracks, .. } = *grating;
    let metal = frame.rect(nested.metal_bounds(one.block)?);
    if one.transform.orient.turn(Point::new(1, 0)).x == 0 {
        return Some((OFF_TRACK, "it is turned by a quarter, so its lines run across the tracks".into()));
    }
    let own = one.block.design.floorplan.track_positions(layer, if frame.vertical { Axis::X } else { Axis::Y });
    if own.is_empty() {
        return Some((OFF_TRACK, "it has metal on this layer, and no TRACKS".into()));
    }
    let placed = |at: Coord| frame.point(one.transform.point(frame.point(Point::new(0, at)))).y;
    let mut own: Vec<Coord> =
        own.into_iter().filter(|at| (metal.bottom..=metal.top).contains(at)).map(placed).collect();
    own.order();
    if let Some(&at) = own.iter().find(|at| tracks.binary_search(at).is_err()) {
        let next = tracks.partition_point(|&track| track < at);
        let offset =
            tracks[next.saturating_sub(1)..].iter().take(2).map(|track| at - track).min_by_key(|by| by.abs())?;
        let note = format!("its track at {} um is {} nm off the nearest one here", units.um(at), units.nm(offset));
        return Some((OFF_TRACK, note));
    }
    let first = tracks.binary_search(own.first()?).ok()?;
    let (&extra, _) = tracks[first..].iter().zip(&own).find(|(outer, inner)| outer != inner)?;
    Some((PARITY, format!("it lacks the track at {} um, so its lines change masks there", units.um(extra))))
}
