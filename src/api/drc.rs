//! The rule check.

use super::options::within;
use super::{Layout, Report, Violation};
use crate::design::height::MAX_UM;
use crate::error::Result;
use crate::report::drc::Findings;
use crate::rules::lef::{Settings, check};

/// What [`Layout::check_rules`] looks at; by default, everything.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct DrcOptions {
    /// The routing and cut layers. With none it checks all, and looks for opens too.
    pub layers: Vec<String>,
    /// Only what touches this box counts: left, bottom, right and top.
    pub window_um: Option<[f64; 4]>,
}

impl Layout {
    /// `euvdfm drc`. A violation's kind is its rule, such as `short` or `spacing`, or else `open` or `loose`.
    /// Where two nets break a rule, its name has both, apart by a blank.
    pub fn check_rules(&self, options: &DrcOptions) -> Result<Report> {
        let (design, units) = (&self.design, self.design.units());
        for &side in options.window_um.iter().flatten() {
            within("window_um", side, -MAX_UM..=MAX_UM)?;
        }
        let checked = check(design, &Settings { layers: options.layers.clone(), window_um: options.window_um })?;
        let broken = checked.violations.iter().map(|one| {
            let mut names = one.nodes.map(|node| checked.netlist.name(node)).to_vec();
            names.dedup();
            let layer = design.tech[one.layer].name.clone();
            Violation { kind: one.rule.name(), name: names.join(" "), layer, box_um: units.sides_um(one.rect) }
        });
        let of_net = |kind, net, rect| Violation {
            kind,
            name: design.net_name(net).into(),
            layer: String::new(),
            box_um: units.sides_um(rect),
        };
        let nets = checked.nets.iter();
        let opens = nets.clone().flat_map(|nets| &nets.opens).map(|open| of_net("open", open.net, open.rect));
        let loose = nets.flat_map(|nets| &nets.loose).map(|&(net, rect)| of_net("loose", net, rect));
        let unmodelled = checked.unmodelled.iter();
        let unmodelled =
            unmodelled.map(|&(layer, rule)| format!("{}'s {rule} is not modelled", design.tech[layer].name));
        let json = Findings { design, checked: &checked }.json();
        Report::new((), broken.chain(opens).chain(loose).collect(), self.warnings_and(unmodelled), json)
    }
}
