use super::*;
use crate::design::{Netlist, Node, Owner};
use crate::geom::Rect;
use crate::process::Process;
use crate::rules::{Family, Found, Marker, REGISTER, Selection};
use crate::source::Source;

fn fixture() -> Design {
    let lefs = [include_str!("../../fixtures/tech.lef"), include_str!("../../fixtures/cells.lef")];
    let lefs = lefs.iter().map(|lef| Source::new("lef", lef.as_bytes())).collect();
    Design::load(lefs, Source::new("routed.def", include_bytes!("../../fixtures/routed.def").as_slice())).unwrap()
}

/// A rule that no window can see: each cut of V2 in the left of the die is a marker, so none there may move.
struct Blind<'a>(&'a Design, &'a Netlist<'a>);

impl Family for Blind<'_> {
    fn title(&self) -> String {
        "Blind".into()
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let cut = self.0.tech.layer_named(b"V2").unwrap();
        let shapes = self.0.shapes(&[cut], Some(Rect::new(0, 0, 3000, 20_000)))?;
        let signals = shapes.on(cut).iter().filter(|shape| matches!(shape.owner, Owner::Net(net) if !net.special));
        let marker = |owner, rect| Marker::new("blind", Some(cut), [self.1.node(owner); 2], rect);
        found.markers.extend(signals.map(|shape| marker(shape.owner, shape.figure.bounds())));
        Ok(())
    }

    fn is_tolerated(&self, _: &str) -> bool {
        true
    }
}

#[test]
fn what_fails_the_last_check_is_undone_and_the_rest_is_kept() {
    fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
        Ok(vec![Box::new(Blind(subject.design, subject.netlist()?))])
    }
    let design = fixture();
    let process = Process::default();
    let register = [REGISTER, &[(Topic::Lef, build)]].concat();
    let seen = Scope { register: &register, ..Scope::new(&process, Selection::Blocks("M2".into())) };
    let new_markers = |closed: &Closed| {
        let scope = Scope { keeps_others: true, ..seen.clone() };
        let [before, after] =
            [&design, closed.design.as_ref().unwrap()].map(|one| check(one, &scope).unwrap().families.pop().unwrap());
        crate::rules::added_here(&before.waived_markers, &after.waived_markers).len()
    };
    let [unaware, aware] = [Scope { register: REGISTER, ..seen.clone() }, seen.clone()]
        .map(|scope| close(&design, &scope, &CloseSettings::default(), &|_, _, _| ()).unwrap());
    assert!(new_markers(&unaware) > 0);
    assert_eq!(new_markers(&aware), 0);
    assert!(aware.after.violations() < aware.after_extensions.unwrap() / 2);
    assert!(aware.changes.reasons.keys().any(|node| matches!(node, Node::Net(_))));
}

#[test]
fn a_die_that_is_extended_in_tiles_closes_too() {
    let design = fixture();
    let process = Process::default();
    let scope = Scope { tile_bytes: 10_000, ..Scope::new(&process, Selection::All) };
    assert_eq!(close(&design, &scope, &CloseSettings::default(), &|_, _, _| ()).unwrap().after.violations(), 0);
}
