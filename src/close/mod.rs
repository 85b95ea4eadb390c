//! Changes a routed design until its block masks have no conflict: extensions first, and then rerouting.

use crate::rules::blocks::conflicts::Blocks;
pub mod extend;
pub mod library;
pub mod slacks;
pub mod stitch;

use crate::design::patch::Edit;
use crate::design::zone::{Stack, default_high_na};
use crate::design::{Design, LayerId};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect};
use crate::route::{self as eco, Aligned, Audit, Changes, Eco, Goal, KeepOut, MarkRule, Marks, Progress, Stage};
use crate::rules::blocks::layout::Layout;
use crate::rules::blocks::{Layer, Settings};
use extend::room::Room;
use extend::solver::{Effort, Solution};
use extend::{Fix, Options, fix};

/// Each goes further than the last: larger windows, more tries, then moving cells, and at last growing their own lines.
const STAGES: [Stage; 9] = [
    Stage { radius: [15, 11], tries: 150, moves_cells: false, fills_cells: false },
    Stage { radius: [20, 15], tries: 700, moves_cells: false, fills_cells: false },
    Stage { radius: [45, 18], tries: 1000, moves_cells: true, fills_cells: false },
    Stage { radius: [26, 20], tries: 4000, moves_cells: false, fills_cells: false },
    Stage { radius: [60, 24], tries: 5000, moves_cells: true, fills_cells: false },
    Stage { radius: [80, 20], tries: 15_000, moves_cells: true, fills_cells: false },
    Stage { radius: [22, 16], tries: 1000, moves_cells: false, fills_cells: true },
    Stage { radius: [50, 24], tries: 10_000, moves_cells: true, fills_cells: true },
    Stage { radius: [70, 30], tries: 40_000, moves_cells: true, fills_cells: true },
];
/// How many times as long the high effort tries.
const HIGH_EFFORT: usize = 5;

#[derive(Debug, Clone, Default)]
pub struct CloseOptions {
    pub fix: Options,
    /// As [`super::slacks::criticality`] gives it, or empty.
    pub criticality: Vec<Coord>,
    /// No cell's own line may grow.
    pub no_cell_fill: bool,
    /// No cell may flip or shift.
    pub no_cell_moves: bool,
}

pub struct Closed {
    pub changes: Changes,
    pub audit: Audit,
    /// The layer as the patch leaves it, with the input's blocks as `before`. None of its ends has an extension of its own.
    pub result: Fix,
    /// The lines of the input.
    pub layout_before: Layout,
    /// The conflicts that extensions alone left.
    pub after_extensions: usize,
    /// The rules of the edited layers that `drc` does not model.
    pub unmodelled: Vec<String>,
}

pub fn close(design: &Design, settings: &Settings, options: &CloseOptions, progress: Progress) -> Result<Closed> {
    progress("extending line ends", 0, 1);
    close_after(fix(design, settings, &options.fix)?, design, settings, options, progress)
}

/// Goes on from the extensions that [`fix`] gave for the same design, settings and options.
pub fn close_after(
    Fix { layer, before, after, mut patch, .. }: Fix,
    design: &Design,
    settings: &Settings,
    options: &CloseOptions,
    progress: Progress,
) -> Result<Closed> {
    let (limit, after_extensions) = (options.fix.limit(design), after.conflicts.len());
    let mut eco = Eco::new(design, goal(design, &layer, options, limit, settings.strict_end_to_end)?)?;
    let grown = patch.edits.extract_if(.., |edit| matches!(edit, Edit::AppendWire(..)));
    eco.grow(grown.filter_map(|edit| if let Edit::AppendWire(net, wire) = edit { Some((net, *wire)) } else { None }));
    let faults = after.conflicts.iter().map(|conflict| {
        let [a, b] = conflict.blocks.map(|block| after.all[block].rect.centre());
        let middle = layer.metal.frame.rect(Rect::spanning(a, b)).centre();
        Rect::spanning(middle, middle)
    });
    let times = if options.fix.effort == Effort::High { HIGH_EFFORT } else { 1 };
    let stages = STAGES.map(|stage| Stage {
        moves_cells: stage.moves_cells && !options.no_cell_moves,
        fills_cells: stage.fills_cells && !options.no_cell_fill,
        ..stage
    });
    eco.mend(faults.collect(), &stages, times, progress);
    if !before.conflicts.is_empty() {
        eco.lighten(progress);
    }
    let (mut changes, unmodelled) = (eco.changes()?, eco.unmodelled_rules());
    drop(eco);
    changes.patch.edits.append(&mut patch.edits);
    progress("checking the result", 0, 1);
    let audit = eco::audit(design, &changes.patch)?;
    let result = as_left(&audit.design, settings, options, before)?;
    if result.after.conflicts.len() > result.before.conflicts.len() {
        bail!(Fault: "{}: the result has more conflicts than the input. This is a fault of euvdfm", design.file());
    }
    Ok(Closed { changes, audit, result, layout_before: layer.metal.layout, after_extensions, unmodelled })
}

/// The conflicts of the patched design, found afresh, with what stops each end.
fn as_left(design: &Design, settings: &Settings, options: &CloseOptions, before: Blocks) -> Result<Fix> {
    let (layer, _) = Layer::of(design, settings)?;
    let room = Room::of(design, &layer, &layer.lefs[0], options.fix.limit(design), |net| options.fix.is_frozen(net))?;
    let (after, layout) = (layer.blocks(), layer.metal.layout.clone());
    let solution = Solution { extensions: vec![0; layout.end_count()], lower_bound: 0, proofs: Default::default() };
    let (patch, unmodelled) = Default::default();
    Ok(Fix { layer, before, after, layout, patch, was_fixed: false, solution, room, cover: None, unmodelled })
}

fn goal<'a>(
    design: &Design,
    layer: &'a Layer,
    options: &'a CloseOptions,
    limit: Coord,
    strict_end_to_end: bool,
) -> Result<Goal<'a>> {
    let (layout, rules, tech) = (&layer.metal.layout, layer.rules, &design.tech);
    let rule = move |lower: usize, upper: usize| {
        let width = rules.block_width;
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
    let widest_step = layout.tracks.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0).min(2 * rules.spacing);
    let reach = (2 * rules.block_width + rules.parallel).max(rules.spacing + 2 * widest_step);
    let marks = Marks { layer: layer.metal.layer, offsets: [-rules.block_width, 0], reach, rule: Box::new(rule) };
    // A design may have been routed under the via rule without a record of it, so no stack is ever made.
    let record = design.recorded_zone()?;
    let stack = Stack::new(tech, &record.as_ref().map_or_else(default_high_na, |record| record.high_na.clone()));
    let stack = if record.is_some() { Some(stack?) } else { stack.ok() };
    let pairs = stack.iter().flat_map(|stack| stack.cut_pairs(tech));
    let apart_cuts: Vec<[LayerId; 2]> = pairs.map(|[below, _, above]| [below, above]).collect();
    let keep_out = record.zip(stack).map(|(record, stack)| {
        Ok::<_, crate::error::Error>(KeepOut {
            rect: record.band().across(design.die()?),
            layers: stack.zone_layers(tech),
        })
    });
    Ok(Goal {
        metal: layer.metal.layer,
        metals_above: 2,
        marks: Some(marks),
        apart_cuts,
        keep_out: keep_out.transpose()?,
        mends_input: false,
        max_extension: limit,
        strict_end_to_end,
        frozen: &options.fix.frozen,
        criticality: &options.criticality,
    })
}
