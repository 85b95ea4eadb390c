//! The process: its file, the record of it in a DEF, which of them outranks which, and waivers.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::layout::{Layout, section, wires};
use crate::support::{BINARY, Ran, WAIVE_SRAMS, case, design_args, euvdfm_on, fixture, fixture_lefs, read};
use crate::verdicts::{clean, conflicting, unproved, violations};

fn under(layout: &Layout, command: &str, process: impl AsRef<[u8]>, more: &[&str]) -> Ran {
    layout.run(command, &[&["--process", &layout.scratch.write("fab.toml", process)], more].concat())
}

fn stored(name: &str) -> String {
    case(&format!("stored/process_1/{name}"))
}

#[test]
fn a_fault_in_the_file_is_named_with_its_line() {
    let layout = clean("");
    for (text, words) in [
        ("format = 1\n[blocks.M2]\nspaceing_nm = 80", ["fab.toml:3", "did you mean spacing_nm?"]),
        ("format = 1\n[stich]", ["fab.toml:2", "did you mean stitch?"]),
        ("[blocks.M2]\n\n[blocks.M9]", ["fab.toml:3", "no routing layer `M9`"]),
        ("[blocks.V2]", ["fab.toml:1", "no routing layer `V2`"]),
        ("[stitch]\nhigh_na = [\n'M2',\n'metal3']", ["fab.toml:4", "no routing layer `metal3`"]),
        ("[stitch]\nwidth_um = 0", ["fab.toml:2", "a positive length"]),
        ("[blocks.M2]\nblock_width_nm = -31", ["fab.toml:2", "a positive length"]),
        ("[blocks.M2]\nspacing_nm = nan", ["fab.toml:2", "spacing_nm"]),
        ("\nformat = 2\n[lasers]", ["fab.toml:2", "upgrade"]),
        ("# To do", ["fab.toml", "empty"]),
        ("[[waive]]\nwhat = ''", ["fab.toml:2", "what"]),
    ] {
        for command in ["check", "drc", "sab check", "stitch check --at=5"] {
            assert_eq!(under(&layout, command, text, &[]).refused(&words).stdout, "");
        }
    }
    layout.run("check", &["--process=nowhere.toml"]).refused(&["nowhere.toml"]);
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let layout = conflicting();
    let text = read(&fixture("process.toml")).replace("spacing_nm = 80", "spacing_nm = 90 # 0.09 \u{b5}m");
    let result = |bytes: Vec<u8>| under(&layout, "sab check", bytes, &[]).exits(1).json();
    let plain = result(text.clone().into());
    assert_eq!(json!([plain["rules"]["ds_nm"], plain["waived"][0]["what"]]), json!([90.0, "SRAM_*"]));
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    assert_eq!(result(marked.encode_utf16().flat_map(u16::to_le_bytes).collect()), plain);
    assert_eq!(result(marked.into()), plain);
}

#[test]
fn the_environment_names_the_file_unless_the_option_does() {
    let layout = conflicting();
    let [of_shell, of_option] =
        [90, 100].map(|nm| layout.scratch.write(&format!("{nm}.toml"), format!("blocks.M2.spacing_nm = {nm}")));
    let spacing = |variable: &str, more: &[&str]| {
        let mut command = Command::new(BINARY);
        command.args(["sab", "check", "--json=-"]).args(layout.args()).args(more).env("EUVDFM_PROCESS", variable);
        Ran::of(&mut command).exits(1).json()["rules"]["ds_nm"].take()
    };
    assert_eq!(
        [spacing("", &[]), spacing(&of_shell, &[]), spacing(&of_shell, &["--process", &of_option])],
        [80.0, 90.0, 100.0]
    );
}

#[test]
fn an_option_outranks_the_file_and_the_file_a_record() {
    let layout = conflicting().recording(&[("euvdfm_process", "version=1 blocks=M2 spacing_nm=85")]);
    let file = "[stitch]\nwidth_um = 3\n[blocks.M2]\nspacing_nm = 90";
    let runs = [
        layout.run("sab check", &[]),
        under(&layout, "sab check", file, &[]),
        under(&layout, "sab check", file, &["--spacing=95"]),
    ];
    assert_eq!(runs.map(|ran| ran.json()["rules"]["ds_nm"].take()), [85.0, 90.0, 95.0]);
    let low = |more: &[&str]| under(&layout, "stitch check --at=5", file, more).ok().json()["zone"]["low_um"].take();
    assert_eq!([low(&[]), low(&["--width=1"])], [3.5, 4.5]);
}

