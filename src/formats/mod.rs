//! File formats other than LEF and DEF. Nothing here knows of EUV.

pub mod gds;
pub mod keys;
pub mod kind;
pub mod klarf;
pub mod layer_map;
pub mod layout;
mod oasis;
pub mod sheet;
