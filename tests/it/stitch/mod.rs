//! `stitch rules`, `insert`, `check`, `plan` and `tiles`.

mod blocks;
mod check;
mod chip;
mod choices;
mod fix;
mod floorplans;
mod flows;
mod insert;
mod layout;
mod moves;
mod offers;
mod other_technology;
mod plan;
mod properties;
mod random_floorplans;
mod rules;
pub mod same_database;
mod splice;
mod spliced_chip;
mod syntax;
mod variants;
mod verdicts;
mod whole;
