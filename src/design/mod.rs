//! LEF and DEF resolved: layers, floorplan, instances, shapes and the recorded zone. Knows no pass.
//!
//! Wiring, fills and connections stay text until a pass visits them.

mod blocks;
mod cell_lines;
mod colours;
mod connectivity;
mod disputes;
mod fences;
mod floating;
mod floorplan;
pub mod frozen;
pub mod height;
mod ids;
mod masters;
mod netlist;
mod objects;
mod overhangs;
pub mod patch;
mod pattern;
mod pin_nets;
mod record;
mod shapes;
mod special;
mod supplies;
mod tech;
mod tiles;
mod undefined;
mod unmodelled;
mod unrouted;
mod vias;
mod wiring;
pub mod zone;

use std::borrow::Cow;
use std::ops::{Index, RangeInclusive};

pub use blocks::{Block, Blocks, FROM_LAYOUT};
pub use colours::WireColours;
pub use connectivity::{Net, Terminal};
pub use fences::Fence;
pub use floorplan::{Floorplan, Grid, Row};
pub use ids::{InstanceId, LayerId, NetId, PinId, RowId, ViaId};
pub use masters::Master;
pub use netlist::{Netlist, Node};
pub use objects::{Area, AreaKind, Instance, IoPin, Port};
pub use pattern::Pattern;
pub use record::{Keep, ZoneRecord};
pub use shapes::{Owner, Shape, Shapes, ViaExpander};
pub use special::SpecialSignal;
pub use tech::{Layer, Tech};
pub use tiles::Tiles;
pub use vias::PlacedVia;
pub use wiring::{Nets, Path, Piece, Wire, WireRules, rule_on};

pub use crate::lefdef::def::floorplan::{Axis, Lines};
pub use crate::lefdef::def::items::{Placement, Status};
pub use crate::lefdef::drawing::{Clearance, Mask, Repeat};
pub use crate::lefdef::lef::rules;
pub use crate::lefdef::lef::{Class, Direction, EdgeSpacing, LayerKind, PinAreas};

use crate::error::{Error, Result};
use crate::formats::kind;
use crate::geom::{Coord, Point, Rect, Transform, Units};
use crate::lefdef::def::{Def, items};
use crate::lefdef::lef::WireRule;
use crate::parallel;
use crate::source::{Source, Span};

#[derive(Debug)]
pub struct Design {
    pub tech: Tech,
    pub def: Def,
    pub name: String,
    pub floorplan: Floorplan,
    pub masters: Vec<Master>,
    pub instances: Vec<Instance>,
    pub pins: Vec<IoPin>,
    pub blockages: Vec<Area>,
    /// The insides of macros, from [`Design::read_blocks`].
    pub blocks: Blocks,
    /// The bounds of each STYLE's pen, by its number.
    styles: Vec<(Coord, Rect)>,
    /// For each item of SPECIALNETS, its SPACING options as a rule.
    special_spacings: Vec<Vec<(LayerId, WireRule)>>,
}

impl Index<InstanceId> for Design {
    type Output = Instance;
    fn index(&self, id: InstanceId) -> &Instance {
        &self.instances[id.index()]
    }
}

impl Design {
    pub fn load(lefs: Vec<Source>, def: Source) -> Result<Self> {
        kind::require_text(&def, "a DEF")?;
        let mut def = Def::index(def)?;
        let any_case = def.statements_of("NAMESCASESENSITIVE").any(|(_, tokens)| tokens.peek().is("OFF"));
        let mut tech = Tech::for_def(lefs, Some(def.units()?), any_case)?;
        def.scale = tech.units.def_step;
        for &span in def.items("VIAS") {
            tech.add_via(&def.source, &items::via(&mut def.item(span))?, true)?;
        }
        for &span in def.items("NONDEFAULTRULES") {
            tech.add_rule(&def.source, &items::non_default_rule(&mut def.item(span))?)?;
        }
        let styles =
            def.items("STYLES").iter().map(|&span| items::style(&mut def.item(span))).collect::<Result<_>>()?;
        let cells = || -> Result<_> {
            let library = masters::Library::new(&tech);
            let instances = objects::instances(&def, &library)?;
            Ok((library.resolve(instances.iter().map(|instance| instance.master))?, instances))
        };
        let (cells, (floorplan, pins)) =
            parallel::join(cells, || parallel::join(|| Floorplan::read(&tech, &def), || objects::pins(&tech, &def)));
        let ((masters, instances), floorplan, pins) = (cells?, floorplan?, pins?);
        let name = def.statements_of("DESIGN").next().map(|(_, tokens)| tokens.peek().text().into_owned());
        let name = name.unwrap_or_default();
        tech.add_tracks(&floorplan);
        unmodelled::name_all(&mut tech, &def, &masters)?;
        let special_spacings = special::spacings(&mut tech, &def)?;
        let (blockages, blocks) = Default::default();
        let mut design =
            Self { tech, def, name, floorplan, masters, instances, pins, blockages, blocks, styles, special_spacings };
        design.require_defined_names()?;
        design.blockages = design.areas(AreaKind::Blockage, Some)?;
        Ok(design)
    }

    pub fn units(&self) -> Units {
        self.tech.units
    }

    /// The step that every length written to the design is a multiple of.
    pub fn grid(&self) -> Coord {
        num_integer::lcm(self.units().def_step, self.tech.manufacturing_grid)
    }

    /// The DEF's file name.
    pub fn file(&self) -> &str {
        &self.def.source.name
    }

