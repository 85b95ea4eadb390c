//! The rules of a process. Each *family* is one module that implements [`Family`], and [`REGISTER`] alone lists them.
//!
//! The checker and the closing loop know the families through that trait only. So a rule that is added here is checked,
//! reported and waived like any other, and no fixer breaks it.

pub mod antenna;
pub mod blocks;
pub mod constraints;
pub mod coverage;
mod edge_shorts;
mod floating;
pub mod hierarchy;
pub mod lef;
mod marker;
pub mod nested;
pub mod nets;
pub mod placement;
pub mod scene;
pub mod stacks;
mod subject;
mod unfit;
pub mod zone;

pub use marker::{Finding, Found, Marker, added_anywhere, added_elsewhere, added_here};
pub use subject::{Member, Scope, Selection, Subject, Topic};

use crate::design::LayerId;
use crate::error::Result;
use crate::geom::{Coord, Rect};
use constraints::Constraints;
use scene::{Part, Scene};

/// Makes the families that one module has for a design: none if its rules do not apply, or one for each layer.
pub type Builder = for<'a, 'b> fn(&'a Subject<'b>) -> Result<Vec<Box<dyn Family + 'a>>>;

pub const REGISTER: &[(Topic, Builder)] = &[
    (Topic::Lef, lef::family::build),
    (Topic::Lef, edge_shorts::build),
    (Topic::Lef, floating::build),
    (Topic::Nets, nets::build),
    (Topic::Antennas, antenna::build),
    (Topic::Placement, placement::build),
    (Topic::Stitch, zone::build),
    (Topic::Stitch, stacks::build),
    (Topic::Blocks, blocks::family::build),
    (Topic::Blocks, blocks::edges::build),
    (Topic::Blocks, blocks::near_zone::build),
    (Topic::Coverage, coverage::build),
];

/// Some rules with their parameters, on one design. A family judges windows, nets or the design as a whole.
pub trait Family: Sync {
    /// Names it among the families of one process.
    fn title(&self) -> String;

    /// Its parameters, in words.
    fn terms(&self) -> String {
        String::new()
    }

    /// The layers that [`Self::in_window`] reads.
    fn layers(&self) -> &[LayerId] {
        &[]
    }

    /// How far around a window the shapes of those layers must be known.
    fn reach(&self, _scene: &Scene) -> Coord {
        0
    }

    /// Adds the markers that touch `window`. The die's tiles and the router's windows both come here.
    fn in_window(&self, _scene: &Scene, _window: Rect, _found: &mut Found) {}

    fn judges_nets(&self) -> bool {
        false
    }

    /// `parts` are all that one net has, on every layer.
    fn in_net(&self, _parts: &[(LayerId, &Part)], _markers: &mut Vec<Marker>) {}

    fn in_design(&self, _found: &mut Found) -> Result<()> {
        Ok(())
    }

    /// No more markers than this are held, and the others are only counted.
    fn most_held(&self) -> usize {
        usize::MAX
    }

    /// Whether a waiver can accept a marker of this rule.
    fn is_waivable(&self, _rule: &str) -> bool {
        false
    }

    /// Whether a marker of this rule is no violation, and is only there so that no edit adds one.
    fn is_tolerated(&self, _rule: &str) -> bool {
        false
    }

    /// What an edit has made worse.
    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_here(before, after)
    }

    /// Where the router should work on a marker. None if no local move mends it.
    fn site(&self, marker: &Marker) -> Option<Rect> {
        Some(Rect::spanning(marker.rect.centre(), marker.rect.centre()))
    }

    /// What guides the router's search. Without any, it rips up what lies at a marker and asks [`Self::in_window`].
    fn constraints(&self) -> Constraints {
        Constraints::default()
    }

    /// Metal in `area` that it judges, and that is none of the design's own shapes. It guides the search too.
    fn hidden_metal(&self, _layer: LayerId, _area: Rect) -> Vec<Rect> {
        Vec::new()
    }
}
