//! The via rule: on the High-NA metals and the two above them no signal's cut overlaps a cut of the next layer, and
//! the top High-NA metal runs across the one above it.

mod cuts;
mod hierarchy;
mod neighbours;

use cuts::{CutGatherer, StackedVia, each_once};
use hierarchy::Hierarchy;

use super::constraints::Constraints;
use super::{Family, Finding, Found, Marker, Subject, Topic, added_elsewhere};
use crate::design::zone::Stack;
use crate::design::{Design, Owner, Tiles};
use crate::error::Result;
use crate::geom::Rect;

pub const STACKED_VIA: &str = "stacked_via";
pub const DIRECTION: &str = "direction";

struct ViaRule<'a> {
    design: &'a Design,
    tiles: &'a Tiles<'a>,
    stack: Stack,
}

/// The top level's family looks into the blocks, since a stack may have a cut in each of two levels.
pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let Some(stitch) = subject.scope.process.stitch.as_ref().filter(|_| !subject.is_inner) else {
        return Ok(Vec::new());
    };
    match Stack::new(&design.tech, &stitch.high_na) {
        Ok(stack) => Ok(vec![Box::new(ViaRule { design, tiles: subject.tiles()?, stack })]),
        // The papers' metals need not fit the design of another job.
        Err(_) if stitch.is_assumed && !subject.scope.asks(Topic::Stitch, None) => Ok(Vec::new()),
        Err(error) if stitch.is_assumed => Ok(vec![super::unfit::instead(subject, "via_rule", error)?]),
        Err(error) => Err(error),
    }
}

/// The name under which the stacks of one instance of a block are counted.
pub fn figure_of(master: &str) -> String {
    format!("stacked vias in {master}")
}

impl Family for ViaRule<'_> {
    fn title(&self) -> String {
        "Stacked vias".into()
    }

    fn terms(&self) -> String {
        let (bottom, top) = self.stack.via_range();
        format!("{} to {}, but for power", self.design.tech[bottom].name, self.design.tech[top].name)
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let design = self.design;
        let hierarchy = Hierarchy::of(design, &self.stack)?;
        let gatherer = CutGatherer::new(design, &self.stack)?;
        let mut stacks = Vec::new();
        for &core in &self.tiles.cores {
            stacks.extend(hierarchy.stacked_vias(&gatherer.touching(self.tiles, core)?)?);
        }
        found.findings.extend(each_once(stacks).into_iter().map(|via| stack_finding(design, via)));
        let fault = self.stack.direction_fault(&design.tech);
        found.findings.extend(fault.map(|note| Finding::stated(DIRECTION, note, design.die().unwrap_or_default())));
        hierarchy.add_inside(found)
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_elsewhere(before, after)
    }

    fn site(&self, marker: &Marker) -> Option<Rect> {
        (marker.rule == STACKED_VIA).then(|| Rect::spanning(marker.rect.centre(), marker.rect.centre()))
    }

    fn constraints(&self) -> Constraints {
        let pairs = self.stack.cut_pairs(&self.design.tech).into_iter();
        Constraints { apart_cuts: pairs.map(|[below, _, above]| [below, above]).collect(), ..Constraints::default() }
    }
}

fn stack_finding(design: &Design, via: StackedVia) -> Finding {
    let name = match via.owner {
        Owner::Net(net) => Some(design.net_name(net)),
        Owner::IoPin(pin) => Some(design.text(design.pins[pin.index()].name)),
        Owner::InstancePin(id, _) | Owner::Instance(id) => Some(design.instance_name(id)),
        Owner::Fill => None,
    };
    Finding::new(STACKED_VIA, name, via.overlap)
        .on(format!("{}/{}", design.tech[via.below].name, design.tech[via.above].name))
}
