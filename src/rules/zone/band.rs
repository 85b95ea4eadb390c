//! What one level of a design has in the band.

use super::insides::{Crossing, Insides};
use super::keeps_outline_clear;
use crate::design::zone::{Band, Stack};
use crate::design::{AreaKind, Design, LayerId, Master, Path, Piece, PlacedVia, Repeat, Tech, Tiles};
use crate::error::Result;
use crate::geom::{Orient, Point, Rect, Transform};
use crate::order::Order;
use crate::rules::Finding;
use crate::rules::coverage::of_instance;

pub const NET: &str = "zone_net";
pub const INSTANCE: &str = "zone_instance";
/// An instance outside the band whose metal reaches in.
pub const OVERHANG: &str = "zone_overhang";
pub const PIN: &str = "zone_pin";
pub const FILL: &str = "zone_fill";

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

pub struct BandSearch<'a> {
    design: &'a Design,
    crossing: Crossing,
    zone: ZoneProbe<'a>,
    /// Lays the crossing level, as the probe needs it. It is its own inverse.
    view: Transform,
}

impl<'a> BandSearch<'a> {
    pub fn new(design: &'a Design, stack: &'a Stack, crossing: Crossing) -> Self {
        let view = Transform::new(if crossing.turned { Orient::FW } else { Orient::N }, Point::default());
        Self { design, crossing, zone: ZoneProbe { tech: &design.tech, stack, band: crossing.band() }, view }
    }

    /// Everything, in order.
    pub fn all(&self, insides: &Insides) -> Result<Vec<Finding>> {
        self.all_by(&Tiles::whole(self.design), insides)
    }

    /// The same, sooner: the `tiles` know which nets lie far from the band.
    pub fn all_by(&self, tiles: &Tiles, insides: &Insides) -> Result<Vec<Finding>> {
        let area = self.view.rect(self.zone.band.across(Tiles::EVERYWHERE));
        let chunks = tiles.visit_wiring(area, &|_| true, |found, path| {
            self.add_path(found, path);
            Ok(())
        })?;
        let mut found: Vec<Finding> = chunks.into_iter().flatten().collect();
        self.add_placed(&mut found, insides)?;
        found.order();
        Ok(found)
    }

    fn add_path(&self, found: &mut Vec<Finding>, path: &Path) {
        let hits = path.pieces.iter().filter_map(|piece| self.piece(piece));
        found.extend(hits.map(|hit| self.finding(NET, &self.design.net_name(path.net), hit)));
    }

    /// Adds all but the wiring.
    fn add_placed(&self, found: &mut Vec<Finding>, insides: &Insides) -> Result<()> {
        let design = self.design;
        self.add_instances(found, insides);
        for pin in &design.pins {
            let hits = pin.shapes().filter_map(|(layer, figure)| self.shape(*layer, figure.bounds()));
            found.extend(hits.map(|hit| self.finding(PIN, &design.text(pin.name), hit)));
        }
        let fills = design.areas(AreaKind::Fill, |fill| {
            let hits = fill.figures.iter().filter_map(|figure| match (fill.via, fill.layer) {
                (Some(via), _) => self.piece(&Piece::Via(PlacedVia::single(via, figure.bounds().lower_left()))),
                (None, layer) => self.shape(layer?, figure.bounds()),
            });
            Some(hits.map(|hit| self.finding(FILL, "", hit)).collect::<Vec<_>>()).filter(|hits| !hits.is_empty())
        })?;
        found.extend(fills.into_iter().flatten());
        Ok(())
    }

    fn add_instances(&self, found: &mut Vec<Finding>, insides: &Insides) {
        let design = self.design;
        for (id, instance) in design.placed_instances() {
            let (master, rect) = (design.master(instance), design.outline(instance));
            let is_crossed = self.crossing.overlaps(rect);
            let kind = if is_crossed { INSTANCE } else { OVERHANG };
            let whole = || of_instance(design, kind, id, rect);
            found.extend(match design.block(instance) {
                Some(block) => {
                    let crossing = self.crossing.through(design.block_transform(instance, block).inverse());
                    (!insides.is_free(block, crossing)).then(whole)
                }
                None if is_crossed && keeps_outline_clear(master) => Some(whole()),
                None => {
                    let hit = self.zone.hit_master(master, self.viewed(design.transform(instance)));
                    hit.map(|(layer, rect)| {
                        self.finding(kind, &design.instance_name(id), (layer, self.view.rect(rect)))
                    })
                }
            });
        }
    }

    fn viewed(&self, transform: Transform) -> Transform {
        if self.crossing.turned { transform.then(self.view) } else { transform }
    }

    fn shape(&self, layer: LayerId, rect: Rect) -> Option<(LayerId, Rect)> {
        self.zone.holds(layer, self.view.rect(rect)).then_some((layer, rect))
    }

    fn piece(&self, piece: &Piece) -> Option<(LayerId, Rect)> {
        match piece {
            _ if !self.crossing.turned => self.zone.hit(piece),
            Piece::Wire(wire) => self.shape(wire.layer, wire.bounds()),
            Piece::Patch(layer, figure) => self.shape(*layer, figure.bounds()),
            Piece::Via(placed) => {
                let (Transform { orient, offset }, array) = (self.viewed(placed.transform()), placed.repeat);
                let repeat = Repeat { columns: array.rows, rows: array.columns, step: self.view.point(array.step) };
                let hit = self.zone.hit(&Piece::Via(PlacedVia { via: placed.via, at: offset, orient, repeat }));
                hit.map(|(layer, rect)| (layer, self.view.rect(rect)))
            }
        }
    }

    fn finding(&self, rule: &'static str, name: &str, (layer, rect): (LayerId, Rect)) -> Finding {
        Finding::new(rule, Some(name).filter(|name| !name.is_empty()), rect).on(&self.design.tech[layer].name)
    }
}
