//! Routed nets that the insertion disturbs.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::Insertion;
use crate::design::patch::Edit;
use crate::design::{InstanceId, NetId, Nets, PinId, Terminal};
use crate::error::Result;
use crate::text::{count, some_of};

pub(super) struct Routing {
    pub ripped_up: bool,
    /// Whether any net keeps its wiring.
    pub stays: bool,
}

impl Insertion<'_> {
    pub(super) fn rip_up_routing(
        &mut self,
        disturbed: &FxHashSet<InstanceId>,
        moved_pins: &FxHashSet<PinId>,
    ) -> Result<Routing> {
        let (design, site) = (self.design, self.site);
        let (zone, macros_move) = (site.zone(design), site.macros_move());
        let chunks = design.visit_wiring(Nets::Regular, |nets: &mut Vec<(NetId, bool)>, path| {
            // Above a gap the tracks of most layers are no longer where the wires would come to lie.
            let is_shifted = |piece: &crate::design::Piece| {
                site.growth() > 0 && site.shift.under(piece.bounds(&design.tech).top) > 0
            };
            let in_the_way =
                macros_move || path.pieces.iter().any(|piece| zone.hit(piece).is_some() || is_shifted(piece));
            match nets.last_mut() {
                Some((net, any)) if *net == path.net => *any |= in_the_way,
                _ => nets.push((path.net, in_the_way)),
            }
            Ok(())
        })?;
        let routed: Vec<(NetId, bool)> = chunks.into_iter().flatten().collect();
        let mut ripped: BTreeSet<NetId> =
            routed.iter().filter(|(_, in_the_way)| *in_the_way).map(|&(net, _)| net).collect();
        if ripped.len() < routed.len() && !(disturbed.is_empty() && moved_pins.is_empty()) {
            let moves = |terminal: &Terminal| match terminal {
                Terminal::Instance(id, _) => disturbed.contains(id),
                Terminal::IoPin(id) => moved_pins.contains(id),
            };
            let is_routed = |id: NetId| routed.binary_search_by_key(&id, |&(net, _)| net).is_ok();
            ripped.extend(
                design.map_nets(|net| (net.terminals.iter().any(moves) && is_routed(net.id)).then_some(net.id))?,
            );
        }
        let mut names: Vec<String> = ripped.iter().map(|&net| design.net_name(net).into()).collect();
        names.sort();
        if let Some(&first) = ripped.first().filter(|_| !self.settings.rip_up) {
            let cause = format!(
                "the design is routed, with {} in the way: {}. Remove their wiring with --rip-up",
                count(names.len(), "net"),
                some_of(&names)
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
        Ok(Routing { ripped_up: !ripped.is_empty(), stays: ripped.len() < routed.len() })
    }
}
