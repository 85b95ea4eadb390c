//! Tests of the command and the plugin, as users run them. One binary keeps linking short.

#[macro_use]
extern crate needs;

mod close_all;
mod closing;
mod drc;
mod drc_nets;
mod drc_rules;
mod faults;
mod hierarchy;
mod install;
mod judges;
mod layer_rules;
mod layers;
mod library;
mod manual;
mod masks;
mod masks_blocks;
mod masks_layouts;
mod names;
mod ordinary_inputs;
mod outputs;
mod pages;
mod plugin;
mod process;
mod readers;
mod reticle;
mod reticle_defaults;
mod reticle_inputs;
mod reticle_lot;
mod sab;
mod sab_close;
mod sab_library;
mod sab_real;
mod saved_files;
mod stitch;
mod stored_formats;
mod support;
mod sweep;
mod verdicts;
