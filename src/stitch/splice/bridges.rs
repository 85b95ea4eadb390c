//! The least gap at one seam, and a hop for each crossing that the zone would cut.
//!
//! Each crossing gets a free track in order, as near as the others allow, and the hops are laid from left to right.
//! Where that fails and a higher pair of metals may be used, some wires that cross on the bridge layer are *lifted* to
//! it first, which frees their tracks.

use std::collections::BTreeMap;

use super::cut::{Crossing, CutNet};
use super::hop::{Hop, Ladder, Track};
use super::space::{Obstacle, Space};
use super::{Refusal, Splicer};
use crate::design::patch::Edit;
use crate::design::zone::{Band, Channel};
use crate::design::{LayerId, NetId, Owner};
use crate::error::Result;
use crate::geom::{Coord, Figure, Rect, round_down, round_up};
use crate::order::Order;
use crate::parallel;
use crate::text::count;

/// How many gaps are tried, each two rows wider than the last.
pub const MOST_GAPS: Coord = 16;
/// How many tracks a crossing tries.
const MOST_TRACKS: usize = 24;
/// One in so many wires is lifted, by turns.
const LIFTED_ONE_IN: [usize; 3] = [4, 2, 1];
/// How many rows on each side of the seam may matter to the gap.
pub const NEAR_ROWS: Coord = 3;

/// A net's place among those near the seam, and a crossing's place in it.
type Place = (usize, usize);

pub struct Bridges<'a> {
    pub channel: Channel,
    pub nets: Vec<CutNet<'a>>,
    pub hops: BTreeMap<Place, Hop>,
    /// Those that the zone's crossings could choose from.
    pub free_tracks: usize,
    pub space: Space<'a>,
    pub seams: NetSeams,
}

/// The nets that are cut at another height than the seam, so that they go with the pin of a block.
pub type NetSeams = BTreeMap<NetId, Coord>;

pub struct Builder<'a> {
    splicer: &'a Splicer<'a>,
    seams: NetSeams,
    nets: Vec<CutNet<'a>>,
    /// What is no signal's wiring, in the heights of the input.
    fixed: Vec<Obstacle>,
    /// How many of those come before the blockages.
    metal_count: usize,
}

impl<'a> Splicer<'a> {
    pub(super) fn least_gap(&self) -> Coord {
        round_up(self.width + 2 * self.margin, self.gap_step())
    }

    pub fn gap_step(&self) -> Coord {
        num_integer::lcm(2 * self.row_height, self.design.grid())
    }

    pub(super) fn channel(&self, seam: Coord, gap: Coord) -> Channel {
        let low = seam + round_down((gap - self.width) / 2, self.design.grid());
        Channel { seam, gap, band: Band { low, high: low + self.width } }
    }

