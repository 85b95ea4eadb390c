//! The masks of one layer, over the whole die.

use super::drawn::{Drawn, Occurrence};
use super::planes::{Ground, Plane, Planes};
use super::windows::{self, Alike};
use crate::design::{Design, LayerId};
use crate::error::Result;
use crate::geom::Rect;
use crate::order::Order;
use crate::parallel;
use crate::process::{BlockLayer, Process};
use crate::rules::Finding;
use crate::rules::blocks::Grating;
use crate::rules::hierarchy::MAX_LISTED;

/// A chip whose blocks draw no more rectangles than this is one window.
const MOST_DRAWN_FLAT: usize = 1 << 19;
/// Of a layer, in a DEF.
const MOST_PRINTED_PIECES: usize = 1 << 23;

pub struct LayerMasks<'a> {
    pub layer: LayerId,
    pub(super) grating: Grating,
    /// The die, in several pieces if it is no rectangle.
    pub(super) frame: Vec<Rect>,
    /// Each kind of window, with the masks in the first of them. Together they cover the die, and no two overlap.
    pub(super) windows: Vec<(Alike<'a>, Planes)>,
    /// Of a chip that is one window, the instances of blocks.
    pub(super) copies: Vec<Occurrence<'a>>,
}

impl<'a> LayerMasks<'a> {
    pub fn of(design: &'a Design, process: &Process, settings: &BlockLayer) -> Result<Self> {
        Self::flat_up_to(MOST_DRAWN_FLAT, design, process, settings)
    }

    pub(super) fn flat_up_to(
        most: usize,
        design: &'a Design,
        process: &Process,
        settings: &BlockLayer,
    ) -> Result<Self> {
        let grating = Grating::of(design, settings)?;
        let drawn = Drawn::of(design, grating.layer)?;
        let ground = Ground::of(design, process, &grating)?;
        let (kinds, copies) = match drawn.top.in_copies <= most {
            true => (vec![windows::whole(&drawn, &grating)], drawn.top.copies.items().to_vec()),
            false => (windows::repeated(&drawn, &grating, &ground.areas()), Vec::new()),
        };
        let draw = |kind: Alike<'a>| {
            let known = kind.first.grown(windows::halo(&grating), windows::halo(&grating));
            let planes = Planes::of(&ground, &drawn.touching(known), known, kind.first);
            (kind, planes)
        };
        let windows = parallel::each(kinds, draw);
        Ok(Self { layer: grating.layer, frame: ground.slabs, grating, windows, copies })
    }

    fn sum(&self, count: impl Fn(&Alike, &Planes) -> usize) -> usize {
        let all = self.windows.iter().map(|(kind, planes)| count(kind, planes).saturating_mul(kind.moves.len()));
        all.fold(0, usize::saturating_add)
    }

    /// The shapes of a plane, as if the chip were flat.
    pub fn count(&self, plane: Plane) -> usize {
        self.sum(|_, planes| planes.count(plane))
    }

    /// The window that has most lines.
    pub fn sample(&self) -> Option<&Planes> {
        self.windows.iter().map(|(_, planes)| planes).max_by_key(|planes| planes.count(Plane::Wires))
    }

    fn everywhere<'b, T>(&'b self, items: fn(&Planes) -> &[T]) -> impl Iterator<Item = (&'b T, crate::geom::Point)>
    where
        T: 'b,
    {
        self.windows.iter().flat_map(move |(kind, planes)| {
            items(planes).iter().flat_map(|item| kind.moves.iter().map(move |&by| (item, by)))
        })
    }

    /// Stretches of the design's lines that the clearing mask cannot spare, and that the direct exposure prints again:
    /// how many there are, and the first of them.
    pub fn reprinted(&self) -> (usize, Vec<Rect>) {
        let all = self.everywhere(|planes| &planes.reprinted).map(|(rect, by)| rect.moved(by));
        (self.sum(|_, planes| planes.reprinted.len()), all.take(MAX_LISTED).collect())
    }

    /// Why the masks cannot be made.
    pub fn faults(&self) -> impl Iterator<Item = Finding> {
        let all = self.everywhere(|planes| &planes.faults).take(MAX_LISTED);
        all.map(|(fault, by)| Finding { rect: fault.rect.moved(by), ..fault.clone() })
    }

    /// The floating pieces for a DEF: all of them, or if those are too many the ones around the top level's own metal.
    pub fn printed_pieces(&self) -> Vec<Rect> {
        let choices: [fn(&Alike) -> bool; 2] = [|_| true, |kind| kind.has_own_metal];
        let fits = |is_taken: &fn(&Alike) -> bool| {
            self.sum(|kind, planes| planes[Plane::Floating].len() * usize::from(is_taken(kind))) <= MOST_PRINTED_PIECES
        };
        let Some(is_taken) = choices.into_iter().find(fits) else { return Vec::new() };
        let frame = self.grating.frame;
        let mut pieces = Vec::new();
        for (kind, planes) in self.windows.iter().filter(|(kind, _)| is_taken(kind)) {
            for &by in &kind.moves {
                pieces.extend(planes[Plane::Floating].iter().map(|piece| frame.rect(piece.moved(by))));
            }
        }
        // The edges of windows have cut some.
        pieces.order_by_key(|piece| (piece.bottom, piece.left));
        pieces.dedup_by(|next, last| {
            let joins = (next.bottom, next.left) == (last.bottom, last.right);
            last.right = if joins { next.right } else { last.right };
            joins
        });
        pieces.into_iter().map(|piece| frame.rect(piece)).collect()
    }
}
