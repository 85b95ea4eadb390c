//! Makes chip layouts manufacturable with EUV lithography.
//!
//! Each job is a call from options to a [`Report`]. It prints nothing, writes no file and installs no logger.
//!
//! | Subject | Calls |
//! | --- | --- |
//! | Every rule of a process | [`Layout::with_process`], [`Layout::check`], [`Layout::close`] |
//! | The stitch of a High-NA exposure | [`add_via_rule`], [`Layout::plan_zone`], [`Layout::tile_costs`], [`Layout::insert_zone`], [`Layout::zone_variants`], [`Layout::check_stitch`], [`Layout::fix_stitch`] |
//! | The same on GDS or OASIS | [`check_stream`], [`split_stream`] |
//! | Self-aligned blocks | [`block_rules`], [`Layout::check_sab`], [`Layout::fix_sab`], [`Layout::close_sab`], [`check_cell_library`] |
//! | Design rules | [`Layout::check_rules`] |
//! | Blanks with buried defects | [`MaskSet::check`], [`MaskSet::floorplan`], [`MaskSet::plan_lot`], [`MaskSet::estimate_yield`] |
//!
//! A job that changes a design gives a [`Patch`], and one that cannot run gives an [`Error`] with an [`ErrorKind`].
//! Options start from their defaults, and you set the fields that you need. `examples/jobs.rs` has a function for each job.
//!
//! ```
#![doc = include_str!("../examples/stitch.rs")]
//! ```
//!
//! [`run`] is the whole `euvdfm` command, with its printing, and so gives the sweeps, the pages and every rarer option.

mod api;
mod check;
mod cli;
mod close;
mod design;
mod error;
mod formats;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;
mod geom;
mod jobs;
mod lefdef;
mod masks;
mod order;
mod parallel;
mod plugin;
mod process;
mod report;
mod reticle;
mod route;
mod rules;
mod source;
mod stitch;
mod sweep;
mod text;

pub use api::*;
pub use cli::run;
#[doc(hidden)]
pub use cli::{command, memory::ExitWhenFull};
pub use error::{Error, ErrorKind};
