//! What a window's fixed metal means for its lines: what they grow from, what stops them, and where pins can be reached.

use super::database::{Cell, Fixed};
use super::extent::{Extent, contains, gap, holds, hull};
use super::window::Window;
use crate::design::{Clearance, InstanceId, LayerId, LayerKind, Mask, NetId, Node, Owner};
use crate::geom::{Coord, Index, Rect, leg, round_down, round_up};
use crate::order::Order;

/// Fixed metal that fills its track. It is always part of a line.
#[derive(Debug, Clone, Copy)]
pub struct FixedWire {
    pub extent: Extent,
    pub node: Node,
    pub pin: Option<Owner>,
    pub instance: Option<InstanceId>,
    /// The part of it that is a segment of the database.
    pub segment: Option<Extent>,
    /// The spacing that it asks for itself.
    pub spacing: Coord,
}

/// It changes only when a cell moves.
pub struct Obstacles {
    /// The metal of the cells that may move, where they stand.
    pub cells: Vec<Fixed>,
    /// For each track, sorted.
    pub fixed_wires: Vec<Vec<FixedWire>>,
    /// For each track, where no new metal may lie.
    pub blocked: Vec<Vec<Extent>>,
    /// For each track and side, where no line may end, for the corner of an obstacle.
    pub corners: Vec<[Vec<Extent>; 2]>,
    /// For each track, where irregular metal lies on it. A line that ends there has no mark.
    pub buried: Vec<Vec<Extent>>,
    /// The marks of the lines that blocks hide, each after its track.
    pub hidden_marks: Vec<(usize, Coord)>,
    /// With whether a net of NETS has it.
    pub cuts: Index<(LayerId, bool)>,
    /// The rectangles of pins under the lowest level, sorted.
    pins: Vec<(Node, Owner, Rect)>,
}

impl Obstacles {
    pub fn new(window: &Window, cells: &[Cell]) -> Self {
        let (db, count) = (window.db, window.tracks.len());
        let cells = window.cells.iter().zip(cells).flat_map(|(&id, &cell)| db.instance_parts(id, cell));
        let cells: Vec<Fixed> = cells.collect();
        let all = || window.fixed.iter().chain(&cells);
        let cuts = all().filter(|fixed| db.design.tech[fixed.layer].kind == LayerKind::Cut);
        let cuts = cuts.map(|fixed| (fixed.part.rect, (fixed.layer, !fixed.part.fixed))).collect();
        let pins = all().filter(|fixed| Some(fixed.layer) == db.levels.pin_layer && fixed.part.node.signal().is_some());
        let mut pins: Vec<_> =
            pins.filter_map(|Fixed { part, .. }| Some((part.node, part.terminal?, part.rect))).collect();
        pins.sort_unstable();
        let mut all_tracks = Self {
            cells: Vec::new(),
            fixed_wires: vec![Vec::new(); count],
            blocked: vec![Vec::new(); count],
            corners: vec![Default::default(); count],
            buried: vec![Vec::new(); count],
            hidden_marks: Vec::new(),
            cuts,
            pins,
        };
        for (level, rules) in db.levels.all.iter().enumerate() {
            all_tracks.add_level(window, level, all().filter(|fixed| fixed.layer == rules.layer));
            all_tracks.add_hidden(window, level);
            let keep_out =
                db.keep_outs.iter().map(|(_, one)| one).filter(|keep_out| keep_out.layers.contains(&rules.layer));
            let halos = db.route_halos.touching(window.core).filter(|(_, layer)| **layer == rules.layer);
            let closed = keep_out.map(|keep_out| keep_out.rect).chain(halos.map(|(rect, _)| rect));
            for rect in closed.chain(db.die_edges.iter().copied()) {
                let rect = rules.frame.rect(rect);
                for track in window.tracks_in(level, [rect.bottom - rules.half + 1, rect.top + rules.half - 1]) {
                    all_tracks.blocked[track].push([rect.left, rect.right]);
                }
            }
        }
        Self { cells, ..all_tracks }
    }

