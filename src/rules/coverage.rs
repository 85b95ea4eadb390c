//! What no rule can be judged on: a macro whose inside was not given, an unrouted net, an unplaced instance or pin.

use super::{Family, Finding, Found, Selection, Subject};
use crate::design::{Design, InstanceId, IoPin, Owner, PinId};
use crate::error::Result;
use crate::geom::Rect;

pub const UNSEEN_MACRO: &str = "unseen_macro";
pub const UNROUTED_NET: &str = "unrouted_net";
/// No waiver accepts this one.
pub const UNFINISHED: &str = "unfinished";

/// How far place and route has come in one level of a design.
#[derive(Debug, Clone, Copy)]
pub struct Stage {
    pub routed_nets: usize,
    pub unrouted_nets: usize,
    pub unplaced_instances: usize,
    /// It has rows, and nothing on them.
    awaits_netlist: bool,
}

impl Stage {
    pub fn of(design: &Design) -> Result<Self> {
        let routed = design.routed_nets();
        Ok(Self {
            routed_nets: routed.len(),
            unrouted_nets: design.unrouted_nets(&routed)?.len(),
            unplaced_instances: design.instances.len() - design.placed_instances().count(),
            awaits_netlist: design.instances.is_empty() && routed.is_empty() && !design.floorplan.rows.is_empty(),
        })
    }

    pub fn is_placed(self) -> bool {
        self.unplaced_instances == 0 && !self.awaits_netlist
    }

    pub fn is_finished(self) -> bool {
        self.is_placed() && self.unrouted_nets == 0
    }

    pub fn awaits_router(self) -> bool {
        self.routed_nets == 0 && self.unrouted_nets > 0
    }
}

struct Coverage<'a, 'b>(&'a Subject<'b>);

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    Ok(vec![Box::new(Coverage(subject))])
}

/// An instance by its name and by its master's, either of which a waiver may give.
pub fn of_instance(design: &Design, rule: &'static str, id: InstanceId, rect: Rect) -> Finding {
    Finding::new(rule, [&*design.instance_name(id), &design.master(&design[id]).name], rect)
}

impl Coverage<'_, '_> {
    /// The pins of wired nets that have no metal, so that no open shows where the wiring misses them.
    fn shapeless_pins(&self, die: Rect) -> Result<Vec<Finding>> {
        let design = self.0.design;
        let lacks_metal = |pin: &IoPin| !pin.supply && !pin.is_only_a_name() && pin.shapes().next().is_none();
        let ports = design.pins.iter().enumerate().filter(|(_, pin)| lacks_metal(pin));
        let mut pins: Vec<_> =
            ports.map(|(index, pin)| (Owner::IoPin(PinId::of(index)), design.text(pin.name).into_owned())).collect();
        for (id, instance) in design.placed_instances() {
            let own =
                design.master(instance).pins.iter().zip(0..).filter(|(pin, _)| !pin.supply && pin.shapes.is_empty());
            let name = |pin: &str| format!("{}/{pin}", design.instance_name(id));
            pins.extend(own.map(|(pin, index)| (Owner::InstancePin(id, index), name(&pin.name))));
        }
        let netlist = self.0.netlist()?;
        let routed = if pins.is_empty() { Vec::new() } else { design.routed_nets() };
        let finding = |(owner, name): (Owner, String)| {
            let net = netlist.node(owner).signal().filter(|net| routed.binary_search(&net.index).is_ok())?;
            let note = "the pin has no place or no metal, so its net may be open".into();
            Some(Finding { note, ..Finding::new("unplaced_pin", [name, design.net_name(net).into()], die) })
        };
        Ok(pins.into_iter().filter_map(finding).collect())
    }
}

impl Family for Coverage<'_, '_> {
    fn title(&self) -> String {
        "Coverage".into()
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let Subject { design, scope, .. } = *self.0;
        let unseen = design.placed_instances().filter(|(_, one)| design.is_macro(one) && design.block(one).is_none());
        let unseen = unseen.map(|(id, instance)| of_instance(design, UNSEEN_MACRO, id, design.outline(instance)));
        found.unchecked.extend(unseen.filter(|one| scope.window().is_none_or(|window| window.overlaps(one.rect))));
        // The zone is checked from the floorplan on. Its own family sees to it that what is to come stays out.
        if scope.selection == Selection::Stitch && !scope.keeps_others {
            return Ok(());
        }
        let stage = Stage::of(design)?;
        let die = design.die().unwrap_or_default();
        if !stage.is_placed() || stage.awaits_router() {
            let Stage { unplaced_instances, unrouted_nets, .. } = stage;
            let note = format!(
                "not placed and routed: {unplaced_instances} unplaced instances, {unrouted_nets} unrouted nets"
            );
            found.unchecked.push(Finding { note, ..Finding::new(UNFINISHED, [design.name.as_str()], die) });
        }
        let unplaced = design.all_instances().filter(|(_, instance)| !instance.is_placed());
        found.unchecked.extend(unplaced.map(|(id, _)| of_instance(design, "unplaced_instance", id, die)));
        found.unchecked.extend(self.shapeless_pins(die)?);
        let unrouted = self.0.unrouted_nets()?.iter();
        found.unchecked.extend(unrouted.map(|&net| Finding::new(UNROUTED_NET, [design.net_name(net)], die)));
        Ok(())
    }
}
