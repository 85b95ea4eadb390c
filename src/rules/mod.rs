//! The rules of a process: one module for each family.

pub mod blocks;
pub mod lef;
pub mod nets;
pub mod scene;
pub mod stacks;
pub mod zone;
