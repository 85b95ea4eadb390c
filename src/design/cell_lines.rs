//! The special nets that hold what a cell's own lines have grown by. Fill would not reach the drawn layer.
//!
//! A net's name says whose it is, and each of its wires covers one whole line of that cell.

use super::{Design, InstanceId, NetId, Node, Piece};
use crate::error::Result;
use crate::geom::Rect;
use crate::order::Order;

const PREFIX: &str = "euvdfm_cell";

impl Design {
    /// The name of the net for a cell's inner lines, or for one of its pins that is on no net.
    pub fn cell_lines_name(&self, node: Node) -> Option<String> {
        match node {
            Node::Obstruction(id) => Some(format!("{PREFIX}__{}", self.instance_name(id))),
            Node::Pin(id, pin) => Some(format!("{PREFIX}{pin}__{}", self.instance_name(id))),
            _ => None,
        }
    }

    /// Each such net that has wiring, with whose it is. It is *stale*, and nobody's, once the cell has moved or gone.
    pub fn cell_lines(&self) -> Result<Vec<(NetId, Option<Node>)>> {
        let instance_named = self.instance_finder();
        let mut found = Vec::new();
        for net in (0..self.net_count(true) as u32).map(|index| NetId { special: true, index }) {
            let name = self.net_name(net);
            let Some((pin, instance)) = name.strip_prefix(PREFIX).and_then(|rest| rest.split_once("__")) else {
                continue;
            };
            let mut pieces = Vec::new();
            self.visit_net(net, |path| {
                pieces.extend_from_slice(path.pieces);
                Ok(())
            })?;
            let pin = pin.parse().ok();
            let id = instance_named(instance.as_bytes())
                .filter(|&id| pieces.iter().all(|piece| self.covers_a_line(id, pin, piece)));
            let node = id.map(|id| pin.map_or(Node::Obstruction(id), |pin| Node::Pin(id, pin)));
            found.extend((!pieces.is_empty()).then_some((net, node)));
        }
        Ok(found)
    }

    /// Whether all that a piece touches of an instance is one line of `pin`, or with none one inner line, and lies in it.
    fn covers_a_line(&self, id: InstanceId, pin: Option<u32>, piece: &Piece) -> bool {
        let master = self.master(&self[id]);
        let transform = self.transform(&self[id]);
        let bounds = piece.bounds(&self.tech);
        let mut touched = Vec::new();
        let drawn = master
            .pins
            .iter()
            .zip(0..)
            .map(|(own, index)| (Some(index), &own.shapes))
            .chain([(None, &master.obstructions)]);
        for (owner, shapes) in drawn {
            piece.extents(&self.tech, |layer, _| {
                let rects =
                    shapes.iter().filter(|shape| shape.0 == layer).map(|shape| transform.rect(shape.1.bounds()));
                touched.extend(rects.filter(|rect| rect.touches(bounds)).map(|rect| (rect, owner)));
            });
        }
        touched.order();
        let join = |line: Rect, &(rect, owner): &(Rect, Option<u32>)| {
            (owner == pin && line.touches(rect)).then(|| line.union(rect))
        };
        touched
            .first()
            .and_then(|first| touched.iter().try_fold(first.0, join))
            .is_some_and(|line| bounds.contains(line))
    }
}
