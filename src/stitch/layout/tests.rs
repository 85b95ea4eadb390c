//! Seeded random hierarchies, held against their own flattening.

use std::convert::Infallible;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::split::split;
use super::*;
use crate::formats::layout::{Affine, CellId, Ends, Format, Library, Placement, Repetition, Shape, Xy, read_source};
use crate::geom::Point;
use crate::source::Source;

const LAYERS: [Layer; 2] = [Layer::new(19, 0), Layer::new(20, 7)];

struct Dice(ChaCha8Rng);

impl Dice {
    fn below(&mut self, limit: u32) -> u32 {
        self.0.random_range(0..limit)
    }

    fn point(&mut self, reach: Coord) -> Point {
        let [x, y] = [(); 2].map(|()| self.0.random_range(-reach..=reach));
        [Point::new(x, y), Point::new(x, y), Point::new(x, 0), Point::new(0, y), Point::new(x, x)]
            [self.below(5) as usize]
    }

    fn repetition(&mut self, reach: Coord) -> Repetition {
        match self.below(4) {
            0 => Repetition::grid([(); 2].map(|()| 1 + self.below(4)), [(); 2].map(|()| self.point(reach))),
            1 => Repetition::of_points((0..=self.below(4)).map(|_| self.point(reach)).collect()).unwrap().1,
            _ => Repetition::One,
        }
    }

    /// Small shapes far apart, so that some bands are clean. With `is_exact`, only what both formats can hold.
    fn library(&mut self, is_exact: bool) -> Library {
        let mut library = Library::new("random", 0.5);
        for id in 0..4 {
            library.add_cell(&format!("cell {id}"));
            let (cell, reach) = (&mut library.cells[id], 1000 << id);
            for index in 0..if id == 3 { 40 } else { 2 } {
                let mut at = self.point(reach);
                let steps = (0..3 + self.below(3)).map(|_| self.point(6));
                let mut corners: Vec<_> = steps
                    .collect::<Vec<_>>()
                    .into_iter()
                    .map(|step| {
                        at = at + step;
                        Shape::corner(at).unwrap()
                    })
                    .collect();
                corners.dedup();
                let width = 2 + 2 * self.below(3) as i32 + i32::from(!is_exact);
                let shape = match self.below(5) {
                    0 if corners.first() != corners.last() && !Shape::polygon(&corners).is_flat() => {
                        Shape::polygon(&corners)
                    }
                    1 => Shape::Path {
                        points: &corners,
                        width,
                        ends: Ends::Square([(); 2].map(|()| self.below(3).into())),
                    },
                    2 => Shape::Path {
                        points: if is_exact { &corners[..1] } else { &corners },
                        width,
                        ends: Ends::Round,
                    },
                    _ => Shape::rect(Rect::spanning(at, at + Point::new(9, 4))).unwrap(),
                };
                cell.layers.entry(LAYERS[index % 2]).or_default().push(shape, &self.repetition(reach));
            }
            for inner in [id.checked_sub(1), Some(0).filter(|_| id > 0)].into_iter().flatten() {
                cell.placements.push(Placement {
                    mirrored: self.below(2) == 1,
                    magnification: [1.0, 1.0, 1.0, 0.7, 2.0][self.below(5) as usize],
                    degrees: [0.0, 90.0, 180.0, 270.0, -90.0, 31.5][self.below(6) as usize],
                    repetition: self.repetition(reach),
                    ..Placement::at(inner, self.point(reach))
                });
            }
        }
        library
    }
}

fn each_seed(count: u64, is_exact: bool, mut test: impl FnMut(Hierarchy, &mut Dice)) {
    for seed in 0..count {
        let mut dice = Dice(ChaCha8Rng::seed_from_u64(seed));
        test(Hierarchy::new(dice.library(is_exact), None).unwrap(), &mut dice);
    }
}

/// Each shape as its polygons, by expanding everything.
fn flat(layout: &Hierarchy, layer: Layer, cell: CellId, frame: &Affine) -> Vec<Vec<Vec<Xy>>> {
    let mut found = Vec::new();
    for (shape, copies) in layout.cell(cell).layers.get(&layer).into_iter().flat_map(|shapes| shapes.iter()) {
        for moved in copies.offsets().map(|offset| frame.after_moving(offset)) {
            let mut polygons = Vec::new();
            shape.polygons(|corners| polygons.push(corners.iter().map(|&corner| moved.point(corner)).collect()));
            found.push(polygons);
        }
    }
    for placement in &layout.cell(cell).placements {
        for moved in placement.repetition.offsets().map(|offset| frame.after_moving(offset)) {
            found.extend(flat(layout, layer, placement.cell, &moved.after(&placement.affine())));
        }
    }
    found
}

fn shapes(layout: &Hierarchy, layer: Layer) -> Vec<Vec<Vec<Xy>>> {
    flat(layout, layer, layout.top, &Affine::IDENTITY)
}

