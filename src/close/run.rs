//! One run over a design, in three phases.
//!
//! A *fresh* layer is one that comes from a router which knew nothing of its marks, so that most of its ends conflict.
//!
//! 1. With the fresh layers ignored, windows mend the other markers, and cells take their masters' growth.
//! 2. The solver extends the ends of each fresh layer, all at once.
//! 3. Windows mend what is left, with every rule in one cost.
//!
//! After the first and the last, the patch is applied and checked. What fails is undone, and mended around.

use super::extend::solver::{Effort, Method};
use super::extend::{self, ExtendSettings};
use super::queue::{self, Progress, Site};
use super::{CloseSettings, Closed, check_as, eco, growth};
use crate::check::Checked;
use crate::design::{Design, InstanceId, LayerId, NetId, Netlist, Node, Tiles};
use crate::error::Result;
use crate::geom::{Index, Rect};
use crate::order::Order;
use crate::process::record::extended_layers;
use crate::route::{Changes, Goal, Growths, Pass, Role, Router};
use crate::rules::constraints::Constraints;
use crate::rules::{Marker, Member, Subject};

/// For markers that need no more than a way round.
const REROUTING: [Pass; 4] = [first([12, 12], 60), pass([18, 18], 400), pass([26, 26], 3000), pass([40, 40], 10_000)];
/// Each goes further than the last: larger windows, more tries, then moving cells, and at last growing their own lines.
const CLOSING: [Pass; 9] = [
    first([15, 11], 150),
    pass([20, 15], 700),
    Pass { moves_cells: true, ..pass([45, 18], 1000) },
    pass([26, 20], 4000),
    Pass { moves_cells: true, ..pass([60, 24], 5000) },
    Pass { moves_cells: true, ..pass([80, 20], 15_000) },
    Pass { grows_cells: true, ..pass([22, 16], 1000) },
    Pass { moves_cells: true, grows_cells: true, ..pass([50, 24], 10_000) },
    Pass { moves_cells: true, grows_cells: true, ..pass([70, 30], 40_000) },
];
/// How many times as long the high effort tries.
const HIGH_EFFORT: usize = 5;
/// A layer is fresh if it has more than one conflict for so many line ends.
const ENDS_PER_CONFLICT: usize = 12;
/// So often may a phase go back to markers that an undone window has left.
const MOST_ROUNDS: usize = 4;

const fn pass(radius: [i64; 2], tries: usize) -> Pass {
    Pass { radius, tries, displaces_nets: true, moves_cells: false, grows_cells: false }
}

/// Most markers give way to the least of moves.
const fn first(radius: [i64; 2], tries: usize) -> Pass {
    Pass { displaces_nets: false, ..pass(radius, tries) }
}

/// The family whose marks a layer has.
fn family_of(constraints: &[Constraints], layer: LayerId) -> Option<usize> {
    constraints.iter().position(|own| own.end_marks.as_ref().is_some_and(|marks| marks.layer == layer))
}

pub struct Run<'a, 'b> {
    pub subject: &'a Subject<'b>,
    pub families: &'a [Member<'a>],
    /// The check of the subject. Its first families are those of `families`.
    pub start: &'a Checked,
    pub settings: &'a CloseSettings,
    /// The solver extends no line of these. Sorted.
    pub barred: &'a [NetId],
    pub progress: Progress<'a>,
}

pub enum Outcome {
    Proved(Box<Closed>),
    /// The result has new markers of these nets, and no window made them.
    Blames(Vec<NetId>),
}

/// A patch that adds no marker, with the design that it gives.
struct Proved {
    changes: Changes,
    design: Design,
    checked: Checked,
}

type Proof = std::result::Result<Proved, Vec<NetId>>;

