//! High-NA stitching: the exclusion zone, its via rule, its check, and where it should go.

mod advice;
pub mod check;
pub mod estimate;
pub mod field;
pub mod fix;
pub mod floor;
pub mod height;
pub mod insert;
pub mod insides;
pub mod layout;
pub mod macros;
pub mod plan;
pub mod rules;
mod stacks;
pub mod tiles;
pub mod variants;
