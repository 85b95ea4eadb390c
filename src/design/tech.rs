//! The technology that the LEFs describe: layers, vias, rules and sites.

use std::cmp::Reverse;
use std::ops::Index;

use super::disputes::{self, Definitions};
use super::ids::{LayerId, Names, ViaId};
use super::vias::Via;
use super::{Axis, Floorplan, Lines};
use crate::error::{Result, bail};
use crate::formats::kind;
use crate::geom::{Coord, Figure, Point, Units};
use crate::lefdef::drawing::{Drawn, Form, ViaDefinition};
use crate::lefdef::lef::rules::LayerRules;
use crate::lefdef::lef::{self, Direction, LayerKind, Lef, NonDefaultRule, WireRule};
use crate::order::{Order, distinct};
use crate::parallel;
use crate::source::{Source, Span};

/// What a LEF that states no units is taken to use.
const DEFAULT_UNITS: Coord = 1000;
const MAX_GRID: Coord = 1_000_000;
const MAX_LAYERS: usize = 1000;

#[derive(Debug)]
pub struct Layer {
    pub name: String,
    pub kind: LayerKind,
    pub direction: Option<Direction>,
    pub width: Option<Coord>,
    pub pitch: Option<Point>,
    pub area_um2: Option<f64>,
    pub rules: LayerRules,
    /// The DEF's tracks that run in its direction.
    pub tracks: Vec<Lines>,
    /// Which of [`Tech::lefs`] defines it.
    pub lef: usize,
    /// Where its first statement starts in that file.
    pub start: usize,
    /// Its `END name` in that file.
    pub end: Span,
}

impl Layer {
    /// The least spacing that holds without conditions.
    pub fn spacing(&self) -> Coord {
        self.rules.spacing.least().unwrap_or(0)
    }
}

/// A non-default rule, on each layer that it names.
pub type WireRules = [(LayerId, WireRule)];

#[derive(Debug)]
pub struct Tech {
    pub units: Units,
    /// The technology file first.
    pub lefs: Vec<Lef>,
    pub layers: Vec<Layer>,
    /// The LEFs' vias, then the DEF's.
    pub vias: Vec<Via>,
    pub manufacturing_grid: Coord,
    /// Whether an obstruction is spaced as a wire of the least width.
    pub narrow_obstructions: bool,
    /// Whether any layer has several masks.
    pub(super) has_colours: bool,
    pub(super) any_case: bool,
    sites: Definitions<Point>,
    pub(super) via_shapes: usize,
    layer_names: Names<LayerId>,
    via_names: Definitions<ViaId>,
    /// The LEFs' vias whose names the DEF has taken for its own.
    hidden_vias: Names<ViaId>,
    rules: Definitions<Vec<(LayerId, WireRule)>>,
}

impl Index<LayerId> for Tech {
    type Output = Layer;
    fn index(&self, id: LayerId) -> &Layer {
        &self.layers[id.index()]
    }
}

impl Index<ViaId> for Tech {
    type Output = Via;
    fn index(&self, id: ViaId) -> &Via {
        &self.vias[id.index()]
    }
}

impl Tech {
    /// Reads LEFs, in any order, for no particular design.
    pub fn load(sources: Vec<Source>) -> Result<Self> {
        Self::for_def(sources, None, false)
    }

