//! Blockages, regions and fill.

use super::Insertion;
use super::instances::{Cells, Fate};
use crate::design::patch::Edit;
use crate::design::{Area, AreaKind, LayerId, Piece, PlacedVia};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index};

fn raised(figure: &Figure, dy: Coord) -> Figure {
    figure.mapped(|point| point.raised(dy))
}

fn edit(area: Area, mut each: impl FnMut(&Figure) -> Option<Figure>) -> Option<Edit> {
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
        let (zone, tech) = (site.zone(design), &design.tech);
        let moving = site.macros.iter().filter(|one| one.moves).map(|one| (&design[one.id], one.rise()));
        let landed: Index<LayerId> = moving
            .flat_map(|(instance, rise)| {
                design.master(instance).extents.iter().map(move |&(layer, rect)| {
                    let spacing = tech[layer].rules.spacing.greatest().max(1);
                    (design.transform(instance).rect(rect).raised(rise).grown(spacing, spacing), layer)
                })
            })
            .collect();
        let fills = design.areas(AreaKind::Fill, |area| {
            let (via, layer) = (area.via, area.layer);
            let in_the_way = |figure: &Figure| {
                let via = via.map(|via| Piece::Via(PlacedVia::single(via, figure.bounds().lower_left())));
                via.or_else(|| Some(Piece::Patch(layer?, figure.clone()))).is_some_and(|piece| {
                    let mut is_covered = false;
                    piece.extents(tech, |layer, rect| {
                        is_covered |= landed.overlapping(rect).any(|(_, &on)| on == layer)
                    });
                    is_covered || zone.hit(&piece).is_some()
                })
            };
            edit(area, |figure| Some(rigid(figure)).filter(|figure| !in_the_way(figure)))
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
        for (area, owners) in design.blockages.iter().zip(&site.blockage_owners) {
            let mut owners = owners.iter().map(|owner| owner.map(|id| cells.fates[id.index()]));
            self.edits.extend(edit(area.clone(), |figure| match owners.next().flatten() {
                None => Some(site.shift.stretched_figure(figure)),
                Some(Fate::Stay) => Some(figure.clone()),
                Some(Fate::Remove) => None,
                Some(Fate::Place(rise, _)) => Some(raised(figure, rise)),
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
