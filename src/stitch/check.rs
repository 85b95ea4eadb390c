//! The proof that a design is stitch-clean, from its geometry alone.

use std::collections::BTreeSet;

use super::height::Height;
use super::stacks::{Cut, stacked_vias};
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, Stack, Zone, default_high_na};
use crate::design::{AreaKind, Class, Design, LayerId, Master, Nets, Piece, PlacedVia, Tech};
use crate::error::Result;
use crate::geom::{Rect, Transform};

/// Which zone to check. By default it is the one that the DEF records.
#[derive(Debug, Clone, Default)]
pub struct CheckSettings {
    pub place: Place,
    /// In place of the recorded width, or of the default around a centre.
    pub width_um: Option<f64>,
    /// In place of the recorded metals, or of the default ones.
    pub high_na: Option<Vec<String>>,
}

#[derive(Debug, Clone, Copy, Default)]
pub enum Place {
    #[default]
    Recorded,
    Centre(Height),
    Band(Band),
}

impl CheckSettings {
    fn band_and_metals(&self, design: &Design) -> Result<(Band, Vec<String>)> {
        let around = |centre, width_um| Band::around(centre, width_um, design.units(), 1);
        let resized = |band: Band| self.width_um.map_or(band, |width_um| around(band.centre(), width_um));
        let (band, high_na) = match self.place {
            Place::Recorded => {
                let none = || design.die_error("the DEF records no stitch zone: give its centre with --at");
                let record = design.recorded_zone()?.ok_or_else(none)?;
                (resized(record.band()), record.high_na)
            }
            Place::Centre(height) => {
                (around(height.resolve(design)?, self.width_um.unwrap_or(DEFAULT_WIDTH_UM)), default_high_na())
            }
            Place::Band(band) => (resized(band), default_high_na()),
        };
        Ok((band, self.high_na.clone().unwrap_or(high_na)))
    }

    pub fn zone(&self, design: &Design) -> Result<Zone> {
        let (band, high_na) = self.band_and_metals(design)?;
        Zone::new(design, band, &high_na)
    }

