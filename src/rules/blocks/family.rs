//! The block masks of one layer as a family: the conflicts in a window, and the metal that the masks cannot print.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Grating;
use super::conflicts::Blocks;
use super::layout::{End, Layout, direction};
use super::lines::Lines;
use crate::design::{Design, LayerId, NetId, Node, Owner};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect};
use crate::process::BlockLayer;
use crate::rules::constraints::{Aligned, Constraints, EndMarks, MarkRule};
use crate::rules::hierarchy::MAX_LISTED;
use crate::rules::nested::is_abstract;
use crate::rules::scene::{Part, Scene};
use crate::rules::{Family, Found, Marker, Subject, Topic, added_here};

pub const IRREGULAR: &str = "irregular_metal";

struct BlockMasks<'a> {
    design: &'a Design,
    settings: &'a BlockLayer,
    grating: Grating,
    power: FxHashSet<Node>,
    frozen: &'a [bool],
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let Subject { design, scope, .. } = *subject;
    let netlist = subject.netlist()?;
    let signals = design.special_signal_nets();
    let special = (0..design.net_count(true) as u32).map(|index| NetId { special: true, index });
    let power: FxHashSet<Node> =
        special.filter(|net| !signals.contains(net)).map(|net| netlist.node(Owner::Net(net))).collect();
    let has_wiring = design.is_routed() || !signals.is_empty();
    let mut families: Vec<Box<dyn Family>> = Vec::new();
    for settings in &scope.process.blocks {
        let is_asked = scope.asks(Topic::Blocks, Some(&settings.layer));
        match Grating::of(design, settings) {
            Ok(grating) if is_asked || scope.keeps_others => {
                families.push(Box::new(BlockMasks {
                    design,
                    settings,
                    grating,
                    power: power.clone(),
                    frozen: scope.frozen,
                }));
            }
            // A floorplan has no tracks yet, and is unproved anyway. Nor need the papers' M2 fit another job's design.
            Err(error) if (is_asked || (scope.keeps_others && !settings.is_assumed)) && has_wiring => {
                if !settings.is_assumed {
                    return Err(error);
                }
                families.push(crate::rules::unfit::instead(subject, "block_masks", error)?);
            }
            _ => {}
        }
    }
    Ok(families)
}

impl BlockMasks<'_> {
    /// A power grid's wide metal is expected, and a macro's is judged by its inside.
    fn must_print(&self, part: &Part) -> bool {
        let design = self.design;
        let is_expected = match (part.terminal, part.node) {
            (Some(Owner::InstancePin(id, _)), _) | (_, Node::Obstruction(id)) => design.is_macro(&design[id]),
            (Some(Owner::IoPin(pin)), _) => design.pins[pin.index()].supply,
            // A layout does not say which metal is power.
            (_, Node::Fill) => {
                design.is_from_layout() && part.rect.width().min(part.rect.height()) > self.grating.line_width
            }
            _ => false,
        };
        !is_expected && !self.power.contains(&part.node) && !matches!(part.node, Node::Supply(_))
    }
}

