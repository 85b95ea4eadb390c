use std::collections::BTreeSet;
use std::fmt::Write;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::geom::Rect;
use crate::process::BlockLayer;
use crate::rules::lef::polygon::slabs;
use crate::source::Source;

/// A block of 3.6 um with random lines and a few wide pads, in `side` rows and columns of random orientations.
fn chip(seed: u64, side: i64, orients: &[&str]) -> Design {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let def = |size: i64, body: String| {
        let head = format!("UNITS DISTANCE MICRONS 1000 ; DIEAREA ( 0 0 ) ( {size} {size} ) ;");
        let text = format!("DESIGN d ; {head} TRACKS Y 18 DO {} STEP 36 LAYER M2 ; {body} END DESIGN", size / 36);
        Source::new("d.def", text.into_bytes())
    };
    let mut wires = String::from("M2 60 ( 500 500 ) ( 700 * )");
    for _ in 0..300 {
        let [x, y] = [random.random_range(20..3200), 54 + 36 * random.random_range(0..97)];
        let width = if random.random_bool(0.05) { 50 } else { 18 };
        write!(wires, " NEW M2 {width} ( {x} {y} ) ( {} * )", x + random.random_range(40..380)).unwrap();
    }
    let block = def(3600, format!("SPECIALNETS 1 ; - VDD + ROUTED {wires} ; END SPECIALNETS"));
    let mut top = format!("COMPONENTS {} ;", side * side);
    for place in 0..side * side {
        let [x, y] = [place % side * 3600, place / side * 3744].map(|at| at + 360);
        write!(top, " - b{place} blk + FIXED ( {x} {y} ) {} ;", orients[random.random_range(0..orients.len())])
            .unwrap();
    }
    top += " END COMPONENTS SPECIALNETS 1 ; - VDD + ROUTED M2 18 ( 100 4050 ) ( 5000 * ) ; END SPECIALNETS";
    let lefs = [include_str!("../../fixtures/tech.lef"), "MACRO blk CLASS BLOCK ; SIZE 3.6 BY 3.6 ; END blk"];
    let lefs = lefs.map(|text| Source::new("lef", text.as_bytes())).into();
    let mut design = Design::load(lefs, def(720 + 3744 * side, top)).unwrap();
    design.read_blocks(vec![("blk".into(), block)]).unwrap();
    design
}

fn drawn(design: &Design, most_flat: usize) -> LayerMasks<'_> {
    LayerMasks::flat_up_to(most_flat, design, &Process::default(), &BlockLayer::named("M2")).unwrap()
}

#[test]
fn windows_give_the_masks_of_the_flat_chip() {
    let area = |masks: &LayerMasks, plane: Plane| {
        let windows = masks.windows.iter().flat_map(|(kind, planes)| kind.moves.iter().map(move |&by| (planes, by)));
        let rects = windows.flat_map(|(planes, by)| planes[plane].iter().map(move |rect| rect.moved(by)));
        let merged: Vec<Rect> = slabs(rects).iter().flat_map(|slab| slab.rects()).collect();
        (
            merged.iter().map(|rect| rect.area()).sum::<f64>(),
            merged.iter().map(|rect| [rect.left, rect.right]).collect::<BTreeSet<_>>(),
        )
    };
    for seed in 0..4 {
        let design = chip(seed, 3, &["N", "FN", "FS", "S"]);
        let [flat, windowed] = [usize::MAX, 0].map(|most| drawn(&design, most));
        assert!(flat.windows.len() == 1 && windowed.windows.len() > 20);
        for plane in Plane::DRAWN {
            assert!(area(&flat, plane) == area(&windowed, plane), "seed {seed}: {plane:?}");
        }
        assert!(flat.count(Plane::Conflicts) > 0 && flat.count(Plane::Clearing) > 0);
        assert_eq!(flat.printed_pieces(), windowed.printed_pieces());
        let counts =
            |masks: &LayerMasks| [Plane::Wires, Plane::Floating, Plane::BlocksA].map(|plane| masks.count(plane));
        assert_eq!((counts(&flat), flat.faults().count()), (counts(&windowed), windowed.faults().count()));
    }
}

#[test]
fn a_larger_array_has_no_more_kinds_of_window() {
    let [small, large] = [6, 30].map(|side| chip(0, side, &["N"]));
    let [small, large] = [&small, &large].map(|design| (drawn(design, 0), design));
    assert_eq!(small.0.windows.len(), large.0.windows.len());
    let [small, large] = [small, large].map(|(masks, design)| masks.library(design, Field::Whole).unwrap().records());
    assert!(large < small + small / 10, "{small} and {large}");
}