    /// A warning, if a centre was given and the DEF records another zone.
    pub fn other_recorded_zone(&self, design: &Design) -> Option<String> {
        let record = design.recorded_zone().ok()?.filter(|_| matches!(self.place, Place::Centre(_)))?;
        let (band, high_na) = self.band_and_metals(design).ok()?;
        (record.band() != band || record.high_na != high_na).then(|| {
            let (zone, metals) = (record.band().describe(design.units()), record.high_na.join(","));
            format!("the DEF records another zone, {zone} on {metals}: leave --at out to check that one")
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Net,
    Instance,
    /// An instance outside the band whose metal reaches in.
    Overhang,
    Pin,
    Fill,
    StackedVia,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["net", "instance", "overhang", "pin", "fill", "stacked_via"][self as usize]
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub kind: Kind,
    pub name: String,
    /// The layer, both cut layers of a stack, or an instance's master.
    pub layer: String,
    pub rect: Rect,
}

pub struct Checked {
    pub band: Band,
    pub stack: Stack,
    /// Sorted by kind and name.
    pub findings: Vec<Finding>,
    pub direction_fault: Option<String>,
    pub routed_nets: usize,
    pub unplaced_instances: usize,
    /// Whether the design is placed and routed, so that the verdict is the last.
    pub is_finished: bool,
}

impl Checked {
    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(move |finding| finding.kind == kind)
    }

    pub fn names(&self, kind: Kind) -> Vec<&str> {
        self.of_kind(kind).map(|finding| finding.name.as_str()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Each named object counts once, and each fill shape and stack.
    pub fn violations(&self) -> usize {
        let named = [Kind::Net, Kind::Instance, Kind::Overhang, Kind::Pin].map(|kind| self.names(kind).len());
        let counted = [Kind::Fill, Kind::StackedVia].map(|kind| self.of_kind(kind).count());
        named.iter().chain(&counted).sum::<usize>() + usize::from(self.direction_fault.is_some())
    }
}

/// Whether the outline of a master must stay out of the band. A bump has nothing under it, so only its metal counts.
pub fn keeps_outline_clear(master: &Master) -> bool {
    master.class != Class::Cover
}

/// Tells which shapes of zone layers overlap the band.
#[derive(Clone, Copy)]
pub struct ZoneProbe<'a> {
    pub tech: &'a Tech,
    pub stack: &'a Stack,
    pub band: Band,
}

impl ZoneProbe<'_> {
    pub fn holds(self, layer: LayerId, rect: Rect) -> bool {
        self.band.overlaps(rect) && rect.area() > 0.0 && self.stack.holds(self.tech, layer)
    }

    /// A shape of an instance of `master` in the zone.
    pub fn hit_master(self, master: &Master, transform: Transform) -> Option<(LayerId, Rect)> {
        master.extents.iter().find(|&&(layer, rect)| self.holds(layer, transform.rect(rect)))?;
        let mut shapes = master.shapes().map(|(layer, figure)| (*layer, transform.rect(figure.bounds())));
        shapes.find(|&(layer, rect)| self.holds(layer, rect))
    }

    /// A shape of `piece` in the zone.
    pub fn hit(self, piece: &Piece) -> Option<(LayerId, Rect)> {
        match piece {
            Piece::Wire(wire) => Some((wire.layer, wire.bounds())).filter(|&(layer, rect)| self.holds(layer, rect)),
            Piece::Patch(layer, figure) => {
                Some((*layer, figure.bounds())).filter(|&(layer, rect)| self.holds(layer, rect))
            }
            Piece::Via(placed) => {
                let via = &self.tech[placed.via];
                via.extents.iter().find(|&&(layer, rect)| self.holds(layer, placed.sweep(rect)))?;
                via.shapes.iter().find_map(|(layer, figure)| {
                    let copy = placed.copy_between(figure.bounds(), self.band.low, self.band.high)?;
                    self.holds(*layer, copy).then_some((*layer, copy))
                })
            }
        }
    }
}

#[derive(Default)]
struct Wiring {
    findings: Vec<Finding>,
    cuts: Vec<Cut>,
    routed: Vec<u32>,
}

pub fn check(design: &Design, settings: &CheckSettings) -> Result<Checked> {
    let (tech, Zone { band, stack }) = (&design.tech, settings.zone(design)?);
    let zone = ZoneProbe { tech, stack: &stack, band };
    let finding = |kind, name: &str, (layer, rect): (LayerId, Rect)| Finding {
        kind,
        name: name.into(),
        layer: tech[layer].name.clone(),
        rect,
    };
    let pairs = stack.cut_pairs(tech);
    let cut_layers: BTreeSet<LayerId> = pairs.iter().flat_map(|&[below, _, above]| [below, above]).collect();
    let (expander, special_signals) = (design.via_expander(), design.special_signal_nets());
    let chunks = design.visit_wiring(Nets::All, |found: &mut Wiring, path| {
        let hits = path.pieces.iter().filter_map(|piece| zone.hit(piece));
        found.findings.extend(hits.map(|hit| finding(Kind::Net, &design.net_name(path.net), hit)));
        if path.net.special && !special_signals.contains(&path.net) {
            return Ok(());
        }
        if !path.net.special && found.routed.last() != Some(&path.net.index) {
            found.routed.push(path.net.index);
        }
        for piece in path.pieces {
            for &layer in &cut_layers {
                let mut add = |figure: crate::geom::Figure| {
                    found.cuts.extend(figure.rects().into_iter().map(|rect| Cut { layer, net: path.net, rect }))
                };
                match piece {
                    Piece::Via(placed) => expander.expand(placed, layer, path.text.span, add)?,
                    Piece::Patch(id, figure) if *id == layer => add(figure.clone()),
                    _ => {}
                }
            }
        }
        Ok(())
    })?;
    let (mut findings, mut cuts, mut routed_nets) = (Vec::new(), Vec::new(), 0);
    for chunk in chunks {
        findings.extend(chunk.findings);
        cuts.extend(chunk.cuts);
        routed_nets += chunk.routed.len();
    }
    findings.extend(stacked_vias(&cuts, &pairs).into_iter().map(|via| Finding {
        kind: Kind::StackedVia,
        name: design.net_name(via.net).into_owned(),
        layer: format!("{}/{}", tech[via.below].name, tech[via.above].name),
        rect: via.overlap,
    }));
    for (id, instance) in design.placed_instances() {
        let (master, rect) = (design.master(instance), design.outline(instance));
        if band.overlaps(rect) {
            findings.push(Finding {
                kind: Kind::Instance,
                name: design.instance_name(id).into(),
                layer: master.name.clone(),
                rect,
            });
            continue;
        }
        let hit = zone.hit_master(master, design.transform(instance));
        findings.extend(hit.map(|hit| finding(Kind::Overhang, &design.instance_name(id), hit)));
    }
    for pin in &design.pins {
        let hits = pin
            .shapes()
            .map(|(layer, figure)| (*layer, figure.bounds()))
            .filter(|&(layer, rect)| zone.holds(layer, rect));
        findings.extend(hits.map(|hit| finding(Kind::Pin, &design.text(pin.name), hit)));
    }
    let fills = design.areas(AreaKind::Fill, |fill| {
        let hits = fill.figures.iter().filter_map(|figure| match (fill.via, fill.layer) {
            (Some(via), _) => zone.hit(&Piece::Via(PlacedVia::single(via, figure.bounds().lower_left()))),
            (None, layer) => Some((layer?, figure.bounds())).filter(|&(layer, rect)| zone.holds(layer, rect)),
        });
        Some(hits.map(|hit| finding(Kind::Fill, "", hit)).collect::<Vec<_>>()).filter(|hits| !hits.is_empty())
    })?;
    findings.extend(fills.into_iter().flatten());
    findings.sort();
    let unplaced_instances = design.instances.len() - design.placed_instances().count();
    let is_finished = unplaced_instances == 0 && (routed_nets > 0 || design.net_count(false) == 0);
    let direction_fault = stack.direction_fault(tech);
    Ok(Checked { band, stack, findings, direction_fault, routed_nets, unplaced_instances, is_finished })
}