/// A conflict on M2, one on M3, and a stacked via.
fn with_three_faults() -> Layout {
    let more = "- c + ROUTED M3 ( 5022 200 ) ( * 2000 ) ;\n- d + ROUTED M3 ( 5094 600 ) ( * 2040 ) ;
- e + ROUTED M3 ( 7002 6000 ) ( * 7000 ) NEW M3 ( 7002 6984 ) VIA34 VIA45 ;\nEND NETS";
    conflicting().replacing("END NETS", more)
}

/// The layers that have a conflict, and then the cut layers that have a stack.
fn broken(ran: Ran) -> Vec<String> {
    let json = ran.exits(1).json();
    let layers = ["block_abutting", "stacked_via"]
        .map(|rule| json["counts_by_layer"][rule].as_object().cloned().unwrap_or_default());
    layers.iter().flat_map(|counts| counts.keys().cloned()).collect()
}

#[test]
fn a_file_has_only_its_own_rules_and_a_record_adds_to_them() {
    let layout = with_three_faults();
    assert_eq!(broken(layout.run("check", &[])), ["M2", "V3/V4"]);
    assert_eq!(broken(under(&layout, "check", "[blocks.M3]", &[])), ["M3"]);
    assert_eq!(broken(under(&layout, "check", "[stitch]", &[])), ["V3/V4"]);
    for record in [("euvdfm_process", "version=1 blocks=M3"), ("euvdfm_sab", "version=1 layers=M3")] {
        let layout = with_three_faults().recording(&[record]);
        assert_eq!(broken(layout.run("check", &[])), ["M2", "M3", "V3/V4"]);
        assert_eq!(broken(under(&layout, "check", "[blocks.M2]", &[])), ["M2", "M3"]);
    }
    let stitched = with_three_faults().recording(&[("euvdfm_process", "version=1 high_na=M2,M3")]);
    assert_eq!(broken(under(&stitched, "check", "[blocks.M3]", &[])), ["M3", "V3/V4"]);
}

#[test]
fn a_record_takes_no_metal_from_the_via_rule() {
    let low = "version=1 low_um=8 high_um=9 high_na=M1";
    for records in [&[("euvdfm_process", "version=1 high_na=M1")], &[("euvdfm_stitch_zone", low)]] {
        assert_eq!(broken(under(&with_three_faults().recording(records), "check", "[stitch]", &[])), ["V3/V4"]);
    }
    let both =
        with_three_faults().recording(&[("euvdfm_stitch_zone", low), ("euvdfm_process", "version=1 high_na=M2,M3")]);
    assert_eq!(broken(both.run("check", &[])), ["M2", "V3/V4"]);
}

#[test]
fn closing_records_the_process_and_not_its_waivers() {
    let layout =
        conflicting().replacing("PINS", &(section("COMPONENTS", &["ram SRAM_16X8 + FIXED ( 5000 5000 ) N"]) + "PINS"));
    let file =
        layout.scratch.write("fab.toml", "[blocks.M2]\nspacing_nm = 90\nrules = 'simple'\n[[waive]]\nwhat = 'ram'");
    let (ran, out) = layout.mended("close", &["--process", &file]);
    ran.ok();
    assert_eq!(unproved(out.run("check", &[])), json!([["unseen_macro", "ram"]]));
    let rules = out.run("sab check", &[WAIVE_SRAMS]).ok().json()["rules"].take();
    assert_eq!(json!([rules["set"], rules["ds_nm"]]), json!(["simple", 90.0]));
}

#[test]
fn a_record_that_is_newer_or_damaged_is_refused() {
    for (text, words) in [
        ("version=2", "upgrade"),
        ("version=1 spacing_nm=80", "damaged"),
        ("version=1 blocks=M2 spacing_nm=0", "damaged"),
    ] {
        clean("").recording(&[("euvdfm_process", text)]).run("check", &[]).refused(&["in.def:5", words]);
    }
}