impl Run<'_, '_> {
    pub fn run(&self) -> Result<Outcome> {
        let design = self.subject.design;
        let constraints: Vec<Constraints> = self.families.iter().map(|member| member.family.constraints()).collect();
        let is_fresh = |family: usize| constraints[family].end_marks.is_some() && self.is_fresh(family);
        let roles = |ignores_fresh: bool| -> Vec<Role> {
            let role = |(family, member): (usize, &Member)| match member.is_asked {
                _ if is_fresh(family) && (ignores_fresh || !member.is_asked) => Role::Ignore,
                true => Role::Mend,
                false => Role::Keep,
            };
            self.families.iter().enumerate().map(role).collect()
        };
        let Some((metal, top)) = self.metals(&constraints) else {
            return Ok(Outcome::Proved(Box::new(Closed::unchanged(self.start))));
        };
        let asked_marks = || {
            (0..constraints.len())
                .filter(|&family| self.families[family].is_asked && constraints[family].end_marks.is_some())
        };
        let may_grow = !self.settings.no_cell_fill && !self.settings.only_extends;
        let marks = asked_marks().filter(|_| may_grow).filter_map(|family| constraints[family].end_marks.as_ref());
        let growth = growth::of_masters(design, marks.map(|marks| &marks.settings))?;
        let mut router = Router::new(design, self.subject.netlist()?, self.goal(metal, top, &growth)?)?;
        let mut sites = self.growth_sites(&mut router, &growth, &constraints, is_fresh)?;
        let fresh: Vec<usize> = asked_marks().filter(|&family| is_fresh(family)).collect();
        sites.extend(self.sites(&mut router, self.start, &roles(true), &constraints));

        if fresh.is_empty() && !self.settings.only_extends && !extended_layers(design)?.is_empty() {
            router.set_roles(roles(false));
            sites = self.mend_eco(&mut router, sites, &roles(false), &constraints);
        }

        let mut rerouted = None;
        if !fresh.is_empty() && !sites.is_empty() && !self.settings.only_extends {
            let proved = match self.phase(&mut router, sites, &roles(true), &REROUTING, &constraints, false)? {
                Ok(proved) => proved,
                Err(nets) => return Ok(Outcome::Blames(nets)),
            };
            sites = self.sites(&mut router, &proved.checked, &roles(true), &constraints);
            rerouted = Some(proved.design);
        }

        let mut closed = Closed::unchanged(&Checked::default());
        if !fresh.is_empty() {
            let left = self.extend_all(&mut router, rerouted, &fresh, &constraints, &mut closed)?;
            closed.after_extensions = Some(left.len());
            sites.extend(left);
        }

        let passes = match asked_marks().next() {
            _ if self.settings.only_extends => &[][..],
            Some(_) => &CLOSING,
            None => &REROUTING,
        };
        let lightens = !fresh.is_empty() && !self.settings.only_extends;
        Ok(match self.phase(&mut router, sites, &roles(false), passes, &constraints, lightens)? {
            Ok(Proved { changes, design: patched, checked }) => {
                let has_sites = !self.sites(&mut router, &checked, &roles(false), &constraints).is_empty();
                let next_layer = design.tech.front_metals().find(|&above| above > router.top() && above <= top);
                Outcome::Proved(Box::new(Closed {
                    changes,
                    design: Some(patched),
                    after: checked,
                    next_layer: next_layer.filter(|_| has_sites),
                    held_nets: router.held_nets().collect(),
                    ..closed
                }))
            }
            Err(nets) => Outcome::Blames(nets),
        })
    }

    fn is_fresh(&self, family: usize) -> bool {
        let judged = &self.start.families[family];
        let is_wanted = judged.is_asked && (self.settings.only_extends || self.settings.again);
        is_wanted
            || judged.markers.len() == self.families[family].family.most_held()
            || judged.markers.len() * ENDS_PER_CONFLICT > judged.figure("line_ends")
    }

