//! `sab close`, judged on the written DEF by KLayout and OpenROAD.

use serde_json::{Value, json};

use crate::stitch::same_database::assert_same;
use crate::support::layout::{Layout, items, wires};
use crate::support::rerouted::{assert_klayout_accepts, assert_openroad_accepts};
use crate::support::{
    ROOT, Ran, Scratch, WAIVE_SRAMS, data, design_args, euvdfm_on, fixture, fixture_lefs, loading, matching, oracle,
    python, read,
};

/// Closes a design into `closed.def`, and has KLayout count what is left.
fn close(scratch: &Scratch, lefs: &[String], def: &str, more: &[&str]) -> (Value, String) {
    let out = scratch.path("closed.def");
    let json =
        euvdfm_on("sab close", &design_args(lefs, def), &[&["-o", &out, WAIVE_SRAMS], more].concat()).ok().json();
    assert_eq!(
        (&json["after"]["conflicts"], &oracle::sab(&design_args(lefs, &out), "complex")["conflicts"]),
        (&json!(0), &json!(0))
    );
    (json, out)
}

pub fn assert_stitch_clean(lefs: &[String], def: &str, [low, high]: [f64; 2]) {
    oracle::assert_zone_is_empty(&design_args(lefs, def), low, high);
    let stacks = oracle::stacks(&design_args(lefs, def));
    assert_eq!([&stacks["V2/V3"], &stacks["V3/V4"]], [0, 0]);
}

#[test_needing(klayout, openroad)]
fn the_stitched_fixture_closes_stays_clean_and_keeps_the_words_of_other_nets() {
    let scratch = Scratch::new();
    let lefs = fixture_lefs();
    let def = fixture("routed_stitched.def");
    let (json, out) = close(&scratch, &lefs, &def, &[]);
    assert_klayout_accepts(&lefs, &def, &out);
    assert_openroad_accepts(&lefs, &out);
    assert_stitch_clean(&lefs, &out, [4.4, 6.4]);
    let [before, after] = [&def, &out].map(|def| read(def));
    for (old, new) in items(&before, "NETS").iter().zip(items(&after, "NETS")) {
        let is_rerouted = json["rerouted_nets"].as_array().unwrap().contains(&json!(old[0]));
        assert!(new.starts_with(old) != is_rerouted, "{}", old[0]);
    }
    assert_eq!(read(&close(&Scratch::new(), &lefs, &out, &[]).1), after);
}

#[test_needing(data, klayout, openroad)]
fn with_slacks_gcd_loses_under_a_hundredth_of_its_clock_period() {
    let (data, scratch) = (data(), Scratch::new());
    let worst_slack = |def: &str, then: &str| {
        let mut openroad = scratch.openroad_command(&(read(&format!("{ROOT}/scripts/sab_impact.tcl")) + then));
        openroad.env("LEFS", data.asap7().join(" ")).env("LIBS", matching(&data.path("asap7/lib/asap7*")).join(" "));
        openroad.env("SDC", data.path("studies/gcd.sdc")).env("RCX", data.path("asap7/rcx_patterns.rules"));
        let printed = Ran::of(openroad.env("DEF", def).env("SPEF", "out.spef")).ok().stdout;
        printed.lines().find_map(|line| line.strip_prefix("worst_slack_ps ")?.parse::<f64>().ok()).unwrap()
    };
    let def = data.def("gcd", "routed");
    let write = "eval [exec $env(EUVDFM) tcl]\nset file [open slacks w]\neuvdfm::sab::write_slacks $file\nclose $file";
    let before = worst_slack(&def, write);
    let (_, out) = close(&scratch, &data.asap7(), &def, &["--slack", &scratch.path("slacks")]);
    let after = worst_slack(&out, "");
    assert!(before - after <= 3.9, "{before} {after}");
    let nets = crate::sab_real::pieces(&read(&scratch.path("out.spef")));
    assert!(nets.len() > 300 && nets.values().all(|(_, pieces)| *pieces == 1), "{nets:?}");
    assert_klayout_accepts(&data.asap7(), &def, &out);
}

