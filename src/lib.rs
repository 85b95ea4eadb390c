//! Makes chip layouts manufacturable with EUV lithography.
//!
//! [`Layout`] inserts and checks the exclusion zone of a High-NA stitch:
//!
//! ```
#![doc = include_str!("../examples/stitch.rs")]
//! ```
//!
//! [`run`] is the whole `euvdfm` command, and so gives every other job and option. `--json FILE` has the result.

mod api;
mod cli;
mod design;
mod drc;
mod eco;
mod error;
mod formats;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;
mod geom;
mod lefdef;
mod plugin;
mod report;
mod reticle;
mod sab;
mod source;
mod stitch;
mod sweep;
mod text;

pub use api::{Layout, Violation, Zone};
#[doc(hidden)]
pub use cli::memory::ExitWhenFull;
pub use cli::run;
pub use error::Error;
