//! The rule against stacked vias, in the two forms that routers read.

use crate::design::patch::FollowUp;
use crate::design::zone::Stack;
use crate::design::{Direction, LayerId, Tech};
use crate::error::{Result, bail};
use crate::geom::{Coord, Point, round_up};
use crate::lefdef::edit::Splices;
use crate::lefdef::scan::skip_blanks;
use crate::lefdef::tokens::Tokens;
use crate::source::Span;

/// The spacing that one pair of cut layers needs.
pub struct CutRule {
    pub cut: LayerId,
    pub below: LayerId,
    /// Between centres.
    pub distance: Coord,
    pub present: bool,
    /// A rule of this pair that the LEF has and that is too weak: its statement.
    weaker: Option<Span>,
}

pub fn cut_rules(tech: &Tech, stack: &Stack) -> Result<Vec<CutRule>> {
    stack.cut_pairs(tech).into_iter().map(|[below, metal, cut]| cut_rule(tech, below, metal, cut)).collect()
}

impl CutRule {
    pub fn follow_up(&self) -> Option<FollowUp> {
        let Self { cut, below, distance, .. } = *self;
        (!self.present).then_some(FollowUp::CutSpacing { cut, below, distance })
    }
}

fn cut_rule(tech: &Tech, below: LayerId, metal: LayerId, cut: LayerId) -> Result<CutRule> {
    let reach = largest_cut(tech, below)? + largest_cut(tech, cut)?;
    // On a metal of straight wires the two cuts stand in line. Elsewhere they could meet at a corner.
    let straight = tech[metal].rules.rect_only || tech[metal].rules.on_track_only;
    let twice = match tech[metal].direction.filter(|_| straight) {
        Some(Direction::Horizontal) => reach.x,
        Some(Direction::Vertical) => reach.y,
        None => (reach.x as f64).hypot(reach.y as f64).ceil() as Coord,
    };
    let distance = round_up((twice + 1) / 2, tech.manufacturing_grid);
    let mut rule = CutRule { cut, below, distance, present: false, weaker: None };
    let is_of_pair = |name: &String| tech.layer_named(name.as_bytes()) == Some(below);
    let mut stated = tech[cut].rules.cut_spacings.iter().filter(|old| old.layer.as_ref().is_some_and(is_of_pair));
    if let Some((old, span)) = stated.find_map(|old| Some((old, old.statement?))) {
        // OpenROAD lets stacks through a small spacing between edges.
        rule.present = old.spacing >= distance && !old.same_net && !old.allows_stacks;
        if !rule.present {
            rule.weaker = Some(span);
            rule.distance = if old.between_centres { distance.max(old.spacing) } else { distance + old.spacing };
        }
    }
    Ok(rule)
}

/// The greatest width and height of a cut in the LEFs' vias.
fn largest_cut(tech: &Tech, layer: LayerId) -> Result<Point> {
    let shapes = tech.vias.iter().filter(|via| !via.in_def).flat_map(|via| &via.shapes);
    let sizes = shapes
        .filter(|(id, _)| *id == layer)
        .map(|(_, figure)| Point::new(figure.bounds().width(), figure.bounds().height()));
    let largest = sizes.reduce(|a, b| Point::new(a.x.max(b.x), a.y.max(b.y)));
    largest.or(tech[layer].width.map(|width| Point::new(width, width))).ok_or_else(|| {
        let cause = format!(
            "the size of a cut on {} is unknown: no LEF has a VIA on it, and it has no WIDTH",
            tech[layer].name
        );
        tech.lefs[tech[layer].lef].source.error(tech[layer].end, cause)
    })
}

/// The technology LEF with the rule in it.
pub struct Ruled<'a> {
    pub lef: Splices<'a>,
    pub rules: Vec<CutRule>,
    pub max_via_stack: String,
    pub changed: bool,
    pub warnings: Vec<String>,
}

pub fn add_to_lef<'a>(tech: &'a Tech, high_na: &[impl AsRef<str>]) -> Result<Ruled<'a>> {
    let stack = &Stack::new(tech, high_na)?;
    stack.require_crossing_directions(tech)?;
    let source = &tech.lefs[0].source;
    let rules = cut_rules(tech, stack)?;
    let mut lef = Splices::new(source);
    for rule in rules.iter().filter(|rule| !rule.present) {
        let layer = &tech[rule.cut];
        if layer.lef != 0 {
            bail!(
                "{} defines {}, and {} the other layers: join them into one LEF",
                tech.lefs[layer.lef].source.name,
                layer.name,
                source.name
            );
        }
        let statement =
            format!("SPACING {} CENTERTOCENTER LAYER {} ;", tech.units.um(rule.distance), tech[rule.below].name);
        match rule.weaker {
            Some(span) => lef.replace(span, statement),
            None => lef.insert_lines_before(layer.end.start, format!("  {statement}\n")),
        }
    }
    let mut ruled = Ruled {
        changed: rules.iter().any(|rule| !rule.present),
        lef,
        rules,
        max_via_stack: String::new(),
        warnings: Vec::new(),
    };
    ruled.limit_stacks(tech, stack)?;
    Ok(ruled)
}

impl Ruled<'_> {
    /// A LEF has one MAXVIASTACK, so one that is there is widened, or stays if ours could not say what it does.
    fn limit_stacks(&mut self, tech: &Tech, stack: &Stack) -> Result<()> {
        let (lef, (mut bottom, mut top)) = (&tech.lefs[0], stack.via_range());
        let old = lef.max_via_stacks.last().copied();
        if let Some(span) = old {
            let mut tokens = Tokens::of_lef(&lef.source, span, 1);
            tokens.take();
            let most = tokens.count()?;
            let range = tokens.eat("RANGE").then(|| [(); 2].map(|()| tech.layer_named(tokens.take().bytes)));
            self.max_via_stack = lef.source.text(span).into_owned();
            match range {
                None if most <= 1 => return Ok(()),
                Some([Some(from), Some(to)]) if most <= 1 && from <= bottom && top <= to => return Ok(()),
                Some([Some(from), Some(to)]) if most <= 1 => (bottom, top) = (bottom.min(from), top.max(to)),
                _ => {
                    let stays = &self.max_via_stack;
                    self.warnings.push(format!("`{stays}` stays, so the cut spacings alone forbid stacked vias"));
                    return Ok(());
                }
            }
        }
        self.max_via_stack = format!("MAXVIASTACK 1 RANGE {} {} ;", tech[bottom].name, tech[top].name);
        self.changed = true;
        match old {
            Some(span) => self.lef.replace(span, &self.max_via_stack),
            None => {
                let after_layers = skip_blanks(&lef.source.bytes, lef.layers.last().map_or(0, |layer| layer.end.end));
                self.lef.insert_lines_before(after_layers, format!("{}\n\n", self.max_via_stack));
            }
        }
        Ok(())
    }
}