#[test]
fn the_result_is_the_same_at_any_thread_count() {
    let layout = Layout::fixture("routed.def");
    let slacks = layout.scratch.write("slacks", "n108 -5\ntotal2 -4.9\nram1_q0 100\n");
    let [one, three] = ["1", "3"].map(|threads| {
        layout
            .run(
                "sab close",
                &["-o", &layout.scratch.path(threads), "--slack", &slacks, "--threads", threads, WAIVE_SRAMS],
            )
            .ok();
        read(&layout.scratch.path(threads))
    });
    assert!(one == three && one != layout.text);
    let stale = layout.scratch.write("slacks", "n108 -5\ngone 3\n");
    layout
        .run("sab close", &["-o", &layout.scratch.path("out"), "--slack", &stale])
        .refused(&["slacks:2", "no net `gone`"]);
}

#[test]
fn a_table_of_slacks_may_have_more_columns_in_any_order() {
    let layout = Layout::tracked(&wires(&[("a", 1998, 1000, 2000), ("b", 2070, 1040, 2040)]));
    let closed = |slacks: &str| {
        let (ran, out) = layout.mended("sab close", &["--slack", &layout.scratch.write("slacks", slacks)]);
        ran.ok();
        out.text
    };
    assert_eq!(closed("Slack (ps),Net,Note\n-12.5,a,too slow\n\"1,300.5\",b,\n"), closed("a -12.5\nb 1300.5\n"));
}

#[test_needing(openroad)]
fn the_def_and_the_tcl_give_one_database() {
    assert_same("sab close", &fixture_lefs(), &fixture("routed.def"), &[WAIVE_SRAMS]);
    for more in [&[][..], &["--no-cell-moves"]] {
        let layout = two_cells(54);
        assert_same("sab close", &layout.lefs, &layout.def(), more);
    }
}

/// Two cells `apart`, in a row with room to spare, whose inner lines end 20 nm from their facing edges.
fn two_cells(apart: i64) -> Layout {
    let cell = "MACRO INNER CLASS CORE ; SIZE 0.54 BY 0.27 ; SYMMETRY X Y ; SITE core ;
                OBS LAYER M2 ; RECT 0.02 0.108 0.52 0.126 ; END END INNER END LIBRARY";
    Layout::holding(&format!(
        "ROW r core 540 540 N DO 100 BY 1 STEP 54 0 ;\nTRACKS Y 9 DO 200 STEP 36 LAYER M2 ;\nTRACKS X 9 DO 200 STEP 36 LAYER M3 ;
COMPONENTS 2 ;\n- left INNER + PLACED ( 1080 540 ) N ;\n- right INNER + PLACED ( {} 540 ) N ;\nEND COMPONENTS
NETS 1 ;\n- far + ROUTED M2 ( 1000 5049 ) ( 2000 * ) ;\nEND NETS",
        1620 + apart
    ))
    .with_lef(cell)
}

#[test]
fn cells_move_before_their_lines_grow_and_a_conflict_that_stays_says_why() {
    let run = |layout: &Layout, more: &[&str]| {
        layout.run("sab close", &[&["-o", &layout.scratch.path("out.def")], more].concat())
    };
    let lengths = |json: &Value| ["moved_cells", "extended_cells"].map(|key| json[key].as_array().unwrap().len());
    let layout = two_cells(54);
    let json = run(&layout, &[]).ok().json();
    assert!(json["before"]["conflicts"] == 1 && lengths(&json)[0] > 0 && lengths(&json)[1] == 0, "{json:#}");
    let fixed = two_cells(54).replacing("PLACED", "FIXED").replacing("PLACED", "FIXED");
    for (layout, more) in [(&layout, &["--no-cell-moves"][..]), (&fixed, &[])] {
        let json = run(layout, more).ok().says(&["--no-cell-fill"]).json();
        assert!(
            lengths(&json)[0] == 0
                && lengths(&json)[1] > 0
                && read(&layout.scratch.path("out.def")).contains("- euvdfm_cell__")
        );
    }
    let json = run(&fixed, &["--no-cell-fill"]).exits(1).json();
    assert_eq!((&json["after"]["conflicts"], &json["remaining"][0]["reason"]), (&json!(1), &json!("fixed_ends")));
    assert_eq!(read(&fixed.scratch.path("out.def")), fixed.text);
}

