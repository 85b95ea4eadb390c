//! All families on one level of a design, tile by tile and net by net.

use rayon::prelude::*;

use crate::design::{LayerId, LayerKind, NetId, Node};
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::parallel;
use crate::rules::scene::{Part, Scene, Tapers};
use crate::rules::{Found, Marker, Member, Subject};

/// What each of `members` finds. Markers are sorted, and the same however the die is tiled.
pub fn judge(subject: &Subject, members: &[Member]) -> Result<Vec<Found>> {
    let in_design = |member: &Member| {
        let mut found = Found::default();
        member.family.in_design(&mut found).map(|()| found)
    };
    let (whole, parts) = parallel::join(|| parallel::try_each(members, in_design), || in_parts(subject, members));
    let mut all = whole?;
    for (found, more) in all.iter_mut().zip(parts?) {
        found.append(more, usize::MAX);
        found.markers.par_sort_unstable();
    }
    Ok(all)
}

fn in_parts(subject: &Subject, members: &[Member]) -> Result<Vec<Found>> {
    let design = subject.design;
    let tech = &design.tech;
    let judges_nets = members.iter().any(|member| member.family.judges_nets());
    let is_read = |layer: &LayerId| members.iter().any(|member| member.family.layers().contains(layer));
    let layers: Vec<LayerId> = tech
        .layer_ids()
        .filter(|layer| is_read(layer) || (judges_nets && tech[*layer].kind != LayerKind::Other))
        .collect();
    if layers.is_empty() {
        return Ok(Vec::new());
    }
    let netlist = subject.netlist()?;
    let tiles = subject.tiles()?;
    let mut margin = design.units().of_um(2.0);
    let mut all = 'tiles: loop {
        let mut all: Vec<Found> = members.iter().map(|_| Found::default()).collect();
        for (done, &core) in tiles.cores.iter().enumerate() {
            (subject.scope.progress)(done, tiles.cores.len());
            let scene = Scene::of(
                design,
                netlist,
                &tiles.shapes(&layers, core.grown(margin, margin))?,
                &layers,
                Tapers::Exempt,
            );
            let reach = members.iter().map(|member| member.family.reach(&scene)).max().unwrap_or(0);
            // A shape's own spacing shows only now, and earlier tiles may have missed that shape.
            if reach > margin && !tiles.is_one() {
                margin = 2 * reach;
                continue 'tiles;
            }
            let window = window_in(subject, &scene, core, reach);
            parallel::each(all.iter_mut().zip(members), |(found, member)| {
                let more = window.map(|window| in_tile(subject, member, &scene, core, window));
                found.append(more.unwrap_or_default(), member.family.most_held());
                if tiles.is_one() {
                    found.markers.extend(in_nets(member, &scene));
                }
            });
        }
        break all;
    };
    if judges_nets && !tiles.is_one() {
        for shapes in tiles.net_batches(netlist, &layers) {
            let scene = Scene::of(design, netlist, &shapes?, &layers, Tapers::Exempt);
            all.iter_mut().zip(members).for_each(|(found, member)| found.markers.extend(in_nets(member, &scene)));
        }
    }
    Ok(all)
}

/// The part of a tile's core that is asked about and within `reach` of a shape.
fn window_in(subject: &Subject, scene: &Scene, core: Rect, reach: Coord) -> Option<Rect> {
    let areas = [scene.bounds()?.grown(reach, reach), subject.scope.window().unwrap_or(core)];
    let within = |window: Rect, area: Rect| {
        Rect::spanning(window.nearest(area.lower_left()), window.nearest(area.upper_right()))
    };
    areas.iter().all(|area| area.touches(core)).then(|| areas.into_iter().fold(core, within))
}

/// A marker belongs to the tile that holds its lower-left corner, where all that it rests on is known.
fn in_tile(subject: &Subject, member: &Member, scene: &Scene, core: Rect, window: Rect) -> Found {
    let mut found = Found::default();
    let asked = subject.scope.window();
    member.family.in_window(scene, window, &mut found);
    let corner =
        |marker: &Marker| asked.map_or(marker.rect.lower_left(), |asked| asked.nearest(marker.rect.lower_left()));
    found.markers.retain(|marker| core.holds(corner(marker)) && asked.is_none_or(|asked| asked.touches(marker.rect)));
    found
}

/// `scene` holds all that its nets have.
fn in_nets(member: &Member, scene: &Scene) -> Vec<Marker> {
    if !member.family.judges_nets() {
        return Vec::new();
    }
    let net_of = |part: &Part| if let Node::Net(net) = part.node { Some(net) } else { None };
    let mut parts: Vec<(NetId, LayerId, &Part)> =
        scene.parts().filter_map(|(layer, part)| Some((net_of(part)?, layer, part))).collect();
    parts.par_sort_by_key(|&(net, ..)| net);
    let nets: Vec<_> = parts.chunk_by(|a, b| a.0 == b.0).collect();
    parallel::gather(nets.len(), 64, |net| {
        let parts: Vec<(LayerId, &Part)> = nets[net].iter().map(|&(_, layer, part)| (layer, part)).collect();
        let mut markers = Vec::new();
        member.family.in_net(&parts, &mut markers);
        markers
    })
}
