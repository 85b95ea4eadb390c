//! Closing a design: from markers to windows, from windows to moves, and each move kept or undone.
//!
//! It knows the families by their markers and constraints alone. What it returns has passed the checker.

mod eco;
pub mod extend;
pub mod growth;
pub mod library;
pub mod placer;
mod queue;
mod run;
pub mod slacks;
#[cfg(test)]
mod tests;

pub use queue::{FOR_TIMING, Progress};

use crate::check::{Checked, check};
use crate::design::patch::{Edit, Patch, Value};
use crate::design::zone::Band;
use crate::design::{Design, Keep, LayerId, NetId, ZoneRecord};
use crate::error::Result;
use crate::geom::Coord;
use crate::lefdef::edit::Splices;
use crate::order::Order;
use crate::process::record::{self, Record};
use crate::route::Changes;
use crate::rules::{Scope, Selection, Subject, Topic};
use extend::Extended;
use extend::solver::{Effort, Method};
use placer::PlacerRules;
use run::{Outcome, Run};

/// Of each rule and layer, before and after. A design from the router has millions, which nobody reads.
const MOST_LISTED: usize = 10_000;

#[derive(Debug, Clone, Default)]
pub struct CloseSettings {
    /// For each net of NETS, whether it must not change. Nets past the end may.
    pub frozen: Vec<bool>,
    /// As [`slacks::criticality`] gives it, or empty.
    pub criticality: Vec<Coord>,
    pub placer: PlacerRules,
    /// Line ends grow, and nothing else changes.
    pub only_extends: bool,
    /// No cell's own line may grow.
    pub no_cell_fill: bool,
    /// No cell may flip or shift.
    pub no_cell_moves: bool,
    /// The ends of a layer that has had its extensions grow by as much again.
    pub again: bool,
    /// In place of the highest layer that the design's signals use.
    pub top_layer: Option<String>,
    pub effort: Effort,
    pub method: Method,
    /// Only [`Closed::def`] is wanted, and not the patch, which takes more room than the design.
    pub needs_def_alone: bool,
}

pub struct Closed {
    pub changes: Changes,
    /// The design as the patch leaves it, if it changes anything.
    pub design: Option<Design>,
    /// What that design lacks to be the result: its records.
    last_edits: Patch,
    pub before: Checked,
    pub after: Checked,
    /// How many conflicts extensions alone left, if they were tried.
    pub after_extensions: Option<usize>,
    /// With `only_extends`, the solver's account of them.
    pub extended: Option<Extended>,
    /// The metal above the highest that it was allowed, where it would have used one more.
    pub next_layer: Option<LayerId>,
    /// Those that it could not reroute, the frozen ones among them.
    pub held_nets: Vec<NetId>,
}

/// Mends the rules that `scope` asks for, and keeps the others of its process.
pub fn close(design: &Design, scope: &Scope, settings: &CloseSettings, progress: Progress) -> Result<Closed> {
    design.require_routed()?;
    settings.top_layer.iter().try_for_each(|name| design.tech.metal_named(name, "--top-layer").map(drop))?;
    let scope = &Scope { keeps_others: true, most_listed: MOST_LISTED, frozen: &settings.frozen, ..scope.clone() };
    let before = check_as("checking the input", design, scope, progress)?;
    let stale = design.cell_lines()?.into_iter().filter(|(_, owner)| owner.is_none());
    let stale: Vec<Box<str>> = stale.map(|(net, _)| design.net_name(net).into()).collect();
    let clear = |name: &str| Edit::SpecialNet(name.into(), Box::default());
    let cleared = Patch { edits: stale.iter().map(|name| clear(name)).collect(), ..Patch::default() };
    let cleared = (!stale.is_empty()).then(|| cleared.applied(design)).transpose()?;
    let recheck = cleared.as_ref().map(|cleared| check(cleared, scope)).transpose()?;
    let start = recheck.as_ref().unwrap_or(&before);
    let subject = Subject::new(cleared.as_ref().unwrap_or(design), scope, false);
    let mut closed = mend(&subject, start, settings, progress)?;
    drop(subject);
    closed.design = closed.design.or(cleared);
    let has_changed = !closed.changes.is_empty() || !stale.is_empty();
    let edits = &mut closed.changes.patch.edits;
    let is_rewritten = |name: &str| edits.iter().any(|edit| matches!(edit, Edit::SpecialNet(own, _) if **own == *name));
    let emptied: Vec<Edit> = stale.iter().filter(|name| !is_rewritten(name)).map(|name| clear(name)).collect();
    edits.extend(emptied);
    let zone = zone_record(design, scope, &closed.after)?.map(|zone| zone.value(design.units()));
    // Whether the masks come in halves must not hang on whether a wire had to move.
    let must_record = has_changed || (zone.is_some() && scope.selection == Selection::All);
    let last_edits = |design: &Design| -> Result<Vec<Edit>> {
        let mut edits = design.unprinting(&[])?;
        if must_record || !edits.is_empty() {
            edits.extend(process_records(design, scope)?);
            edits.extend(zone.clone().map(|zone| Edit::Property(ZoneRecord::PROPERTY, Value::Text(zone))));
        }
        Ok(edits)
    };
    edits.extend(last_edits(design)?);
    closed.last_edits.edits = last_edits(closed.design.as_ref().unwrap_or(design))?;
    Ok(Closed { before, ..closed })
}

