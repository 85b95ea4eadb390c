//! What a placer forbids, from the instances' outlines, as OpenROAD's `check_placement` has it.

use super::lef::polygon::covers;
use super::{Family, Found, Marker, Subject, added_anywhere};
use crate::design::{Class, Design, EdgeSpacing, Instance, InstanceId, Master, Node, Row, Tiles};
use crate::error::Result;
use crate::geom::{Coord, Frame, Index, Orient, Point, Rect, Transform};
use crate::order::{Order, distinct};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Misplacement {
    Overlap,
    /// A cell lies outside the rows, or between their sites.
    OffSite,
    EdgeSpacing,
    OneSiteGap,
}

impl Misplacement {
    pub fn name(self) -> &'static str {
        ["overlap", "off_site", "edge_spacing", "one_site_gap"][self as usize]
    }
}

/// The rules between neighbouring cells.
pub struct RowRules {
    /// The width of a site, if the library has no cell that would fill one.
    one_site: Option<Coord>,
    row_height: Coord,
    edge_spacings: Vec<EdgeSpacing>,
}

type Fault = (Misplacement, [InstanceId; 2], Rect);

/// A master where it lies.
type Placed<'a> = (&'a Master, Transform);

struct Placement<'a>(&'a Design, &'a Tiles<'a>);

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    Ok(vec![Box::new(Placement(subject.design, subject.tiles()?))])
}

impl Family for Placement<'_> {
    fn title(&self) -> String {
        "Placement".into()
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let marker = |(kind, cells, rect): Fault| Marker::new(kind.name(), None, cells.map(Node::Obstruction), rect);
        found.markers.extend(faults(self.0, self.1).into_iter().map(marker));
        Ok(())
    }

    fn is_waivable(&self, _: &str) -> bool {
        true
    }

    /// These trouble some placers, and no mask.
    fn is_tolerated(&self, rule: &str) -> bool {
        [Misplacement::OffSite, Misplacement::OneSiteGap].map(Misplacement::name).contains(&rule)
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_anywhere(before, after)
    }

    fn site(&self, _: &Marker) -> Option<Rect> {
        None
    }
}

fn is_cell(class: Class) -> bool {
    matches!(class, Class::Core | Class::Tap | Class::Filler | Class::Endcap)
}

fn outline((master, place): Placed) -> Rect {
    place.rect(Rect::spanning(Point::default(), master.size))
}

impl RowRules {
    pub fn of(design: &Design) -> Self {
        let lefs = || design.tech.lefs.iter();
        let cells = || lefs().flat_map(|lef| &lef.macros).filter(|cell| is_cell(cell.class));
        let site = design.floorplan.core_rows().map(|row| row.site_size.x).min();
        Self {
            one_site: site.filter(|&site| !cells().any(|cell| cell.size.is_some_and(|size| size.x == site))),
            row_height: design.floorplan.row_height().unwrap_or(0),
            edge_spacings: lefs().flat_map(|lef| lef.edge_spacings.clone()).collect(),
        }
    }

    /// No rule relates two cells that lie further apart than this.
    pub fn reach(&self) -> Coord {
        self.edge_spacings.iter().map(|rule| rule.spacing).chain(self.one_site).fold(0, Coord::max)
    }

    /// Whether two cells of one row may lie `gap` apart, whatever lies between them.
    pub fn allows(&self, left: (&Master, Orient), right: (&Master, Orient), gap: Coord) -> bool {
        let left = (left.0, Transform::placing(left.0.size, left.1, Point::default()));
        let right = (right.0, Transform::placing(right.0.size, right.1, Point::new(outline(left).right + gap, 0)));
        gap >= 0 && Some(gap) != self.one_site && !self.has_near_edges(left, right)
    }

    fn has_near_edges(&self, one: Placed, other: Placed) -> bool {
        if self.edge_spacings.is_empty() {
            return false;
        }
        let others = self.edges(other);
        self.edges(one).into_iter().any(|(name, edge)| {
            others.iter().any(|&(other_name, other)| {
                let is_for_them =
                    |rule: &&EdgeSpacing| rule.types == [name, other_name] || rule.types == [other_name, name];
                let frame = Frame { vertical: edge.width() == 0 };
                let [along, across] = frame.rect(edge).run_lengths(frame.rect(other));
                let rule = self.edge_spacings.iter().rfind(is_for_them).filter(|_| along > 0);
                rule.is_some_and(|rule| if rule.exact { -across == rule.spacing } else { -across < rule.spacing })
            })
        })
    }

