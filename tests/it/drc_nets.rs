//! Which pins are on which net, and what a design may leave undefined.

use std::fmt::Write;

use crate::support::layout::Layout;

#[test]
fn supply_pins_without_a_net_join_the_rail_that_lies_on_them() {
    let cell = "MACRO c SIZE 1 BY 1 ;
        PIN VPWR USE POWER ; PORT LAYER M1 ; RECT 0 0.9 1 1 ; END END VPWR
        PIN VPB USE POWER ; PORT LAYER M1 ; RECT 0 0.9 0.1 1 ; END END VPB
        PIN VGND USE GROUND ; PORT LAYER M1 ; RECT 0 0 1 0.1 ; END END VGND END c";
    let shorts = |nets: &str| {
        let body = format!(
            "COMPONENTS 1 ;\n- u c + FIXED ( 0 0 ) N ;\nEND COMPONENTS\nSPECIALNETS {} ;\n{nets}\nEND SPECIALNETS",
            nets.matches(';').count()
        );
        Layout::holding(&body).with_lef(cell).run("drc", &[]).json()["violations"].as_array().unwrap().len()
    };
    let (low, high) = ("+ ROUTED M1 100 ( 0 50 ) ( 2000 * )", "+ ROUTED M1 100 ( 0 950 ) ( 2000 * )");
    assert_eq!(shorts(&format!("- VSS {low} ; - VDD {high} ;")), 0);
    assert!(shorts(&format!("- VSS {low} {high} ;")) > 0);
    assert_eq!(shorts(&format!("- VSS ( * VGND ) {high} ;")), 2);
    assert_eq!(shorts(&format!("- VDD ( * VPWR ) {high} ;")), 0);
}

#[test]
fn an_unnamed_supply_pin_takes_the_rail_of_its_own_domain() {
    let cell = |name: &str, pin: &str| {
        format!(
            "MACRO {name} SIZE 1 BY 1 ; PIN {pin} USE POWER ; PORT LAYER M1 ; RECT 0 0.9 1 1 ; END END {pin} END {name}\n"
        )
    };
    let shorts = |rails: &str| {
        let body = format!(
            "COMPONENTS 4 ; - u c + FIXED ( 0 0 ) N ; - same c + FIXED ( 1000 0 ) N ; - other f + FIXED ( 2000 0 ) N ;
             - far c + FIXED ( 0 3000 ) N ; END COMPONENTS SPECIALNETS 2 ; - VDD ( u VPWR ) {rails} ; END SPECIALNETS"
        );
        let layout = Layout::holding(&body).with_lef(&(cell("c", "VPWR") + &cell("f", "VCC")));
        layout.run("drc", &[]).json()["violations"].as_array().unwrap().len()
    };
    let rail = |y| format!("+ ROUTED M1 100 ( 0 {y} ) ( 3000 * )");
    assert_eq!(shorts(&format!("{} ; - LOW + USE POWER {}", rail(950), rail(3950))), 0);
    assert_eq!(shorts(&format!("{} ; - VSS + USE GROUND {}", rail(950), rail(3950))), 1);
    assert_eq!(shorts(&format!("{} ; - clk + USE CLOCK {}", rail(950), rail(3950))), 1);
    assert!(shorts(&format!("{} ; - LOW + USE POWER + ROUTED M1 50 ( 1500 0 ) ( * 1000 )", rail(950))) > 0);
}

#[test]
fn each_port_that_must_be_joined_is_wired() {
    let opens = |property: &str, wired_to: i64| {
        let port = |x: f64| format!("PORT LAYER M2 ; RECT {x} 0 {} 0.018 ; END", x + 0.1);
        let cell = format!("MACRO c SIZE 1 BY 1 ; PIN A {} {} {property} END A END c", port(0.0), port(0.5));
        let body = format!(
            "COMPONENTS 1 ; - u c + FIXED ( 1000 0 ) N ; END COMPONENTS
             NETS 1 ; - n ( u A ) + ROUTED M2 ( 500 9 ) ( {wired_to} * ) ; END NETS"
        );
        let json = Layout::holding(&body).with_lef(&cell).run("drc", &[]).json();
        assert_eq!(json["violations"], serde_json::json!([]));
        json["opens"].as_array().unwrap().len()
    };
    let must_join = "PROPERTY LEF58_MUSTJOINALLPORTS \"MUSTJOINALLPORTS ;\" ;";
    assert_eq!([opens("", 1050), opens(must_join, 1050), opens(must_join, 1550)], [0, 1, 0]);
}

#[test]
fn what_a_rule_could_ask_for_must_be_defined() {
    let run = |cell: &str, more: &str| {
        let body = format!("COMPONENTS 1 ; - u c + FIXED ( 0 0 ) N ; END COMPONENTS\n{more}");
        Layout::holding(&body).with_lef(&format!("MACRO c SIZE 1 BY 1 ;\n{cell} END c")).run("drc", &[])
    };
    run("PIN A PORT VIA 0 0 V23_LIB ; END END A", "").refused(&["extra.lef:2", "`V23_LIB`"]);
    run("OBS LAYER metal2 ; RECT 0 0 1 1 ; END", "").refused(&["extra.lef:2", "`metal2`"]);
    run("SITE unit ;", "ROW r unit 0 0 N DO 9 BY 1 ;").refused(&["in.def:6", "`unit`"]);
    run("PIN A END A", "NETS 1 ; - n ( u B ) ; END NETS").refused(&["in.def:6", "no pin `B`"]);
}

/// Work that grew with the square of these would take minutes.
#[test]
fn a_net_with_many_sinks_and_a_large_array_of_cuts_cost_their_size() {
    const SINKS: i64 = 10_000;
    let mut pins = String::new();
    let mut teeth = String::new();
    for (index, x) in (0..SINKS).map(|index| (index, 100 * index)) {
        writeln!(pins, "- p{index} + NET n + LAYER M1 ( -9 0 ) ( 9 100 ) + FIXED ( {x} 200 ) N ;").unwrap();
        writeln!(teeth, "NEW M1 ( {x} 0 ) ( * 250 )").unwrap();
    }
    let layout = Layout::holding(&format!(
        "VIAS 1 ; - many + VIARULE RAIL12 + CUTSIZE 18 18 + LAYERS M1 V1 M2 + CUTSPACING 18 18 + ENCLOSURE 0 0 0 0
         + ROWCOL 200 200 ; END VIAS PINS {SINKS} ;\n{pins}END PINS
         NETS 1 ; - n + ROUTED M1 ( 0 0 ) ( {} * ) NEW M1 ( -3500 -3500 ) many\n{teeth}; END NETS",
        100 * SINKS
    ));
    let json = layout.run("drc", &[]).json();
    assert!(json["shapes"].as_u64() > Some(60_000) && json["opens"] == serde_json::json!([]));
}
