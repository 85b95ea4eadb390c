//! The library: each job as a call from options to a [`Report`]. All that is public here must keep working, so it stays
//! small, and shares no type with the passes.

mod check;
mod layout;
mod options;
mod outcome;
mod patch;
mod reticle;
mod rules;
mod sab;
mod stitch;
mod stream;
mod tiles;
mod zone;

pub use crate::close::extend::solver::Effort;
pub use crate::jobs::{CheckOptions, CloseOptions};
pub use check::DrcOptions;
pub use layout::Layout;
pub use outcome::{Report, Violation};
pub use patch::Patch;
pub use reticle::{Die, Lot, MaskOptions, MaskPlacement, MaskPlan, MaskSet, Yield};
pub use rules::{BlockRules, add_via_rule, block_rules};
pub use sab::{LibraryAdvice, SabOptions, check_cell_library};
pub use stitch::{InsertOptions, Location, MacroStrategy, PlanOptions, Variant, Variants};
pub use stream::{Halves, StreamFormat, StreamOptions, check_stream, split_stream};
pub use tiles::TileCost;
pub use zone::Zone;
