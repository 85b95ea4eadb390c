//! A fixer in OpenROAD keeps what only the database knows: padding and dont_touch.

use crate::support::layout::Layout;
use crate::support::{Ran, loading};

const CELLS: &str = "MACRO INNER CLASS CORE ; SIZE 0.54 BY 0.27 ; SYMMETRY X Y ; SITE core ;
OBS LAYER M2 ; RECT 0.02 0.108 0.52 0.126 ; END END INNER
MACRO PLAIN CLASS CORE ; SIZE 0.54 BY 0.27 ; SYMMETRY X Y ; SITE core ; END PLAIN";
/// The lines of `left` and `right` conflict, and `right` has two free sites to move into.
const DESIGN: &str = "ROW r core 540 540 N DO 40 BY 1 STEP 54 0 ;
TRACKS Y 9 DO 200 STEP 36 LAYER M2 ;\nTRACKS X 9 DO 200 STEP 36 LAYER M3 ;
COMPONENTS 3 ;\n- left INNER + FIXED ( 540 540 ) N ;\n- right INNER + PLACED ( 1134 540 ) N ;
- other PLAIN + FIXED ( 1782 540 ) N ;\nEND COMPONENTS
NETS 1 ;\n- far + ROUTED M2 ( 1000 5049 ) ( 2000 * ) ;\nEND NETS";
const PADDING: &str = "set_placement_padding -masters PLAIN -left 2 -right 0\n";
const STAYS: &str = "right is at 1134 540";

/// Closes the design, with some Tcl before the plugin is loaded and some after.
fn close(before: &str, after: &str) -> Ran {
    let layout = Layout::holding(DESIGN).with_lef(CELLS);
    let start = loading(&layout.lefs, &layout.def()).replace("eval [exec", &format!("{before}eval [exec"));
    let end =
        "close_sab -no_fail\ncheck_placement\nputs \"right is at [[[ord::get_db_block] findInst right] getLocation]\"";
    layout.scratch.openroad(&format!("{start}{after}{end}")).ok()
}

#[test_needing(openroad)]
fn a_moved_cell_keeps_the_padding_whenever_that_was_set() {
    assert!(!close("", "").stdout.contains(STAYS));
    assert!(!close("", PADDING).says(&[STAYS]).stdout.contains("no cell is moved"));
    assert!(!close(PADDING, "").says(&[STAYS, "no cell is moved"]).stdout.contains("ERROR"));
}

#[test_needing(openroad)]
fn a_dont_touch_instance_stays() {
    close("", "[[ord::get_db_block] findInst right] setDoNotTouch 1\n").says(&[STAYS]);
}

#[test_needing(openroad)]
fn a_dont_touch_net_keeps_its_wiring() {
    let layout = Layout::holding(super::TWO_ENDS);
    let script = "foreach net [[ord::get_db_block] getNets] { $net setDoNotTouch 1 }
puts \"extended: [dict get [repair_sab -no_fail] verdict]\"
puts \"marked: [dict get [close_sab -no_fail] verdict]\"
foreach net [[ord::get_db_block] getNets] { $net setDoNotTouch 0 }\nputs \"free: [dict get [close_sab] verdict]\"";
    layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + script)).ok().says(&[
        "extended: violations",
        "marked: violations",
        "free: clean",
    ]);
}

#[test_needing(openroad)]
fn a_grown_line_is_the_same_by_def_and_by_tcl() {
    let layout = Layout::holding(&DESIGN.replace("PLACED", "FIXED")).with_lef(CELLS);
    assert!(super::same_by_def_and_tcl(&layout).contains("SPECIALNETS"));
}