    pub(super) fn for_def(sources: Vec<Source>, def_units: Option<Coord>, any_case: bool) -> Result<Self> {
        sources.iter().try_for_each(|source| kind::require_text(source, "a LEF"))?;
        let (units, lef_step) = common_units(&sources, def_units)?;
        let mut lefs = parallel::try_each(sources, |source| Lef::parse(source, units.per_micron, lef_step))?;
        lefs.order_by_key(|lef| Reverse(lef.layers.len()));
        let mut tech = Self {
            units,
            lefs: Vec::new(),
            layers: Vec::new(),
            vias: Vec::new(),
            manufacturing_grid: lefs.iter().find_map(|lef| lef.manufacturing_grid).unwrap_or(1).max(1),
            narrow_obstructions: lefs.iter().any(|lef| lef.narrow_obstructions),
            has_colours: lefs.iter().flat_map(|lef| &lef.layers).any(|layer| layer.rules.masks > 1),
            any_case,
            sites: Definitions::new(any_case),
            via_shapes: 0,
            layer_names: Names::new(any_case),
            via_names: Definitions::new(any_case),
            hidden_vias: Names::new(any_case),
            rules: Definitions::new(any_case),
        };
        for index in 0..lefs.len() {
            tech.add_layers(index, &lefs)?;
        }
        if tech.metals().next().is_none() {
            bail!("no LEF has a routing layer: give the technology LEF too (see --lef)");
        }
        lefs.iter().try_for_each(|lef| tech.add_definitions(lef))?;
        for Lef { source, macros, .. } in &mut lefs {
            parallel::each(macros, |cell| cell.keep_defined(|drawn| !tech.lacks(source, drawn)));
        }
        Ok(Self { lefs, ..tech })
    }

    pub(super) fn name_unmodelled(&mut self, layer: LayerId, rule: &str) {
        let named = &mut self.layers[layer.index()].rules.unmodelled;
        named.extend((!named.iter().any(|name| name == rule)).then(|| rule.into()));
    }

    pub(super) fn add_tracks(&mut self, floorplan: &Floorplan) {
        for (id, layer) in self.layer_ids().zip(&mut self.layers) {
            let axis = if layer.direction == Some(Direction::Vertical) { Axis::X } else { Axis::Y };
            layer.tracks = floorplan.track_lines(id, axis).collect();
        }
    }

    fn add_definitions(&mut self, lef: &Lef) -> Result<()> {
        for via in &lef.vias {
            if self.via_names.is_settled(lef, via.name) {
                continue;
            }
            let drawn = via.drawn.iter().filter(|drawn| matches!(drawn.form, Form::Figure(_))).map(|drawn| drawn.name);
            let mut layers = drawn.chain(via.generated.iter().filter_map(|generated| generated.layers).flatten());
            if let Some(unknown) = layers.find_map(|layer| self.layer_at(&lef.source, layer).err()) {
                self.via_names.spoil(lef, via.name, unknown);
                continue;
            }
            let (new, id) = (Via::resolve(self, &lef.source, via, false)?, ViaId::of(self.vias.len()));
            let old = self.via_names.agreed.get(lef.source.slice(via.name));
            if !old.is_some_and(|&old| is_drawn_alike(&self[old].shapes, &new.shapes)) {
                self.via_shapes += new.shapes.len();
                self.vias.push(new);
                self.via_names.define(lef, via.name, id, ViaId::eq);
            }
        }
        for rule in &lef.rules {
            let is_same = |old: &Vec<_>, new: &Vec<_>| old.len() == new.len() && new.iter().all(|on| old.contains(on));
            match self.wire_rules(&lef.source, rule) {
                Ok(layers) => self.rules.define(lef, rule.name, layers, is_same),
                Err(unknown) => self.rules.spoil(lef, rule.name, unknown),
            }
        }
        lef.sites.iter().for_each(|&(name, size)| self.sites.define(lef, name, size, Point::eq));
        Ok(())
    }

    /// Whether a macro's shape names a layer or a via that no LEF defines, which matters only if the macro is used.
    fn lacks(&self, source: &Source, drawn: &Drawn) -> bool {
        let name = source.slice(drawn.name);
        let is_defined = match drawn.form {
            Form::Via(_) => self.via_names.agreed.get(name).is_some() || self.via_names.dispute(name).is_some(),
            _ => self.layer_named(name).is_some() || name.eq_ignore_ascii_case(b"OVERLAP"),
        };
        // An `&` name may stand for one that is defined.
        !is_defined && !name.starts_with(b"&")
    }