    /// The stretches of a cell's outline, each with its type. What has none is DEFAULT.
    fn edges<'a>(&self, (master, place): Placed<'a>) -> Vec<(&'a str, Rect)> {
        let mut edges = Vec::new();
        for side in 0..4 {
            let frame = Frame { vertical: side % 2 == 0 };
            let whole = frame.rect(Rect::spanning(Point::default(), master.size));
            let level = if side < 2 { 0 } else { whole.top };
            let mut add = |name, from, to| {
                edges.extend((from < to).then(|| (name, place.rect(frame.rect(Rect::new(from, level, to, level))))));
            };
            let typed = master.edge_types.iter().filter(|edge| edge.side == side).map(|edge| {
                let in_rows = edge.half_rows.map(|halves| halves.map(|half| half * self.row_height / 2));
                (if frame.vertical { in_rows } else { edge.range }.unwrap_or([0, whole.right]), edge.name.as_str())
            });
            let mut typed: Vec<_> = typed.collect();
            typed.order();
            let mut reached = 0;
            for ([from, to], name) in typed {
                add("DEFAULT", reached, from.min(whole.right));
                add(name, from, to.min(whole.right));
                reached = reached.max(to);
            }
            add("DEFAULT", reached, whole.right);
        }
        edges
    }
}

/// The faults of the placed cells and macros, sorted. One of a single cell names it twice.
/// A cell that overlaps others is named with one of them, so a heap of cells costs no more than a row.
fn faults(design: &Design, tiles: &Tiles) -> Vec<Fault> {
    let rules = RowRules::of(design);
    let rows: Index<&Row> = design.floorplan.core_rows().map(|row| (row.rect(), row)).collect();
    let cells = design.masters.iter().filter(|master| is_cell(master.class));
    let margin = cells.map(|master| master.size.x.max(master.size.y)).max().unwrap_or(0) + rules.reach();
    let in_tile = |&core: &Rect| faults_in(design, &rules, &rows, &tiles.instances(core.grown(margin, margin)), core);
    let found: Vec<Fault> = distinct(tiles.cores.iter().flat_map(in_tile));
    found
}

/// Those of the cells that are placed in `core`. `near` are all that these may meet.
fn faults_in(design: &Design, rules: &RowRules, rows: &Index<&Row>, near: &[InstanceId], core: Rect) -> Vec<Fault> {
    let reach = rules.reach();
    let is_in_rows = |rect: Rect| covers(rows.overlapping(rect).map(|(row, _)| row), rect);
    let placed = |instance: &Instance| (design.master(instance), design.transform(instance));
    let judged = near
        .iter()
        .map(|&id| (id, &design[id]))
        .filter(|(_, one)| is_cell(design.master(one).class) || design.is_macro(one));
    let areas: Index<InstanceId> =
        judged.flat_map(|(id, one)| design.footprint(one).into_iter().map(move |rect| (rect, id))).collect();
    let has_rows = design.floorplan.core().is_some();
    let is_judged = |one: &Instance| core.holds(one.placement.location) && is_cell(design.master(one).class);
    let cells: Vec<InstanceId> = near.iter().copied().filter(|&id| is_judged(&design[id])).collect();
    parallel::gather(cells.len(), 1024, |place| {
        let (id, cell) = (cells[place], &design[cells[place]]);
        let rect = design.outline(cell);
        let mut found = Vec::new();
        let mut add = |kind, other: InstanceId, rect| found.push((kind, [id.min(other), id.max(other)], rect));
        let is_on_site = rows.overlapping(rect).any(|(_, row)| has_site_at(row, rect.lower_left()));
        if has_rows && !(is_on_site && is_in_rows(rect)) {
            add(Misplacement::OffSite, id, rect);
        }
        let others = |area| areas.touching(area).filter(|&(_, &other)| other != id);
        let overlap = design
            .footprint(cell)
            .into_iter()
            .find_map(|own| others(own).find_map(|(area, &other)| Some((other, area.intersection(own)?))));
        if let Some((other, shared)) = overlap {
            add(Misplacement::Overlap, other, shared);
        } else if reach > 0 {
            for (area, &other) in others(rect.grown(reach, reach)) {
                let gap = rect.gap_to(area);
                let [along, across] = rect.run_lengths(area);
                if across > 0 && Some(-along) == rules.one_site && is_in_rows(gap) {
                    add(Misplacement::OneSiteGap, other, gap);
                }
                if rules.has_near_edges(placed(cell), placed(&design[other])) {
                    add(Misplacement::EdgeSpacing, other, gap);
                }
            }
        }
        found
    })
}

