//! Blockages, regions and fill.

use super::Insertion;
use super::instances::{Cells, Fate};
use crate::design::patch::Edit;
use crate::design::{Area, AreaKind, Piece, PlacedVia};
use crate::error::Result;
use crate::geom::{Coord, Figure};

fn raised(figure: &Figure, dy: Coord) -> Figure {
    figure.mapped(|point| point.raised(dy))
}

fn edit(area: Area, each: impl Fn(&Figure) -> Option<Figure>) -> Option<Edit> {
    let figures: Vec<Vec<Figure>> = area.figures.iter().map(|figure| each(figure).into_iter().collect()).collect();
    let same = area.figures.iter().zip(&figures).all(|(old, new)| new.first() == Some(old));
    (!same).then(|| Edit::Area(Box::new(area), figures))
}

impl Insertion<'_> {
    pub(super) fn edit_areas(&mut self, cells: &Cells) -> Result<()> {
        let (design, site) = (self.design, self.site);
        self.edit_blockages(cells);
        let rigid = |figure: &Figure| raised(figure, site.shift.at(figure.bounds().bottom));
        if site.growth() > 0 {
            self.edits.extend(
                design
                    .areas(AreaKind::Region, |area| edit(area, |figure| Some(site.shift.stretched_figure(figure))))?,
            );
            self.edits.extend(design.areas(AreaKind::Slot, |area| edit(area, |figure| Some(rigid(figure))))?);
        }
        let zone = site.zone(design);
        let fills = design.areas(AreaKind::Fill, |area| {
            let (via, layer) = (area.via, area.layer);
            let in_zone = |figure: &Figure| match via {
                Some(via) => zone.hit(&Piece::Via(PlacedVia::single(via, figure.bounds().lower_left()))).is_some(),
                None => layer.is_some_and(|layer| zone.holds(layer, figure.bounds())),
            };
            edit(area, |figure| Some(rigid(figure)).filter(|figure| !in_zone(figure)))
        })?;
        let removed = |edit: &Edit| {
            if let Edit::Area(_, figures) = edit { figures.iter().filter(|new| new.is_empty()).count() } else { 0 }
        };
        self.account.removed_fills = fills.iter().map(removed).sum();
        self.edits.extend(fills);
        Ok(())
    }

    fn edit_blockages(&mut self, cells: &Cells) {
        let (design, site) = (self.design, self.site);
        let any_tied = design.blockages.iter().any(|area| area.component.is_some());
        let by_name = if any_tied { design.instances_by_name() } else { Default::default() };
        let macros_under = site.macro_finder(|one| Some(one.before));
        // A macro placer leaves a blockage around each macro, without tying it.
        let follow = |figure: &Figure| match macros_under(figure.bounds())[..] {
            [one]
                if figure.bounds().contains(one.before)
                    && one.before.grown(2 * one.halo, 2 * one.halo).contains(figure.bounds()) =>
            {
                raised(figure, one.after.bottom - one.before.bottom)
            }
            _ => site.shift.stretched_figure(figure),
        };
        for area in &design.blockages {
            let owner = area.component.and_then(|name| by_name.get(design.def.source.slice(name)));
            self.edits.extend(edit(area.clone(), |figure| match owner.map(|&id| (id, cells.fates[id.index()])) {
                None => Some(follow(figure)),
                Some((_, Fate::Stay)) => Some(figure.clone()),
                Some((_, Fate::Remove)) => None,
                Some((id, Fate::Place(placement))) => {
                    Some(raised(figure, placement.location.y - design[id].placement.location.y))
                }
            }));
        }
        let rect = site.band.across(site.die);
        let is_there = |layer| {
            let mut hard =
                design.blockages.iter().filter(|area| area.layer == layer && !area.soft && area.component.is_none());
            site.growth() == 0 && hard.any(|area| area.figures.contains(&Figure::Rect(rect)))
        };
        let layers = site.stack.zone_layers(&design.tech).into_iter().map(Some).chain([None]);
        self.edits.extend(layers.filter(|&layer| !is_there(layer)).map(|layer| Edit::AddBlockage(layer, rect)));
    }
}