/// Where a cell at 1674 is left, whose line conflicts with a FIXED neighbour's. It cannot flip, and has a pin on M1 from
/// 450 to 468. `component` places a macro, and `more` follows the COMPONENTS.
fn place_beside(component: &str, more: &str) -> String {
    let lef = "MACRO PINNED CLASS CORE ; SIZE 0.54 BY 0.27 ; SITE core ;
               PIN A PORT LAYER M1 ; RECT 0.45 0.05 0.468 0.2 ; END END A
               OBS LAYER M2 ; RECT 0.02 0.108 0.52 0.126 ; END END PINNED
               MACRO BIG CLASS BLOCK ; SIZE 1 BY 1 ; END BIG END LIBRARY";
    let text = two_cells(54).text.replace("INNER", "PINNED").replacen("PLACED", "FIXED", 1);
    let text = text.replace("COMPONENTS 2", "COMPONENTS 3");
    let text = text.replace("END COMPONENTS", &format!("- big BIG + FIXED {component} ;\nEND COMPONENTS\n{more}"));
    let layout = Layout::new(text).with_lef(lef);
    let out = layout.scratch.path("out.def");
    layout.run("sab close", &["-o", &out, "--waive=BIG"]).ok();
    items(&read(&out), "COMPONENTS")[1].join(" ")
}

#[test]
fn no_cell_moves_into_a_halo() {
    assert!(!place_beside("( 2714 0 ) N", "").contains("( 1674 540 )"));
    assert!(place_beside("( 2714 0 ) N + HALO 500 0 0 0", "").contains("( 1674 540 )"));
}

#[test]
fn no_pin_moves_under_a_blockage_or_too_near_a_strap() {
    let blockage = "BLOCKAGES 1 ;\n- LAYER M1 RECT ( 2170 400 ) ( 2900 900 ) ;\nEND BLOCKAGES";
    let strap = "SPECIALNETS 1 ;\n- VDD + ROUTED M1 600 ( 2500 400 ) ( * 900 ) ;\nEND SPECIALNETS";
    for more in [blockage, strap] {
        assert!(place_beside("( 5000 0 ) N", more).contains("( 1674 540 )"), "{more}");
    }
}

#[test]
fn frozen_fixed_and_cover_wiring_is_not_rerouted() {
    let layout = Layout::fixture("routed.def");
    let out = layout.scratch.path("out.def");
    let json = layout.run("sab close", &["-o", &out, WAIVE_SRAMS]).ok().json();
    let names: Vec<&str> = json["rerouted_nets"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Value::as_str)
        .filter(|name| !name.contains("clk"))
        .collect();
    let words =
        |def: &str, name: &str| items(def, "NETS").into_iter().find(|words| words[0] == name).unwrap().join(" ");
    let mut text = layout.text.clone();
    for (name, status) in [(names[1], "FIXED"), (names[2], "COVER")] {
        let net =
            text.find("\nNETS ").unwrap() + text[text.find("\nNETS ").unwrap()..].find(&format!("- {name} ")).unwrap();
        let at = net + text[net..].find("ROUTED").unwrap();
        text.replace_range(at..at + 6, status);
    }
    let layout = Layout::new(text);
    let ran = layout.run("sab close", &["-o", &out, "--frozen-nets", &layout.scratch.write("frozen", names[0])]);
    assert!(ran.json()["after"]["conflicts"].as_u64().unwrap() < 30);
    let [frozen, fixed, cover] = [0, 1, 2].map(|net| [&layout.text, &read(&out)].map(|def| words(def, names[net])));
    assert!(frozen[0] == frozen[1] && cover[0] == cover[1] && fixed[1].starts_with(&fixed[0]));
}

#[test_needing(klayout)]
fn an_unrouted_design_is_refused_and_an_open_net_is_named() {
    let unrouted = Layout::fixture("floorplan.def");
    unrouted.run("sab close", &["-o", &unrouted.scratch.path("out.def")]).refused(&["not routed"]);
    let routed = Layout::fixture("routed.def");
    let via = routed
        .text
        .lines()
        .filter(|line| line.trim().starts_with("NEW M1 (") && line.ends_with("VIA12"))
        .nth(40)
        .unwrap();
    let open = Layout::fixture("routed.def").replacing(&format!("{via}\n"), "");
    let (out, before) = (open.scratch.path("out.def"), oracle::nets(&open.args()));
    let json = open.run("sab close", &["-o", &out]).exits(1).json();
    assert_eq!(json["counts"]["open"], 1);
    assert_eq!(json["input_faults"]["open_nets"], json!(before.opens));
    assert_eq!(oracle::nets(&design_args(&open.lefs, &out)), before);
}

