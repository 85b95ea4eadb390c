//! `stitch rules`.

use crate::support::{Ran, Scratch, data, euvdfm, fixture, read};

fn try_rules(scratch: &Scratch, lef: &str, more: &[&str]) -> Ran {
    let (input, output) = (scratch.write("in.lef", lef), scratch.path("out.lef"));
    euvdfm(&[&["stitch", "rules", "--lef", &input, "-o", &output], more].concat())
}

fn ruled(lef: &str, more: &[&str]) -> String {
    let scratch = Scratch::new();
    try_rules(&scratch, lef, more).ok();
    read(&scratch.path("out.lef"))
}

#[test_needing(data)]
fn asap7_gains_three_statements_once() {
    let stock = read(&data().asap7()[0]);
    let once = ruled(&stock, &[]);
    let mut without = once.clone();
    for added in [
        "  SPACING 0.021 CENTERTOCENTER LAYER V2 ;\n",
        "  SPACING 0.021 CENTERTOCENTER LAYER V3 ;\n",
        "MAXVIASTACK 1 RANGE M2 M5 ;\n\n",
    ] {
        assert_eq!(without.matches(added).count(), 1, "{added}");
        without = without.replace(added, "");
    }
    assert!(without == stock && ruled(&once, &[]) == once);
}

#[test]
fn no_limit_of_the_lef_is_loosened() {
    let with = |spacing: &str, stack: &str| {
        let lef = read(&fixture("tech.lef")).replace("END V3", &format!("{spacing}\nEND V3"));
        ruled(&lef.replace("VIA VIA12", &format!("{stack}\nVIA VIA12")), &[])
    };
    let strict = with("SPACING 0.05 CENTERTOCENTER LAYER V2 ;", "MAXVIASTACK 1 ;");
    assert!(strict.contains("0.05 CENTERTOCENTER") && strict.contains("MAXVIASTACK 1 ;"));
    let weak = with("SPACING 0.01 CENTERTOCENTER LAYER V2 ;", "MAXVIASTACK 3 RANGE M1 M6 ;");
    assert!(weak.contains("0.021 CENTERTOCENTER LAYER V2") && weak.contains("MAXVIASTACK 3 RANGE M1 M6 ;"));
    assert!(with("", "MAXVIASTACK 1 RANGE M1 M3 ;").contains("MAXVIASTACK 1 RANGE M1 M5 ;"));
    for lef in [strict, weak] {
        assert_eq!([lef.matches("CENTERTOCENTER LAYER V2").count(), lef.matches("MAXVIASTACK").count()], [1, 1]);
    }
}

#[test]
fn any_run_of_metals_below_the_top_works() {
    let (lef, scratch) = (read(&fixture("tech.lef")), Scratch::new());
    let wide = ruled(&lef, &["--high-na", "M4,M3,M2"]);
    assert!(wide.contains("RANGE M2 M6") && wide.matches("CENTERTOCENTER").count() == 3);
    try_rules(&scratch, &lef, &["--high-na", "M2,M4"]).refused(&["--high-na", "M3 is left out"]);
    try_rules(&scratch, &lef, &["--high-na", "M6"]).refused(&["top metal"]);
    try_rules(&scratch, &lef, &["--high-na", "met1"]).refused(&["in.lef", "no routing layer `met1`"]);
    assert_eq!(scratch.names(), ["in.lef"]);
}
