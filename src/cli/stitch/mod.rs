//! `euvdfm stitch`: its subcommands.

mod insert;
mod plan;
mod rules;
mod split;
mod sweep;
mod tiles;
mod variants;

use clap::Subcommand;

use super::{Global, Outcome, check, close};
use crate::error::Result;
use crate::jobs::rules::ForRerouting;
use crate::rules::Selection;

#[derive(Subcommand)]
pub enum Command {
    /// Put the exclusion zone into a design
    Insert(Box<insert::Args>),
    /// Prove that a design or a layout is stitch-clean
    #[command(mut_arg("layout", |layout| layout.conflicts_with("def")), mut_arg("layers", by_number))]
    Check(Box<check::Args>),
    /// Part a layout into the two half fields that the exposures print
    #[command(mut_arg("layers", by_number))]
    Split(Box<split::Args>),
    /// Reroute a routed design locally, to part stacked vias and take wires out of the zone
    Fix(Box<close::Args<ForRerouting>>),
    /// Add the rule against stacked vias to a technology LEF
    Rules(rules::Args),
    /// Find where the stitch should go, and what it costs there
    Plan(Box<plan::Args>),
    /// Write floorplans with the zone in them for the blocks that it crosses
    Variants(Box<variants::Args>),
    /// Study the cost of a stitch against die size, with the design as a tile
    Tiles(Box<tiles::Args>),
    /// Measure stitch locations, with a splice or a run of place and route for each
    Sweep(sweep::Args),
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Insert(args) => insert::run(args, global),
        Command::Check(args) => check::run(args, Selection::Stitch, global),
        Command::Split(args) => split::run(args, global),
        Command::Fix(args) => close::run(args, Selection::Stitch, global),
        Command::Rules(args) => rules::run(args, global),
        Command::Plan(args) => plan::run(args, global),
        Command::Variants(args) => variants::run(args, global),
        Command::Tiles(args) => tiles::run(args, global),
        Command::Sweep(args) => sweep::run(args, global),
    }
}

/// Layers that are given by their numbers need no technology.
fn by_number(layers: clap::Arg) -> clap::Arg {
    layers.conflicts_with_all(["lef", "high_na"])
}