    fn add_layers(&mut self, index: usize, lefs: &[Lef]) -> Result<()> {
        let lef = &lefs[index];
        for layer in &lef.layers {
            let name = lef.source.slice(layer.name);
            if let Some(old) = self.layer_named(name).map(|id| &self[id]) {
                let first = &lefs[old.lef];
                let said = |lef: &Lef, start, end: Span| disputes::statements(&lef.source, Span::new(start, end.start));
                let is_rival = old.lef != index && first.layers.len() == lef.layers.len();
                let matters = old.kind != LayerKind::Other || layer.kind != LayerKind::Other;
                if is_rival && matters && said(first, old.start, old.end) != said(lef, layer.start, layer.end) {
                    return Err(disputes::differs(&lef.source, layer.name, &first.source.name));
                }
                continue;
            }
            if self.layers.len() == MAX_LAYERS {
                return Err(lef
                    .source
                    .error(layer.name, format!("there are more than the limit of {MAX_LAYERS} layers")));
            }
            self.layer_names.set(name, LayerId::of(self.layers.len()));
            self.layers.push(Layer {
                name: lef.source.text(layer.name).into_owned(),
                kind: layer.kind,
                direction: layer.direction,
                width: layer.width,
                pitch: layer.pitch,
                area_um2: layer.area_um2,
                lef: index,
                rules: layer.rules.clone(),
                tracks: Vec::new(),
                start: layer.start,
                end: layer.end,
            });
        }
        Ok(())
    }

    pub(super) fn add_via(&mut self, source: &Source, definition: &ViaDefinition, in_def: bool) -> Result<()> {
        let via = Via::resolve(self, source, definition, in_def)?;
        self.via_shapes += via.shapes.len();
        let name = source.slice(definition.name);
        if let Some(old) = self.via_names.agreed.get(name).copied().filter(|&old| !self[old].in_def) {
            self.hidden_vias.set(name, old);
        }
        self.via_names.agreed.set(name, ViaId::of(self.vias.len()));
        self.vias.push(via);
        Ok(())
    }

    pub(super) fn add_rule(&mut self, source: &Source, rule: &NonDefaultRule) -> Result<()> {
        let layers = self.wire_rules(source, rule)?;
        self.rules.agreed.set(source.slice(rule.name), layers);
        Ok(())
    }

    fn wire_rules(&self, source: &Source, rule: &NonDefaultRule) -> Result<Vec<(LayerId, WireRule)>> {
        rule.layers.iter().map(|&(layer, wires)| Ok((self.layer_at(source, layer)?, wires))).collect()
    }

    pub fn layer_ids(&self) -> impl DoubleEndedIterator<Item = LayerId> + use<> {
        (0..self.layers.len()).map(LayerId::of)
    }

    /// The routing layers, from the bottom up.
    pub fn metals(&self) -> impl DoubleEndedIterator<Item = LayerId> {
        self.layer_ids().filter(|&id| self[id].kind == LayerKind::Routing)
    }

    /// The routing layers on the wafer's front, from the bottom up.
    pub fn front_metals(&self) -> impl DoubleEndedIterator<Item = LayerId> {
        self.metals().filter(|&id| !self[id].rules.backside)
    }

    /// The routing layers under and over a cut layer.
    pub fn metals_around(&self, cut: LayerId) -> [Option<LayerId>; 2] {
        let by_order = [self.metals().rfind(|&id| id < cut), self.metals().find(|&id| id > cut)];
        let is_back = |id: LayerId| self[id].rules.backside;
        if by_order.iter().all(|metal| metal.is_some_and(is_back) == is_back(cut)) {
            return by_order;
        }
        // Backside layers may be listed last, so only a via tells which metals a cut through the wafer joins.
        let joined = self.vias.iter().filter(|via| via.extent_on(cut).is_some()).find_map(|via| {
            let metals = via.extents.iter().map(|&(id, _)| id).filter(|&id| self[id].kind == LayerKind::Routing);
            metals.map(Some).collect::<Vec<_>>().try_into().ok()
        });
        joined.unwrap_or(by_order)
    }

    /// The routing layer that a user names in `option`.
    pub fn metal_named(&self, name: &str, option: &str) -> Result<LayerId> {
        let exact = self.metals().find(|&id| self[id].name == name);
        let Some(id) = exact.or_else(|| self.metals().find(|&id| self[id].name.eq_ignore_ascii_case(name))) else {
            let names: Vec<&str> = self.metals().map(|id| self[id].name.as_str()).collect();
            let file = self.lefs.first().map_or("", |lef| &lef.source.name);
            bail!("{option}: {file} has no routing layer `{name}`; it has {}", names.join(", "));
        };
        Ok(id)
    }

