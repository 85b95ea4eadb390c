//! Studies: place and route at many stitch locations, on this machine or under Slurm.
//!
//! A [`study::Study`] and its [`inputs::Inputs`] give [`run::Run`]s. The [`driver`] hands the unfinished ones to an
//! [`executor::Executor`] and reads each folder into a [`results::RunResult`]; [`analysis`] says what they mean.

pub mod analysis;
pub mod axes;
pub mod cost;
pub mod driver;
pub mod inputs;
pub mod listing;
pub mod measured;
pub mod results;
pub mod run;
pub mod statistics;
pub mod store;
pub mod study;

mod defs;
mod executor;
mod local;
mod metrics;
mod openroad;
mod outcome;
mod progress;
mod quote;
mod scripts;
mod slurm;
