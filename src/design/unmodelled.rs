//! The rules that stand outside a LAYER. None is modelled, so each is named on the layers on which it could be broken.

use super::{LayerId, LayerKind, Master, Tech};
use crate::error::Result;
use crate::lefdef::def::{Def, items};
use crate::lefdef::lef::Lef;
use crate::lefdef::tokens::Tokens;
use crate::source::Span;

pub(super) fn name_all(tech: &mut Tech, def: &Def, masters: &[Master]) -> Result<()> {
    let mut found = Vec::new();
    for lef in &tech.lefs {
        found.extend(tech.layer_ids().flat_map(|id| lef.unmodelled.iter().map(move |&rule| (id, rule))));
        for &(names, distance) in &lef.same_net_spacings {
            let [Some(one), Some(other)] = names.map(|name| tech.layer_named(lef.source.slice(name))) else { continue };
            // What only lets a net lie nearer to itself does no harm by being left out.
            if distance > if one == other { tech[one].spacing() } else { 0 } {
                found.extend([one, other].map(|id| (id, "SAMENET of the SPACING section")));
            }
        }
        for &statement in &lef.max_via_stacks {
            found.extend(tops_of_tall_stacks(tech, lef, statement)?.into_iter().map(|id| (id, "MAXVIASTACK")));
        }
        let is_used = |name| memchr::memmem::find(&def.source.bytes, lef.source.slice(name)).is_some();
        let rules = lef.rules.iter().filter(|rule| !rule.several_cuts.is_empty() && is_used(rule.name));
        let layers = rules.flat_map(|rule| &rule.several_cuts);
        found.extend(layers.filter_map(|&name| Some((tech.layer_named(lef.source.slice(name))?, "MINCUTS"))));
    }
    for &span in def.items("NONDEFAULTRULES") {
        let layers = items::non_default_rule(&mut def.item(span))?.several_cuts.into_iter();
        found.extend(layers.filter_map(|name| Some((tech.layer_named(def.source.slice(name))?, "MINCUTS"))));
    }
    let pins = masters.iter().flat_map(|master| &master.pins).filter(|pin| pin.joins_another);
    found.extend(pins.flat_map(|pin| &pin.shapes).map(|&(layer, _)| (layer, "MUSTJOIN")));
    found.into_iter().for_each(|(id, rule)| tech.name_unmodelled(id, rule));
    Ok(())
}

/// The cut layers on which a stack could end that is taller than a MAXVIASTACK allows, and that no spacing forbids.
fn tops_of_tall_stacks(tech: &Tech, lef: &Lef, statement: Span) -> Result<Vec<LayerId>> {
    let mut tokens = Tokens::of_lef(&lef.source, statement, 1);
    tokens.take();
    let most = tokens.count()?.max(1) as usize;
    let range = tokens.eat("RANGE").then(|| [(); 2].map(|()| tech.layer_named(tokens.take().bytes)));
    let is_in_range = |id: LayerId| range.is_none_or(|[from, to]| from < Some(id) && to.is_none_or(|to| id < to));
    let cuts: Vec<LayerId> =
        tech.layer_ids().filter(|&id| tech[id].kind == LayerKind::Cut && is_in_range(id)).collect();
    let keeps_off = |own: LayerId, other: LayerId| {
        tech[own].rules.cut_spacings.iter().any(|rule| {
            let is_of_pair = rule.layer.as_ref().is_some_and(|name| tech.layer_named(name.as_bytes()) == Some(other));
            is_of_pair && rule.spacing > 0 && !rule.allows_stacks
        })
    };
    let can_stack = |pair: &[LayerId]| !keeps_off(pair[0], pair[1]) && !keeps_off(pair[1], pair[0]);
    Ok(cuts.windows(most + 1).filter(|stack| stack.windows(2).all(can_stack)).map(|stack| stack[most]).collect())
}
