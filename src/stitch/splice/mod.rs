//! A zone in a routed design: cut along a row's edge (the *seam*), raise the upper part with its wiring, and join what
//! was cut on the metal that may cross.
//!
//! `insert` moves the floorplan and the power grid. This adds the signals and the tracks, and has the whole checked.

mod bridges;
mod cut;
mod hop;
pub(super) mod proof;
mod seams;
mod space;
mod tracks;
mod wiring;

use std::sync::OnceLock;

pub(super) use bridges::{MOST_GAPS, NEAR_ROWS};
pub use seams::Seam;
pub(super) use space::Obstacle;

use super::floor::Floor;
use super::insert::{Holds, InsertSettings, Inserted, insert};
use crate::close::slacks::criticality;
use crate::design::frozen::frozen_nets;
use crate::design::height::At;
use crate::design::patch::Edit;
use crate::design::zone::{Band, Channel, Stack};
use crate::design::{Design, Keep, LayerId, LayerKind, NetId};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::geom::{Coord, Rect};
use crate::order::Order;
use crate::source::Source;
use crate::text::{count, some_of, ways_out};
use bridges::NetSeams;
use hop::Ladder;
use seams::RowEdge;
use wiring::Wiring;

/// At so many other edges a refusal looks for one that works, and so many results are checked in one search.
const MOST_EDGES: usize = 24;
const MOST_PROOFS: usize = 3;

#[derive(Debug, Clone, Default)]
pub struct SpliceSettings {
    /// In place of the highest layer that the design's signals use.
    pub top_layer: Option<String>,
    pub frozen_nets: Option<Source>,
    pub slacks: Option<Source>,
}

/// What a splice did, beside the insertion's account.
pub struct Spliced {
    pub seam: Seam,
    /// The metal in and around the gap, and that part of it which is new.
    pub metal: Vec<(LayerId, Rect)>,
    pub added: Vec<(LayerId, Rect)>,
}

/// A shape of the pin of a block that is spliced by itself, in the heights of the input.
pub(super) struct BlockPin {
    pub layer: LayerId,
    pub rect: Rect,
    pub rise: Coord,
    /// None for a supply.
    pub net: Option<NetId>,
}

/// Why a seam does not work.
pub(super) struct Refusal {
    cause: String,
    /// A higher layer that would help.
    wants: Option<LayerId>,
    /// A wider gap might help.
    pub lacks_room: bool,
}

/// What all seams have in common.
pub(super) struct Splicer<'a> {
    design: &'a Design,
    settings: &'a InsertSettings,
    floor: Floor<'a>,
    stack: Stack,
    die: Rect,
    pub row_height: Coord,
    /// Of the band, and what rows keep from it.
    pub width: Coord,
    pub margin: Coord,
    wiring: Wiring,
    /// The highest metal that it may use.
    pub top: LayerId,
    /// From the zone's highest upright metal to the bridges, and on from those.
    ladder: Option<Ladder<'a>>,
    lift: Option<Ladder<'a>>,
    /// By net, or empty.
    frozen: Vec<bool>,
    criticality: Vec<Coord>,
    /// The input's own violations.
    before: OnceLock<proof::Violations>,
}

impl Refusal {
    pub fn of(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), wants: None, lacks_room: false }
    }

    pub fn prefixed(self, place: &str) -> Self {
        Self { cause: format!("{place}, {}", self.cause), ..self }
    }

    /// For the seam at `y`, with the `nearest` that works.
    pub fn into_error(self, design: &Design, y: Coord, nearest: Option<Coord>) -> Error {
        let Self { cause, wants, .. } = self;
        let elsewhere = format!("take the nearest seam that works, --at {}", design.units().um(nearest.unwrap_or(0)));
        let higher =
            format!("allow a higher metal with --top-layer {}", wants.map_or("", |layer| &design.tech[layer].name));
        let advice = ways_out(&[
            (nearest.is_some(), &elsewhere),
            (wants.is_some(), &higher),
            (true, "remove the wiring with --rip-up and route again"),
        ]);
        let none = if nearest.is_none() { " No seam near it works." } else { "" };
        let y = design.units().um(y);
        design.die_error(format!("no splice at {y} um: {}.{none}{advice}", cause.trim_end_matches('.')))
    }
}

/// Whether an insert with these settings is a splice.
pub fn applies(design: &Design, settings: &InsertSettings) -> Result<bool> {
    let is_asked = settings.keep == Keep::Utilization && !settings.rip_up && settings.gap.is_none();
    Ok(is_asked && design.is_routed() && design.recorded_zone()?.is_none())
}

