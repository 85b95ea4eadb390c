//! GDSII: to and from the layout model, and one layer of it flat.

mod flatten;
mod read;
mod records;
mod write;

pub use flatten::Layout;
pub(super) use read::read;
pub(super) use write::{Writer, write};

pub use super::layout::LayerChoice as Layer;
