//! Routed signals that the insertion disturbs, whether they stand in NETS or in SPECIALNETS.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::{Insertion, Site};
use crate::design::patch::{Edit, PathEdit};
use crate::design::{Design, InstanceId, NetId, Nets, Path, Piece, PinId, SpecialSignal, Terminal};
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::order::distinct;
use crate::stitch::floor::apart::breaches;
use crate::text::{count, some_of};

pub(super) struct Routing {
    pub ripped_up: bool,
    /// The nets of NETS that keep their wiring, with its bounds.
    pub staying: Vec<(NetId, Rect)>,
}

#[derive(Clone, Copy)]
pub(super) struct RoutedNet {
    id: NetId,
    bounds: Rect,
    is_in_the_way: bool,
}

/// Whether a piece with these bounds lies nearer to the zone's new blockages than the LEF or its path's rule lets it.
fn crowding<'a>(design: &'a Design, site: &'a Site) -> impl Fn(&Path, &Piece, Rect) -> bool + Sync + 'a {
    let tech = &design.tech;
    let reach = site.stack.zone_layers(tech).into_iter().map(|layer| tech[layer].rules.reach()).max().unwrap_or(0);
    move |path, piece, bounds| {
        let reach = path.rule.iter().filter_map(|(_, rule)| rule.spacing).fold(reach, Coord::max);
        let mut is_close = false;
        if !site.is_recorded && site.band.grown(reach).overlaps(bounds) {
            piece.extents(tech, |layer, rect| {
                let blockage = [site.band.across(site.die)];
                let is_near =
                    rect.distance_squared(blockage[0]) < path.clearance(layer).own_spacing().saturating_pow(2);
                is_close |=
                    site.stack.holds(tech, layer) && (is_near || !breaches(tech, layer, &[rect], &blockage).is_empty());
            });
        }
        is_close
    }
}

/// Each signal that has wiring, in order.
pub(super) fn routed_nets(design: &Design, site: &Site, signals: &[SpecialSignal]) -> Result<Vec<RoutedNet>> {
    let (zone, macros_move, grows) = (site.zone(design), site.macros_move(), site.growth() > 0);
    let crowds_blockage = crowding(design, site);
    let note = |nets: &mut Vec<RoutedNet>, path: &Path| {
        if nets.last().is_none_or(|last| last.id != path.net) {
            let bounds = path.pieces.first().map_or(Rect::default(), |piece| piece.bounds(&design.tech));
            nets.push(RoutedNet { id: path.net, bounds, is_in_the_way: macros_move });
        }
        let Some(net) = nets.last_mut() else { return Ok(()) };
        for piece in path.pieces {
            let bounds = piece.bounds(&design.tech);
            // Above a gap the tracks of most layers are no longer where the wires would come to lie.
            let is_shifted = grows && site.shift.at(bounds.top) > 0;
            net.is_in_the_way |= is_shifted || (zone.band.overlaps(bounds) && zone.hit(piece).is_some());
            net.is_in_the_way = net.is_in_the_way || crowds_blockage(path, piece, bounds);
            net.bounds = net.bounds.union(bounds);
        }
        Ok(())
    };
    let mut routed = design.visit_wiring(Nets::Regular, note)?.concat();
    signals.iter().try_for_each(|signal| design.visit_net(signal.net, |path| note(&mut routed, path)))?;
    Ok(routed)
}

impl Insertion<'_> {
    /// For a splice. Special wiring is drawn by hand, so it is stretched but never given a bridge.
    pub(super) fn raise_special_signals(&mut self) -> Result<()> {
        let design = self.design;
        let zone = self.site.zone(design);
        for signal in self.signals {
            design.visit_net(signal.net, |path| {
                let mut edit = PathEdit::of(path);
                edit.pieces.iter_mut().for_each(|piece| piece.new = self.seam.shifted(&piece.old));
                if let Some((layer, _)) = edit.pieces.iter().flat_map(|piece| &piece.new).find_map(|new| zone.hit(new))
                {
                    let name = design.net_name(signal.net);
                    let cause = format!("the special wiring of `{name}` crosses on {}", design.tech[layer].name);
                    return Err(design.error(path.text.span, cause));
                }
                let moves = edit.pieces.iter().any(|piece| piece.new[..] != *std::slice::from_ref(&piece.old));
                self.edits.extend(moves.then(|| Edit::SpecialPath(Box::new(edit))));
                Ok(())
            })?;
        }
        Ok(())
    }

    pub(super) fn rip_up_routing(
        &mut self,
        routed: Vec<RoutedNet>,
        disturbed: &FxHashSet<InstanceId>,
        moved_pins: &FxHashSet<PinId>,
    ) -> Result<Routing> {
        let design = self.design;
        let mut ripped: BTreeSet<NetId> = routed.iter().filter(|net| net.is_in_the_way).map(|net| net.id).collect();
        if ripped.len() < routed.len() && !(disturbed.is_empty() && moved_pins.is_empty()) {
            let moves = |terminal: &Terminal| match terminal {
                Terminal::Instance(id, _) => disturbed.contains(id),
                Terminal::IoPin(id) => moved_pins.contains(id),
            };
            ripped.extend(design.map_nets(|net| net.terminals.iter().any(moves).then_some(net.id))?);
            ripped.extend(self.signals.iter().filter(|one| one.terminals.iter().any(moves)).map(|one| one.net));
        }
        // One name is one net, and half of its wiring is of no use.
        for twins in self.signals.iter().filter_map(|signal| Some([signal.net, signal.twin?])) {
            if twins.iter().any(|net| ripped.contains(net)) {
                ripped.extend(twins);
            }
        }
        ripped.retain(|id| routed.binary_search_by_key(id, |net| net.id).is_ok());
        let names = distinct(ripped.iter().map(|&net| design.net_name(net).into_owned()));
        if let Some(&first) = ripped.first().filter(|_| !self.settings.rip_up) {
            let cause = format!(
                "the design is routed, with {} in the way: {}. Remove their wiring with --rip-up{}",
                count(names.len(), "net"),
                some_of(&names),
                if self.settings.is_for_variant || self.site.is_recorded {
                    ""
                } else {
                    ", or keep it with --keep utilization"
                }
            );
            return Err(design.error(design.net_name_span(first), cause));
        }
        if !ripped.is_empty() {
            self.warn(format!(
                "the wiring of {} is removed: route again, also the nets of any cell that the legaliser moves",
                count(names.len(), "net")
            ));
        }
        self.account.ripped_up_nets = names;
        self.edits.extend(ripped.iter().map(|&net| Edit::RipUp(net)));
        let by_hand: Vec<_> = ripped.iter().filter(|net| net.special).map(|&net| design.net_name(net)).collect();
        if !by_hand.is_empty() {
            self.warn(format!("a router does not draw special wiring, so draw these again: {}", some_of(&by_hand)));
        }
        let staying = routed.iter().filter(|net| !net.id.special && !ripped.contains(&net.id));
        Ok(Routing { ripped_up: !ripped.is_empty(), staying: staying.map(|net| (net.id, net.bounds)).collect() })
    }
}
