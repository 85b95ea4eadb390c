//! A macro whose inside comes as a layout, as the DEF that stands for it: its shapes as fill, on its holder's tracks.

use std::fmt::Write;

use super::streamed::Metal;
use crate::design::{Axis, Design, FROM_LAYOUT, Instance, LayerKind};
use crate::error::Result;
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{self, Hierarchy, Layer};
use crate::geom::{Frame, Index, Point, Rect};
use crate::source::Source;

const MAX_SHAPES: u128 = 1 << 24;

/// `instance` is one of the macro's in `holder`. Its top cell is the one of the macro's name, or else the only one.
/// A layer that `may_be_metal`, and that the map leaves out, is refused.
pub fn as_def(
    file: &Source,
    map: &LayerMap,
    may_be_metal: &dyn Fn(Layer) -> bool,
    (holder, instance): (&Design, &Instance),
) -> Result<Source> {
    let tech = &holder.tech;
    let master = holder.master(instance);
    let layers: Vec<_> = tech.layer_ids().filter(|&id| tech[id].kind != LayerKind::Other).collect();
    let choices: Vec<_> = layers.iter().map(|&id| map.layers_of(&tech[id].name)).collect();
    let library = layout::read_source(file, |layer| choices.iter().flatten().any(|choice| choice.holds(layer)))?;
    if let Some(other) = library.skipped_layers.iter().find(|&&other| may_be_metal(other)) {
        return Err(library.error(format!("it has shapes on {other}, and {} does not say what that is", map.file)));
    }
    let top = library.cells.iter().any(|cell| cell.name == master.name).then_some(master.name.as_str());
    let layout = &Hierarchy::new(library, top)?;
    let outline = Rect::spanning(Point::default(), master.size);
    let origin = tech.definition_of(&master.name).map_or(Point::default(), |(_, cell)| cell.origin);
    let near = outline.grown(outline.width(), outline.height()).moved(Point::default() - origin);

    let mut shapes = Vec::new();
    let mut room = MAX_SHAPES;
    for (&layer, choices) in layers.iter().zip(&choices) {
        let own = layout.layers(layout.top).filter(|&own| choices.iter().any(|choice| choice.holds(own)));
        let metal = Metal { layout, layers: own.collect() };
        let rects = room.checked_sub(metal.shape_count()).and_then(|_| metal.touching(holder, layer, near));
        let rects =
            rects.ok_or_else(|| layout.library.error(format!("it has more than the limit of {MAX_SHAPES} shapes")))?;
        room -= metal.shape_count();
        shapes.extend(rects.into_iter().map(|(rect, _)| (rect.moved(origin), layer)));
    }
    let metal: Index<_> = shapes.iter().copied().collect();
    for pin in master.pins.iter().filter(|pin| !pin.supply) {
        let is_drawn =
            |(layer, figure): &(_, crate::geom::Figure)| metal.overlapping(figure.bounds()).any(|(_, on)| on == layer);
        if !pin.shapes.iter().all(is_drawn) {
            let cause =
                format!("this is not the inside of `{}`: it has no metal at the pin `{}`", master.name, pin.name);
            return Err(layout.library.error(format!("{cause} (see --block, and the layers of {})", map.file)));
        }
    }
    if shapes.is_empty() {
        return Err(layout.library.error(format!("it has no shape on any layer of {}", map.file)));
    }

    let mut text = format!("DESIGN {} ;\nUNITS DISTANCE MICRONS {} ;\n", master.name, holder.units().per_micron);
    let _ = writeln!(text, "PROPERTYDEFINITIONS\nDESIGN {FROM_LAYOUT} INTEGER 1 ;\nEND PROPERTYDEFINITIONS");
    let _ = writeln!(text, "DIEAREA ( 0 0 ) ( {} {} ) ;", outline.right, outline.top);
    let inward = holder.transform(instance).inverse();
    for (layer, (axis, frame)) in tech.metals().flat_map(|layer| AXES.map(|axis| (layer, axis))) {
        let across = |at| frame.point(inward.point(frame.point(Point::new(0, at)))).y;
        let tracks = holder.floorplan.track_positions(layer, axis).into_iter().map(across);
        for at in tracks.filter(|at| (0..=frame.point(master.size).y).contains(at)) {
            let _ = writeln!(text, "TRACKS {axis:?} {at} DO 1 STEP 1 LAYER {} ;", tech[layer].name);
        }
    }
    let _ = writeln!(text, "FILLS {} ;", shapes.len());
    for (Rect { left, bottom, right, top }, layer) in shapes {
        let _ = writeln!(text, "- LAYER {} RECT ( {left} {bottom} ) ( {right} {top} ) ;", tech[layer].name);
    }
    Ok(Source::new(&file.name, (text + "END FILLS\nEND DESIGN\n").into_bytes()))
}

const AXES: [(Axis, Frame); 2] = [(Axis::Y, Frame { vertical: false }), (Axis::X, Frame { vertical: true })];
