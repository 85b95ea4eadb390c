//! The check of an insertion's own result. It reads the design and the patch, and knows nothing of how that was made.
//!
//! An insertion raises things by a step function of their height, which keeps all contacts but those across a step.
//! So only these are looked at: the surroundings of the steps and the zone, and of what moves on its own.

use std::cell::OnceCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::contacts::{Change, Contact};
use super::site::Site;
use super::spacing::new_breaches;
use super::stated::STATED_REACH_UM;
use crate::design::patch::{Edit, Holder, KnownPaths, MetalObject, PortEdit, Survey};
use crate::design::zone::Band;
use crate::design::{AreaKind, Design, Fence, InstanceId, LayerId, Netlist, Owner};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::parallel;
use crate::rules::lef::names::NON_DEFAULT_SPACING;
use crate::source::Span;
use crate::stitch::floor::{Floor, Role};

/// What is wrong with a result.
pub(super) struct Fault {
    pub cause: String,
    pub place: Span,
    /// Whether the power grid has a part in it.
    pub is_in_grid: bool,
}

/// Two pads that abutted, and the room that opens between them.
pub(super) struct PadGap {
    pub pads: [InstanceId; 2],
    pub between: Band,
}

pub(super) struct Verifier<'a> {
    pub floor: &'a Floor<'a>,
    pub site: &'a Site,
    pub edits: &'a [Edit],
    pub known: &'a KnownPaths,
    /// The cells that are listed for the legaliser, and so have no place yet.
    pub unsettled: &'a FxHashSet<InstanceId>,
}

/// What takes room in the floorplan.
#[derive(Clone, Copy)]
enum Solid<'a> {
    Instance(InstanceId),
    Blockage(usize),
    Fence(&'a Fence),
}