/// The best seams at which the bridges fit, the best first. They have not been checked.
pub fn seams(design: &Design, settings: &InsertSettings) -> Result<Vec<Seam>> {
    let splicer = Splicer::new(design, settings)?;
    splicer.floor.row_boundary(splicer.die.bottom)?;
    Ok(splicer.ranked(&splicer.row_edges())?.into_iter().map(|(_, seam)| seam).collect())
}

/// The seam at the row edge nearest to `y`, if the bridges fit there. It has not been checked.
pub fn seam_near(design: &Design, settings: &InsertSettings, y: Coord) -> Result<Option<Seam>> {
    let splicer = Splicer::new(design, settings)?;
    let edge = splicer.edges_at(&[splicer.floor.row_boundary(y)?])[0];
    Ok(splicer.bridges_at(edge)?.ok().map(|bridges| splicer.describe(edge, &bridges)))
}

pub fn splice(design: &Design, settings: &InsertSettings) -> Result<Inserted> {
    let splicer = Splicer::new(design, settings)?;
    let mut edges = splicer.row_edges();
    let [least, most] = splicer.window()?;
    let mut best = Vec::new();
    let asked = match settings.at {
        At::Auto => {
            best.extend(splicer.ranked(&edges)?.into_iter().map(|(edge, _)| edge).take(MOST_PROOFS));
            least.midpoint(most)
        }
        At::Height(height) => height.resolve(design)?,
    };
    Band { low: asked, high: asked }.require_inside(design)?;
    if settings.window.is_some() && !(least..=most).contains(&asked) {
        bail!("--at {} lies outside --window", settings.at);
    }
    let nearest = splicer.floor.row_boundary(asked)?;
    edges.order_by_key(|edge| ((edge.y - nearest).abs(), edge.y));
    if best.is_empty() {
        best.extend(edges.first());
    }
    let mut first = None;
    for edge in best {
        match splicer.splice_at(edge)? {
            Ok(inserted) => return Ok(inserted),
            Err(refusal) => _ = first.get_or_insert((edge.y, refusal)),
        }
    }
    let (y, refusal) = first.unwrap_or((nearest, Refusal::of("the DEF has no rows")));
    edges.retain(|edge| edge.y != y);
    Err(splicer.refuse(y, refusal, &edges)?)
}

impl<'a> Splicer<'a> {
    pub fn new(design: &'a Design, settings: &'a InsertSettings) -> Result<Self> {
        let SpliceSettings { top_layer, frozen_nets: frozen, slacks } = &settings.splice;
        let tech = &design.tech;
        let floor = Floor::new(design, &settings.physical_cells, settings.unfix)?;
        let stack = Stack::new(tech, &settings.high_na)?;
        stack.require_crossing_directions(tech)?;
        let wiring = Wiring::read(design)?;
        let foot = tech.front_metals().rfind(|&layer| stack.holds(tech, layer) && wiring::is_upright(design, layer));
        let ladder =
            foot.and_then(|foot| Ladder::on(design, &wiring, foot)).filter(|own| !own.bridge_tracks.is_empty());
        Ok(Self {
            design,
            settings,
            die: floor.die,
            row_height: design.floorplan.row_height().unwrap_or(1).max(1),
            width: Band::around(0, settings.width_um, design.units(), design.grid()).width(),
            margin: floor.margin(&stack),
            top: top_layer.as_ref().map_or(Ok(wiring.top), |name| tech.metal_named(name, "--top-layer"))?,
            lift: ladder.as_ref().and_then(|ladder| Ladder::on(design, &wiring, ladder.top())),
            frozen: frozen.as_ref().map_or(Ok(Vec::new()), |list| frozen_nets(design, list))?,
            criticality: slacks.as_ref().map_or(Ok(Vec::new()), |file| criticality(design, file))?,
            before: OnceLock::new(),
            floor,
            stack,
            wiring,
            ladder,
        })
    }

    fn splice_at(&self, edge: RowEdge) -> Result<std::result::Result<Inserted, Refusal>> {
        match self.bridges_at(edge)? {
            Ok(bridges) => self.build(edge, bridges),
            Err(refusal) => Ok(Err(refusal)),
        }
    }

    /// What other levels of a chip must keep clear of, when they share this channel.
    pub fn surroundings(&self, channel: Channel) -> Result<Vec<Obstacle>> {
        Ok(self.builder(channel.seam, NetSeams::new())?.surroundings(channel))
    }

    /// The splice of one level of a chip, `beside` the metal of the others. It has not been checked.
    pub fn draft_in(
        &self,
        channel: Channel,
        beside: &[Obstacle],
        pins: &[BlockPin],
    ) -> Result<std::result::Result<Inserted, Refusal>> {
        let mut seams = NetSeams::new();
        for (net, pin) in pins.iter().filter_map(|pin| Some((pin.net?, pin))) {
            let seam = seams.entry(net).or_insert(channel.seam);
            *seam = if pin.rise > 0 { pin.rect.bottom.min(*seam) } else { (pin.rect.top + 1).max(*seam) };
        }
        match self.builder(channel.seam, seams)?.build([channel].into_iter(), beside) {
            Ok(bridges) => self.draft(self.edges_at(&[channel.seam])[0], bridges, pins),
            Err(refusal) => Ok(Err(refusal)),
        }
    }

