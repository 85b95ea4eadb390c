//! File formats other than LEF and DEF. Nothing here knows of EUV.

pub mod gds;
pub mod klarf;
pub mod sheet;
pub mod gds_write;