/// Rounded and sorted. The odd offset keeps round numbers from the edge between two values.
fn comparable(polygons: impl IntoIterator<Item = Vec<Xy>>) -> Vec<Vec<[i64; 2]>> {
    let rounded =
        |corners: Vec<Xy>| corners.iter().map(|at| at.map(|part| (part * 100.0 + 0.123_457).floor() as i64)).collect();
    let mut all: Vec<_> = polygons.into_iter().map(rounded).collect();
    all.sort_unstable();
    all
}

fn polygons(layout: &Hierarchy, layer: Layer) -> Vec<Vec<[i64; 2]>> {
    comparable(shapes(layout, layer).into_iter().flatten())
}

#[test]
fn a_hierarchy_survives_each_writer_and_reader() {
    each_seed(60, true, |layout, _| {
        for format in [Format::Gds, Format::Oasis] {
            let file = Source::new("written", layout.library.bytes(format).unwrap());
            let read = Hierarchy::new(read_source(&file, |_| true).unwrap(), None).unwrap();
            assert_eq!((read.library.nm_per_unit, &*read.cell(read.top).name), (0.5, "cell 3"));
            assert!(LAYERS.iter().all(|&layer| polygons(&read, layer) == polygons(&layout, layer)), "{format:?}");
        }
    });
}

#[test]
fn a_window_gives_the_polygons_that_touch_it_with_an_index_or_without() {
    let mut total = 0;
    each_seed(20, false, |layout, dice| {
        let all = shapes(&layout, LAYERS[0]).concat();
        for _ in 0..16 {
            let corner = all[dice.below(all.len() as u32) as usize][0].map(f64::round);
            let window = Extent::around([corner, corner.map(|part| part + f64::from(dice.below(3000)))]);
            let mut found = Vec::new();
            let Ok(_) = layout.polygons_touching::<Infallible>(LAYERS[0], window, u64::MAX, |corners, _| {
                found.push(corners.to_vec());
                Ok(())
            });
            total += found.len();
            let touches = |corners: &&Vec<Xy>| Extent::around(corners.iter().copied()).touches(window);
            // The box of a slanted polygon may touch the window where the polygon does not.
            let reaches = |corners: &&Vec<Xy>| corners.iter().any(|&at| window.touches(Extent::around([at])));
            let (found, most) = (comparable(found), comparable(all.iter().filter(touches).cloned()));
            let least = comparable(all.iter().filter(reaches).cloned());
            for (fewer, more) in [(&least, &found), (&found, &most)] {
                let mut rest = more.iter();
                assert!(fewer.iter().all(|polygon| rest.any(|other| other == polygon)));
            }
        }
    });
    assert!(total > 1000, "{total}");
}

#[test]
fn the_check_counts_what_flattening_finds_and_the_halves_make_up_a_clean_layout() {
    let (mut clean, mut faulty, mut divided) = (0, 0, 0);
    each_seed(60, false, |layout, dice| {
        let all = LAYERS.map(|layer| shapes(&layout, layer));
        let extents =
            all.each_ref().map(|shapes| shapes.iter().map(|shape| Extent::around(shape.concat())).collect::<Vec<_>>());
        for width_um in [0.001, 0.002, 0.003, 0.5] {
            let layers = ZoneLayers::numbered(&["19", "20/*"].map(|text| text.parse().unwrap())).unwrap();
            let settings = LayoutSettings {
                at: Height::Percent(f64::from(30 + dice.below(40))),
                width_um,
                layers,
                waivers: Vec::new(),
            };
            let checked = check(&layout, &settings).unwrap();
            let [low, high] = [checked.band.low, checked.band.high].map(|pm| pm as f64 / 500.0);
            for (of, extents) in checked.layers.iter().zip(&extents) {
                let inside =
                    extents.iter().filter(|shape| shape.high[1] > low + 1e-5 && shape.low[1] < high - 1e-5).count();
                assert_eq!((of.shapes, of.violations), (extents.len() as u128, inside as u128));
                let found: Vec<_> =
                    checked.result.findings.iter().filter(|one| one.layer == of.layer.to_string()).collect();
                assert_eq!(found.len(), inside.min(MAX_FINDINGS));
                assert!(found.iter().all(|found| checked.band.grown(1).overlaps(found.rect)));
            }
            let result = split(&layout, &settings, 1000);
            if checked.violations() > 0 {
                assert!(result.is_err_and(|error| error.to_string().contains("not stitch-clean")));
                faulty += 1;
                continue;
            }
            let result = result.unwrap();
            (clean, divided) = (clean + 1, divided + result.divided_cells - 1);
            for (layer, all) in LAYERS.into_iter().zip(&all) {
                let (lower, upper): (Vec<_>, Vec<_>) =
                    all.iter().cloned().partition(|shape| shape[0][0][1] < low.midpoint(high));
                for (half, expected) in result.halves.iter().zip([lower, upper]) {
                    assert!(polygons(&half.layout, layer) == comparable(expected.concat()));
                }
            }
        }
    });
    assert!(clean > 30 && faulty > 30 && divided > 100, "{clean} {faulty} {divided}");
}
