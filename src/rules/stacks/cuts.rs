//! Finding cuts that overlap on consecutive cut layers, whoever draws them. Only power and ground are exempt.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;

use crate::design::zone::Stack;
use crate::design::{
    AreaKind, Class, Design, LayerId, Master, NetId, Owner, Path, Piece, PinId, PlacedVia, Tech, Tiles, ViaExpander,
};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::order::Order;
use crate::parallel;

type Cut = (Rect, Owner);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StackedVia {
    pub below: LayerId,
    pub above: LayerId,
    pub overlap: Rect,
    /// A net, if either cut has one.
    pub owner: Owner,
}

/// Some of a design's cuts, by layer.
#[derive(Default)]
struct SomeCuts(Vec<Vec<Cut>>);

impl SomeCuts {
    #[inline]
    fn add(&mut self, layer: LayerId, figure: &Figure, owner: Owner) {
        if self.0.len() <= layer.index() {
            self.0.resize_with(layer.index() + 1, Vec::new);
        }
        match figure {
            Figure::Rect(rect) => self.0[layer.index()].push((*rect, owner)),
            polygon => self.0[layer.index()].extend(polygon.rects().into_iter().map(|rect| (rect, owner))),
        }
    }
}

/// Collects the cuts that the via rule concerns.
pub struct CutGatherer<'a> {
    design: &'a Design,
    /// The cut layer below, and the one above.
    pairs: Vec<[LayerId; 2]>,
    layers: Vec<LayerId>,
    expander: ViaExpander<'a>,
    special_signals: FxHashSet<NetId>,
    /// Those of IO pins, instances and fill.
    placed: SomeCuts,
}

impl<'a> CutGatherer<'a> {
    pub fn new(design: &'a Design, stack: &Stack) -> Result<Self> {
        let pairs: Vec<_> = stack.cut_pairs(&design.tech).into_iter().map(|[below, _, above]| [below, above]).collect();
        let mut layers = pairs.concat();
        layers.order();
        layers.dedup();
        let special_signals = design.special_signal_nets();
        let gatherer = Self {
            design,
            pairs,
            layers,
            expander: design.via_expander(),
            special_signals,
            placed: SomeCuts::default(),
        };
        let mut placed = SomeCuts::default();
        gatherer.add_pins(&mut placed);
        gatherer.add_instances(&mut placed);
        gatherer.add_fills(&mut placed)?;
        Ok(Self { placed, ..gatherer })
    }

    pub fn touching(&self, tiles: &Tiles, area: Rect) -> Result<Cuts> {
        let is_signal = |net: NetId| !net.special || self.special_signals.contains(&net);
        let mut parts = tiles.visit_wiring(area, &is_signal, |cuts, path| self.add_path(cuts, path))?;
        parts.push(SomeCuts(self.placed.0.clone()));
        for cuts in parts.iter_mut().flat_map(|part| &mut part.0) {
            cuts.retain(|(rect, _)| rect.touches(area));
            cuts.shrink_to_fit();
        }
        let indexes = self.design.tech.layer_ids().map(|_| OnceLock::new()).collect();
        Ok(Cuts { pairs: self.pairs.clone(), parts, indexes })
    }

