//! Extensions that the LEF's family accepts, with a lower bound that is true.
//!
//! The solver knows a rule only as a window about a line end. Where a rule has a condition, or has no window at all, two
//! problems bracket the truth: a lenient one, whose bound holds, and a strict one, whose result is more often legal.
//! Each result goes to the LEF's family, and the ends that it faults are given less room, until it faults none.

use super::ExtendSettings;
use super::gaps::{Gap, gaps};
use super::room::{Room, Stop};
use super::solver::{self, Problem, Solution};
use crate::design::{Clearance, Design, NetId, Netlist, Owner, Shapes, Wire};
use crate::error::{Result, bail};
use crate::geom::{Coord, Index, Point, Rect};
use crate::order::distinct;
use crate::parallel;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{End, direction};
use crate::rules::blocks::metal::Metal;
use crate::rules::lef::end_rules::LefRules;
use crate::rules::lef::{self, names};
use crate::rules::scene::{Part, Scene, Tapers};
use crate::rules::{Marker, added_here};

/// After so many results with faults no end may grow further than it did, and a faulted one not at all, so that the
/// rounds come to an end.
const FREE_ROUNDS: usize = 4;
/// Fewer than this are looked up in the input one by one.
const FEW_VIOLATIONS: usize = 16;

pub struct Extender<'a> {
    pub design: &'a Design,
    pub metal: &'a Metal,
    pub netlist: &'a Netlist<'a>,
    pub settings: &'a ExtendSettings<'a>,
    /// Only the ends in it may grow.
    pub core: Rect,
    pub limit: Coord,
}

pub struct Legal {
    pub solution: Solution,
    pub room: Room,
    pub wires: Vec<Extension>,
    pub blocks: Blocks,
}

pub struct Extension {
    end: End,
    pub net: NetId,
    pub wire: Wire,
}

/// The layer as it came, for the LEF's family.
struct Judge {
    scene: Scene,
    shapes: Shapes,
    gaps: Vec<Gap>,
}