#[test]
fn the_stored_file_of_format_1_and_its_record_of_version_1_give_the_same_rules() {
    let file = stored("process.toml");
    let plain = conflicting();
    let closed = design_args(&fixture_lefs(), &stored("closed.def"));
    for (layer, expected) in
        [("--layer=M2", json!(["simple", 32.0, 100.0])), ("--layer=M3", json!(["complex", 31.0, 70.0]))]
    {
        let of = |ran: Ran| {
            ["set", "block_width_nm", "ds_nm"].map(|key| ran.json()["rules"][key].take()).into_iter().collect::<Value>()
        };
        assert_eq!(of(euvdfm_on("sab check", &closed, &[layer]).ok()), expected);
        assert_eq!(of(euvdfm_on("sab check", &closed, &[layer, "--process", &file]).ok()), expected);
    }
    let json = plain.run("stitch check", &["--process", &file, "--at=5"]).ok().json();
    assert_eq!(json!([json["zone"]["low_um"], json["waived"][0]["why"]]), json!([4.25, "Signed off by its vendor"]));
}

#[test]
fn what_was_not_looked_at_is_waived_by_master_instance_or_net() {
    let placed = [
        "ram SRAM_16X8 + FIXED ( 7000 5000 ) N",
        "u INV_X1 + PLACED ( 540 5400 ) N",
        "v INV_X1 + PLACED ( 540 8100 ) N",
    ];
    let layout = clean(&section("COMPONENTS", &placed)).replacing("END NETS", "- spare[0] ( u Y ) ( v A ) ;\nEND NETS");
    assert_eq!(unproved(layout.run("check", &["--waive=spare[0]"])), json!([["unseen_macro", "ram"]]));
    for of_macro in ["ram", "SRAM_*"] {
        assert_eq!(unproved(layout.run("check", &["--waive", of_macro])), json!([["unrouted_net", "spare[0]"]]));
    }
    let json = under(&layout, "check", "[[waive]]\nwhat = 'SRAM_*'\nwhy = 'Bought'", &["--waive", "spare*", "gone"])
        .ok()
        .json();
    let expected = json!([
        { "what": "SRAM_*", "why": "Bought", "matched": ["ram"], "count": 1 },
        { "what": "spare*", "why": "", "matched": ["spare[0]"], "count": 1 },
        { "what": "gone", "why": "", "matched": [], "count": 0 },
    ]);
    assert_eq!(json["waived"], expected);
}

#[test]
fn a_rule_of_the_lef_is_waived_with_its_layer_and_close_then_leaves_it() {
    let layout = Layout::tracked(&wires(&[("a", 1026, 1000, 1130)])).in_tech("AREA 0.000648", "AREA 0.003");
    for waiver in ["a", "*", "area", "area:M3", "spacing:M2"] {
        assert_eq!(violations(layout.run("drc", &["--waive", waiver])), json!({ "area": 1 }), "{waiver}");
    }
    for waiver in ["area:M2", "AREA:*"] {
        assert_eq!(layout.run("drc", &["--waive", waiver]).ok().json()["waived"][0]["matched"], json!(["area:M2"]));
    }
    let no_blocks = layout.scratch.write("fab.toml", "[stitch]");
    let (ran, out) = layout.mended("close", &["--process", &no_blocks, "--waive=area:M2"]);
    ran.ok();
    assert_eq!(out.text, layout.text);
}

#[test]
fn no_waiver_accepts_a_short_an_open_the_zone_a_stack_or_a_conflict() {
    let layout = with_three_faults()
        .replacing("END PINS", "- far + NET a + LAYER M2 ( -50 -9 ) ( 50 9 ) + FIXED ( 9000 9018 ) N ;\nEND PINS")
        .replacing("END NETS", "- f + ROUTED M3 ( 5022 900 ) ( * 1000 ) ;\nEND NETS");
    let counts = violations(layout.run("check", &["--at=9", "--waive", "*", "*:*"]));
    assert_eq!(counts, json!({ "short": 1, "open": 1, "zone_pin": 1, "stacked_via": 1, "block_abutting": 1 }));
}