    /// The whole patch, if it passes the checker.
    fn build(&self, edge: RowEdge, bridges: bridges::Bridges) -> Result<std::result::Result<Inserted, Refusal>> {
        let drafted = self.draft(edge, bridges, &[])?;
        let Ok(inserted) = &drafted else { return Ok(drafted) };
        let high_na = &self.settings.high_na;
        if self.before.get().is_none() {
            _ = self.before.set(proof::Violations::of(self.design, high_na)?);
        }
        let spliced = inserted.patch.applied(self.design)?;
        let fault = self.before.get().map_or(Ok(None), |before| before.added_in(&spliced, high_na))?;
        Ok(fault.map_or(drafted, |fault| Err(Refusal::of(fault))))
    }

    fn draft(
        &self,
        edge: RowEdge,
        bridges: bridges::Bridges,
        pins: &[BlockPin],
    ) -> Result<std::result::Result<Inserted, Refusal>> {
        let design = self.design;
        let channel = bridges.channel;
        let moving = || self.wiring.nets.iter().filter(|net| net.bounds.top >= edge.y);
        if let Some((net, oddity)) = moving().find_map(|net| Some((design.net_name(net.id), net.oddity?))) {
            return Ok(Err(Refusal::of(format!(
                "net `{net}` must rise, and has {oddity}, which cannot be written again"
            ))));
        }
        let block_pins = pins.iter().map(|pin| (pin.layer, pin.rect, pin.rise)).collect();
        let seams = bridges.seams.iter().map(|(&net, &seam)| (design.net_name(net).into(), seam)).collect();
        let holds = Holds { block_pins, seams };
        let mut inserted = match insert(design, &InsertSettings { gap: Some(channel), holds, ..self.settings.clone() })
        {
            Err(error) if error.kind() == ErrorKind::Refused => return Ok(Err(Refusal::of(error.to_string()))),
            inserted => inserted?,
        };
        if (inserted.site.band, inserted.site.growth()) != (channel.band, channel.gap) {
            return Ok(Err(Refusal::of("the design has the blockages of another zone")));
        }
        if inserted.site.keep_out().low < edge.y || edge.y + channel.gap < inserted.site.keep_out().high {
            return Ok(Err(Refusal::of("the vias of the rail there would reach into the zone")));
        }
        let edits = &mut inserted.patch.edits;
        edits.retain(|edit| !matches!(edit, Edit::Tracks(..)));
        edits.extend(tracks::edits(design, channel).chain(bridges.edits(self)));
        let account = &mut inserted.account;
        let crossing = bridges.nets.iter().filter(|cut| !cut.crossings.is_empty());
        account.bridged_nets = crossing.map(|cut| design.net_name(cut.net.id).into()).collect();
        account.bridged_nets.order();
        let unfixed: Vec<_> = moving().filter(|net| net.has_status).map(|net| design.net_name(net.id)).collect();
        if !unfixed.is_empty() {
            let nets = count(unfixed.len(), "net");
            account
                .warnings
                .push(format!("the wiring of {nets} rises, and is now plainly ROUTED: {}", some_of(&unfixed)));
        }
        let seam = self.describe(edge, &bridges);
        let added = bridges.hops.values().flat_map(|hop| &hop.shapes).copied().collect();
        let is_metal = |&(layer, rect): &(LayerId, Rect)| {
            let is_band = self.stack.holds(&design.tech, layer) && channel.band.overlaps(rect);
            design.tech[layer].kind == LayerKind::Routing && !is_band
        };
        let shapes = bridges.space.into_obstacles().into_iter().map(|(layer, rect, _)| (layer, rect));
        let metal = shapes.filter(is_metal).collect();
        inserted.spliced = Some(Spliced { seam, metal, added });
        Ok(Ok(inserted))
    }

    /// `others` are the other edges, the nearest first.
    fn refuse(&self, y: Coord, refusal: Refusal, others: &[RowEdge]) -> Result<Error> {
        let mut nearest = None;
        let mut proofs = 0;
        for &edge in others.iter().filter(|&&edge| self.bar(edge).is_none()).take(MOST_EDGES) {
            let Ok(bridges) = self.bridges_at(edge)? else { continue };
            nearest = self.build(edge, bridges)?.is_ok().then_some(edge.y);
            proofs += 1;
            if nearest.is_some() || proofs == MOST_PROOFS {
                break;
            }
        }
        Ok(refusal.into_error(self.design, y, nearest))
    }
}
