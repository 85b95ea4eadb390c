//! The via rule.

pub mod cuts;
pub mod hierarchy;
mod neighbours;
