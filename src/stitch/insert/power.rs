//! Taking the special wiring out of the zone, and over a gap.

use std::collections::BTreeMap;

use super::Insertion;
use super::seam::{raised, runs_of_rows};
use crate::design::patch::{Edit, PathEdit};
use crate::design::zone::Band;
use crate::design::{Layer, LayerId, NetId, Piece, PlacedVia, Wire};
use crate::geom::{Coord, Figure, Point, Rect, round_down, round_up};

impl Insertion<'_> {
    pub(super) fn remove_grid(&mut self, path_count: usize) {
        let special = (0..self.design.net_count(true) as u32).map(|index| NetId { special: true, index });
        let power = special.filter(|net| self.signals.binary_search_by_key(net, |signal| signal.net).is_err());
        self.edits.extend(power.map(Edit::RipUp));
        self.account.removed_power_shapes = path_count;
    }

    pub(super) fn edit_grid(
        &mut self,
        mut paths: Vec<PathEdit>,
        rail_edges: &BTreeMap<(usize, usize), Coord>,
        near: Band,
    ) {
        let (shift, keep_out) = (self.site.shift, self.site.keep_out());
        let mut cut = Vec::new();
        for (index, path) in paths.iter_mut().enumerate() {
            for (number, piece) in path.pieces.iter_mut().enumerate() {
                let moved = match rail_edges.get(&(index, number)) {
                    // The rows on both sides of a gap shared this rail, and now need one each.
                    Some(&edge) if shift.under(edge) != shift.at(edge) => {
                        vec![piece.old.clone(), raised(&piece.old, shift.at(edge))]
                    }
                    Some(&edge) if keep_out.low < edge + shift.at(edge) && edge + shift.at(edge) < keep_out.high => {
                        Vec::new()
                    }
                    Some(&edge) => vec![raised(&piece.old, shift.at(edge))],
                    None => self.seam.shifted(&piece.old),
                };
                piece.new = self.outside_zone(moved.clone());
                if piece.new != moved && !piece.new.is_empty() {
                    cut.push((index, number));
                }
                self.account.removed_power_shapes += usize::from(piece.new.is_empty());
            }
        }
        self.account.cut_power_shapes = cut.len();
        self.drop_loose_ends(&mut paths, &cut, Band { high: near.high + shift.total(), ..near });
        if !cut.is_empty() {
            self.warn("straps on zone layers are cut at the zone. The power grid stays joined, but check its IR drop");
        }
        paths.retain(|path| path.pieces.iter().any(|piece| piece.new[..] != *std::slice::from_ref(&piece.old)));
        self.edits.extend(paths.into_iter().map(|path| Edit::SpecialPath(Box::new(path))));
    }

    /// A short end of a cut strap floats if nothing else of its net touches it.
    fn drop_loose_ends(&self, paths: &mut [PathEdit], cut: &[(usize, usize)], near: Band) {
        let tech = &self.design.tech;
        let is_short = |rect: Rect| near.low <= rect.bottom && rect.top <= near.high;
        if !cut
            .iter()
            .any(|&(index, number)| paths[index].pieces[number].new.iter().any(|end| is_short(end.bounds(tech))))
        {
            return;
        }
        let mut metal = Vec::new();
        for (index, path) in paths.iter().enumerate() {
            for (number, piece) in path
                .pieces
                .iter()
                .enumerate()
                .flat_map(|(number, piece)| piece.new.iter().map(move |new| (number, new)))
            {
                piece.extents(tech, |layer, rect| {
                    metal.extend(near.overlaps(rect).then_some(((index, number), path.net, layer, rect)))
                });
            }
        }
        for &(index, number) in cut {
            let net = paths[index].net;
            paths[index].pieces[number].new.retain(|end| {
                let Piece::Wire(wire) = end else { return true };
                let touches = |&(place, other_net, layer, rect): &(_, _, LayerId, Rect)| {
                    place != (index, number)
                        && (other_net, layer) == (net, wire.layer)
                        && rect.grown(1, 1).overlaps(wire.bounds())
                };
                !is_short(wire.bounds()) || metal.iter().any(touches)
            });
        }
    }

    /// What is left of `pieces` outside the zone. Straps are cut; anything else goes whole.
    pub(super) fn outside_zone(&self, pieces: Vec<Piece>) -> Vec<Piece> {
        let zone = self.site.zone(self.design);
        let mut left = Vec::with_capacity(pieces.len());
        for piece in pieces {
            let Some((layer, rect)) = zone.hit(&piece) else {
                left.push(piece);
                continue;
            };
            let (clear, step) = (zone.band.grown(self.design.tech[layer].spacing()), self.design.grid());
            let (low, high) = (round_down(clear.low, step), round_up(clear.high, step));
            // An end that would be too small for its layer grows away from the zone.
            let least = round_up(least_length(&self.design.tech[layer], rect.width()), step);
            match piece {
                Piece::Wire(wire) if wire.is_vertical() => {
                    let (pen, (bottom, top)) =
                        (wire.pen.unwrap_or_default(), (wire.from.y.min(wire.to.y), wire.from.y.max(wire.to.y)));
                    let [under, over] = if wire.from.y <= wire.to.y {
                        wire.extensions
                    } else {
                        [wire.extensions[1], wire.extensions[0]]
                    };
                    let parts = [(bottom, low - pen.top, [under, 0]), (high - pen.bottom, top, [0, over])];
                    left.extend(parts.into_iter().filter(|(from, to, _)| from < to).map(|(from, to, extensions)| {
                        let [from, to] =
                            if from < low { [from.min(to - least), to] } else { [from, to.max(from + least)] };
                        Piece::Wire(Wire {
                            from: Point::new(wire.from.x, from),
                            to: Point::new(wire.from.x, to),
                            extensions,
                            ..wire
                        })
                    }));
                }
                Piece::Patch(_, figure)
                    if is_upright(&figure) && (rect.height() > rect.width() || figure.rects().len() > 1) =>
                {
                    let least = if figure.rects().len() == 1 { least } else { 0 };
                    for part in figure.rects() {
                        let lower = Rect { bottom: part.bottom.min(low - least), top: part.top.min(low), ..part };
                        let upper = Rect { bottom: part.bottom.max(high), top: part.top.max(high + least), ..part };
                        let ends = [(part.bottom < low).then_some(lower), (high < part.top).then_some(upper)];
                        left.extend(ends.into_iter().flatten().map(|end| Piece::Patch(layer, Figure::Rect(end))));
                    }
                }
                Piece::Via(placed) => {
                    let is_clear =
                        |row: &PlacedVia| zone.hit(&Piece::Via(*row)).is_none().then_some(row.at.y > zone.band.low);
                    left.extend(runs_of_rows(&placed, is_clear).into_iter().map(|(run, _)| Piece::Via(run)));
                }
                _ => {}
            }
        }
        left
    }
}

/// The shortest strap of this width that a layer allows.
fn least_length(layer: &Layer, width: Coord) -> Coord {
    let by_area = (layer.rules.least_area(width) / width.max(1) as f64).ceil() as Coord;
    by_area.max(layer.rules.min_width.or(layer.width).unwrap_or(0))
}

fn is_upright(figure: &Figure) -> bool {
    let Figure::Polygon(points) = figure else { return true };
    points.iter().zip(points.iter().cycle().skip(1)).all(|(a, b)| a.x == b.x || a.y == b.y)
}