fn check_as(step: &str, design: &Design, scope: &Scope, progress: Progress) -> Result<Checked> {
    check(design, &Scope { progress: &|done, all| progress(step, done, all), ..scope.clone() })
}

/// Extensions cannot be undone one by one. Where they are to blame, the run starts again without those nets'.
fn mend(subject: &Subject, start: &Checked, settings: &CloseSettings, progress: Progress) -> Result<Closed> {
    let families = subject.families()?;
    let mut barred = Vec::<NetId>::new();
    loop {
        let run = Run { subject, families: &families, start, settings, barred: &barred, progress };
        let blamed = match run.run()? {
            Outcome::Proved(closed) => return Ok(*closed),
            Outcome::Blames(nets) => nets,
        };
        if blamed.iter().all(|net| barred.contains(net)) {
            tracing::warn!("no change passed the last check, so none is made. This is a fault of euvdfm");
            return Ok(Closed::unchanged(start));
        }
        barred.extend(blamed);
        barred.order();
    }
}

impl Closed {
    /// The result: the very text that passed the check, with its records. `input` is the design that was closed.
    pub fn def<'a>(&'a self, input: &'a Design) -> Result<Splices<'a>> {
        self.last_edits.def(self.design.as_ref().unwrap_or(input))
    }

    fn unchanged(checked: &Checked) -> Self {
        Self {
            changes: Changes::default(),
            design: None,
            last_edits: Patch::default(),
            before: Checked::default(),
            after: checked.clone(),
            after_extensions: None,
            extended: None,
            next_layer: None,
            held_nets: Vec::new(),
        }
    }
}

/// The edits by which the DEF remembers the rules that it was closed under.
fn process_records(design: &Design, scope: &Scope) -> Result<Vec<Edit>> {
    let process = scope.process;
    let stitch = process.stitch.as_ref().filter(|_| scope.asks(Topic::Stitch, None));
    let mut blocks = process.blocks.clone();
    blocks.retain(|own| scope.asks(Topic::Blocks, Some(&own.layer)));
    for own in &mut blocks {
        own.layer.clone_from(&design.tech[design.tech.metal_named(&own.layer, "--layer")?].name);
    }
    let high_na = stitch.map_or(Vec::new(), |stitch| stitch.high_na.clone());
    record::edits(design, &Record { high_na, blocks })
}

/// The zone that was found clear, if the DEF records none, or only a part of it.
fn zone_record(design: &Design, scope: &Scope, after: &Checked) -> Result<Option<ZoneRecord>> {
    let is_clear = after.asked(Topic::Stitch).is_some_and(|zone| zone.violations == 0);
    let (&[band @ Band { low, high }], Some(stitch), true) =
        (&scope.process.zones[..], &scope.process.stitch, is_clear)
    else {
        return Ok(None);
    };
    Ok(match design.recorded_zone()? {
        Some(old) if low > old.low || high < old.high || (low, high) == (old.low, old.high) => None,
        Some(old) => Some(ZoneRecord { low, high, ..old }),
        None => {
            let at = design.units().um(band.centre()).to_string();
            Some(ZoneRecord { low, high, high_na: stitch.high_na.clone(), keep: Keep::Area, at })
        }
    })
}
