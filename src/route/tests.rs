use super::*;
use crate::check::check;
use crate::design::Design;
use crate::design::patch::Edit;
use crate::geom::{Point, Rect};
use crate::process::Process;
use crate::rules::{Marker, Scope, Selection, Subject};
use crate::source::Source;

const PASS: Pass = Pass { radius: [18, 18], tries: 400, moves_cells: false, grows_cells: false, displaces_nets: false };
/// From a pin on M2 straight up to M4, and on to a pin there.
const STACK: &str = "M2 ( 500 1026 ) ( 1026 * ) VIA23 NEW M3 ( 1026 1026 ) VIA34 NEW M3 ( 1026 1006 ) ( * 1046 ) NEW M4 ( 1026 1026 ) ( 1500 * )";

fn design(wiring: &str) -> Design {
    let def = format!(
        "DESIGN t ; UNITS DISTANCE MICRONS 1000 ; DIEAREA ( 0 0 ) ( 2000 2000 ) ;
        TRACKS Y 18 DO 55 STEP 36 LAYER M2 ; TRACKS X 18 DO 55 STEP 36 LAYER M3 ; TRACKS Y 18 DO 41 STEP 48 LAYER M4 ;
        TRACKS X 18 DO 41 STEP 48 LAYER M5 ;
        PINS 2 ;
        - in + NET a + LAYER M2 ( -50 -9 ) ( 50 9 ) + FIXED ( 500 1026 ) N ;
        - out + NET a + LAYER M4 ( -50 -12 ) ( 50 12 ) + FIXED ( 1500 1026 ) N ;
        END PINS
        NETS 1 ;
        - a ( PIN in ) ( PIN out ) + {wiring} ;
        END NETS
        END DESIGN"
    );
    let lef = Source::new("tech.lef", include_bytes!("../../fixtures/tech.lef").as_slice());
    Design::load(vec![lef], Source::new("t.def", def.into_bytes())).unwrap()
}

/// Solves one window about the middle of the die, and shows `then` the router.
fn mended<T>(design: &Design, role: Role, then: impl FnOnce(&mut Router) -> T) -> T {
    let process = Process::default();
    let scope = Scope::new(&process, Selection::All);
    let subject = Subject::new(design, &scope, false);
    let families = subject.families().unwrap();
    let [metal, top] = ["M2", "M5"].map(|name| design.tech.metal_named(name, "").unwrap());
    let goal = Goal {
        families: &families,
        metal,
        top,
        may_pass_own_top: false,
        frozen: &[],
        criticality: &[],
        fixed_cells: &[],
        padding: &[],
        growth: &super::Growths::default(),
        may_grow_cells: false,
    };
    let mut router = Router::new(design, subject.netlist().unwrap(), goal).unwrap();
    router.set_roles(vec![role; families.len()]);
    let middle = Rect::spanning(Point::new(1026, 1026), Point::new(1026, 1026));
    let core = router.core_around(middle, None, PASS.radius).unwrap();
    router.commit(router.mend(core, core, PASS, 0), 1);
    then(&mut router)
}

fn rules_broken(design: &Design) -> Vec<&'static str> {
    let process = Process::default();
    check(design, &Scope::new(&process, Selection::All)).unwrap().findings.iter().map(|one| one.rule).collect()
}

#[test]
fn a_stack_is_parted_within_the_designs_own_layers() {
    let design = design(&format!("ROUTED {STACK}"));
    assert_eq!(rules_broken(&design), ["stacked_via"]);
    let (changes, top) = mended(&design, Role::Mend, |router| (router.result(true).unwrap().0, router.top()));
    assert_eq!(rules_broken(&changes.patch.applied(&design).unwrap()), [""; 0]);
    assert_eq!((changes.rerouted_nets.len(), design.tech[top].name.as_str()), (1, "M4"));
}

#[test]
fn what_is_only_kept_or_is_fixed_stays_as_it_is() {
    for (status, role) in [("ROUTED", Role::Keep), ("FIXED", Role::Mend)] {
        let design = design(&format!("{status} {STACK}"));
        assert!(mended(&design, role, |router| router.result(true).unwrap().0.patch.edits.is_empty()), "{status}");
    }
}

#[test]
fn an_undone_window_leaves_no_trace_and_is_not_made_again() {
    let design = design(&format!("ROUTED {STACK}"));
    mended(&design, Role::Mend, |router| {
        let marker = |rect| [Marker::new("any", None, [crate::design::Node::Fill; 2], rect)];
        assert!(!router.undo(&marker(Rect::new(0, 0, 1, 1)), &[]));
        let core = Rect::new(400, 400, 1600, 1600);
        assert!(router.undo(&marker(core), &[]));
        router.commit(router.mend(core, core, PASS, 1), 1);
        assert!(router.result(true).unwrap().0.patch.edits.is_empty());
    });
}

#[test]
fn new_wiring_takes_the_colour_of_its_track() {
    let design = design(&format!("ROUTED {}", STACK.replace("( 1500", "MASK 2 ( 1500")));
    let changes = mended(&design, Role::Mend, |router| router.result(true).unwrap().0);
    let [Edit::Rewire(_, paths)] = &changes.patch.edits[..] else { panic!("{:?}", changes.patch) };
    let wires = paths.iter().filter_map(|path| {
        if let crate::design::Piece::Wire(wire) = path.piece { Some((wire, path.mask)) } else { None }
    });
    let colours: Vec<_> = wires.map(|(wire, mask)| (design.tech[wire.layer].name == "M4", wire.from.y, mask)).collect();
    assert!(colours.iter().any(|&(is_coloured, ..)| is_coloured));
    for (is_coloured, y, mask) in colours {
        assert_eq!(mask, if is_coloured { 2 - ((y - 1026) / 48).rem_euclid(2) as u16 } else { 0 });
    }
}