    pub fn layer_named(&self, name: &[u8]) -> Option<LayerId> {
        self.layer_names.get(name).copied()
    }

    #[inline]
    pub(super) fn layer_at(&self, source: &Source, name: Span) -> Result<LayerId> {
        known(&self.layer_names, source, name, "layer", "no LEF defines it (see --lef)").copied()
    }

    #[inline]
    pub(super) fn via_at(&self, source: &Source, name: Span) -> Result<ViaId> {
        let why = "neither a LEF nor the DEF's VIAS defines it (see --lef)";
        let found = known(&self.via_names.agreed, source, name, "via", why).copied();
        found.map_err(|unknown| self.via_names.dispute(source.slice(name)).unwrap_or(unknown))
    }

    /// The via in a pin or an obstruction. A macro was drawn with the LEFs' vias, whatever the DEF calls its own.
    pub(super) fn drawn_via_at(&self, source: &Source, name: Span) -> Result<ViaId> {
        if !self.lefs.iter().any(|lef| std::ptr::eq(&lef.source, source)) {
            return self.via_at(source, name);
        }
        let key = source.slice(name);
        match (self.via_names.dispute(key), self.hidden_vias.get(key)) {
            (Some(dispute), _) => Err(dispute),
            (None, Some(&hidden)) => Ok(hidden),
            (None, None) => self.via_at(source, name),
        }
    }

    pub(super) fn rule_at(&self, source: &Source, name: Span) -> Result<&WireRules> {
        let key = source.slice(name);
        if key.eq_ignore_ascii_case(b"DEFAULT") && self.rules.agreed.get(key).is_none() {
            return Ok(&[]);
        }
        let found = known(&self.rules.agreed, source, name, "non-default rule", "neither a LEF nor the DEF defines it");
        found.map(Vec::as_slice).map_err(|unknown| self.rules.dispute(key).unwrap_or(unknown))
    }

    /// A site, if a LEF defines it. Those of OpenROAD's `make_fake_io_site` are in none.
    pub(super) fn site_named(&self, name: &[u8]) -> Result<Option<Point>> {
        self.sites.dispute(name).map_or(Ok(self.sites.agreed.get(name).copied()), Err)
    }
}

/// Whether two lists hold the same shapes, in any order.
pub(super) fn is_drawn_alike(one: &[(LayerId, Figure)], other: &[(LayerId, Figure)]) -> bool {
    let sorted = |shapes: &[(LayerId, Figure)]| {
        distinct(shapes.iter().flat_map(|(layer, figure)| figure.rects().into_iter().map(|rect| (*layer, rect))))
    };
    one == other || sorted(one) == sorted(other)
}

#[inline]
pub(super) fn known<'a, T>(names: &'a Names<T>, source: &Source, name: Span, kind: &str, why: &str) -> Result<&'a T> {
    names
        .get(source.slice(name))
        .ok_or_else(|| source.error(name, format!("unknown {kind} `{}`: {why}", source.text(name))))
}

/// With the grid steps in one of the LEFs' database units. LEFs that state none are not rounded to any.
fn common_units(sources: &[Source], def_units: Option<Coord>) -> Result<(Units, Coord)> {
    let mut stated = None;
    for source in sources {
        if let Some(units) = lef::database_units(source)? {
            stated = Some(num_integer::lcm(stated.unwrap_or(1), units).min(MAX_GRID + 1));
        }
    }
    let lef_units = stated.unwrap_or(DEFAULT_UNITS);
    let units = Units::new(lef_units, def_units.unwrap_or(lef_units));
    if units.per_micron > MAX_GRID {
        bail!("the UNITS of the LEFs and the DEF share no grid within the limit of {MAX_GRID} steps in a micron");
    }
    Ok((units, stated.map_or(1, |stated| units.per_micron / stated)))
}