    /// The lowest metal that has a marker to mend, and the highest that a way round may take. None if there is no marker.
    fn metals(&self, constraints: &[Constraints]) -> Option<(LayerId, LayerId)> {
        let tech = &self.subject.design.tech;
        let mut layers = Vec::new();
        let mut has_keep_out = false;
        for (family, member) in self.families.iter().enumerate().filter(|(_, member)| member.is_asked) {
            let Constraints { end_marks, apart_cuts, keep_outs } = &constraints[family];
            let mut markers = self.start.families[family]
                .markers
                .iter()
                .filter(|marker| member.family.site(marker).is_some())
                .peekable();
            if markers.peek().is_some() || (self.settings.only_extends && end_marks.is_some()) {
                has_keep_out |= !keep_outs.is_empty();
                layers
                    .extend(end_marks.iter().map(|marks| marks.layer).chain(markers.filter_map(|marker| marker.layer)));
                layers.extend(
                    apart_cuts
                        .iter()
                        .map(|pair| pair[0])
                        .chain(keep_outs.iter().filter_map(|one| one.layers.last().copied())),
                );
            }
        }
        layers.order();
        layers.dedup();
        // A cut stands for the metal under it, and the pins' metal for the one above.
        let metals: Vec<LayerId> = tech.front_metals().collect();
        let place = |layer: LayerId| metals.partition_point(|&metal| metal <= layer).saturating_sub(1);
        let has_marks =
            |layer| constraints.iter().any(|own| own.end_marks.as_ref().is_some_and(|marks| marks.layer == layer));
        let above_pins = self.subject.design.pin_metal().map_or(0, place) + 1;
        let lowest =
            layers.first().map(|&layer| if has_marks(layer) { place(layer) } else { place(layer).max(above_pins) })?;
        // A wire that must leave the edge of a keep-out needs a free layer along it, as well as one across.
        let above = if has_keep_out { 3 } else { 2 };
        Some((*metals.get(lowest)?, metals[(place(*layers.last()?).max(lowest) + above).min(metals.len() - 1)]))
    }

    fn goal<'a>(&'a self, metal: LayerId, top: LayerId, growth: &'a Growths) -> Result<Goal<'a>> {
        let CloseSettings { frozen, criticality, placer, top_layer, .. } = self.settings;
        let allowed =
            top_layer.as_ref().map(|name| self.subject.design.tech.metal_named(name, "--top-layer")).transpose()?;
        Ok(Goal {
            families: self.families,
            metal,
            top: allowed.map_or(top, |allowed| allowed.min(top)),
            may_pass_own_top: allowed.is_some(),
            frozen,
            criticality,
            fixed_cells: &placer.fixed,
            padding: &placer.padding,
            growth,
            may_grow_cells: !self.settings.no_cell_fill,
        })
    }

    /// Asks for the growth of each cell that lacks it: on a fresh layer all, and else those with a marker.
    fn growth_sites(
        &self,
        router: &mut Router,
        growth: &Growths,
        constraints: &[Constraints],
        is_fresh: impl Fn(usize) -> bool,
    ) -> Result<Vec<Site>> {
        let design = self.subject.design;
        let mut grown: Vec<Node> = design.cell_lines()?.into_iter().filter_map(|(_, owner)| owner).collect();
        grown.order();
        let mut sites = Vec::new();
        for (family, marks) in
            constraints.iter().enumerate().filter_map(|(family, own)| Some((family, own.end_marks.as_ref()?)))
        {
            let markers = self.start.families[family].markers.iter().take_while(|_| !is_fresh(family));
            let marked: Index<()> = markers.map(|marker| (marker.rect, ())).collect();
            let cells = design.placed_instances().filter(|&(id, instance)| {
                growth.of(instance).iter().any(|line| line.layer == marks.layer)
                    && grown.binary_search(&Node::Obstruction(id)).is_err()
                    && self.settings.placer.fixed.get(id.index()) != Some(&true)
                    && (is_fresh(family)
                        || marked
                            .touching(design.outline(instance))
                            .any(|(rect, ())| design.outline(instance).holds(rect.centre())))
            });
            let cells: Vec<InstanceId> = cells.map(|(id, _)| id).collect();
            router.ask_growth(&cells);
            sites.extend(cells.iter().map(|&id| Site::new(design.outline(&design[id]), Some(marks.layer), family)));
        }
        Ok(sites)
    }

