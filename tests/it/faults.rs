//! Bad input, inputs past the limits, and outputs that cannot be written: a clear message, and nothing lost.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::layout::Layout;
use crate::support::{BINARY, Ran, Scratch, WAIVE_SRAMS, design_args, euvdfm_on, fixture, fixture_lefs, gzip, read};

fn net(wiring: &str) -> Layout {
    Layout::holding(&format!("NETS 1 ;\n- n + ROUTED {wiring} ;\nEND NETS"))
}

#[test]
fn bad_input_names_the_file_line_and_cause_and_touches_no_output() {
    let cut = |layout: Layout, at: &str| Layout::new(layout.text.split(at).next().unwrap().into());
    let cases = [
        (cut(net("M2 ( 0 0 ) ( 90 * )"), "( 90"), "5", &["in.def:6", "truncated"][..]),
        (cut(net("M2 ( 0 0 ) ( 90 * )"), "END DESIGN"), "5", &["in.def:7", "truncated"]),
        (Layout::fixture("tech.lef"), "5", &["in.def:7", "this is a LEF"]),
        (Layout::new(String::new()), "5", &["in.def:1", "END DESIGN"]),
        (Layout::holding("COMPONENTS 1 ;\n- u NOR9 ;\nEND COMPONENTS"), "5", &["in.def:6", "unknown master `NOR9`"]),
        (net("M12 ( 0 0 ) ( 90 * )"), "5", &["in.def:6", "unknown layer `M12`"]),
        (net("M2 ( 0 0 ) VIA99"), "5", &["in.def:6", "unknown via `VIA99`"]),
        (net("M2 ( 0 O )"), "5", &["in.def:6", "expected a number"]),
        (net("M2 ( 0 0 ) ( 90 * )").in_tech("END M3", "END M9"), "5", &["tech.lef:", "`END M3`"]),
        (Layout::holding(""), "9.5", &["in.def:4", "outside the die", "--at"]),
        (Layout::holding(""), "-20%", &["in.def:4", "outside the die"]),
        (Layout::holding(""), "5 --width 0", &["--width", "microns"]),
        (Layout::holding(""), "5,4", &["--at", "expected microns"]),
    ];
    for (layout, at, words) in cases {
        let (old, page) = (layout.scratch.write("out.def", "old"), layout.scratch.path("page.html"));
        let options: Vec<&str> = ["--html", &page, "--at"].into_iter().chain(at.split(' ')).collect();
        layout.try_insert(&options).refused(words);
        assert!(layout.run("stitch check", &options).refused(words).stdout.is_empty());
        assert!(read(&old) == "old" && !layout.scratch.names().iter().any(|name| name.starts_with(['.', 'p'])));
    }
}

#[test]
fn a_def_that_is_cut_off_anywhere_is_refused() {
    let (text, scratch) = (read(&fixture("routed.def")), Scratch::new());
    let zipped = gzip(text.as_bytes());
    for (bytes, step) in [(text.as_bytes(), 4999), (&zipped[..], 9999)] {
        for length in (10..bytes.len() - 2).step_by(step) {
            let design = design_args(&fixture_lefs(), &scratch.write("cut.def", &bytes[..length]));
            euvdfm_on("stitch check", &design, &["--at", "5"]).refused(&["cut.def"]);
        }
    }
}

/// The command under shell limits, such as `ulimit -v`.
fn limited(limits: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{limits}; exec \"$0\" \"$@\""), BINARY]);
    shell
}

#[test]
fn inputs_past_the_limits_are_refused_within_little_memory_and_time() {
    let scratch = Scratch::new();
    let bomb = scratch.write("bomb.def", gzip(&vec![b' '; 1 << 24]).repeat(200));
    let endless = scratch.write("endless.def", "");
    std::fs::File::options().write(true).open(&endless).unwrap().set_len(17 << 30).unwrap();
    let generated = "+ VIARULE r + CUTSIZE 1 1 + LAYERS M2 V2 M3 + CUTSPACING 1 1 + ENCLOSURE 0 0 0 0";
    let layouts = [
        net(&format!("M2 ( 0 0 ) {}", "V".repeat(70_000))),
        net("M2 ( 0 0 ) ( 99999999999999999999 * )"),
        net("M2 ( 0 0 ) VIA23 DO 99999999999 BY 1 STEP 1 1"),
        net("M2 ( 0 0 ) VIA23 DO 9999999 BY 9999999 STEP 1 1"),
        Layout::holding(&"TRACKS X 0 DO 8000000 STEP 1 LAYER M5 ;\n".repeat(99)),
        Layout::holding(&format!("VIAS 1 ;\n- v {generated} + ROWCOL 999999 999999 ;\nEND VIAS")),
        Layout::holding("COMPONENTS 1 ;\n- u big ;\nEND COMPONENTS").with_lef(
            "MACRO big SIZE 1 BY 1 ; OBS LAYER M2 ; RECT ITERATE 0 0 1 1 DO 99999 BY 99999 STEP 1 1 ; END END big",
        ),
    ];
    let designs = layouts.iter().map(|layout| design_args(&layout.lefs, &layout.def()));
    for design in designs.chain([bomb, endless, "/dev/zero".into()].map(|def| design_args(&fixture_lefs(), &def))) {
        let mut check = limited("ulimit -v 2000000; ulimit -t 20");
        Ran::of(check.args(["stitch", "check", "--at", "5", "--threads", "2"]).args(design)).refused(&["limit"]);
    }
}

