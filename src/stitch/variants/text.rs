//! The edits to a DEF that only a variant needs. They have no Tcl rendering, since a variant is a new file.

use rustc_hash::FxHashMap;

use crate::design::{Block, Design, InstanceId, LayerId, Master, Placement, Status};
use crate::error::{Error, Result};
use crate::geom::{Figure, Point, round_down};
use crate::lefdef::def::items;
use crate::lefdef::edit::Splices;
use crate::source::{Source, Span};

pub fn bytes(def: Splices) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    def.write(&mut bytes).map_err(|error| Error::new(error.to_string()))?;
    Ok(bytes)
}

/// The design that `def`, an edit of `design`, describes.
pub fn reread(design: &Design, def: Splices) -> Result<Design> {
    let lefs = design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
    let mut edited = Design::load(lefs, Source::new(design.file(), bytes(def)?))?;
    edited.blocks = design.blocks.clone();
    Ok(edited)
}

/// A name without its escapes.
pub fn plain(name: &str) -> String {
    name.replace('\\', "")
}

pub fn set_master(def: &mut Splices, design: &Design, id: InstanceId, master: &str) -> Result<()> {
    let item = design.def.items("COMPONENTS")[id.index()];
    def.replace(items::component(&mut design.def.item(item))?.master.span(), master);
    Ok(())
}

pub fn rename_design(def: &mut Splices, design: &Design, name: &str) -> Result<()> {
    let statement = design.def.statements_of("DESIGN").next();
    let (_, mut tokens) = statement.ok_or_else(|| design.error(Span::at(0), "the DEF has no DESIGN statement"))?;
    def.replace(tokens.name("the design's name")?.span(), name);
    Ok(())
}

/// A pin placer moves what is only PLACED.
pub fn fix_pins(def: &mut Splices, design: &Design) -> Result<()> {
    for &item in design.def.items("PINS") {
        for port in items::pin(&mut design.def.item(item))?.ports {
            if let Placement { status: Status::Placed, .. } = port.placement {
                let start = port.placement_span.start;
                def.replace(Span::new(start, start + Status::Placed.name().len()), Status::Fixed.name());
            }
        }
    }
    Ok(())
}

/// The floorplan with each signal pin where the abstract has it, since the level above was built on that.
pub fn pins_as_in_abstract<'a>(block: &'a Block, master: &Master) -> Result<Splices<'a>> {
    let design = &block.design;
    let mut def = Splices::new(&design.def.source);
    let signals = master.pins.iter().filter(|pin| !pin.supply && !pin.shapes.is_empty());
    let mut in_abstract = FxHashMap::<_, Vec<_>>::default();
    signals.for_each(|pin| in_abstract.entry(plain(&pin.name)).or_default().extend_from_slice(&pin.shapes));
    for (pin, &item) in design.pins.iter().zip(design.def.items("PINS")) {
        let name = plain(&design.text(pin.name));
        let is_in_place = pin.shapes().next().is_some() && block.differing_pins.binary_search(&name).is_err();
        let Some(shapes) = in_abstract.get(&name).filter(|_| !is_in_place) else { continue };
        let cause = || design.error(pin.name, format!("the abstract draws `{name}` finer than the UNITS of this DEF"));
        let port = port_text(block, shapes).ok_or_else(cause)?;
        let ports = items::pin(&mut design.def.item(item))?.ports;
        ports.iter().flat_map(|port| &port.options).for_each(|&option| def.replace(option, ""));
        def.replace(Span::at(item.end), port);
    }
    Ok(def)
}

/// The options of a port with these shapes of the abstract, if the DEF can spell their corners.
fn port_text(block: &Block, shapes: &[(LayerId, Figure)]) -> Option<String> {
    let (tech, step) = (&block.design.tech, block.design.units().def_step);
    let spelled = |Point { x, y }| (x % step == 0 && y % step == 0).then(|| format!("( {} {} )", x / step, y / step));
    let centre = shapes.first()?.1.bounds().centre();
    let origin = Point::new(round_down(centre.x, step), round_down(centre.y, step));
    let mut text = String::from(" + PORT");
    for (layer, figure) in shapes {
        for rect in figure.rects() {
            let (low, high) = (spelled(rect.lower_left() - origin)?, spelled(rect.upper_right() - origin)?);
            text += &format!(" + LAYER {} {low} {high}", tech[*layer].name);
        }
    }
    Some(format!("{text} + PLACED {} N ", spelled(origin + block.corner)?))
}
