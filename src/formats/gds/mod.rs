//! GDSII: to and from the layout model.

mod read;
mod records;
mod write;

pub(super) use read::read;
pub(super) use write::write;
