//! A patch as a list of changes, for people and for users of other tools.

use super::{Edit, Patch, PathEdit, PortEdit};
use crate::design::{Design, LayerId, Piece};
use crate::error::Result;
use crate::geom::{Figure, Rect};

/// With no `before` the object is added; with no `after` it is deleted.
pub struct Change {
    pub object: &'static str,
    pub name: String,
    /// The layer, via or master.
    pub detail: String,
    pub before: Option<Rect>,
    pub after: Option<Rect>,
}

impl Change {
    pub fn action(&self) -> &'static str {
        match (self.before, self.after) {
            (_, None) => "delete",
            (None, _) => "add",
            (before, after) if before == after => "unfix",
            (Some(before), Some(after)) if (before.width(), before.height()) == (after.width(), after.height()) => {
                "move"
            }
            _ => "resize",
        }
    }
}

impl Patch {
    /// Gives each change to `found`. A grid that is removed has too many to hold.
    pub fn changes(&self, design: &Design, mut found: impl FnMut(Change)) -> Result<()> {
        // The first of `after` takes the place of `before`; the others are new.
        let mut note = |object, name: &str, detail: &str, before: Option<Rect>, after: &[Rect]| {
            let change = |before, after| Change { object, name: name.into(), detail: detail.into(), before, after };
            found(change(before, after.first().copied()));
            after.iter().skip(1).for_each(|&rect| found(change(None, Some(rect))));
        };
        let layer_name = |layer: Option<LayerId>| layer.map_or("", |layer| design.tech[layer].name.as_str());
        for edit in &self.edits {
            match edit {
                Edit::Die(rect) => note("die", &design.name, "", design.die().ok(), &[*rect]),
                Edit::RemoveRow(id) | Edit::RaiseRow(id, _) => {
                    let row = &design.floorplan.rows[id.index()];
                    let after = if let Edit::RaiseRow(_, dy) = edit { Some(row.rect().raised(*dy)) } else { None };
                    note("row", &row.name, &row.site, Some(row.rect()), after.as_slice());
                }
                Edit::AddRow(row) => note("row", &row.name, &row.site, None, &[row.rect()]),
                Edit::RemoveInstance(id) | Edit::Place(id, _) => {
                    let (instance, before) = (&design[*id], design.outline(&design[*id]));
                    let by = if let Edit::Place(_, to) = edit {
                        Some(to.location - instance.placement.location)
                    } else {
                        None
                    };
                    let master = &design.master(instance).name;
                    note(
                        "instance",
                        &design.instance_name(*id),
                        master,
                        Some(before),
                        by.map(|by| before.moved(by)).as_slice(),
                    );
                }
                Edit::AddInstance(new) => {
                    let instance = crate::design::Instance { placement: new.placement, ..design[new.like] };
                    note("instance", &new.name, &design.master(&instance).name, None, &[design.outline(&instance)]);
                }
                Edit::Pin(id, edits) => {
                    let pin = &design.pins[id.index()];
                    for (port, edit) in pin.ports.iter().zip(edits) {
                        let before = port.shapes.iter().map(|(_, figure)| figure.bounds()).reduce(Rect::union);
                        let after = match edit {
                            PortEdit::Keep => continue,
                            PortEdit::Move(by) => before.map(|rect| rect.moved(*by)),
                            PortEdit::Redraw(shapes) => shapes.iter().map(|&(_, rect)| rect).reduce(Rect::union),
                        };
                        let layer = layer_name(port.shapes.first().map(|&(layer, _)| layer));
                        match edit {
                            PortEdit::Redraw(_) if before == after => {
                                note("pin", &design.text(pin.name), layer, before, &[]);
                                note("pin", &design.text(pin.name), layer, None, after.as_slice());
                            }
                            _ => note("pin", &design.text(pin.name), layer, before, after.as_slice()),
                        }
                    }
                }
                Edit::Area(area, figures) => {
                    let object = ["blockage", "region", "fill", "slot"][area.kind as usize];
                    for (old, new) in
                        area.figures.iter().zip(figures).filter(|(old, new)| new[..] != *std::slice::from_ref(*old))
                    {
                        let after: Vec<Rect> = new.iter().map(Figure::bounds).collect();
                        note(object, "", layer_name(area.layer), Some(old.bounds()), &after);
                    }
                }
                Edit::AddBlockage(layer, rect) => note("blockage", "", layer_name(*layer), None, &[*rect]),
                Edit::SpecialPath(path) => special_path(design, path, &mut note),
                Edit::RipUp(net) if net.special => design.visit_net(*net, |path| {
                    special_path(design, &PathEdit::of(path), &mut note);
                    Ok(())
                })?,
                Edit::RipUp(net) => note("wiring", &design.net_name(*net), "", None, &[]),
                Edit::AppendWire(net, wire) => note(
                    "wire",
                    &design.net_name(*net),
                    layer_name(Some(wire.layer)),
                    None,
                    &[Rect::spanning(wire.from, wire.to)],
                ),
                Edit::Rewire(net, paths) => {
                    let bounds = paths.iter().map(|path| path.piece.bounds(&design.tech)).reduce(Rect::union);
                    note("wiring", &design.net_name(*net), "", None, bounds.as_slice())
                }
                Edit::SpecialNet(name, wires) => {
                    note("special_wire", name, "", None, &wires.iter().map(|wire| wire.bounds()).collect::<Vec<_>>())
                }
                Edit::Tracks(..) | Edit::Gcells(..) | Edit::Property(..) => {}
            }
        }
        Ok(())
    }
}

fn special_path(
    design: &Design,
    path: &PathEdit,
    note: &mut impl FnMut(&'static str, &str, &str, Option<Rect>, &[Rect]),
) {
    for piece in &path.pieces {
        let (object, detail) = match &piece.old {
            Piece::Via(placed) => ("special_via", design.tech[placed.via].name.as_str()),
            Piece::Wire(wire) => ("special_wire", design.tech[wire.layer].name.as_str()),
            Piece::Patch(layer, _) => ("special_wire", design.tech[*layer].name.as_str()),
        };
        let bounds = |piece: &Piece| piece.bounds(&design.tech);
        let after: Vec<Rect> = piece.new.iter().filter(|new| **new != piece.old).map(bounds).collect();
        let before = (!piece.new.contains(&piece.old)).then(|| bounds(&piece.old));
        if before.is_some() || !after.is_empty() {
            note(object, &design.net_name(path.net), detail, before, &after);
        }
    }
}
