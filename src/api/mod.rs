//! The library: each job as a call from options to a [`Report`]. All that is public here must keep working, so it stays
//! small. Its options are those of `jobs`.

mod check;
mod layout;
mod masks;
mod outcome;
mod patch;
mod reticle;
mod rules;
mod sab;
mod stitch;
mod stream;
mod zone;

pub use crate::close::extend::solver::Effort;
pub use crate::jobs::reticle::MaskOptions;
pub use crate::jobs::rules::{CloseOptions, DrcOptions};
pub use crate::jobs::stitch::InsertOptions;
pub use crate::jobs::stream::StreamOptions;
pub use crate::jobs::zone::CheckOptions;
pub use crate::reticle::grid::Orientations;
pub use crate::stitch::macros::costs::Strategy as MacroStrategy;
pub use crate::stitch::plan::Rank;
pub use layout::Layout;
pub use masks::MaskFile;
pub use outcome::{Report, Violation};
pub use patch::Patch;
pub use reticle::{Die, Lot, MaskPlacement, MaskPlan, MaskSet, Yield};
pub use rules::{BlockRules, add_via_rule, block_rules};
pub use sab::{LibraryAdvice, SabOptions, check_cell_library};
pub use stitch::{Location, PlanOptions, TileCost, Variant, Variants};
pub use stream::{Halves, StreamFormat, check_stream, split_stream};
pub use zone::Zone;