impl Family for BlockMasks<'_> {
    fn title(&self) -> String {
        format!("Block masks of {}", self.design.tech[self.grating.layer].name)
    }

    fn terms(&self) -> String {
        let rules = self.grating.rules;
        let [width, dp, ds] =
            [rules.block_width, rules.parallel, rules.spacing].map(|length| self.design.units().nm(length));
        format!("{}, blocks {width} nm wide, dp {dp} nm, ds {ds} nm", self.settings.set.name())
    }

    fn layers(&self) -> &[LayerId] {
        std::slice::from_ref(&self.grating.layer)
    }

    fn reach(&self, _: &Scene) -> Coord {
        2 * self.grating.reach
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        let Grating { layer, frame, rules, .. } = self.grating;
        if !scene.judges(layer) {
            return;
        }
        let known = window.grown(self.reach(scene), self.reach(scene));
        let is_metal = |part: &&Part| part.rect.touches(known) && !matches!(part.node, Node::Blockage(_));
        let parts: Vec<&Part> = scene.on(layer).iter().filter(is_metal).collect();
        let lines = self.grating.lines_in(parts.iter().map(|part| part.rect), known);
        let blocks = Blocks::of(&lines.layout, rules);
        let part = |end: End| parts[former(&lines, end, |place| frame.rect(parts[place].rect))];
        let is_frozen =
            |node: &Node| node.signal().is_some_and(|net| self.frozen.get(net.index as usize) == Some(&true));
        let left = |end: End| lines.layout.block_left(end, rules.block_width);
        let node = |end: End| {
            let sharing =
                lines.layout.opposite(end).filter(|&other| !self.frozen.is_empty() && left(other) == left(end));
            sharing.map(|other| part(other).node).filter(is_frozen).unwrap_or_else(|| part(end).node)
        };
        // Where a block's inside is given, its real ends count and not its abstract's.
        let is_real = |end: End| self.design.blocks.is_empty() || !is_abstract(self.design, part(end));
        let real = blocks.conflicts.iter().filter(|conflict| blocks.ends(conflict).into_iter().all(is_real));
        let markers = real.map(|conflict| {
            Marker::new(
                conflict.pattern.rule(),
                Some(layer),
                blocks.ends(conflict).map(node),
                frame.rect(blocks.bounds(conflict)),
            )
        });
        found.markers.extend(markers.filter(|marker| marker.rect.touches(window)));
        if scene.is_of_edit() {
            return;
        }
        let is_own = |point: Point| window.holds(frame.point(point));
        let ends = (0..lines.layout.end_count()).filter(|&end| lines.layout.has_block(end));
        found.count("line_ends", ends.filter(|&end| is_own(lines.layout.tip_point(end))).count());
        let own = || blocks.all.iter().filter(|block| is_own(block.rect.centre()));
        found.count("blocks", own().count());
        found.count("pulled_ends", own().flat_map(|block| block.pulled).filter(|&by| by > 0).count());
        found.count(
            "stacking_pairs",
            blocks.stacked.iter().filter(|&&lower| is_own(blocks.all[lower].rect.centre())).count(),
        );
        let irregular =
            || lines.irregular.iter().map(|&place| parts[place]).filter(|part| window.holds(part.rect.lower_left()));
        found.count("irregular_shapes", irregular().count());
        // A short wire from one macro's obstruction into another's has no end here, and is regular all the same.
        let fills_track = |part: &Part| {
            let rect = frame.rect(part.rect);
            rect.height() == self.grating.line_width && self.grating.tracks.binary_search(&rect.centre().y).is_ok()
        };
        let unprinted = irregular().filter(|part| self.must_print(part) && !fills_track(part));
        found
            .unchecked_metal
            .extend(unprinted.map(|part| Marker::new(IRREGULAR, Some(layer), [part.node; 2], part.rect)));
    }

    /// A layer as it comes from the router has about one for each line end.
    fn most_held(&self) -> usize {
        4 * MAX_LISTED
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_conflicts(before, after)
    }

    fn constraints(&self) -> Constraints {
        let Grating { layer, rules, reach, .. } = self.grating;
        let layout = Layout::new(self.grating.tracks.clone(), self.grating.line_width, Vec::new());
        let width = rules.block_width;
        let rule = move |lower: usize, upper: usize| {
            if lower == upper {
                return Some(MarkRule { too_near: [1, width + rules.parallel - 1], aligned: Aligned::Always });
            }
            let (_, across) = layout.tracks_in_reach(lower, rules.spacing).find(|&(track, _)| track == upper)?;
            let most = width + rules.diagonal_gap(across) - 1;
            Some(match upper - lower {
                2 => MarkRule { too_near: [1, most], aligned: Aligned::Always },
                _ if rules.can_pull_back(across) => MarkRule { too_near: [width + 1, most], aligned: Aligned::Always },
                _ => MarkRule { too_near: [1, most], aligned: Aligned::InAColumn },
            })
        };
        let marks =
            EndMarks { layer, settings: self.settings.clone(), offsets: [-width, 0], reach, rule: Arc::new(rule) };
        Constraints { end_marks: Some(marks), ..Constraints::default() }
    }
}

/// A conflict may wander, and only the count matters.
pub(super) fn added_conflicts(before: &[Marker], after: &[Marker]) -> Vec<Marker> {
    if after.len() <= before.len() { Vec::new() } else { added_here(before, after) }
}

/// The rectangle that reaches furthest at an end.
pub(super) fn former(lines: &Lines, end: End, rect: impl Fn(usize) -> Rect) -> usize {
    let reach = |&place: &usize| if direction(end) > 0 { rect(place).right } else { -rect(place).left };
    lines.members(end / 2).max_by_key(reach).unwrap_or_default()
}
