//! Tests of the command and the plugin, as users run them. One binary keeps linking short.
#![allow(dead_code)]

mod manual;
mod sab;
mod sab_real;
mod reticle;
mod reticle_inputs;
mod support;
