//! What a pass wants changed. One patch has two renderings, a DEF and a Tcl script, and a list for people.
//!
//! All coordinates in a patch are those of the result.

mod changes;
mod def;
mod def_nets;
mod grids;
mod masks;
mod metal;
mod rewire;
mod tcl;

pub use metal::{Holder, KnownPaths, MetalObject, Survey};
pub use tcl::tcl_word;

use super::{Area, InstanceId, LayerId, Lines, NetId, Piece, PinId, Placement, Row, RowId, Wire};
use crate::geom::{Coord, Figure, Point, Rect};
use crate::lefdef::def::wiring::PathText;
use crate::source::Span;

/// It holds at most one edit for each object.
#[derive(Debug, Default)]
pub struct Patch {
    pub edits: Vec<Edit>,
    pub follow_ups: Vec<FollowUp>,
}

#[derive(Debug)]
pub enum Edit {
    Die(Rect),
    RemoveRow(RowId),
    RaiseRow(RowId, Coord),
    AddRow(Box<Row>),
    /// The lines that take the place of a statement of [`super::Floorplan::tracks`], each with its step and colour.
    Tracks(usize, Vec<Lines>),
    /// The lines that take the place of a statement of [`super::Floorplan::gcells`].
    Gcells(usize, Vec<Lines>),
    RemoveInstance(InstanceId),
    Place(InstanceId, Placement),
    AddInstance(Box<NewInstance>),
    /// One edit for each of the pin's ports.
    Pin(PinId, Vec<PortEdit>),
    /// For each figure of the area, those that take its place.
    Area(Box<Area>, Vec<Vec<Figure>>),
    /// A routing blockage, or with no layer a hard placement blockage.
    AddBlockage(Option<LayerId>, Rect),
    SpecialPath(Box<PathEdit>),
    /// Removes the wiring of an item of NETS or of SPECIALNETS.
    RipUp(NetId),
    /// Adds a path of one straight wire, with the usual extensions, to a net of NETS.
    AppendWire(NetId, Box<Stub>),
    /// Replaces the wiring of a net of NETS.
    Rewire(NetId, Vec<Routed>),
    /// Replaces the wiring of the special net of this name, which is added if there is none.
    SpecialNet(Box<str>, Box<[Wire]>),
    Property(&'static str, Value),
}

/// An instance that has only supply pins.
#[derive(Debug)]
pub struct NewInstance {
    pub name: String,
    /// It has the master and the supplies of this one, which the patch may remove.
    pub like: InstanceId,
    pub placement: Placement,
}

/// A path of one piece: a straight wire, one upright via, or a rectangle.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Routed {
    pub piece: Piece,
    /// The net's non-default rule does not hold for it.
    pub is_tapered: bool,
    /// Its MASK as a DEF spells it, or 0. That of a via has a digit for each of its layers.
    pub mask: u16,
}

/// A wire of its layer's width.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stub {
    pub layer: LayerId,
    pub from: Point,
    pub to: Point,
    pub mask: u16,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PortEdit {
    Keep,
    Move(Point),
    /// With no shapes, the port goes.
    Redraw(Vec<(LayerId, Rect)>),
}

/// A path of a special net.
#[derive(Debug)]
pub struct PathEdit {
    pub net: NetId,
    pub text: PathText,
    pub pieces: Vec<PieceEdit>,
}

impl PathEdit {
    /// With no new pieces, so that as it stands it deletes the path.
    pub fn of(path: &super::Path) -> Self {
        let piece = |(old, &mask): (&Piece, _)| PieceEdit { old: old.clone(), mask, new: Vec::new() };
        Self { net: path.net, text: path.text, pieces: path.pieces.iter().zip(path.masks).map(piece).collect() }
    }
}

#[derive(Debug)]
pub struct PieceEdit {
    pub old: Piece,
    pub mask: Option<Span>,
    pub new: Vec<Piece>,
}

/// The value of a DESIGN property.
#[derive(Debug)]
pub enum Value {
    Text(String),
    Real(f64),
}

/// Work that a DEF cannot hold. The Tcl does it; a user of the DEF is told of it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FollowUp {
    /// Where wiring stays, the nets of the cells that move must be ripped up.
    Legalize { wiring_stays: bool },
    /// Keeps the pin placer from between two heights.
    ExcludePins(Coord, Coord),
    /// Keeps the centres of cuts on two layers apart.
    CutSpacing { cut: LayerId, below: LayerId, distance: Coord },
}