    /// A name or other text of the DEF, as it is spelled there.
    pub fn text(&self, span: Span) -> Cow<'_, str> {
        self.def.source.text(span)
    }

    pub fn error(&self, span: Span, cause: impl Into<String>) -> Error {
        self.def.source.error(span, cause).refusal()
    }

    /// An error at the DIEAREA.
    pub fn die_error(&self, cause: impl Into<String>) -> Error {
        self.error(self.def.statements_of("DIEAREA").last().map_or(Span::at(0), |(span, _)| span), cause)
    }

    /// The bounds of the die.
    pub fn die(&self) -> Result<Rect> {
        self.floorplan
            .outline
            .as_ref()
            .map(|outline| outline.bounds())
            .ok_or_else(|| self.die_error("the DEF has no DIEAREA, or an empty one"))
    }

    pub fn master(&self, instance: &Instance) -> &Master {
        &self.masters[instance.master.index()]
    }

    pub fn is_macro(&self, instance: &Instance) -> bool {
        self.master(instance).class == Class::Block
    }

    /// The metal that most of the standard cells' signal pins lie on. Routers only come down to it.
    pub fn pin_metal(&self) -> Option<LayerId> {
        let cells = self.masters.iter().filter(|master| master.class == Class::Core);
        let pins = || cells.clone().flat_map(|master| &master.pins).filter(|pin| !pin.supply);
        let count = |&metal: &LayerId| pins().filter(|pin| pin.shapes.iter().any(|(layer, _)| *layer == metal)).count();
        self.tech.front_metals().rev().max_by_key(count)
    }

    pub fn instance_name(&self, id: InstanceId) -> Cow<'_, str> {
        self.text(self[id].name)
    }

    pub fn all_instances(&self) -> impl Iterator<Item = (InstanceId, &Instance)> {
        self.instances.iter().enumerate().map(|(index, instance)| (InstanceId::of(index), instance))
    }

    pub fn placed_instances(&self) -> impl Iterator<Item = (InstanceId, &Instance)> {
        self.all_instances().filter(|(_, instance)| instance.is_placed())
    }

    /// From the master's frame to the die's.
    pub fn transform(&self, instance: &Instance) -> Transform {
        Transform::placing(self.master(instance).size, instance.placement.orient, instance.placement.location)
    }

    #[inline]
    pub fn outline(&self, instance: &Instance) -> Rect {
        let size = instance.placement.orient.turn(self.master(instance).size);
        let corner = instance.placement.location;
        Rect::spanning(corner, corner + Point::new(size.x.abs(), size.y.abs()))
    }

    /// Of an instance's outline and all its metal.
    pub fn bounds(&self, instance: &Instance) -> Rect {
        let master = self.master(instance);
        let own = master.extents.iter().map(|&(_, rect)| rect);
        self.transform(instance).rect(own.fold(Rect::spanning(Point::default(), master.size), Rect::union))
    }

    /// The area that an instance takes, which may be less than its outline.
    pub fn footprint(&self, instance: &Instance) -> Vec<Rect> {
        let transform = self.transform(instance);
        self.master(instance).footprint.iter().map(|&rect| transform.rect(rect)).collect()
    }

    /// A component's HALO in the die's frame: left, bottom, right and top.
    pub fn halo(&self, id: InstanceId) -> Result<Option<[Coord; 4]>> {
        let halo = self.component(id)?.halo;
        Ok(halo.map(|[left, bottom, right, top]| {
            let turned = Transform::new(self[id].placement.orient, Point::default()).rect(Rect::new(
                -left.max(0),
                -bottom.max(0),
                right.max(0),
                top.max(0),
            ));
            [-turned.left, -turned.bottom, turned.right, turned.top]
        }))
    }

    /// The width of a component's ROUTEHALO, and its layers. Wires there may only run towards the component.
    pub fn route_halo(&self, id: InstanceId) -> Result<Option<(Coord, RangeInclusive<LayerId>)>> {
        let Some((width, layers)) = self.component(id)?.route_halo else { return Ok(None) };
        let [low, high] = layers.map(|name| self.tech.layer_at(&self.def.source, name));
        Ok(Some((width, low?..=high?)))
    }

    fn component(&self, id: InstanceId) -> Result<items::Component<'_>> {
        items::component(&mut self.def.item(self.def.items("COMPONENTS")[id.index()]))
    }

    pub fn net_count(&self, special: bool) -> usize {
        self.def.items(NetId { special, index: 0 }.section()).len()
    }

    fn net_span(&self, net: NetId) -> Span {
        self.def.items(net.section())[net.index as usize]
    }

    #[inline]
    pub fn net_name_span(&self, net: NetId) -> Span {
        self.def.item_name(self.net_span(net)).span()
    }

    pub fn net_name(&self, net: NetId) -> Cow<'_, str> {
        self.text(self.net_name_span(net))
    }

    /// What `pick` keeps of each item of one section of areas, in the file's order.
    pub fn areas<T: Send>(&self, kind: AreaKind, pick: impl Fn(Area) -> Option<T> + Sync) -> Result<Vec<T>> {
        self.some_areas(kind, &|_| true, pick)
    }

    /// The same for the items whose `text` is wanted.
    fn some_areas<T: Send>(
        &self,
        kind: AreaKind,
        text: &(dyn Fn(Span) -> bool + Sync),
        pick: impl Fn(Area) -> Option<T> + Sync,
    ) -> Result<Vec<T>> {
        let items = self.def.items(kind.section());
        let picked = |index: usize| {
            text(items[index]).then(|| objects::area(&self.tech, &self.def, kind, index).map(&pick).transpose())?
        };
        parallel::gather(items.len(), 256, picked).into_iter().collect()
    }
}
