//! The proof that a design is stitch-clean, from its geometry alone.

pub mod band;
pub mod field;
pub mod insides;

use super::stacks::hierarchy::Hierarchy;
pub use super::stacks::hierarchy::{Inside, MAX_LISTED};
use band::BandSearch;

use super::stacks::cuts::{CutGatherer, SomeCuts, StackedVia};
use crate::design::height::Height;
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, Stack, Zone, default_high_na};
use crate::design::{Class, Design, LayerId, Master, Nets, Owner, Piece, Tech};
use crate::error::Result;
use crate::geom::{Rect, Transform};
use insides::{Crossing, Insides};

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
    /// Those of the top level, sorted by kind and name.
    pub findings: Vec<Finding>,
    pub inside: Inside,
    pub direction_fault: Option<String>,
    /// Why one half of the die cannot be exposed.
    pub field_fault: Option<String>,
    pub routed_nets: usize,
    /// Those that need wiring, and have none.
    pub unrouted_nets: usize,
    pub unplaced_instances: usize,
    /// Whether the design is placed and routed, so that the verdict is the last.
    pub is_finished: bool,
}

impl Checked {
    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(move |finding| finding.kind == kind)
    }

    pub fn names(&self, kind: Kind) -> Vec<&str> {
        let runs = self.findings.chunk_by(|a, b| (a.kind, &a.name) == (b.kind, &b.name)).map(|run| &run[0]);
        runs.filter(|finding| finding.kind == kind).map(|finding| finding.name.as_str()).collect()
    }

    /// With those in every instance of a block.
    pub fn stacked_vias(&self) -> usize {
        self.of_kind(Kind::StackedVia).count().saturating_add(self.inside.stacked_vias)
    }

    /// Each named object counts once, and each fill shape and stack.
    pub fn violations(&self) -> usize {
        let named = [Kind::Net, Kind::Instance, Kind::Overhang, Kind::Pin].map(|kind| self.names(kind).len());
        let faults = [&self.direction_fault, &self.field_fault].into_iter().flatten().count();
        (named.iter().sum::<usize>() + self.of_kind(Kind::Fill).count() + faults).saturating_add(self.stacked_vias())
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
    cuts: SomeCuts,
    routed: Vec<u32>,
}

pub fn check(design: &Design, settings: &CheckSettings) -> Result<Checked> {
    let Zone { band, stack } = settings.zone(design)?;
    let insides = Insides::of(design, &stack, band.width())?;
    let hierarchy = Hierarchy::of(design, &stack, &insides)?;
    let (search, gatherer) = (BandSearch::new(design, &stack, Crossing::level(band)), CutGatherer::new(design, &stack));
    let chunks = design.visit_wiring(Nets::All, |found: &mut Wiring, path| {
        search.add_path(&mut found.findings, path);
        if !path.net.special && found.routed.last() != Some(&path.net.index) {
            found.routed.push(path.net.index);
        }
        gatherer.add_path(&mut found.cuts, path)
    })?;
    let (mut findings, mut cuts, mut routed) = (Vec::new(), Vec::new(), Vec::new());
    for chunk in chunks {
        findings.extend(chunk.findings);
        cuts.push(chunk.cuts);
        routed.extend(chunk.routed);
    }
    let stacks = hierarchy.stacked_vias(&gatherer.finish(cuts)?)?;
    findings.extend(stacks.into_iter().map(|via| stack_finding(design, via)));
    search.add_placed(&mut findings, &insides)?;
    findings.sort_unstable();
    let inside = hierarchy.inside(band)?;
    let unplaced_instances = design.instances.len() - design.placed_instances().count();
    let unrouted_nets = design.unrouted_nets(&routed)?;
    let is_finished = unplaced_instances == 0 && unrouted_nets == 0 && inside.blocks.iter().all(|block| block.finished);
    Ok(Checked {
        direction_fault: stack.direction_fault(&design.tech),
        field_fault: field::fault(design.die()?, band.centre(), design.units()),
        band,
        stack,
        findings,
        inside,
        routed_nets: routed.len(),
        unrouted_nets,
        unplaced_instances,
        is_finished,
    })
}

pub fn stack_finding(design: &Design, via: StackedVia) -> Finding {
    let name = match via.owner {
        Owner::Net(net) => design.net_name(net),
        Owner::IoPin(pin) => design.text(design.pins[pin.index()].name),
        Owner::InstancePin(id, _) | Owner::Instance(id) => design.instance_name(id),
        Owner::Fill => "".into(),
    };
    let layer = format!("{}/{}", design.tech[via.below].name, design.tech[via.above].name);
    Finding { kind: Kind::StackedVia, name: name.into(), layer, rect: via.overlap }
}