impl Verifier<'_> {
    fn design(&self) -> &Design {
        self.floor.design
    }

    fn place_of(&self, rect: Rect) -> String {
        let (units, centre) = (self.design().units(), rect.centre());
        format!("{}, {} um", units.um(centre.x), units.um(centre.y))
    }

    /// The gaps that open between pads, or else the first fault.
    pub fn verdict(&self) -> Result<std::result::Result<Vec<PadGap>, Fault>> {
        let (metal, outlines) = parallel::join(|| self.metal(), || self.outlines());
        Ok(match (outlines?, metal?) {
            (Err(fault), _) | (_, Some(fault)) => Err(fault),
            (gaps, None) => gaps,
        })
    }

    /// No two things overlap anew, macros stay in the die, in their fences and with those that they abut.
    fn outlines(&self) -> Result<std::result::Result<Vec<PadGap>, Fault>> {
        let design = self.design();
        let is_solid = |id: InstanceId| match self.floor.kind(&design[id]) {
            Role::Cell => design[id].is_fixed() && !self.unsettled.contains(&id),
            kind => matches!(kind, Role::Macro | Role::Pad | Role::Spare),
        };
        let (mut rises, mut areas) = (FxHashMap::default(), FxHashMap::default());
        for edit in self.edits {
            match edit {
                Edit::Place(id, to) if is_solid(*id) => {
                    _ = rises.insert(*id, Some(to.location.y - design[*id].placement.location.y))
                }
                Edit::RemoveInstance(id) if is_solid(*id) => _ = rises.insert(*id, None),
                Edit::Area(area, figures) => _ = areas.insert((area.kind, area.index), figures.concat()),
                _ => {}
            }
        }
        if rises.values().all(Option::is_none) {
            return Ok(Ok(Vec::new()));
        }
        let (fences, mut change, mut solids) = (design.fences()?, Change::default(), Vec::new());
        let mut add = |solid, before: Vec<Rect>, after: Option<Vec<Rect>>| {
            solids.push(solid);
            change.add_object(before.into_iter().map(|rect| (0, rect)));
            after.into_iter().for_each(|after| change.add_successor(after.into_iter().map(|rect| (0, rect))));
        };
        let rects = |figures: &[Figure]| figures.iter().flat_map(Figure::rects).collect::<Vec<_>>();
        let fence_after =
            |fence: &Fence| areas.get(&(AreaKind::Region, fence.index)).map_or(fence.rects.clone(), |new| rects(new));
        for (id, instance) in design.placed_instances().filter(|&(id, _)| is_solid(id)) {
            let (before, rise) = (design.footprint(instance), rises.get(&id).copied().unwrap_or(Some(0)));
            let after = rise.map(|rise| before.iter().map(|rect| rect.raised(rise)).collect::<Vec<_>>());
            if let Some(after) = after.as_ref().filter(|_| rise != Some(0) && self.floor.kind(instance) != Role::Cell) {
                let fence = design.fence_of(id, &fences).map(|at| (fences[at].rects.clone(), fence_after(&fences[at])));
                let die = (vec![self.floor.die], vec![self.site.die]);
                for (name, (old, new)) in [("the die", die)].into_iter().chain(fence.map(|fence| ("its fence", fence)))
                {
                    if lies_in(&before, &old) && !lies_in(after, &new) {
                        let cause = format!("`{}` would leave {name}", design.instance_name(id));
                        return Ok(Err(Fault { cause, place: instance.name, is_in_grid: false }));
                    }
                }
            }
            add(Solid::Instance(id), before, after);
        }
        for area in design.blockages.iter().filter(|area| !area.soft && area.layer.is_none()) {
            let after = areas.get(&(area.kind, area.index)).unwrap_or(&area.figures);
            add(Solid::Blockage(area.index), rects(&area.figures), Some(rects(after)));
        }
        for fence in fences.iter().filter(|fence| fence.is_exclusive) {
            add(Solid::Fence(fence), fence.rects.clone(), Some(fence_after(fence)));
        }
        Ok(self.judge_outlines(&change, &solids, &|id| rises.get(&id).copied().flatten().unwrap_or(0)))
    }

    fn judge_outlines(
        &self,
        change: &Change,
        solids: &[Solid],
        rise: &dyn Fn(InstanceId) -> Coord,
    ) -> std::result::Result<Vec<PadGap>, Fault> {
        let design = self.design();
        let fault = |id: InstanceId, what: &str, other: Solid, rect: Rect| {
            let other = match other {
                Solid::Instance(id) => format!("`{}`", design.instance_name(id)),
                Solid::Blockage(index) => self.name(Holder::Blockage(index)),
                Solid::Fence(fence) => format!("the fence `{}`", fence.name),
            };
            let cause = format!("`{}` would {what} {other} at {}", design.instance_name(id), self.place_of(rect));
            Fault { cause, place: design[id].name, is_in_grid: false }
        };
        // Instances were added first, so a pair that has one starts with it.
        for Contact { objects: [first, second], rect, .. } in change.overlaps().gained() {
            if let Solid::Instance(id) = solids[first] {
                return Err(fault(id, "overlap", solids[second], rect));
            }
        }
        let mut gaps = Vec::new();
        for Contact { objects, rect, .. } in change.touches().lost() {
            let [Solid::Instance(a), Solid::Instance(b)] = objects.map(|object| solids[object]) else { continue };
            match [a, b].map(|id| self.floor.kind(&design[id])) {
                [Role::Cell, _] | [_, Role::Cell] => {}
                [Role::Macro, _] | [_, Role::Macro] => {
                    return Err(fault(a, "no longer abut", Solid::Instance(b), rect));
                }
                _ => {
                    let between = Band { low: rect.top + rise(a).min(rise(b)), high: rect.top + rise(a).max(rise(b)) };
                    gaps.push(PadGap { pads: [a, b], between });
                }
            }
        }
        Ok(gaps)
    }

    /// No short, open or breach of a distance is new. Metal that is parted near the zone may be joined far from it, so the window around
    /// the zone widens until that is settled.
    fn metal(&self) -> Result<Option<Fault>> {
        let changes_metal = |edit: &Edit| matches!(edit, Edit::SpecialPath(_) | Edit::Pin(..) | Edit::Place(..));
        if !self.edits.iter().any(changes_metal) {
            return Ok(None);
        }
        let (design, die, shift) = (self.design(), self.floor.die, self.site.shift);
        let across = |band: Band| band.across(die.grown(die.width(), 0));
        let rows = 4 * design.floorplan.row_height().unwrap_or(0) + self.site.margin;
        let zone = shift.gap.map_or(self.site.band.raised(-shift.growth.down), |(y, _)| Band { low: y, high: y });
        let mut near = self.moving_windows();
        near.extend(shift.steps().map(|y| Band { low: y, high: y }).chain([zone]).map(|band| across(band.grown(rows))));
        // A cell that is far from all this stays on its rail, which stands for it.
        let (near_cells, is_placed) =
            (near.iter().map(|&rect| (rect, ())).collect::<Index<()>>(), self.floor.has_placement());
        let with_instance = |id: InstanceId, outline: Rect| {
            let is_small = !matches!(self.floor.kind(&design[id]), Role::Macro | Role::Pad | Role::Bump);
            let is_settled = || !self.unsettled.contains(&id) && (is_placed || design[id].is_fixed());
            !is_small || (near_cells.touching(outline).next().is_some() && is_settled())
        };
        let (mut band, netlist) = (self.known.band.grown(-1), OnceCell::new());
        loop {
            let windows = [&near[..], &[across(band)]].concat();
            let Self { edits, known, .. } = *self;
            let survey = Survey { design, edits, windows: &windows, known, with_instance: &with_instance };
            let is_all = band.low < die.bottom && die.top < band.high;
            match self.judge_metal(&survey.objects()?, (!is_all).then_some(band), &netlist)? {
                Verdict::Open(fault) if !is_all => {
                    tracing::debug!("looking farther, since it seems that {}", fault.cause);
                    band = band.grown(8 * band.width());
                }
                Verdict::Open(fault) | Verdict::Short(fault) => return Ok(Some(fault)),
                Verdict::Sound => return Ok(None),
            }
        }
    }

    /// Where what moves on its own starts and ends, and what lies across a step. In the heights of the input.
    fn moving_windows(&self) -> Vec<Rect> {
        let (design, shift) = (self.design(), self.site.shift);
        let reach = design.tech.metals().map(|layer| design.tech[layer].rules.reach()).max().unwrap_or(0);
        let swept = |rect: Rect, rise: Coord| {
            rect.union(rect.raised(rise)).union(rect.raised(rise - shift.total())).grown(reach, reach)
        };
        let mut windows = Vec::new();
        let stated = design.units().of_um(STATED_REACH_UM);
        for one in self.site.macros.iter().filter(|one| one.moves) {
            let metal = design
                .master(&design[one.id])
                .extents
                .iter()
                .map(|&(_, rect)| design.transform(&design[one.id]).rect(rect));
            windows.push(swept(metal.fold(one.before, Rect::union), one.rise()).grown(stated, stated));
        }
        for edit in self.edits {
            let Edit::Pin(id, edits) = edit else { continue };
            for (port, edit) in design.pins[id.index()].ports.iter().zip(edits) {
                let PortEdit::Move(by) = edit else { continue };
                windows.extend(port.shapes.iter().map(|(_, figure)| swept(figure.bounds(), by.y)));
            }
        }
        let large = design.placed_instances().take_while(|_| shift.total() > 0);
        let large = large.filter(|(_, one)| matches!(self.floor.kind(one), Role::Macro | Role::Pad | Role::Bump));
        let outlines = large.map(|(_, one)| design.outline(one));
        windows.extend(outlines.filter(|&outline| shift.stretched(outline).height() != outline.height()));
        windows
    }

    /// `band` is where all wiring was gathered, unless that was everywhere.
    fn judge_metal<'n>(
        &'n self,
        objects: &[MetalObject],
        band: Option<Band>,
        netlist: &OnceCell<Result<Netlist<'n>>>,
    ) -> Result<Verdict> {
        let (mut change, mut successors) = (Change::default(), Vec::new());
        for object in objects {
            if object.is_changed() {
                change.add_object(by_plane(&object.before));
                object.after.iter().for_each(|after| change.add_successor(by_plane(after)));
            } else {
                change.add_unchanged(by_plane(&object.before));
            }
            successors.extend(object.after.iter().map(|after| (object, after)));
        }
        let contacts = change.touches();
        for Contact { objects: pair, plane, rect } in contacts.gained() {
            let pair = pair.map(|object| &objects[object]);
            if self.is_short(pair, netlist)? {
                let (layer, place) = (&self.design().tech[LayerId::of(plane)].name, self.place_of(rect));
                return Ok(Verdict::Short(
                    self.fault(pair, |a, b| format!("{a} would short {b} on {layer} at {place}")),
                ));
            }
        }
        for breach in new_breaches(self.design(), self.site.shift, objects) {
            let pair = breach.objects.map(|object| &objects[object]);
            // A blockage has only the spacing that it states.
            let is_metal = pair.iter().all(|one| matches!(one.holder, Holder::Metal(_)));
            if (is_metal || breach.rule == NON_DEFAULT_SPACING) && self.is_short(pair, netlist)? {
                let layer = &self.design().tech[breach.layer].name;
                let rule = format!("the rule `{}` of {layer} at {}", breach.rule, self.place_of(breach.rect));
                return Ok(Verdict::Short(self.fault(pair, |a, b| format!("{a} and {b} would break {rule}"))));
            }
        }
        // Instances that abut are judged by their outlines, and the rails of two rows need not stay one.
        let joins = |pair: [usize; 2]| match pair.map(|object| objects[object].holder) {
            [Holder::Metal(Owner::Net(a)), Holder::Metal(Owner::Net(b))] => a == b || a.special != b.special,
            [Holder::Metal(Owner::InstancePin(..)), Holder::Metal(Owner::InstancePin(..))] => false,
            pair => pair.into_iter().all(conducts),
        };
        let least_length = self.design().floorplan.row_height().unwrap_or(0);
        let counts = |successor: usize| {
            let ((object, after), before) = (successors[successor], bounds(&successors[successor].0.before));
            let leads_on = band.is_some_and(|band| before.bottom <= band.low || band.high <= before.top);
            let is_strap = !object.is_via && before.width().max(before.height()) > least_length;
            let is_wiring = matches!(object.holder, Holder::Metal(Owner::Net(_)));
            // What is left of a strap that the zone cuts may lead nowhere.
            let is_uncut = bounds(after).height() >= before.height();
            conducts(object.holder) && (!is_wiring || leads_on || (is_strap && is_uncut))
        };
        // A rail that nothing feeds is no worse for being doubled.
        let feeds = |object: usize| match &objects[object] {
            MetalObject { holder: Holder::Metal(Owner::InstancePin(id, _)), .. } => {
                self.floor.kind(&self.design()[*id]) == Role::Macro
            }
            MetalObject { before, after, .. } => {
                after.len() != 2 || bounds(&after[0]).height() != bounds(before).height()
            }
        };
        if contacts.parted(joins, counts, feeds).is_none() {
            return Ok(Verdict::Sound);
        }
        // Only now is it worth knowing the nets: a short that the input had may well end.
        let netlist = self.netlist(netlist)?;
        let node = |object: usize| {
            if let Holder::Metal(owner) = objects[object].holder { Some(netlist.node(owner)) } else { None }
        };
        let joins = |pair: [usize; 2]| joins(pair) && node(pair[0]) == node(pair[1]);
        Ok(contacts.parted(joins, counts, feeds).map_or(Verdict::Sound, |pair| {
            let pair = pair.map(|object| &objects[object]);
            let [here, there] = pair.map(|object| self.place_of(bounds(&object.before)));
            Verdict::Open(self.fault(pair, |a, b| format!("{a} at {here} would be cut off from {b} at {there}")))
        }))
    }

    fn netlist<'n, 'c>(&'n self, cell: &'c OnceCell<Result<Netlist<'n>>>) -> Result<&'c Netlist<'n>> {
        cell.get_or_init(|| Netlist::of(self.design())).as_ref().map_err(Clone::clone)
    }

    fn is_short<'n>(&'n self, pair: [&MetalObject; 2], netlist: &OnceCell<Result<Netlist<'n>>>) -> Result<bool> {
        Ok(match pair.map(|object| object.holder) {
            [a, b] if a == b => false,
            // An obstruction only keeps metal out.
            [Holder::Metal(Owner::Instance(_)), Holder::Metal(Owner::Instance(_))] => false,
            [Holder::Metal(a), Holder::Metal(b)] => {
                let netlist = self.netlist(netlist)?;
                netlist.node(a) != netlist.node(b)
            }
            // A blockage is no metal, so it does no harm by moving.
            _ => pair
                .into_iter()
                .any(|one| matches!(one.holder, Holder::Metal(owner) if owner != Owner::Fill) && one.is_changed()),
        })
    }

    fn fault(&self, pair: [&MetalObject; 2], words: impl Fn(String, String) -> String) -> Fault {
        let design = self.design();
        let place = pair.iter().find_map(|object| match object.holder {
            Holder::Metal(Owner::Net(net)) => Some(design.net_name_span(net)),
            Holder::Metal(Owner::IoPin(pin)) => Some(design.pins[pin.index()].name),
            Holder::Metal(Owner::InstancePin(id, _) | Owner::Instance(id)) => Some(design[id].name),
            _ => None,
        });
        let is_in_grid = pair.iter().any(|object| match object.holder {
            Holder::Metal(Owner::Net(net)) => net.special,
            Holder::Metal(Owner::IoPin(pin)) => design.pins[pin.index()].supply,
            Holder::Metal(Owner::InstancePin(id, pin)) => design.master(&design[id]).pins[pin as usize].supply,
            _ => false,
        });
        let [a, b] = pair.map(|object| self.name(object.holder));
        Fault { cause: words(a, b), place: place.unwrap_or_default(), is_in_grid }
    }

    fn name(&self, holder: Holder) -> String {
        let design = self.design();
        match holder {
            Holder::Metal(Owner::Net(net)) => format!("net `{}`", design.net_name(net)),
            Holder::Metal(Owner::IoPin(pin)) => format!("pin `{}`", design.text(design.pins[pin.index()].name)),
            Holder::Metal(Owner::InstancePin(id, pin)) => {
                format!("`{}/{}`", design.instance_name(id), design.master(&design[id]).pins[pin as usize].name)
            }
            Holder::Metal(Owner::Instance(id)) => format!("the inside of `{}`", design.instance_name(id)),
            Holder::Metal(Owner::Fill) => "fill".into(),
            Holder::Blockage(index) => {
                format!(
                    "the blockage on line {}",
                    design.def.source.line_of(design.def.items("BLOCKAGES")[index].start)
                )
            }
        }
    }
}

enum Verdict {
    Sound,
    Short(Fault),
    Open(Fault),
}

fn conducts(holder: Holder) -> bool {
    matches!(holder, Holder::Metal(Owner::Net(_) | Owner::IoPin(_) | Owner::InstancePin(..)))
}

fn by_plane(metal: &[(LayerId, Rect)]) -> impl Iterator<Item = (usize, Rect)> {
    metal.iter().map(|&(layer, rect)| (layer.index(), rect))
}

fn bounds(metal: &[(LayerId, Rect)]) -> Rect {
    metal.iter().map(|&(_, rect)| rect).reduce(Rect::union).unwrap_or_default()
}

/// Whether `areas`, which do not overlap, cover `parts`.
fn lies_in(parts: &[Rect], areas: &[Rect]) -> bool {
    let covered = |part: &Rect| areas.iter().filter_map(|area| area.intersection(*part)).map(Rect::area).sum::<f64>();
    parts.iter().all(|part| covered(part) >= part.area())
}
