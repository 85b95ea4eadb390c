//! The seam of a splice, and the seams that a plan offers.

use serde_json::{Value, json};

use super::picture::{CELLS, MAX_SHAPES, ZONE};
use crate::design::zone::Band;
use crate::design::{Design, LayerId, LayerKind};
use crate::geom::Rect;
use crate::order::Order;
use crate::report::canvas::{Canvas, Paint};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::insert::Site;
use crate::stitch::splice::{Seam, Spliced};
use crate::text::{count, number};

/// For the metals that a splice adds to, from the bottom up.
const METALS: [&str; 5] = ["#0072b2", "#d55e00", "#7b3294", "#e69f00", "#1f2933"];

pub fn json(design: &Design, seam: &Seam) -> Value {
    let units = design.units();
    json!({
        "at_um": units.um(seam.y),
        "gap_um": units.um(seam.gap),
        "nets": seam.nets,
        "cut_wires": seam.cut_wires,
        "free_tracks": seam.free_tracks,
        "lifted_wires": seam.lifted_wires,
        "cost_um": units.um(seam.cost),
    })
}

pub fn words(design: &Design, seam: &Seam) -> String {
    let lifted = match seam.lifted_wires {
        0 => String::new(),
        wires => format!(", and {wires} more go higher to free theirs"),
    };
    let tracks = count(seam.free_tracks, "free track");
    format!("at {} um: {} on {tracks}{lifted}", design.units().um(seam.y), count(seam.cut_wires, "cut wire"))
}

pub fn table(design: &Design, seams: &[Seam]) -> Table {
    let mut table = Table::new(["Seam (um)", "Gap (um)", "Nets", "Cut wires", "Free tracks", "Lifted", "Cost (um)"]);
    for seam in seams {
        let lengths = [seam.y, seam.gap].map(|length| design.units().um(length).to_string());
        let counts = [seam.nets, seam.cut_wires, seam.free_tracks, seam.lifted_wires].map(|count| count.to_string());
        table.row(lengths.into_iter().chain(counts).chain([number(design.units().um(seam.cost), 0)]));
    }
    table
}

/// What a plan says above that table.
pub fn offer(seams: &[Seam]) -> &'static str {
    match seams {
        [] => "The design is routed, and no splice fits: `stitch insert --keep utilization` says why.",
        _ => "The design is routed. `stitch insert --keep utilization` keeps its wiring, at best at these row edges:",
    }
}

/// A stretch of the gap around its middle bridge, wide enough to follow single wires.
pub fn draw(page: &mut Page, design: &Design, site: &Site, Spliced { seam, metal, added }: &Spliced) {
    let mut places: Vec<_> = added.iter().map(|(_, rect)| rect.centre().x).collect();
    places.order();
    let middle = places.get(places.len() / 2).copied().unwrap_or(site.die.centre().x);
    let rows = Band { low: seam.y, high: seam.y + seam.gap }.grown(design.floorplan.row_height().unwrap_or(0));
    let view = Rect::new(middle - rows.width(), rows.low, middle + rows.width(), rows.high);
    let mut canvas = Canvas::scaled(view, design.units().of_um(1.0) as f64);
    let seen = |&&(_, rect): &&(LayerId, Rect)| rect.overlaps(view);
    canvas.rect(site.band.across(site.die), Paint::solid(ZONE).faded(0.2), &site.band.describe(design.units()));
    canvas.rects(metal.iter().filter(seen).map(|&(_, rect)| rect).take(MAX_SHAPES), Paint::solid(CELLS).faded(0.5));
    let mut legend = vec![(ZONE, "zone"), (CELLS, "moved or stretched")];
    let is_added =
        |&layer: &LayerId| design.tech[layer].kind == LayerKind::Routing && added.iter().any(|one| one.0 == layer);
    for (layer, colour) in design.tech.layer_ids().filter(is_added).zip(METALS) {
        let own = added.iter().filter(seen).filter(|one| one.0 == layer);
        canvas.rects(own.map(|&(_, rect)| rect).take(MAX_SHAPES), Paint::solid(colour).faded(0.85));
        legend.push((colour, &design.tech[layer].name));
    }
    let [left, right] = [view.left.max(site.die.left), view.right.min(site.die.right)].map(|x| design.units().um(x));
    page.heading("The seam").pictures([Picture::new(canvas.svg(), format!("The gap, from x = {left} to {right} um"))]);
    page.legend(&legend);
}
