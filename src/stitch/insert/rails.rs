//! The special wiring near the zone, and which of it belongs to a row's rail.

use std::collections::BTreeMap;

use crate::design::patch::{KnownPaths, PathEdit};
use crate::design::zone::{Band, Stack};
use crate::design::{Design, LayerId, Nets, Piece, SpecialSignal};
use crate::error::Result;
use crate::geom::{Coord, Index, Rect};
use crate::order::distinct;

/// In rows from the zone: how far all of the grid is kept for the check, how far the upper metal that may join it around
/// a cut, and how far below a gap it may have to rise.
const KNOWN_ROWS: Coord = 6;
const BRIDGE_ROWS: Coord = 96;
const SEAM_ROWS: Coord = 24;

/// Its heights are those of the input.
pub(super) struct PowerGrid {
    /// Of the whole grid.
    pub path_count: usize,
    pub near: Band,
    /// For the check of the result, with the signals among them.
    pub known: KnownPaths,
    /// The paths that the insertion may change, with no new pieces yet.
    pub paths: Vec<PathEdit>,
    /// For a piece of a rail or of its via stack, by its place in `paths`, the row edge that it serves.
    pub rail_edges: BTreeMap<(usize, usize), Coord>,
    reach: Coord,
}

impl PowerGrid {
    /// Reads the paths near `band`, and if `shifts` all those above it too.
    pub fn around(design: &Design, stack: &Stack, signals: &[SpecialSignal], band: Band, shifts: bool) -> Result<Self> {
        let row_height = design.floorplan.row_height().unwrap_or(0);
        let around = |rows: Coord| band.grown(rows * row_height + 2);
        let (near, all_known) = (band.grown(3 * row_height + 1), around(KNOWN_ROWS).grown(design.units().of_um(0.2)));
        let wanted = if shifts { Band { high: Coord::MAX, ..around(SEAM_ROWS) } } else { near };
        let known = KnownPaths {
            band: all_known,
            bridges: around(BRIDGE_ROWS),
            above: stack.top(),
            paths: Vec::new(),
            routed: Vec::new(),
        };
        // Most of a grid is single vias far from all this.
        let pads = design.tech.vias.iter().flat_map(|via| &via.extents);
        let via_reach = pads
            .flat_map(|(_, pad)| [pad.left, pad.bottom, pad.right, pad.top])
            .fold(0, |most, side| side.abs().max(most));
        let bands = [wanted, known.band, known.bridges];
        let low = bands.iter().fold(Coord::MAX, |low, band| low.min(band.low)) - via_reach;
        let high = bands.iter().fold(Coord::MIN, |high, band| high.max(band.high)).saturating_add(via_reach);
        let chunks = design.visit_wiring(Nets::Special, |(count, paths): &mut (usize, [Vec<PathEdit>; 2]), path| {
            let is_power = signals.binary_search_by_key(&path.net, |signal| signal.net).is_err();
            *count += usize::from(is_power);
            if matches!(path.pieces, [Piece::Via(via)] if via.repeat.len() == 1 && !(low..=high).contains(&via.at.y)) {
                return Ok(());
            }
            let (mut is_wanted, mut is_known) = (false, false);
            for piece in path.pieces {
                piece.extents(&design.tech, |layer, rect| {
                    is_wanted |= wanted.overlaps(rect);
                    is_known |= known.band.overlaps(rect) || known.is_bridge(layer, rect);
                });
            }
            paths[0].extend((is_power && is_wanted).then(|| PathEdit::of(path)));
            paths[1].extend(is_known.then(|| PathEdit::of(path)));
            Ok(())
        })?;
        let mut grid = Self { path_count: 0, near, known, paths: Vec::new(), rail_edges: BTreeMap::new(), reach: 0 };
        for (count, [paths, known]) in chunks {
            grid.path_count += count;
            grid.paths.extend(paths);
            grid.known.paths.extend(known);
        }
        grid.find_rails(design, stack, row_height);
        Ok(grid)
    }

    pub fn exists(&self) -> bool {
        self.path_count > 0
    }

    /// How far the zone layers of a rail and its vias reach from their row edge.
    pub fn rail_reach(&self) -> Coord {
        self.reach
    }

    fn find_rails(&mut self, design: &Design, stack: &Stack, row_height: Coord) {
        let tech = &design.tech;
        let edges = distinct(design.floorplan.core_rows().flat_map(|row| [row.rect().bottom, row.rect().top]));
        let edge_of = |rect: Rect| {
            let [low, high] = [rect.centre().y - row_height / 4, rect.centre().y + row_height / 4];
            let edge = *edges.get(edges.partition_point(|&edge| edge < low)).filter(|&&edge| edge <= high)?;
            (edge - rect.bottom < row_height / 2 && rect.top - edge < row_height / 2).then_some(edge)
        };
        let second_metal = tech.front_metals().take(2).last().unwrap_or_default();
        let (mut rails, mut straps, mut others) = (BTreeMap::<Coord, Vec<Rect>>::new(), Vec::new(), Vec::new());
        let mut members = Vec::new();
        for (index, path) in self.paths.iter().enumerate() {
            for (number, piece) in path.pieces.iter().map(|piece| &piece.old).enumerate() {
                let rect = piece.bounds(tech);
                let is_long = rect.width().max(rect.height()) > row_height;
                let follows_pins = || design.text(path.text.options).to_ascii_uppercase().contains("FOLLOWPIN");
                match (drawn_layer(piece), edge_of(rect)) {
                    _ if !self.near.overlaps(rect) => {}
                    (Some(layer), Some(edge)) if is_long && (layer <= second_metal || follows_pins()) => {
                        rails.entry(edge).or_default().push(rect);
                        members.push(((index, number), edge, piece));
                    }
                    (Some(layer), None) if is_long && rect.height() > rect.width() => {
                        straps.push((rect, (path.net, layer)));
                    }
                    (layer, Some(edge)) => {
                        others.push(((index, number), edge, piece, rect, layer.is_some() && is_long))
                    }
                    _ => {}
                }
            }
        }
        let straps = Index::new(straps);
        for (place, edge, piece, rect, is_long) in others {
            let net = self.paths[place.0].net;
            let on_rail = rails.get(&edge).is_some_and(|rails| rails.iter().any(|rail| rail.overlaps_in_x(rect)));
            let crossing = straps.touching(rect).filter_map(|(_, &(owner, layer))| (owner == net).then_some(layer));
            let (bottom, top) = match piece {
                Piece::Via(placed) => tech[placed.via].ends().unwrap_or_default(),
                _ => drawn_layer(piece).map(|layer| (layer, layer)).unwrap_or_default(),
            };
            // A rail's stack ends at the first strap above it. What lies higher serves that strap.
            let in_stack = match crossing.min() {
                Some(strap) => bottom < strap && top <= strap,
                None => stack.holds(tech, bottom) && !is_long,
            };
            // A long wire that crosses a strap is a strap itself, unless it is the stub on a wide one.
            if on_rail && in_stack && (!is_long || rect.width() <= 8 * row_height) {
                members.push((place, edge, piece));
            }
        }
        for (place, edge, piece) in members {
            self.rail_edges.insert(place, edge);
            piece.extents(tech, |layer, rect| {
                if stack.holds(tech, layer) {
                    self.reach = self.reach.max(edge - rect.bottom).max(rect.top - edge);
                }
            });
        }
    }
}

fn drawn_layer(piece: &Piece) -> Option<LayerId> {
    match piece {
        Piece::Wire(wire) => Some(wire.layer),
        Piece::Patch(layer, _) => Some(*layer),
        Piece::Via(_) => None,
    }
}