#[test]
fn a_full_field_at_2000_units_in_a_micron_works() {
    let mut layout = Layout::holding(
        "ROW low core 0 32998320 N DO 481000 BY 1 STEP 108 0 ;\nROW high core 0 65999000 N DO 481000 BY 1 STEP 108 0 ;
TRACKS Y 36 DO 916666 STEP 72 LAYER M2 ;\nCOMPONENTS 1 ;\n- far SRAM_16X8 + FIXED ( 51990000 32999000 ) N ;
END COMPONENTS\nNETS 2 ;\n- long + ROUTED M3 ( 51999000 100 ) ( * 65999000 ) VIA34 VIA45 ;
- corner + ROUTED M2 ( 51998000 65999916 ) ( 51999000 * ) ;\nEND NETS",
    )
    .replacing("MICRONS 1000", "MICRONS 2000")
    .replacing("10000 10000", "52000000 66000000");
    let found = layout.run("stitch check", &["--at", "50%"]).exits(1).json();
    assert_eq!(json!([found["nets"], found["instances"], found["stacked_vias"]]), json!([["long"], ["far"], 1]));
    assert_eq!(layout.run("sab check", &[WAIVE_SRAMS]).ok().json()["line_ends"], 2);
    let json = layout.insert(&["--at", "auto", "--rip-up"]);
    assert_eq!(json!([json["zone"]["low_um"], json["moved_macros"]]), json!([16_499.0, ["far"]]));
    layout.run("stitch check", &[WAIVE_SRAMS]).ok();
}

/// Sets `command` to patch a copy of the routed fixture in place, and gives that copy.
fn in_place(scratch: &Scratch, command: &mut Command, text: &str) -> String {
    let [tech, cells] = ["tech.lef", "cells.lef"].map(|name| scratch.write(name, read(&fixture(name))));
    let def = scratch.write("design.def", text);
    command.args(["stitch", "insert", "--at", "5.4", "--rip-up", "-o", &def]).args(design_args(&[tech, cells], &def));
    def
}

fn assert_left_whole(scratch: &Scratch, command: &mut Command, words: &[&str]) {
    let text = read(&fixture("routed.def"));
    let def = in_place(scratch, command, &text);
    Ran::of(command).refused(words);
    assert!(read(&def) == text && !scratch.names().iter().any(|name| name.starts_with('.')));
}

#[test]
fn a_full_disk_leaves_the_old_file_whole() {
    // Past its limit a write fails partway, as on a full disk.
    assert_left_whole(&Scratch::new(), &mut limited("ulimit -f 8"), &["design.def: cannot write it"]);
    assert_left_whole(&Scratch::new(), Command::new(BINARY).args(["--json", "/dev/full"]), &["No space left"]);
}

#[test]
fn a_read_only_folder_leaves_the_old_file_whole() {
    const NOBODY: u32 = 65_534;
    let (scratch, programs) = (Scratch::new(), Scratch::new());
    let allow = |mode| {
        for folder in [&scratch, &programs] {
            std::fs::set_permissions(folder.path(""), PermissionsExt::from_mode(mode)).unwrap();
        }
    };
    // A process of its own makes the copy, so that no thread here holds it open while another starts a program.
    Ran::of(Command::new("cp").args([BINARY, &programs.path("euvdfm")])).ok();
    let mut command = Command::new(programs.path("euvdfm"));
    // Root may write anywhere.
    if Ran::of(Command::new("id").arg("-u")).stdout == "0\n" {
        command.uid(NOBODY);
    }
    in_place(&scratch, &mut Command::new(BINARY), "");
    allow(0o555);
    assert_left_whole(&scratch, &mut command, &["design.def: cannot write it", "Permission denied"]);
    allow(0o755);
}

#[test]
fn a_closed_pipe_leaves_the_old_file_whole() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(BINARY);
    assert_left_whole(
        &Scratch::new(),
        command.args(["--json", "-"]).stdout(writer),
        &["standard output", "Broken pipe"],
    );
}

#[test]
fn a_kill_while_writing_leaves_the_old_file_whole() {
    let (scratch, mut command) = (Scratch::new(), Command::new(BINARY));
    // The command stops at this pipe, which nothing reads, with its new DEF written and not yet in place.
    Ran::of(Command::new("mkfifo").arg(scratch.path("pipe"))).ok();
    let text = read(&fixture("routed.def"));
    let def = in_place(&scratch, command.args(["--json", &scratch.path("pipe")]), &text);
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    crate::sweep::wait_until(|| scratch.names().iter().any(|name| name.starts_with(".euvdfm-")));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(read(&def) == text);
}

#[test]
fn an_output_keeps_its_mode_and_its_link_and_is_zipped_by_name() {
    let (layout, scratch) = (Layout::fixture("floorplan.def"), Scratch::new());
    let (real, link) = (scratch.write("real.def.gz", ""), scratch.path("link.def.gz"));
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();
    layout.run("stitch insert", &["--at", "5.4", "-o", &link]).ok();
    assert!(std::fs::read(&real).unwrap().starts_with(&[0x1f, 0x8b]) && read(&real).contains("euvdfm_stitch_zone"));
    assert_eq!(std::fs::metadata(&real).unwrap().permissions().mode() & 0o777, 0o640);
}