fn has_site_at(row: &Row, corner: Point) -> bool {
    let offset = corner - row.origin;
    let is_on = |offset: Coord, step: Coord| offset.checked_rem(step).unwrap_or(offset) == 0;
    row.rect().holds(corner) && is_on(offset.x, row.repeat.step.x) && is_on(offset.y, row.repeat.step.y)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;

    const LEF: &str = r#"PROPERTYDEFINITIONS LIBRARY LEF58_CELLEDGESPACINGTABLE STRING
        "CELLEDGESPACINGTABLE EDGETYPE a b 0.3 EDGETYPE b DEFAULT EXACT 0.4 ;" ; END PROPERTYDEFINITIONS
        LAYER M1 TYPE ROUTING ; END M1 SITE s SIZE 0.1 BY 1 ; END s
        MACRO plain CLASS CORE ; SIZE 0.5 BY 1 ; END plain
        MACRO a CLASS CORE ; SIZE 0.5 BY 1 ; PROPERTY LEF58_EDGETYPE "EDGETYPE RIGHT a ;" ; END a
        MACRO b CLASS CORE ; SIZE 0.5 BY 1 ; PROPERTY LEF58_EDGETYPE "EDGETYPE LEFT b ;" ; END b
        MACRO tall CLASS CORE ; SIZE 0.5 BY 2 ; PROPERTY LEF58_EDGETYPE "EDGETYPE RIGHT a CELLROW 2 ;" ; END tall
        MACRO ram CLASS BLOCK ; SIZE 1 BY 2 ; END ram"#;

    /// Each of `cells` is a master and what follows PLACED.
    fn design(more_lef: &str, cells: &[(&str, &str)]) -> Design {
        let cells = cells.iter().zip(0..).map(|((master, at), n)| format!("- u{n} {master} + PLACED {at} ;\n"));
        let def = format!(
            "UNITS DISTANCE MICRONS 1000 ; ROW r0 s 0 0 N DO 50 BY 1 STEP 100 0 ; ROW r1 s 0 1000 FS DO 50 BY 1 STEP 100 0 ;
             COMPONENTS 9 ;\n{}END COMPONENTS END DESIGN",
            cells.collect::<String>()
        );
        let lef = Source::new("l", format!("{LEF} {more_lef}").into_bytes());
        Design::load(vec![lef], Source::new("d", def.into_bytes())).unwrap()
    }

    fn all_faults(design: &Design) -> Vec<Fault> {
        faults(design, &Tiles::whole(design))
    }

    fn kinds(design: &Design) -> String {
        all_faults(design).iter().map(|fault| fault.0.name()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn two_cells_in_a_row_are_judged_alike_both_ways() {
        for (left, right, gap, orient, expected) in [
            ("plain", "plain", 0, Orient::N, ""),
            ("plain", "plain", -100, Orient::N, "overlap"),
            ("plain", "plain", 100, Orient::N, "one_site_gap"),
            ("a", "b", 200, Orient::N, "edge_spacing"),
            ("a", "b", 300, Orient::N, ""),
            ("a", "b", 200, Orient::FN, ""),
            ("plain", "b", 400, Orient::N, "edge_spacing"),
            ("plain", "b", 300, Orient::N, ""),
            ("tall", "b", 0, Orient::N, ""),
        ] {
            let design = design("", &[(left, "( 0 0 ) N"), (right, &format!("( {} 0 ) {}", 500 + gap, orient.name()))]);
            assert_eq!(kinds(&design), expected, "{left} {right} {gap}");
            let [left, right] = [0, 1].map(|at| design.master(&design.instances[at]));
            assert_eq!(RowRules::of(&design).allows((left, Orient::N), (right, orient), gap), expected.is_empty());
        }
        assert_eq!(kinds(&design("", &[("tall", "( 0 0 ) N"), ("b", "( 500 1000 ) FS")])), "edge_spacing");
        let filler = "MACRO one CLASS CORE SPACER ; SIZE 0.1 BY 1 ; END one";
        assert_eq!(kinds(&design(filler, &[("plain", "( 0 0 ) N"), ("plain", "( 600 0 ) N")])), "");
    }

    #[test]
    fn a_cell_lies_on_sites_and_clear_of_macros() {
        for (master, at) in
            [("plain", "( 50 0 ) N"), ("plain", "( 0 500 ) N"), ("plain", "( 4600 0 ) N"), ("tall", "( 0 1000 ) N")]
        {
            assert_eq!(kinds(&design("", &[(master, at)])), "off_site", "{at}");
        }
        assert_eq!(kinds(&design("", &[("ram", "( 33 33 ) N"), ("plain", "( 1000 0 ) N")])), "overlap");
        assert!(all_faults(&design("", &[("plain", "( 0 0 ) N"); 5000])).len() <= 5000);
    }
}
