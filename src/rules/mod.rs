//! The rules of a process: one module for each family.

#[allow(dead_code)]
pub mod antenna;
pub mod blocks;
pub mod lef;
pub mod nets;
#[allow(dead_code)]
pub mod placement;
pub mod scene;
pub mod stacks;
pub mod zone;
