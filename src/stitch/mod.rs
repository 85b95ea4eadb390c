//! High-NA stitching: the exclusion zone, its via rule, its check, and where it should go.

mod advice;
pub mod estimate;
pub mod floor;
pub mod insert;
pub mod layout;
pub mod macros;
pub mod offer;
pub mod plan;
pub mod rules;
pub mod splice;
pub mod tiles;
pub mod variants;
