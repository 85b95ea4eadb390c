//! Tests of the command and the plugin, as users run them. One binary keeps linking short.
#![allow(dead_code)]

mod manual;
mod reticle;
mod reticle_inputs;
mod sab;
mod sab_real;
mod support;
mod sweep;