    fn add_path(&self, cuts: &mut SomeCuts, path: &Path) -> Result<()> {
        let owner = Owner::Net(path.net);
        for piece in path.pieces {
            for &layer in &self.layers {
                match piece {
                    Piece::Via(placed) => {
                        self.expander.expand(placed, layer, path.text.span, |cut| cuts.add(layer, &cut, owner))?
                    }
                    Piece::Patch(id, figure) if *id == layer => cuts.add(layer, figure, owner),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn add_pins(&self, cuts: &mut SomeCuts) {
        let design = self.design;
        let special = (0..design.net_count(true) as u32).map(|index| NetId { special: true, index });
        let supplies: FxHashSet<_> =
            special.filter(|net| !self.special_signals.contains(net)).map(|net| design.net_name(net)).collect();
        for (index, pin) in design.pins.iter().enumerate() {
            if !pin.supply && !pin.net.is_some_and(|net| supplies.contains(&design.text(net))) {
                for (layer, figure) in pin.shapes().filter(|(layer, _)| self.layers.contains(layer)) {
                    cuts.add(*layer, figure, Owner::IoPin(PinId::of(index)));
                }
            }
        }
    }

    /// A block's cuts come from its inside, and not from its abstract.
    fn add_instances(&self, cuts: &mut SomeCuts) {
        let design = self.design;
        let largest: Vec<_> = self.layers.iter().map(|&layer| (layer, largest_cut(&design.tech, layer))).collect();
        let of_masters: Vec<_> = design.masters.iter().map(|master| master_cuts(master, &largest)).collect();
        let has_cuts = of_masters.iter().any(|cuts| !cuts.is_empty());
        for (id, instance) in design.placed_instances().take_while(|_| has_cuts) {
            let transform = design.transform(instance);
            for &(layer, figure, pin) in of_masters[instance.master.index()].iter() {
                if design.block(instance).is_none() {
                    let owner = pin.map_or(Owner::Instance(id), |pin| Owner::InstancePin(id, pin));
                    cuts.add(layer, &transform.figure(figure), owner);
                }
            }
        }
    }

    fn add_fills(&self, cuts: &mut SomeCuts) -> Result<()> {
        let design = self.design;
        let has_cuts = |layer: Option<LayerId>| layer.is_none_or(|layer| self.layers.contains(&layer));
        for fill in design.areas(AreaKind::Fill, |fill| Some(fill).filter(|fill| has_cuts(fill.layer)))? {
            for figure in &fill.figures {
                match (fill.via, fill.layer) {
                    (Some(via), _) => {
                        let placed = PlacedVia::single(via, figure.bounds().lower_left());
                        let text = design.def.items("FILLS")[fill.index];
                        for &layer in &self.layers {
                            self.expander.expand(&placed, layer, text, |cut| cuts.add(layer, &cut, Owner::Fill))?;
                        }
                    }
                    (None, Some(layer)) => cuts.add(layer, figure, Owner::Fill),
                    (None, None) => {}
                }
            }
        }
        Ok(())
    }
}

/// The longest side of a cut on `layer`, in any via.
fn largest_cut(tech: &Tech, layer: LayerId) -> Coord {
    let cuts = tech.vias.iter().flat_map(|via| &via.shapes).filter(|(id, _)| *id == layer);
    cuts.map(|(_, figure)| longest_side(figure)).chain(tech[layer].width).max().unwrap_or(0)
}

fn longest_side(figure: &Figure) -> Coord {
    figure.bounds().width().max(figure.bounds().height())
}

/// The cuts of signal pins, each with its pin, and the obstructions that are no larger than a cut.
/// A larger one only keeps the router out.
fn master_cuts<'a>(master: &'a Master, largest: &[(LayerId, Coord)]) -> Vec<(LayerId, &'a Figure, Option<u32>)> {
    let signals = master.pins.iter().zip(0..).filter(|(pin, _)| !pin.supply).map(|(pin, at)| (&pin.shapes, Some(at)));
    let drawn = signals.chain([(&master.obstructions, None)]);
    let shapes = drawn.flat_map(|(shapes, pin)| shapes.iter().map(move |(layer, figure)| (*layer, figure, pin)));
    let is_cut = |&(layer, figure, pin): &(LayerId, &Figure, Option<u32>)| {
        largest.iter().any(|&(id, side)| id == layer && (pin.is_some() || longest_side(figure) <= side))
    };
    shapes.filter(is_cut).collect()
}

/// The cuts of one level of a design. They stay in the parts that found them, since a copy would double the memory.
pub struct Cuts {
    pub pairs: Vec<[LayerId; 2]>,
    parts: Vec<SomeCuts>,
    indexes: Vec<OnceLock<Index<Owner>>>,
}

impl Cuts {
    pub fn on(&self, layer: LayerId) -> impl Iterator<Item = &Cut> {
        self.parts.iter().filter_map(move |part| part.0.get(layer.index())).flatten()
    }

    /// Each cut once, however often the DEF repeats it.
    pub fn index(&self, layer: LayerId) -> &Index<Owner> {
        self.indexes[layer.index()].get_or_init(|| {
            let mut cuts: Vec<&Cut> = self.on(layer).collect();
            cuts.order();
            cuts.dedup_by_key(|(rect, _)| *rect);
            Index::of(cuts.iter().map(|(rect, _)| *rect), cuts.iter().map(|(_, owner)| *owner).collect())
        })
    }

    pub fn stacked_vias(&self, design: &Design) -> Vec<StackedVia> {
        // An abstract does not tell which of its inner cuts carry power.
        let is_unknown =
            |owner| matches!(owner, Owner::Instance(id) if design.master(&design[id]).class != Class::Core);
        let uppers = parallel::each(self.pairs.iter(), |&[_, above]| self.index(above));
        let in_part = |part: &SomeCuts| {
            let mut found = Vec::new();
            for (&[below, above], upper) in self.pairs.iter().zip(&uppers) {
                for &(rect, lower) in part.0.get(below.index()).into_iter().flatten() {
                    for (other, &upper) in upper.touching(rect) {
                        let owner = if matches!(lower, Owner::Net(_)) { lower } else { lower.min(upper) };
                        let overlap = other.intersection(rect).filter(|_| !(is_unknown(lower) && is_unknown(upper)));
                        found.extend(overlap.map(|overlap| StackedVia { below, above, overlap, owner }));
                    }
                }
            }
            found
        };
        each_once(parallel::each(&self.parts, in_part).concat())
    }
}

/// Each overlap once, in order, though it may have several owners.
pub fn each_once(mut found: Vec<StackedVia>) -> Vec<StackedVia> {
    found.sort_unstable();
    found.dedup_by_key(|via| (via.below, via.above, via.overlap));
    found
}
