//! `euvdfm stitch`: its subcommands.

mod check;
mod insert;
mod layout;
mod options;
mod plan;
mod rules;
mod sweep;
mod tiles;
mod variants;

use clap::Subcommand;

use super::{Global, Outcome};
use crate::error::Result;
use crate::rules::Selection;

#[derive(Subcommand)]
pub enum Command {
    /// Put the exclusion zone into a design
    Insert(Box<insert::Args>),
    /// Prove that a design or a layout is stitch-clean
    Check(Box<check::Args>),
    /// Part a layout into the two half fields that the exposures print
    Split(Box<layout::SplitArgs>),
    /// Reroute a routed design locally, to part stacked vias and take wires out of the zone
    Fix(Box<super::close::Args>),
    /// Add the rule against stacked vias to a technology LEF
    Rules(rules::Args),
    /// Find where the stitch should go, and what it costs there
    Plan(Box<plan::Args>),
    /// Write floorplans with the zone in them for the blocks that it crosses
    Variants(variants::Args),
    /// Study the cost of a stitch against die size, with the design as a tile
    Tiles(tiles::Args),
    /// Measure stitch locations, with a place-and-route run for each
    Sweep(sweep::Args),
}

pub fn run(command: Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Insert(args) => insert::run(&args, global),
        Command::Check(args) => check::run(&args, global),
        Command::Split(args) => layout::split(&args, global),
        Command::Fix(args) => super::close::run(&args, Selection::Stitch, global),
        Command::Rules(args) => rules::run(&args, global),
        Command::Plan(args) => plan::run(&args, global),
        Command::Variants(args) => variants::run(&args, global),
        Command::Tiles(args) => tiles::run(&args, global),
        Command::Sweep(args) => sweep::run(&args, global),
    }
}

fn warn_of<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| tracing::warn!("{warning}"));
}
