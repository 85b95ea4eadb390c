//! What the families are made for: one design, a process, and a choice among its rules.

use std::sync::OnceLock;

use super::hierarchy::MAX_LISTED;
use super::{Builder, Family, REGISTER};
use crate::design::{Design, NetId, Netlist, Tiles};
use crate::error::Result;
use crate::geom::Rect;
use crate::process::Process;

/// What a family is about, by which a command selects it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Lef,
    Nets,
    Antennas,
    Stitch,
    Blocks,
    Placement,
    /// What no rule can be judged on.
    Coverage,
}

/// The rules that a command asks for.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Selection {
    #[default]
    All,
    /// The LEF's rules on these layers. With none, on all, and the nets' wholeness too.
    Lef {
        layers: Vec<String>,
        window: Option<Rect>,
    },
    Stitch,
    /// The block masks of one layer.
    Blocks(String),
}

#[derive(Clone)]
pub struct Scope<'a> {
    pub process: &'a Process,
    pub selection: Selection,
    /// A fixer judges the other rules of the process too, in order to keep them.
    pub keeps_others: bool,
    pub register: &'a [(Topic, Builder)],
    /// About so much of the DEF is expanded at a time.
    pub tile_bytes: usize,
    /// So many markers of each rule and layer are listed with their names.
    pub most_listed: usize,
    /// For each net of NETS, whether it may not change. A marker that could name either of two nets names such a one.
    pub frozen: &'a [bool],
    /// Is told how many tiles are done, and of how many.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

impl<'a> Scope<'a> {
    pub fn new(process: &'a Process, selection: Selection) -> Self {
        Self {
            process,
            selection,
            keeps_others: false,
            register: REGISTER,
            tile_bytes: 8 << 20,
            most_listed: MAX_LISTED,
            frozen: &[],
            progress: &|_, _| (),
        }
    }

    /// `layer` is that of a family of block masks.
    pub fn asks(&self, topic: Topic, layer: Option<&str>) -> bool {
        match (&self.selection, topic) {
            (Selection::All, _) | (_, Topic::Coverage) | (Selection::Stitch, Topic::Stitch) => true,
            (Selection::Lef { layers, .. }, _) => topic == Topic::Lef || (topic == Topic::Nets && layers.is_empty()),
            (Selection::Blocks(own), Topic::Blocks) => layer.is_none_or(|layer| layer.eq_ignore_ascii_case(own)),
            _ => false,
        }
    }

    fn builds(&self, topic: Topic) -> bool {
        // A short on a layer is a short on its masks.
        let looks_for_shorts = topic == Topic::Lef && matches!(self.selection, Selection::Blocks(_));
        self.keeps_others || looks_for_shorts || self.asks(topic, None)
    }

    pub fn without_window(&self) -> Self {
        let mut scope = self.clone();
        if let Selection::Lef { window, .. } = &mut scope.selection {
            *window = None;
        }
        scope
    }

    /// Only what touches this counts.
    pub fn window(&self) -> Option<Rect> {
        if let Selection::Lef { window, .. } = self.selection { window } else { None }
    }
}

/// One level of a design, with what several families need of it.
pub struct Subject<'a> {
    pub design: &'a Design,
    pub scope: &'a Scope<'a>,
    /// It is the inside of a macro.
    pub is_inner: bool,
    netlist: OnceLock<Result<Netlist<'a>>>,
    tiles: OnceLock<Result<Tiles<'a>>>,
    unrouted: OnceLock<Result<Vec<NetId>>>,
}

/// A family, with its place in the job.
pub struct Member<'a> {
    pub family: Box<dyn Family + 'a>,
    pub topic: Topic,
    pub is_asked: bool,
}

impl<'a> Subject<'a> {
    pub fn new(design: &'a Design, scope: &'a Scope<'a>, is_inner: bool) -> Self {
        Self { design, scope, is_inner, netlist: OnceLock::new(), tiles: OnceLock::new(), unrouted: OnceLock::new() }
    }

    pub fn netlist(&self) -> Result<&Netlist<'a>> {
        self.netlist.get_or_init(|| Netlist::of(self.design)).as_ref().map_err(Clone::clone)
    }

    pub fn tiles(&self) -> Result<&Tiles<'a>> {
        self.tiles.get_or_init(|| Tiles::of(self.design, self.scope.tile_bytes)).as_ref().map_err(Clone::clone)
    }

    /// Sorted.
    pub fn unrouted_nets(&self) -> Result<&[NetId]> {
        let unrouted = self.unrouted.get_or_init(|| self.design.unrouted_nets(&self.design.routed_nets()));
        unrouted.as_deref().map_err(Clone::clone)
    }

    pub fn families(&self) -> Result<Vec<Member<'_>>> {
        let mut members = Vec::new();
        for &(topic, build) in self.scope.register.iter().filter(|(topic, _)| self.scope.builds(*topic)) {
            for family in build(self)? {
                let layer = family.layers().first().map(|&layer| self.design.tech[layer].name.as_str());
                members.push(Member { is_asked: self.scope.asks(topic, layer), family, topic });
            }
        }
        Ok(members)
    }
}