    fn add_level<'a>(&mut self, window: &Window, level: usize, parts: impl Iterator<Item = &'a Fixed>) {
        let (rules, mut on_tracks, mut obstacles) = (&window.db.levels.all[level], Vec::new(), Vec::new());
        let design = window.db.design;
        let parts: Vec<&Fixed> = parts.collect();
        let of_macros = || parts.iter().filter(|one| one.instance.is_some_and(|id| design.is_macro(&design[id])));
        let pins: Vec<Rect> = of_macros().filter(|one| one.part.terminal.is_some()).map(|one| one.part.rect).collect();
        for fixed in &parts {
            let rect = rules.frame.rect(fixed.part.rect);
            // An abstract obstructs the wire behind a pin too. The pin's outer end is still a line's.
            let is_behind_pin =
                matches!(fixed.part.node, Node::Obstruction(_)) && pins.iter().any(|pin| pin.touches(fixed.part.rect));
            let track = window.tracks_in(level, [rect.top - rules.half, rect.bottom + rules.half]).next();
            let track = track.filter(|_| !is_behind_pin);
            let is_metal = !matches!(fixed.part.node, Node::Blockage(_));
            if let Some(track) = track.filter(|_| is_metal) {
                on_tracks.push((track, [rect.left, rect.right], *fixed));
                // OpenROAD does not merge a cell's line with its growth, and so still sees the corners that it drew.
                if fixed.instance.is_some() && fixed.part.node.signal().is_none() && window.may_grow(fixed.part.node) {
                    self.add_corners(window, level, rect);
                }
                if fixed.part.mask != 0 && rules.colour_at(window.tracks[track].at) != fixed.part.mask {
                    self.add_obstacle(window, level, (rect, fixed.part.clearance, fixed.part.mask), Some(track));
                }
                continue;
            }
            for track in window.tracks_in(level, [rect.bottom - rules.half, rect.top + rules.half]).filter(|_| is_metal)
            {
                self.buried[track].push([rect.left, rect.right]);
            }
            // A wide pad is part of its own line, and an obstacle to those beside it.
            match window
                .tracks_in(level, [rect.bottom + rules.half, rect.top - rules.half])
                .next()
                .filter(|_| fixed.is_segment)
            {
                Some(track) => {
                    on_tracks.push((track, [rect.left, rect.right], *fixed));
                    self.add_obstacle(window, level, (rect, fixed.part.clearance, fixed.part.mask), Some(track));
                }
                None => obstacles.push((rect, fixed.part.clearance, fixed.part.mask)),
            }
        }
        on_tracks.sort_by_key(|&(track, extent, _)| (track, extent));
        let mut fixed_wires: Vec<(usize, FixedWire, bool)> = Vec::new();
        for (track, extent, &Fixed { part, is_segment, instance, .. }) in on_tracks {
            let (segment, spacing) = (is_segment.then_some(extent), part.clearance.own_spacing());
            match fixed_wires.last_mut().filter(|(on, wire, _)| *on == track && gap(wire.extent, extent) <= 0) {
                Some((_, wire, is_mixed)) => {
                    *is_mixed |= wire.node != part.node && wire.node != Node::Fill && part.node != Node::Fill;
                    *wire = FixedWire {
                        extent: hull(wire.extent, extent),
                        node: wire.node.min(part.node),
                        pin: wire.pin.or(part.terminal),
                        instance: wire.instance.or(instance),
                        segment: wire.segment.into_iter().chain(segment).reduce(hull),
                        spacing: wire.spacing.max(spacing),
                    };
                }
                None => fixed_wires.push((
                    track,
                    FixedWire { extent, node: part.node, pin: part.terminal, instance, segment, spacing },
                    false,
                )),
            }
        }
        let off_track = obstacles.len();
        for (track, wire, is_mixed) in fixed_wires {
            let rect = rules.frame.rect(rules.rect(window.tracks[track].at, wire.extent));
            let leads_on =
                window.segments[track].iter().any(|one| one.node == wire.node && gap(one.extent, wire.extent) <= 0);
            let has_mark = window.db.marks(level).is_some() && wire.extent.iter().any(|&tip| self.has_mark(track, tip));
            if is_mixed
                || (!leads_on
                    && !has_mark
                    && obstacles[..off_track].iter().any(|(obstacle, ..)| obstacle.touches(rect)))
            {
                obstacles.push((rect, Clearance::spacing(wire.spacing), 0));
            } else {
                self.fixed_wires[track].push(wire);
            }
        }
        obstacles.into_iter().for_each(|obstacle| self.add_obstacle(window, level, obstacle, None));
    }

    /// What lies inside blocks stops new lines, and has marks that new ends must heed.
    fn add_hidden(&mut self, window: &Window, level: usize) {
        let (db, known) = (window.db, window.core.grown(window.db.halo, window.db.halo));
        let rules = &db.levels.all[level];
        let all = db.goal.families.iter().flat_map(|member| member.family.hidden_metal(rules.layer, known));
        let (mut lines, mut irregular) = (Vec::new(), Vec::new());
        for rect in all.map(|rect| rules.frame.rect(rect)) {
            let (track, extent) = (
                window.tracks_in(level, [rect.top - rules.half, rect.bottom + rules.half]).next(),
                [rect.left, rect.right],
            );
            let is_shown = |track: usize| self.fixed_wires[track].iter().any(|wire| contains(wire.extent, extent));
            match track {
                Some(track) if is_shown(track) => {}
                Some(track) => self.blocked[track].push([rect.left - rules.gap, rect.right + rules.gap]),
                None => self.add_obstacle(window, level, (rect, Clearance::Usual, 0), None),
            }
            match track {
                Some(track) => lines.push((track, extent)),
                None => irregular.push(rect),
            }
        }
        let Some((marks, _)) = db.marks(level) else { return };
        lines.order();
        lines.dedup_by(|next, last| {
            let joins = next.0 == last.0 && gap(next.1, last.1) <= 0;
            last.1 = if joins { hull(last.1, next.1) } else { last.1 };
            joins
        });
        for ((track, extent), side) in lines.into_iter().flat_map(|line| [(line, 0), (line, 1)]) {
            let tip = Rect::new(extent[side], window.tracks[track].at, extent[side], window.tracks[track].at);
            let is_shown = self.fixed_wires[track].iter().any(|wire| holds(wire.extent, extent[side]));
            if !is_shown && !irregular.iter().any(|rect| rect.touches(tip.grown(0, rules.half))) {
                self.hidden_marks.push((track, extent[side] + marks.offsets[side]));
            }
        }
    }

    pub fn has_mark(&self, track: usize, tip: Coord) -> bool {
        !self.buried[track].iter().any(|&extent| holds(extent, tip))
    }

    /// The obstacle lies as if the level were horizontal.
    fn add_obstacle(
        &mut self,
        window: &Window,
        level: usize,
        obstacle: (Rect, Clearance, Mask),
        spared: Option<usize>,
    ) {
        let (rules, (rect, clearance, mask)) = (&window.db.levels.all[level], obstacle);
        let usual = rules.spacing_from(rect, clearance);
        let same_mask = &window.db.design.tech[rules.layer].rules.same_mask;
        let widths = [2 * rules.half, rect.width().min(rect.height())];
        let by_colour = if mask == 0 { usual } else { usual.max(same_mask.between(widths, rect.width())) };
        let reach = by_colour + rules.half - 1;
        for track in
            window.tracks_in(level, [rect.bottom - reach, rect.top + reach]).filter(|&track| Some(track) != spared)
        {
            let side = gap([rect.bottom, rect.top], [window.tracks[track].at; 2]) - rules.half;
            let is_alike = by_colour > usual && rules.colour_at(window.tracks[track].at) == mask;
            let spacing = if is_alike { by_colour } else { usual };
            if side < spacing {
                let distance = if side < 0 { spacing.max(rules.gap) } else { leg(spacing, side) };
                self.blocked[track].push([rect.left - distance, rect.right + distance]);
            }
        }
        self.add_corners(window, level, rect);
    }

    /// Keeps the ends on the tracks beside `rect` away from its corners.
    fn add_corners(&mut self, window: &Window, level: usize, rect: Rect) {
        let rules = &window.db.levels.all[level];
        let reach = rules.end_rules.reach_across() + rules.half - 1;
        for track in window.tracks_in(level, [rect.bottom - reach, rect.top + reach]) {
            let side = gap([rect.bottom, rect.top], [window.tracks[track].at; 2]) - rules.half;
            let [low, high] = &mut self.corners[track];
            if let Some(gaps) = rules.end_rules.forbidden_gaps(side, -1).filter(|_| side >= 0) {
                low.push([rect.right + gaps.start(), rect.right + gaps.end()]);
                high.push([rect.left - gaps.end(), rect.left - gaps.start()]);
            }
            for offsets in rules.end_rules.forbidden_offsets(side).into_iter().filter(|_| side >= 0) {
                low.push([rect.left + offsets.start(), rect.left + offsets.end()]);
                high.push([rect.right + offsets.start(), rect.right + offsets.end()]);
            }
        }
    }

    fn rects_of(&self, node: Node) -> impl Iterator<Item = (Owner, Rect)> {
        let from = &self.pins[self.pins.partition_point(|pin| pin.0 < node)..];
        from.iter().take_while(move |pin| pin.0 == node).map(|&(_, pin, rect)| (pin, rect))
    }

    /// The pin of a node that a cut stands on.
    pub fn pin_under(&self, node: Node, cut: Rect) -> Option<Owner> {
        self.rects_of(node).find(|(_, rect)| rect.overlaps(cut)).map(|(pin, _)| pin)
    }

    /// The tracks of the lowest level, and the places along them, from which a via comes down wholly inside a pin, or
    /// where the input has one.
    pub fn access(&self, window: &Window, net: NetId, pin: Owner) -> Vec<(usize, Extent)> {
        let (levels, grid, mut found) = (&window.db.levels, window.db.design.grid(), Vec::new());
        let lowest = &levels.all[0];
        let node = Node::Net(net);
        let Some(kind) = window.db.via_for(net, 0).and_then(|id| levels.kind(id)) else { return found };
        let pad = lowest.frame.rect(kind.pads[0].1);
        for (_, rect) in self.rects_of(node).filter(|&(own, _)| own == pin) {
            let turned = lowest.frame.rect(rect);
            let along = [round_up(turned.left - pad.left, grid), round_down(turned.right - pad.right, grid)];
            let tracks = window.tracks_in(0, [turned.bottom - pad.bottom, turned.top - pad.top]);
            found.extend(tracks.filter(|_| along[0] <= along[1]).map(|track| (track, along)));
            let old = window
                .vias
                .iter()
                .filter(|via| via.net == net.index && levels.kind(via.id).is_some_and(|old| old.level == 0));
            let old = old.filter(|via| rect.contains(kind.cut.1.moved(via.at)));
            found.extend(old.filter_map(|via| Some((window.tracks_of(*via)[1]?, [lowest.along(via.at); 2]))));
        }
        found.order();
        found.dedup();
        found
    }
}
