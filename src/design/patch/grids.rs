//! The whole wiring of large special nets, patched, for OpenROAD to read in place of the old.
//!
//! Tcl reaches one box of a net only by listing them all, and the database walks that list for each box it destroys.
//! Its DEF reader makes an array of vias in one step, so reading a power grid again is far quicker than editing it.

use std::collections::BTreeMap;
use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Edit, Patch, PathEdit};
use crate::design::{Design, NetId, Nets, Path, Piece, PlacedVia, Repeat, ViaId, Wire};
use crate::error::Result;
use crate::geom::{Coord, Orient, Point};
use crate::lefdef::def::wiring::PathKind;
use crate::source::Span;

/// A net with less text, which is about 4,000 boxes, is edited in place.
const LARGE_BYTES: usize = 1 << 18;
/// Bounds the search for the row that a via continues.
const MOST_OPEN_ROWS: usize = 16;

/// One wiring statement, which is one special wire of the database.
pub(super) struct Statement {
    pub status: &'static str,
    /// Each path on a line that starts with `NEW`.
    pub paths: String,
}

/// Equal vias at equal steps along one axis.
struct ViaRow<'a> {
    via: ViaId,
    shape: &'a [u8],
    first: Point,
    last: Point,
    count: Coord,
}

/// The paths of one statement that lie in one chunk of the file.
struct Stretch<'a> {
    net: NetId,
    /// The statement's status, if it opens here.
    opens: Option<&'static str>,
    paths: String,
    rows: Vec<ViaRow<'a>>,
    /// Whether reading `paths` gives all that the database has.
    is_exact: bool,
}

impl Patch {
    /// The new wiring of each large special net that the patch changes, and that survives being written and read.
    pub(super) fn grids(&self, design: &Design) -> Result<BTreeMap<NetId, Vec<Statement>>> {
        let is_large = |net: NetId| net.special && design.net_span(net).range().len() >= LARGE_BYTES;
        let (mut grids, mut edited) = (BTreeMap::new(), FxHashSet::default());
        let mut edits = FxHashMap::<usize, &PathEdit>::default();
        for edit in &self.edits {
            match edit {
                Edit::RipUp(net) if is_large(*net) => _ = grids.insert(*net, Vec::new()),
                Edit::SpecialPath(path) if is_large(path.net) => {
                    edited.insert(path.net);
                    edits.insert(path.text.span.start, path);
                }
                _ => {}
            }
        }
        if edited.is_empty() || design.units().def_step != 1 || has_namesake_vias(design) {
            return Ok(grids);
        }
        let chunks = design.visit_wiring(Nets::Special, |stretches: &mut Vec<Stretch>, path| {
            if edited.contains(&path.net) {
                if path.text.kind != PathKind::New || stretches.last().is_none_or(|last| last.net != path.net) {
                    stretches.push(Stretch::opened_by(design, path));
                }
                let edit = edits.get(&path.text.span.start).copied();
                stretches.last_mut().into_iter().for_each(|stretch| stretch.add(design, path, edit));
            }
            Ok(())
        })?;
        let mut inexact = FxHashSet::default();
        for mut stretch in chunks.into_iter().flatten() {
            std::mem::take(&mut stretch.rows).iter().for_each(|row| row.write(design, &mut stretch.paths));
            let statements: &mut Vec<Statement> = grids.entry(stretch.net).or_default();
            statements.extend(stretch.opens.map(|status| Statement { status, paths: String::new() }));
            match statements.last_mut() {
                Some(statement) if stretch.is_exact => statement.paths += &stretch.paths,
                _ => _ = inexact.insert(stretch.net),
            }
        }
        grids.retain(|net, _| !inexact.contains(net));
        grids.values_mut().for_each(|statements| statements.retain(|statement| !statement.paths.is_empty()));
        Ok(grids)
    }
}

/// The reader takes the technology's via where the design has one of the same name.
fn has_namesake_vias(design: &Design) -> bool {
    let mut names = FxHashSet::default();
    !design.tech.vias.iter().all(|via| names.insert(&via.name))
}

