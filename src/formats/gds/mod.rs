//! GDSII: to and from the layout model.

mod pieces;
mod read;
mod records;
#[cfg(test)]
mod tests;
mod write;

pub(super) use pieces::Seekable;
pub(super) use read::read;
pub(super) use write::write;