    pub(super) fn bridges(&'a self, seam: Coord) -> Result<std::result::Result<Bridges<'a>, Refusal>> {
        let channels = (0..MOST_GAPS).map(|steps| self.channel(seam, self.least_gap() + steps * self.gap_step()));
        Ok(self.builder(seam, NetSeams::new())?.build(channels, &[]))
    }

    pub(super) fn builder(&'a self, seam: Coord, seams: NetSeams) -> Result<Builder<'a>> {
        let design = self.design;
        let near = Band { low: seam, high: seam }.grown(NEAR_ROWS * self.row_height);
        let nets = self.wiring.nets.iter().filter(|net| near.overlaps(net.bounds));
        let nets = nets.map(|net| CutNet::new(design, net, *seams.get(&net.id).unwrap_or(&seam))).collect();
        let layers: Vec<LayerId> = design.tech.layer_ids().filter(|&layer| layer <= self.top).collect();
        let is_fixed = |owner| !matches!(owner, Owner::Net(net) if !net.special);
        let shapes = design.shapes_of(&layers, Some(near.across(self.die)), &is_fixed)?;
        let mut fixed = Vec::new();
        for &layer in &layers {
            for shape in shapes.on(layer) {
                fixed.extend(shape.figure.rects().into_iter().map(|rect| (layer, rect, shape.clearance.own_spacing())));
            }
        }
        let metal_count = fixed.len();
        for (area, layer) in design.blockages.iter().filter_map(|area| Some((area, area.layer.filter(|_| !area.soft)?)))
        {
            fixed.extend(
                area.figures.iter().flat_map(Figure::rects).map(|rect| (layer, rect, area.clearance.own_spacing())),
            );
        }
        Ok(Builder { splicer: self, seams, nets, fixed, metal_count })
    }
}

impl<'a> Builder<'a> {
    fn crossings(&self) -> impl Iterator<Item = (Place, Crossing)> {
        let nets = self.nets.iter().enumerate();
        nets.flat_map(|(net, cut)| cut.crossings.iter().enumerate().map(move |(at, &one)| ((net, at), one)))
    }

    /// From left to right.
    fn crossings_on(&self, layer: LayerId) -> Vec<(Place, Crossing)> {
        let mut own: Vec<_> = self.crossings().filter(|(_, one)| one.layer == layer).collect();
        own.order_by_key(|(_, one)| one.metal.left);
        own
    }

    fn crossings_to_bridge(&self) -> Vec<(Place, Crossing)> {
        self.splicer.ladder.as_ref().map_or(Vec::new(), |ladder| self.crossings_on(ladder.foot()))
    }

    /// The metal in and around the gap before any hop. A blockage holds for this level's wires alone.
    pub fn surroundings(mut self, channel: Channel) -> Vec<Obstacle> {
        self.fixed.truncate(self.metal_count);
        self.space(channel, &self.crossings_to_bridge(), &[]).map_or(Vec::new(), Space::into_obstacles)
    }

    /// The bridges in the first of `channels` that holds them. `beside` is the metal of other levels, in the result.
    pub fn build(
        self,
        channels: impl Iterator<Item = Channel>,
        beside: &[Obstacle],
    ) -> std::result::Result<Bridges<'a>, Refusal> {
        let Splicer { design, stack, ladder, lift, top, .. } = self.splicer;
        let name = |layer: LayerId| &design.tech[layer].name;
        let is_stranded =
            |layer| stack.holds(&design.tech, layer) && ladder.as_ref().is_none_or(|own| own.foot() != layer);
        if let Some(((net, _), one)) = self.crossings().find(|(_, one)| is_stranded(one.layer)) {
            let net = design.net_name(self.nets[net].net.id);
            return Err(Refusal::of(format!(
                "net `{net}` crosses on {}, from where no two vias lead to an upright bridge layer with tracks",
                name(one.layer)
            )));
        }
        let cut = self.crossings_to_bridge();
        let too_few = |ladder: &Ladder, why: String| Refusal {
            cause: format!("{} on {} must be bridged, and {why}", count(cut.len(), "wire"), name(ladder.foot())),
            wants: [Some(ladder), lift.as_ref()].into_iter().flatten().map(Ladder::top).find(|layer| layer > top),
            lacks_room: false,
        };
        if let Some(ladder) = ladder.as_ref().filter(|ladder| ladder.top() > *top && !cut.is_empty()) {
            return Err(too_few(ladder, format!("no upright metal up to {} may cross the zone", name(*top))));
        }
        let lift = lift.as_ref().filter(|lift| lift.top() <= *top);
        let liftable = lift.map_or(Vec::new(), |lift| self.crossings_on(lift.foot()));
        let shares = LIFTED_ONE_IN.into_iter().take_while(|_| !liftable.is_empty());
        let lifts = shares.map(|share| liftable.iter().copied().step_by(share).collect());
        let lifts: Vec<Vec<_>> = [Vec::new()].into_iter().chain(lifts).collect();
        let mut free_tracks = 0;
        for (steps, channel) in channels.enumerate() {
            for lifted in &lifts {
                let Some(mut space) = self.space(channel, &cut, lifted) else { break };
                beside.iter().for_each(|&(layer, rect, spacing)| space.add(layer, rect, spacing));
                let mut hops = BTreeMap::new();
                if let Some(lift) = lift.filter(|_| !lifted.is_empty()) {
                    let free = lift.free_tracks(&space, channel.band, self.splicer.die);
                    self.lay(lift, channel, lifted, &free, &mut space, &mut hops);
                }
                let free =
                    ladder.as_ref().map_or(Vec::new(), |own| own.free_tracks(&space, channel.band, self.splicer.die));
                free_tracks = free_tracks.max(free.len());
                let is_laid = |ladder| self.lay(ladder, channel, &cut, &free, &mut space, &mut hops);
                if cut.len() <= free.len() && ladder.as_ref().is_none_or(is_laid) {
                    return Ok(Bridges {
                        channel,
                        nets: self.nets,
                        hops,
                        free_tracks: free.len(),
                        space,
                        seams: self.seams,
                    });
                }
            }
            // A wider gap frees no track.
            if steps > 1 && free_tracks + liftable.len() < cut.len() {
                break;
            }
        }
        let refusal = match ladder {
            None => Refusal::of("metal beside the seam reaches into the zone"),
            Some(ladder) => {
                let free = format!("{} has {}", name(ladder.top()), count(free_tracks, "free track"));
                let why =
                    if free_tracks < cut.len() { free } else { format!("no gap takes them there, though {free}") };
                too_few(ladder, why)
            }
        };
        Err(Refusal { lacks_room: true, ..refusal })
    }

    /// The gap before any hop. The crossings that are to hop end at its edges. None if a signal's loose end would
    /// reach the band.
    fn space(&self, channel: Channel, cut: &[(Place, Crossing)], lifted: &[(Place, Crossing)]) -> Option<Space<'a>> {
        let Splicer { design, stack, die, row_height, .. } = self.splicer;
        let Channel { seam, gap, band } = channel;
        let mut space =
            Space::new(design, Band { low: seam, high: seam + gap }.grown(NEAR_ROWS * row_height).across(*die));
        for &(layer, rect, spacing) in &self.fixed {
            if rect.bottom < seam
                && seam < rect.top
                && rect.height() > rect.width().min(4 * row_height).max(*row_height)
            {
                space.add(layer, Rect { top: rect.top + gap, ..rect }, spacing);
                continue;
            }
            // What lies on the seam is doubled, as a rail is, or goes with one side: there is room for both.
            let rises = [(rect.bottom <= seam).then_some(0), (rect.top >= seam).then_some(gap)];
            rises.into_iter().flatten().for_each(|rise| space.add(layer, rect.raised(rise), spacing));
        }
        stack.zone_layers(&design.tech).into_iter().for_each(|layer| space.add(layer, band.across(*die), 0));
        let mut hopping: Vec<Place> = cut.iter().chain(lifted).map(|&(place, _)| place).collect();
        hopping.order();
        let mut is_clear = true;
        for (index, cut) in self.nets.iter().enumerate() {
            let ends = |at| hopping.binary_search(&(index, at)).is_ok().then_some([seam, seam + gap]);
            for routed in cut.opened(gap, ends) {
                routed.piece.extents(&design.tech, |layer, rect| {
                    is_clear &= !(band.grown(self.splicer.margin).overlaps(rect) && stack.holds(&design.tech, layer));
                    space.add(layer, rect, cut.net.spacing_on(layer));
                });
            }
        }
        is_clear.then_some(space)
    }

