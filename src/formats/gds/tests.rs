//! A file gives the same library, or the same error, whether it is read in pieces or from end to end.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::pieces::PIECE_BYTES;
use super::{Seekable, read};
use crate::formats::layout::load::Loader;
use crate::formats::layout::{Ends, Format, Hierarchy, Layer, Library, Placement, Repetition, Shape};
use crate::geom::Point;

/// A corner whose bytes are those of an ENDEL and a BOUNDARY.
const DECOY: [i32; 2] = [0x0004_1100, 0x0004_0800];

/// Each cell places later ones, so that pieces meet names that are new.
fn random_file(random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut library = Library::new("random", 1.0);
    let cells: Vec<_> = (0..6).map(|index| library.add_cell(&format!("c{index}"))).collect();
    for &id in &cells {
        for _ in 0..random.random_range(1..300) {
            let ([x, y], cell) = ([(); 2].map(|()| random.random_range(-9000..9000)), &mut library.cells[id]);
            let corners = [[x, y], [x + 70, y], if random.random_bool(0.2) { DECOY } else { [x, y + 90] }];
            let shape = match random.random_range(0..8) {
                0 | 1 if id + 1 < cells.len() => {
                    let inner = random.random_range(id + 1..cells.len());
                    cell.placements.push(Placement::at(inner, Point::new(x.into(), y.into())));
                    continue;
                }
                2 => Shape::Polygon(&corners),
                3 => Shape::Path { points: &corners[..2], width: 10, ends: Ends::Round },
                _ => Shape::Rect([[x, y], [x + 50, y + 20]]),
            };
            cell.layers.entry(Layer::new(random.random_range(1..4), 0)).or_default().push(shape, &Repetition::One);
        }
    }
    library.bytes(Format::Gds).unwrap()
}

/// All that was read, and what a search finds in it, before and after that has built its index.
fn described(bytes: &[u8], whole: Option<Seekable>) -> Result<Vec<String>, String> {
    let loader = Loader::new("random", &|layer| layer.number != 3, 1 << 30);
    let library = read(Box::new(bytes), whole, loader).map_err(|error| error.to_string())?;
    let mut lines = vec![format!("{:?} {}", library.skipped_layers, library.records())];
    for cell in &library.cells {
        lines.push(format!("{} {:?} {:?}", cell.name, cell.placements, cell.skipped_extent));
        for (layer, shapes) in &cell.layers {
            lines.push(format!("{layer} {:?} {} {}", shapes.extent, shapes.count, shapes.corners));
            lines.extend(shapes.iter().map(|shape| format!("{shape:?}")));
        }
    }
    let Ok(layout) = Hierarchy::new(library, Some("c0")) else { return Ok(lines) };
    for y in (-6..6).map(|step| 1500.0 * f64::from(step)) {
        let window = crate::formats::layout::Extent { low: [-9000.0, y], high: [9000.0, y + 700.0] };
        let found = layout.shapes_near(layout.top, Layer::new(1, 0), window, |shape, _| {
            lines.extend(shape.extent().touches(window).then(|| format!("{shape:?}")));
            Ok::<(), String>(())
        });
        found?;
    }
    Ok(lines)
}

#[test]
fn pieces_give_what_one_pass_gives() {
    let mut errors = 0;
    for seed in 0..120 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut bytes = random_file(random);
        assert!(bytes.len() as u64 > 20 * PIECE_BYTES);
        let place = random.random_range(0..bytes.len());
        match seed % 4 {
            0 => bytes.truncate(place),
            1 => bytes[place] ^= 1 << random.random_range(0..8),
            _ => {}
        }
        let plain = described(&bytes, None);
        assert_eq!(described(&bytes, Some(Seekable::Memory(&bytes))), plain, "seed {seed}");
        errors += usize::from(plain.is_err());
    }
    assert!((30..=60).contains(&errors), "{errors}");
}

#[test]
fn a_file_is_read_in_pieces_as_memory_is() {
    let (bytes, mut file) = (random_file(&mut ChaCha8Rng::seed_from_u64(1)), tempfile::tempfile().unwrap());
    std::io::Write::write_all(&mut file, &bytes).unwrap();
    assert_eq!(described(&bytes, Some(Seekable::File(&file))).unwrap(), described(&bytes, None).unwrap());
}
