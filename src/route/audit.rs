//! The last check of a patch: its DEF is written to memory and read again, and `drc` compares it with the input.

use std::collections::BTreeMap;

use crate::design::patch::Patch;
use crate::design::{Design, LayerId, LayerKind, NetId, Netlist, Node};
use crate::error::{Error, Result, bail};
use crate::geom::Rect;
use crate::rules::lef::{self as drc, Connectivity, Rule, Scene, Tapers, Violation};
use crate::source::Source;

/// A patched design that is no worse than its input, and what was wrong with both.
pub struct Audit {
    pub design: Design,
    pub open_nets: Vec<NetId>,
    pub shorts: usize,
    /// Of other rules.
    pub violations: usize,
}

/// A rule, a layer, and whose metal it is.
type Kind = (&'static str, Option<LayerId>, [Node; 2]);

struct Findings {
    violations: Vec<Violation>,
    nets: Connectivity,
}

impl Findings {
    fn of(design: &Design) -> Result<Self> {
        let layers: Vec<LayerId> =
            design.tech.layer_ids().filter(|&layer| design.tech[layer].kind != LayerKind::Other).collect();
        let (netlist, shapes) = rayon::join(|| Netlist::of(design), || design.shapes(&layers, None));
        let scene = Scene::of(design, &netlist?, &shapes?, &layers, Tapers::Exempt);
        let (violations, nets) = rayon::join(
            || drc::violations(&design.tech, &scene, &layers, None),
            || drc::connectivity(&design.tech, &scene),
        );
        Ok(Self { violations, nets })
    }

    /// How many findings there are of each kind, and where one lies.
    fn counts(&self) -> BTreeMap<Kind, (usize, Rect)> {
        let mut counts = BTreeMap::new();
        let mut add = |key, count, rect| counts.entry(key).or_insert((0, rect)).0 += count;
        self.violations.iter().for_each(|one| add((one.rule.name(), Some(one.layer), one.nodes), 1, one.rect));
        self.nets.opens.iter().for_each(|open| add(("open", None, [Node::Net(open.net); 2]), open.pieces, open.rect));
        self.nets.loose.iter().for_each(|&(net, rect)| add(("loose", None, [Node::Net(net); 2]), 1, rect));
        counts
    }
}

/// It fails if the patch would add a violation, an open or loose wiring.
pub fn audit(design: &Design, patch: &Patch) -> Result<Audit> {
    let mut bytes = Vec::with_capacity(design.def.source.bytes.len() * 5 / 4);
    patch.def(design)?.write(&mut bytes).map_err(|cause| Error::new(cause.to_string()))?;
    let lefs = design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
    let patched = Design::load(lefs, Source::new(design.file(), bytes))?;
    let after = Findings::of(&patched)?;
    let counts = after.counts();
    if !counts.is_empty() && !patch.edits.is_empty() {
        let before = Findings::of(design)?.counts();
        if let Some(((kind, layer, _), (_, rect))) =
            counts.iter().find(|(key, now)| before.get(key).is_none_or(|was| was.0 < now.0))
        {
            let ([x, y, ..], layer) =
                (design.units().sides_um(*rect), layer.map_or("a net", |layer| &design.tech[layer].name));
            bail!(
                Fault: "{}: the result fails its own check, with a new `{kind}` on {layer} at {x}, {y} um. \
                 This is a fault of euvdfm; --frozen-nets keeps it off the nets there",
                design.file()
            );
        }
    }
    let shorts = after.violations.iter().filter(|violation| violation.rule == Rule::Short).count();
    let open_nets = after.nets.opens.iter().map(|open| open.net).filter(|net| !net.special).collect();
    Ok(Audit { design: patched, open_nets, shorts, violations: after.violations.len() - shorts })
}
