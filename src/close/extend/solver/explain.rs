//! Why a conflict stays.

use super::model::{ConstraintId, Kind, Model};
use super::repair::Repair;
use super::search::{DEAD_ENDS, minimised};
use super::team::Worker;
use super::term::Var;
use crate::rules::blocks::layout::End;

/// Shows that a conflict cannot be mended without making a new one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proof {
    /// The pairs of ends of which one would conflict instead. With none, it stays in every legal layout.
    pub instead: Vec<[End; 2]>,
    /// Whether the LEF's rules between line ends take part, and not only the room that each end has.
    pub needs_lef_rules: bool,
}

pub fn ends(model: &Model, conflict: ConstraintId) -> [End; 2] {
    model.ends(conflict).map(Var::index)
}

pub fn prove(worker: &mut Worker, conflict: ConstraintId) -> Option<Proof> {
    let Repair::Core(core) = worker.repair(&[conflict], &[], Kind::Conflict, DEAD_ENDS) else { return None };
    let core = minimised(worker, core);
    let without_lef =
        worker.repairer.repair(&mut worker.state.values, &core, |constraint| core.contains(&constraint), DEAD_ENDS);
    let others = core.iter().filter(|&&other| other != conflict);
    Some(Proof {
        instead: others.map(|&other| ends(worker.model, other)).collect(),
        needs_lef_rules: !matches!(without_lef, Repair::Core(_)),
    })
}