    /// Where the markers to mend lie. The router is told of those that it cannot find by itself.
    fn sites(&self, router: &mut Router, checked: &Checked, roles: &[Role], constraints: &[Constraints]) -> Vec<Site> {
        let to_mend = || {
            let families = (0..roles.len()).filter(|&family| roles[family] == Role::Mend);
            families.flat_map(|family| checked.families[family].markers.iter().map(move |marker| (family, *marker)))
        };
        let site = |(family, marker): (usize, Marker)| {
            Some(Site::new(self.families[family].family.site(&marker)?, marker.layer, family))
        };
        router.set_markers(to_mend().filter(|&one| constraints[one.0].is_empty() && site(one).is_some()));
        to_mend().filter_map(site).collect()
    }

    /// In a design that was closed before, tries first to change no nets but those that have changed since.
    fn mend_eco(
        &self,
        router: &mut Router,
        sites: Vec<Site>,
        roles: &[Role],
        constraints: &[Constraints],
    ) -> Vec<Site> {
        let to_mend = self.start.families.iter().zip(roles).filter(|(_, role)| **role == Role::Mend);
        let nets = eco::culprits(to_mend.flat_map(|(family, _)| &family.markers));
        [false, true].into_iter().fold(sites, |sites, others_grow| {
            router.sparing_others(&nets, others_grow, |router| {
                queue::mend(router, sites, &REROUTING[..3], 1, &|layer| family_of(constraints, layer), self.progress)
            })
        })
    }

    /// Extends the lines of the `fresh` families, in the input or else as `rerouted`. Gives the conflicts that are left.
    fn extend_all(
        &self,
        router: &mut Router,
        rerouted: Option<Design>,
        fresh: &[usize],
        constraints: &[Constraints],
        closed: &mut Closed,
    ) -> Result<Vec<Site>> {
        let own = rerouted.as_ref().map(Netlist::of).transpose()?;
        let netlist = if let Some(own) = &own { own } else { self.subject.netlist()? };
        let design = rerouted.as_ref().unwrap_or(self.subject.design);
        // A proof of the least that extensions can leave is about the whole layer.
        let tiles =
            Tiles::of(design, if self.settings.only_extends { usize::MAX } else { self.subject.scope.tile_bytes })?;
        let mut left = Vec::new();
        for &family in fresh {
            left.extend(self.extend(router, (design, netlist, &tiles), family, constraints, closed)?);
        }
        Ok(left)
    }

    fn extend(
        &self,
        router: &mut Router,
        (design, netlist, tiles): (&Design, &Netlist, &Tiles),
        family: usize,
        constraints: &[Constraints],
        closed: &mut Closed,
    ) -> Result<Vec<Site>> {
        let Some(marks) = &constraints[family].end_marks else { return Ok(Vec::new()) };
        let CloseSettings { only_extends, again, effort, method, ref frozen, .. } = *self.settings;
        let keep_outs =
            constraints.iter().flat_map(|own| &own.keep_outs).filter(|one| one.layers.contains(&marks.layer));
        let is_further = extended_layers(design)?.iter().any(|name| marks.settings.is(name));
        let mut stays: Vec<bool> = router.which_grow().map(|grows| !grows).collect();
        self.barred.iter().for_each(|net| stays[net.index as usize] = true);
        let settings = ExtendSettings {
            layer: &marks.settings,
            is_frozen: &|net| stays[net.index as usize],
            has_frozen_nets: frozen.contains(&true) || !self.barred.is_empty(),
            keep_outs: keep_outs.map(|one| one.rect).collect(),
            is_further,
            is_spent: is_further && only_extends && !again,
            effort,
            method: (only_extends || method == Method::Ilp || effort == Effort::High).then_some(method),
        };
        let mut at_edges = Vec::new();
        let mut left = Vec::new();
        let label = format!("extending the line ends of {}", design.tech[marks.layer].name);
        for (done, &core) in tiles.cores.iter().enumerate() {
            (self.progress)(&label, done, tiles.cores.len());
            let extended = extend::in_tile(design, netlist, tiles, core, &at_edges, &settings)?;
            let wires = extended.wires.iter().map(|one| (one.net, one.wire));
            router.grow(wires.clone(), family);
            at_edges.extend(
                wires.filter(|(_, wire)| !core.contains(wire.bounds().grown(extended.margin, extended.margin))),
            );
            let centres = extended
                .blocks
                .conflicts
                .iter()
                .map(|conflict| extended.on_die(extended.blocks.bounds(conflict)).centre());
            let centres = centres.filter(|&at| core.grown(marks.reach, marks.reach).holds(at));
            left.extend(centres.map(|at| Site::new(Rect::spanning(at, at), Some(marks.layer), family)));
            closed.extended = only_extends.then_some(extended);
        }
        Ok(left)
    }