    /// Whether all of `crossings` found a hop. One that may cross as it is, and found none, is stretched.
    fn lay(
        &self,
        ladder: &Ladder,
        channel: Channel,
        crossings: &[(Place, Crossing)],
        free: &[Track],
        space: &mut Space,
        hops: &mut BTreeMap<Place, Hop>,
    ) -> bool {
        let must_hop = self.splicer.stack.holds(&self.splicer.design.tech, ladder.foot());
        let nearest = crossings.iter().map(|(_, one)| free.partition_point(|track| track.0 < one.metal.centre().x));
        let mut open: BTreeMap<usize, Track> = free.iter().copied().enumerate().collect();
        for (&(place, crossing), wanted) in crossings.iter().zip(spread(nearest, free.len())) {
            let net = self.nets[place.0].net;
            let lower = open.range(..wanted).rev().take(MOST_TRACKS / 2);
            let mut tracks: Vec<_> = lower.chain(open.range(wanted..).take(MOST_TRACKS / 2)).collect();
            tracks.order_by_key(|&(&at, _)| (at.abs_diff(wanted), at));
            let found =
                tracks.into_iter().find_map(|(&at, &to)| Some((at, ladder.hop(space, channel, net, crossing, to)?)));
            match found {
                Some((at, hop)) => {
                    open.remove(&at);
                    hop.shapes.iter().for_each(|&(layer, rect)| space.add(layer, rect, net.spacing_on(layer)));
                    hops.insert(place, hop);
                }
                None if must_hop => return false,
                None => {
                    let stretched = Rect { top: crossing.metal.top + channel.gap, ..crossing.metal };
                    space.add(crossing.layer, stretched, net.spacing_on(crossing.layer));
                }
            }
        }
        true
    }
}

