//! Makes chip layouts manufacturable with EUV lithography.
#![allow(dead_code, unused_imports)]

mod cli;
mod design;
mod error;
mod formats;
mod geom;
mod lefdef;
mod plugin;
mod report;
mod reticle;
mod sab;
mod source;
mod stitch;
mod sweep;

pub use cli::run;
pub use error::Error;