/// Whether a path's options are no more than a SHAPE.
fn is_only_shape(options: &[u8]) -> bool {
    options.is_empty() || options.strip_prefix(b" + SHAPE ").is_some_and(|name| !name.contains(&b'+'))
}

impl<'a> Stretch<'a> {
    fn opened_by(design: &Design, path: &Path) -> Self {
        let lead = design.def.source.slice(Span::new(path.text.span.start, path.text.lead_end));
        let is_status = |status: &&str| lead.strip_prefix(b"+ ") == Some(status.as_bytes());
        let opens = ["ROUTED", "FIXED", "COVER"].into_iter().find(is_status);
        let is_exact = path.text.kind == PathKind::New || (path.text.kind == PathKind::First && opens.is_some());
        Self { net: path.net, opens, paths: String::new(), rows: Vec::new(), is_exact }
    }

    fn add(&mut self, design: &'a Design, path: &Path, edit: Option<&PathEdit>) {
        let shape = design.def.source.slice(path.text.options);
        self.is_exact &= is_only_shape(shape) && path.masks.iter().all(Option::is_none);
        match edit {
            Some(edit) => edit.pieces.iter().flat_map(|old| &old.new).for_each(|new| self.piece(design, shape, new)),
            None => {
                // The database holds a box even where it has no area, and our reader may not.
                self.is_exact &= path.pieces.len() == 1;
                path.pieces.iter().for_each(|piece| self.piece(design, shape, piece));
            }
        }
    }

    fn piece(&mut self, design: &Design, shape: &'a [u8], piece: &Piece) {
        match *piece {
            Piece::Via(PlacedVia { via, at, orient: Orient::N, repeat: Repeat::ONCE }) => {
                self.is_exact &= design.tech[via].ends().is_some();
                self.via(design, ViaRow { via, shape, first: at, last: at, count: 1 });
            }
            Piece::Wire(Wire { layer, from, to, width, extensions: [0, 0], pen: None, .. })
                if width > 0 && width % 2 == 0 && (from.x == to.x) != (from.y == to.y) =>
            {
                let (layer, shape) = (&design.tech[layer].name, String::from_utf8_lossy(shape));
                let _ =
                    writeln!(self.paths, "NEW {layer} {width}{shape} ( {} {} ) ( {} {} )", from.x, from.y, to.x, to.y);
            }
            _ => self.is_exact = false,
        }
    }

    /// The vias of a stack come by turns, so each kind has a row of its own open.
    fn via(&mut self, design: &Design, single: ViaRow<'a>) {
        let open = self.rows.iter().position(|row| row.via == single.via && row.shape == single.shape);
        if open.is_some_and(|open| self.rows[open].extend_to(single.first)) {
            return;
        }
        if let Some(ended) = open.or((self.rows.len() == MOST_OPEN_ROWS).then_some(0)) {
            self.rows.remove(ended).write(design, &mut self.paths);
        }
        self.rows.push(single);
    }
}

impl ViaRow<'_> {
    fn extend_to(&mut self, next: Point) -> bool {
        let (step, length) = (next - self.last, self.last - self.first);
        let is_in_step = Point::new(step.x * (self.count - 1), step.y * (self.count - 1)) == length;
        let continues = is_in_step && (step.x == 0) != (step.y == 0);
        if continues {
            (self.last, self.count) = (next, self.count + 1);
        }
        continues
    }

    fn write(&self, design: &Design, paths: &mut String) {
        let (via, shape) = (&design.tech[self.via], String::from_utf8_lossy(self.shape));
        let layer = via.ends().map_or("", |(bottom, _)| &design.tech[bottom].name);
        let (low, high) = (self.first.min(self.last), self.first.max(self.last));
        let _ = write!(paths, "NEW {layer} 0{shape} ( {} {} ) {}", low.x, low.y, via.name);
        let _ = match self.count {
            1 => writeln!(paths),
            count if low.y == high.y => writeln!(paths, " DO {count} BY 1 STEP {} 0", (high.x - low.x) / (count - 1)),
            count => writeln!(paths, " DO 1 BY {count} STEP 0 {}", (high.y - low.y) / (count - 1)),
        };
    }
}
