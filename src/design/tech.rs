//! The technology that the LEFs describe: layers, vias, rules and sites.

use std::cmp::Reverse;
use std::ops::Index;

use rayon::prelude::*;

use super::ids::{LayerId, Names, ViaId};
use super::vias::Via;
use crate::error::{Result, bail};
use crate::geom::{Coord, Point, Units};
use crate::lefdef::drawing::ViaDefinition;
use crate::lefdef::lef::rules::LayerRules;
use crate::lefdef::lef::{self, Direction, LayerKind, Lef, NonDefaultRule, WireRule};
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
    pub(super) any_case: bool,
    pub(super) sites: Names<Point>,
    pub(super) via_shapes: usize,
    layer_names: Names<LayerId>,
    via_names: Names<ViaId>,
    rules: Names<Vec<(LayerId, WireRule)>>,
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
        let units = common_units(&sources, def_units)?;
        let parsed: Vec<_> = sources.into_par_iter().map(|source| Lef::parse(source, units.per_micron)).collect();
        let mut lefs = parsed.into_iter().collect::<Result<Vec<_>>>()?;
        lefs.sort_by_key(|lef| Reverse(lef.layers.len()));
        let mut tech = Self {
            units,
            lefs: Vec::new(),
            layers: Vec::new(),
            vias: Vec::new(),
            manufacturing_grid: lefs.iter().find_map(|lef| lef.manufacturing_grid).unwrap_or(1).max(1),
            narrow_obstructions: lefs.iter().any(|lef| lef.narrow_obstructions),
            any_case,
            sites: Names::new(any_case),
            via_shapes: 0,
            layer_names: Names::new(any_case),
            via_names: Names::new(any_case),
            rules: Names::new(any_case),
        };
        for (index, lef) in lefs.iter().enumerate() {
            tech.add_layers(index, lef)?;
        }
        for name in lefs.iter().flat_map(|lef| &lef.unmodelled).map(|&name| String::from(name)) {
            let named = tech.layers.iter_mut().map(|layer| &mut layer.rules.unmodelled);
            named.filter(|names| !names.contains(&name)).for_each(|names| names.push(name.clone()));
        }
        if tech.metals().next().is_none() {
            bail!("no LEF has a routing layer: give the technology LEF too (see --lef)");
        }
        for lef in &lefs {
            let source = &lef.source;
            for via in &lef.vias {
                if tech.via_names.get(source.slice(via.name)).is_none() {
                    tech.add_via(source, via, false)?;
                }
            }
            lef.rules.iter().try_for_each(|rule| tech.add_rule(source, rule))?;
            for &(name, size) in &lef.sites {
                if tech.sites.get(source.slice(name)).is_none() {
                    tech.sites.set(source.slice(name), size);
                }
            }
        }
        Ok(Self { lefs, ..tech })
    }

    fn add_layers(&mut self, index: usize, lef: &Lef) -> Result<()> {
        for layer in &lef.layers {
            let name = lef.source.slice(layer.name);
            if self.layer_names.get(name).is_some() {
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
                start: layer.start,
                end: layer.end,
            });
        }
        Ok(())
    }

    pub(super) fn add_via(&mut self, source: &Source, definition: &ViaDefinition, in_def: bool) -> Result<()> {
        let via = Via::resolve(self, source, definition, in_def)?;
        self.via_shapes += via.shapes.len();
        self.via_names.set(source.slice(definition.name), ViaId::of(self.vias.len()));
        self.vias.push(via);
        Ok(())
    }

    pub(super) fn add_rule(&mut self, source: &Source, rule: &NonDefaultRule) -> Result<()> {
        let layers = rule.layers.iter().map(|&(layer, wires)| Ok((self.layer_at(source, layer)?, wires)));
        let layers = layers.collect::<Result<_>>()?;
        self.rules.set(source.slice(rule.name), layers);
        Ok(())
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
        known(&self.via_names, source, name, "via", "neither a LEF nor the DEF's VIAS defines it (see --lef)").copied()
    }

    pub(super) fn rule_at(&self, source: &Source, name: Span) -> Result<&WireRules> {
        if source.slice(name).eq_ignore_ascii_case(b"DEFAULT") && self.rules.get(source.slice(name)).is_none() {
            return Ok(&[]);
        }
        known(&self.rules, source, name, "non-default rule", "neither a LEF nor the DEF defines it").map(Vec::as_slice)
    }
}

#[inline]
pub(super) fn known<'a, T>(names: &'a Names<T>, source: &Source, name: Span, kind: &str, why: &str) -> Result<&'a T> {
    names
        .get(source.slice(name))
        .ok_or_else(|| source.error(name, format!("unknown {kind} `{}`: {why}", source.text(name))))
}

fn common_units(sources: &[Source], def_units: Option<Coord>) -> Result<Units> {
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
    Ok(units)
}
