//! Why a conflict stays.

use super::model::{ConstraintId, Kind, Model};
use super::repair::Outcome;
use super::search::{FAILURES, shrunk};
use super::team::Worker;
use crate::sab::layout::End;

/// Shows that a conflict cannot be mended without making a new one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proof {
    /// The pairs of ends of which one would conflict instead. With none, it stays in every legal layout.
    pub instead: Vec<[End; 2]>,
    /// Whether the LEF's rules between line ends take part, and not only the room that each end has.
    pub needs_lef_rules: bool,
}

pub fn ends(model: &Model, conflict: ConstraintId) -> [End; 2] {
    model.ends(conflict).map(|var| var as End)
}

pub fn prove(worker: &mut Worker, conflict: ConstraintId) -> Option<Proof> {
    let Outcome::Core(core) = worker.repair(&[conflict], &[], Kind::Conflict, FAILURES) else { return None };
    let core = shrunk(worker, core);
    let without_lef =
        worker.repairer.repair(&mut worker.state.terms, &core, |constraint| core.contains(&constraint), FAILURES);
    let others = core.iter().filter(|&&other| other != conflict);
    Some(Proof {
        instead: others.map(|&other| ends(worker.model, other)).collect(),
        needs_lef_rules: !matches!(without_lef, Outcome::Core(_)),
    })
}