impl Extender<'_> {
    pub fn run(&self, shapes: Shapes) -> Result<Legal> {
        let Self { design, netlist, metal, .. } = *self;
        let scene = Scene::of(design, netlist, &shapes, &[metal.grating.layer], Tapers::Held);
        let gaps = gaps(metal, &design.tech[metal.grating.layer].rules, netlist, self.limit);
        let (judge, [strict, lenient]) = (Judge { scene, shapes, gaps }, &metal.grating.lefs);
        let room = |lef| Room::of(design, metal, lef, self.settings, Some(self.core), self.limit);
        let (tight, wide) = (room(strict)?, room(lenient)?);
        let tracks = &metal.layout.tracks;
        let sides = (0..tracks.len()).flat_map(|track| {
            let sides = tracks[track + 1..].iter().map(move |other| other - tracks[track] - metal.layout.line_width);
            sides.take_while(|&side| side < strict.reach_across())
        });
        let sides = sides.chain(tight.corners.iter().map(|corner| corner.side));
        let is_one_problem = tight == wide && strict.forbids_as(lenient, metal.grating.rules.block_width, sides);
        let daring = self.legal(&judge, if is_one_problem { strict } else { lenient }, wide.clone())?;
        // The strict problem has no solution that the lenient one lacks, until that loses room.
        if is_one_problem || daring.room == wide || daring.blocks.conflicts.len() == daring.solution.lower_bound {
            return Ok(daring);
        }
        let (careful, lower_bound) = (self.legal(&judge, strict, tight)?, daring.solution.lower_bound);
        let mut best = if daring.blocks.conflicts.len() < careful.blocks.conflicts.len() { daring } else { careful };
        best.solution.lower_bound = lower_bound;
        Ok(best)
    }

    /// The bound is that of the first round, in which no end has lost room.
    fn legal(&self, judge: &Judge, lef: &LefRules, mut room: Room) -> Result<Legal> {
        let metal = self.metal;
        let layout = &metal.layout;
        let (mut bound, mut round) = (None, 0);
        loop {
            let problem = Problem {
                layout,
                rules: metal.grating.rules,
                lef,
                room: &room.lengths,
                corners: &room.corners,
                gaps: &judge.gaps,
                grid: self.design.grid(),
                stack_cost: self.limit / 2,
            };
            let mut solution = solver::solve(&problem, self.settings.method, self.settings.effort);
            solution.lower_bound = *bound.get_or_insert(solution.lower_bound);
            let lengths = &solution.extensions;
            let grown = |end: usize| (lengths[end] > 0).then(|| extension(metal, end, lengths[end]))?;
            let wires: Vec<Extension> = parallel::gather(lengths.len(), 4096, grown);
            let faults = self.faults(judge, &wires);
            if faults.is_empty() {
                let blocks = Blocks::of(&layout.extended(&solution.extensions), metal.grating.rules);
                return Ok(Legal { solution, room, wires, blocks });
            }
            tracing::info!("{} extensions break a rule that the solver does not know", faults.len());
            round += 1;
            self.take_room(judge, &faults, &solution.extensions, &mut room, round > FREE_ROUNDS)?;
        }
    }

    /// The violations that `wires` add.
    fn faults(&self, judge: &Judge, wires: &[Extension]) -> Vec<Marker> {
        let (design, id) = (self.design, self.metal.grating.layer);
        let grown = |mut scene: Scene, tapers: Tapers| {
            for Extension { end, net, wire } in wires {
                let spacing = if tapers == Tapers::Held { self.metal.own_spacing(end / 2) } else { 0 };
                let (node, clearance) = (self.netlist.node(Owner::Net(*net)), Clearance::spacing(spacing));
                scene.add(id, Part::routed(node, wire.bounds(), clearance));
            }
            scene
        };
        let after = lef::violations(&design.tech, &grown(judge.scene.clone(), Tapers::Held), &[id], None);
        let Some(area) = after.iter().map(|one| one.rect).reduce(Rect::union) else { return after };
        let around = |scene: &Scene| match after.len() {
            ..FEW_VIOLATIONS => {
                let windows = after.iter().flat_map(|one| lef::violations(&design.tech, scene, &[id], Some(one.rect)));
                distinct(windows)
            }
            _ => lef::violations(&design.tech, scene, &[id], Some(area)),
        };
        let mut faults = added_here(&around(&judge.scene), &after);
        // A line that is too near a clock's tapered metal already may not grow along to the rest of it.
        if after.iter().any(|one| one.rule == names::NON_DEFAULT_SPACING) {
            let scene = Scene::of(design, self.netlist, &judge.shapes, &[id], Tapers::Exempt);
            faults.extend(added_here(&around(&scene), &around(&grown(scene, Tapers::Exempt))));
        }
        faults
    }

    /// Shortens the room of the ends that made `faults`: those of the nets at fault, or else any that lie near.
    fn take_room(
        &self,
        judge: &Judge,
        faults: &[Marker],
        lengths: &[Coord],
        room: &mut Room,
        for_good: bool,
    ) -> Result<()> {
        let (metal, layout) = (self.metal, &self.metal.layout);
        let added = |end: End| {
            let (tip, half) = (layout.tip_point(end), layout.half_width());
            Rect::spanning(tip, tip + Point::new(direction(end) * lengths[end], 0)).grown(0, half)
        };
        let grown: Index<End> =
            (0..lengths.len()).filter(|&end| lengths[end] > 0).map(|end| (added(end), end)).collect();
        if for_good {
            room.lengths.copy_from_slice(lengths);
        }
        let reach = lef::halo(&self.design.tech, &judge.scene, &[metal.grating.layer]);
        for fault in faults {
            let place = metal.grating.frame.rect(fault.rect);
            let near = |reach| grown.touching(place.grown(reach, reach)).map(|(_, &end)| end);
            let mut ends: Vec<End> =
                near(1).filter(|&end| fault.nodes.contains(&self.netlist.node(metal.owners[end]))).collect();
            if ends.is_empty() {
                ends.extend(near(reach));
            }
            if ends.is_empty() {
                let ([x, y, ..], rule) = (self.design.units().sides_um(fault.rect), fault.rule);
                bail!(
                    Fault: "{}: the extensions break the rule `{rule}` at {x}, {y} um, and none is to blame",
                    self.design.file()
                );
            }
            for end in ends {
                let start =
                    if direction(end) > 0 { place.left - layout.tip(end) } else { layout.tip(end) - place.right };
                // The solver knows all of a net's own spacing but a corner case, which shortening would only creep out of.
                let shorter = if for_good || fault.rule == names::NON_DEFAULT_SPACING {
                    0
                } else if start < lengths[end] {
                    start.max(0)
                } else {
                    lengths[end] / 2
                };
                (room.lengths[end], room.stops[end]) = (room.lengths[end].min(shorter), Stop::Rule);
            }
        }
        Ok(())
    }
}

/// The wire that moves an end by `length`. Every end that has room has a net and an anchor.
fn extension(metal: &Metal, end: End, length: Coord) -> Option<Extension> {
    let Owner::Net(net) = metal.owners[end] else { return None };
    let (from, width) = (metal.anchor(end)?, metal.layout.line_width);
    let to = Point::new(metal.layout.tip(end) + direction(end) * (length - metal.layout.half_width()), from.y);
    Some(Extension {
        end,
        net,
        wire: Wire::regular(metal.grating.layer, metal.grating.frame.point(from), metal.grating.frame.point(to), width),
    })
}