/// For wishes in order, rising places below `count` with the least sum of squared distances. Each place less its
/// number must not fall, so neighbours that break this are pooled at their mean.
fn spread(wishes: impl Iterator<Item = usize>, count: usize) -> Vec<usize> {
    let mut pools: Vec<(i64, i64)> = Vec::new();
    for (wish, number) in wishes.zip(0..) {
        let mut pool = (wish as i64 - number, 1);
        while let Some((sum, size)) = pools.pop_if(|(sum, size)| *sum * pool.1 > pool.0 * *size) {
            pool = (pool.0 + sum, pool.1 + size);
        }
        pools.push(pool);
    }
    let spare = (count as i64 - pools.iter().map(|pool| pool.1).sum::<i64>()).max(0);
    let offsets = pools.iter().flat_map(|&(sum, size)| (0..size).map(move |_| (sum / size).clamp(0, spare) as usize));
    offsets.enumerate().map(|(number, offset)| number + offset).collect()
}

impl Bridges<'_> {
    /// The new wiring of each net that rises or crosses.
    pub fn edits(&self, splicer: &Splicer) -> Vec<Edit> {
        let Channel { seam, gap, .. } = self.channel;
        parallel::gather(splicer.wiring.nets.len(), 256, |place| {
            let net = &splicer.wiring.nets[place];
            let seam = self.seams.get(&net.id).copied().or(Some(seam)).filter(|&seam| net.bounds.top >= seam)?;
            let near = self.nets.binary_search_by_key(&net.id, |cut| cut.net.id).ok();
            let hop = |crossing| self.hops.get(&(near?, crossing));
            let cut = CutNet::new(splicer.design, net, seam);
            let mut pieces = cut.opened(gap, |crossing| hop(crossing).map(|hop| hop.ends));
            pieces.extend((0..cut.crossings.len()).filter_map(hop).flat_map(|hop| hop.pieces.iter().cloned()));
            cut.changes().then_some(Edit::Rewire(net.id, pieces))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::spread;

    #[test]
    fn crowded_wishes_spread_to_both_sides_and_stay_in_range() {
        assert_eq!(spread([1, 5, 5, 5, 9].into_iter(), 12), [1, 4, 5, 6, 9]);
        assert_eq!(spread([0, 0, 4, 4].into_iter(), 4), [0, 1, 2, 3]);
    }
}