    /// Mends `sites`, and proves the result.
    fn phase(
        &self,
        router: &mut Router,
        mut sites: Vec<Site>,
        roles: &[Role],
        passes: &[Pass],
        constraints: &[Constraints],
        lightens: bool,
    ) -> Result<Proof> {
        let CloseSettings { no_cell_moves, no_cell_fill, effort, .. } = *self.settings;
        let allowed = |pass: &Pass| Pass {
            moves_cells: pass.moves_cells && !no_cell_moves,
            grows_cells: pass.grows_cells && !no_cell_fill,
            ..*pass
        };
        let passes: Vec<Pass> = passes.iter().map(allowed).collect();
        let effort = if effort == Effort::High { HIGH_EFFORT } else { 1 };
        router.set_roles(roles.to_vec());
        let mut given_up = Vec::new();
        let mut last_proof = None;
        for round in 1.. {
            let change_count = router.change_count();
            given_up.extend(queue::mend(
                router,
                sites,
                &passes,
                effort,
                &|layer| family_of(constraints, layer),
                self.progress,
            ));
            if lightens && round == 1 {
                queue::lighten(router, self.progress);
            }
            if let Some(proof) = last_proof.take().filter(|_| router.change_count() == change_count) {
                router.settle();
                return Ok(proof);
            }
            let proof = self.prove(router, roles)?;
            let Ok(proved) = &proof else { return Ok(proof) };
            let reach = router.halo();
            let tried: Index<()> = given_up.iter().map(|site| (site.place.grown(reach, reach), ())).collect();
            sites = self.sites(router, &proved.checked, roles, constraints);
            sites.retain(|site| tried.touching(site.place).next().is_none());
            if sites.is_empty() || round == MOST_ROUNDS {
                router.settle();
                return Ok(proof);
            }
            last_proof = Some(proof);
        }
        unreachable!("the rounds end")
    }

    /// Applies the router's changes and checks them, and undoes windows until that finds nothing new.
    fn prove(&self, router: &mut Router, roles: &[Role]) -> Result<Proof> {
        loop {
            (self.progress)("applying the changes", 0, 1);
            let (changes, design) = router.result(!self.settings.needs_def_alone)?;
            let checked = check_as("checking the result", &design, self.subject.scope, self.progress)?;
            let [mut placed, mut of_nets] = [Vec::new(), Vec::new()];
            for (family, member) in
                self.families.iter().enumerate().filter(|&(family, _)| roles[family] != Role::Ignore)
            {
                let added = member
                    .family
                    .added(&self.start.families[family].all_markers(), &checked.families[family].all_markers());
                if member.family.judges_nets() { &mut of_nets } else { &mut placed }.extend(added);
            }
            if placed.is_empty() && of_nets.is_empty() {
                return Ok(Ok(Proved { changes, design, checked }));
            }
            placed
                .iter()
                .chain(&of_nets)
                .for_each(|marker| tracing::debug!("the last check has a new marker: {marker:?}"));
            if !router.undo(&placed, &of_nets) {
                return Ok(Err(placed
                    .iter()
                    .chain(&of_nets)
                    .flat_map(|marker| marker.nodes)
                    .filter_map(Node::signal)
                    .collect()));
            }
        }
    }
}