#[test_needing(klayout)]
fn the_lines_less_their_blocks_are_the_metal_and_the_floating_pieces() {
    let script = "import json, sys
sys.path.insert(0, sys.argv[1])
from oracle import db, load, read_text, shapes
masks = db.Layout(); masks.read(sys.argv[2])
a, b, frame, lines_a, lines_b, metal, floating, irregular, conflicts, clearing = (db.Region(masks.top_cell().begin_shapes_rec(masks.layer(n, 0))) for n in range(1, 11))
design = load(sys.argv[4:], read_text(sys.argv[3]))
printed = (lines_a - a) + (lines_b - b) - clearing + irregular
memories = shapes(*design, 'M2', ('.OBS',)).with_bbox_min(100, None, False)
print(json.dumps([(printed ^ (metal + floating + irregular)).count(), ((shapes(*design, 'M2') ^ (metal + irregular)) - memories).count(),
    floating.interacting(metal + irregular).count(), conflicts.count(), frame.merged().count(), (floating - frame).count(), floating.count() > 500]))";
    let notched = "( 0 0 ) ( 12000 0 ) ( 12000 8000 ) ( 9720 8000 ) ( 9720 16200 ) ( 0 16200 )";
    for (name, die) in [("masks.gds", "( 0 0 ) ( 9720 16200 )"), ("masks.oas", notched)] {
        let layout = Layout::fixture("routed_stitched.def").replacing("( 0 0 ) ( 9720 16200 )", die);
        let scratch = &layout.scratch;
        let (_, out) = close(scratch, &fixture_lefs(), &layout.def(), &["--masks", &scratch.path(name)]);
        let mut compare = python();
        compare.args(["-B", "-c", script, &crate::support::tool(""), &scratch.path(name), &out]).args(fixture_lefs());
        assert_eq!(Ran::of(&mut compare).ok().json(), json!([0, 0, 0, 0, 1, 0, true]));
    }
}

#[test_needing(klayout, openroad)]
fn the_plugin_alone_takes_a_floorplan_to_a_design_that_is_clean_both_ways() {
    let (scratch, lefs) = (Scratch::new(), fixture_lefs());
    let script = format!(
        "read_liberty {{{}}}\n{}read_sdc {{{}}}\nsource {{{ROOT}/tcl/platforms/fixture.tcl}}
set zone [dict get [insert_stitch_zone -at 50% -mobility_weight 0] zone]
platform::tap_cells\nplatform::power_grid\nglobal_placement -density 0.55 -skip_io
place_pins -hor_layers M4 -ver_layers M5\nglobal_placement -density 0.55\ndetailed_placement
platform::routing_layers\nglobal_route\ndetailed_route\nfiller_placement FILL_*\nglobal_connect
puts \"timed [expr {{[euvdfm::sab::write_slacks [open slacks w]] > 100}}]\"
foreach step {{repair_stitch close_sab check_stitch_zone check_sab}} {{ $step -waive SRAM_* }}
check_placement\nwrite_def out.def
puts \"zone [dict get $zone low_um] [dict get $zone high_um]\"",
        fixture("cells.lib"),
        loading(&lefs, &fixture("floorplan.def")),
        fixture("design.sdc")
    );
    let ran = scratch.openroad(&script).ok().says(&["timed 1", "Stitch-clean."]);
    let zone = ran.stdout.lines().find_map(|line| line.strip_prefix("zone ")?.split_once(' ')).unwrap();
    let out = scratch.path("out.def");
    assert_stitch_clean(&lefs, &out, [zone.0, zone.1].map(|height| height.parse().unwrap()));
    assert_eq!(oracle::sab(&design_args(&lefs, &out), "complex")["conflicts"], 0);
    assert_eq!(oracle::nets(&design_args(&lefs, &out)), Default::default());
    assert_openroad_accepts(&lefs, &out);
}
