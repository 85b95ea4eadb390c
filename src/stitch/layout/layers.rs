//! Which layers of a layout the zone concerns.

use crate::design::zone::Stack;
use crate::design::{LayerId, Tech};
use crate::error::{Result, bail};
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{Hierarchy, Layer, LayerChoice};
use crate::order::Order;

pub struct ZoneLayers {
    groups: Vec<Group>,
    /// With the names of the technology's layers.
    map: Option<(LayerMap, Vec<String>)>,
}

/// One item of `--layers`, or all that a layer map gives for one layer of the technology.
struct Group {
    name: Option<String>,
    layers: Vec<LayerChoice>,
    /// A layout that has nothing on it is not the one that was meant, or its numbers are not.
    is_required: bool,
}

impl Group {
    #[inline]
    fn holds(&self, layer: Layer) -> bool {
        self.layers.iter().any(|choice| choice.holds(layer))
    }

    fn is_empty_in(&self, layout: &Hierarchy) -> bool {
        !layout.layers(layout.top).any(|layer| self.holds(layer))
    }

    fn describe(&self) -> String {
        let numbers = self.layers.iter().map(LayerChoice::to_string).collect::<Vec<_>>().join(" ");
        self.name.as_ref().map_or(numbers.clone(), |name| format!("{name} ({numbers})"))
    }
}

impl ZoneLayers {
    pub fn numbered(layers: &[LayerChoice]) -> Result<Self> {
        if layers.is_empty() {
            bail!("no layer to check: give --layers, or --layer-map with the technology's --lef");
        }
        let groups = layers.iter().map(|&layer| Group { name: None, layers: vec![layer], is_required: true });
        Ok(Self { groups: groups.collect(), map: None })
    }

    /// The layers that a DEF's zone keeps empty. The High-NA metals must have shapes.
    pub fn mapped(tech: &Tech, high_na: &[String], map: LayerMap) -> Result<Self> {
        let stack = Stack::new(tech, high_na)?;
        Self::of_layers(tech, &stack.zone_layers(tech), &stack.high_na, map)
    }

    /// Any layers of the technology. Those that are `required` must have shapes.
    pub fn of_layers(tech: &Tech, all: &[LayerId], required: &[LayerId], map: LayerMap) -> Result<Self> {
        let mut groups = Vec::new();
        for &id in all {
            let (name, mut layers) = (&tech[id].name, map.layers_of(&tech[id].name));
            if layers.is_empty() {
                bail!("{}: it has no line for {name}, which must be checked (see --layer-map)", map.file);
            }
            layers.order();
            layers.dedup();
            groups.push(Group { name: Some(name.clone()), layers, is_required: required.contains(&id) });
        }
        let names = tech.layer_ids().map(|id| tech[id].name.clone()).collect();
        Ok(Self { groups, map: Some((map, names)) })
    }

    pub fn holds(&self, layer: Layer) -> bool {
        self.groups.iter().any(|group| group.holds(layer))
    }

    pub(super) fn has_number(&self, number: u32) -> bool {
        self.groups.iter().flat_map(|group| &group.layers).any(|layer| layer.number == number)
    }

    /// Whether a layer that is not checked may be part of one that is, as fill on a datatype of its own would be.
    pub fn may_include(&self, layer: Layer) -> bool {
        let is_ruled_out = |(map, names): &(LayerMap, Vec<String>)| {
            map.rules_out(layer, |name| names.iter().any(|known| known.eq_ignore_ascii_case(name)))
        };
        self.has_number(layer.number) && !self.map.as_ref().is_some_and(is_ruled_out)
    }

    pub fn name_of(&self, layer: Layer) -> Option<String> {
        self.groups.iter().find(|group| group.holds(layer))?.name.clone()
    }

    pub fn require_shapes(&self, layout: &Hierarchy) -> Result<()> {
        match self.groups.iter().find(|group| group.is_required && group.is_empty_in(layout)) {
            Some(group) => {
                Err(layout.lacks(group.describe(), if group.name.is_some() { "--layer-map" } else { "--layers" }))
            }
            None => Ok(()),
        }
    }

    pub(super) fn without_shapes(&self, layout: &Hierarchy) -> Vec<String> {
        self.groups.iter().filter(|group| group.is_empty_in(layout)).map(Group::describe).collect()
    }
}
