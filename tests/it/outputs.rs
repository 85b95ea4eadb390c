//! No output replaces an input, another output or a log by accident.

use std::os::unix::fs::symlink;
use std::process::Command;

use crate::support::{BINARY, Ran, Scratch, fixture, read};

const INPUTS: [&str; 3] = ["tech.lef", "cells.lef", "routed.def"];
const DESIGN: &str = "--lef tech.lef cells.lef --def routed.def";

fn with_inputs() -> Scratch {
    let scratch = Scratch::new();
    INPUTS.iter().for_each(|name| drop(scratch.write(name, read(&fixture(name)))));
    scratch
}

/// A line of shell, in which `$0` is the command.
fn shell(scratch: &Scratch, line: &str) -> Ran {
    Ran::of(Command::new("sh").args(["-c", &line.replace("DESIGN", DESIGN), BINARY]).current_dir(scratch.path("")))
}

#[test]
fn no_output_replaces_an_input_under_any_of_its_names() {
    let scratch = with_inputs();
    scratch.write("frozen.txt", "");
    scratch.write("study.toml", "[design]\nlef = [\"tech.lef\"]\n[zone]\nat = [5]\n[run]\ncommand = [\"true\"]\n");
    symlink("routed.def", scratch.path("link")).unwrap();
    let before = scratch.names();
    for line in [
        "stitch check DESIGN --at 5 --html routed.def",
        "stitch check DESIGN --at 5 --markers link",
        "stitch check DESIGN --at 5 --json /dev/fd/3 3>>routed.def",
        "stitch insert DESIGN --at 5.4 --rip-up -o tech.lef",
        "stitch insert DESIGN --at 5.4 --rip-up -o new.def --tcl ./routed.def",
        "stitch rules --lef cells.lef tech.lef -o cells.lef",
        "sab fix DESIGN --rules simple --frozen-nets frozen.txt -o frozen.txt",
        "drc DESIGN --json cells.lef",
        "info DESIGN --json - >>routed.def",
        "stitch sweep study.toml --dry-run --json study.toml",
    ] {
        shell(&scratch, &format!("\"$0\" {line}")).refused(&["would replace the input"]);
    }
    assert!(INPUTS.iter().all(|name| read(&scratch.path(name)) == read(&fixture(name))));
    assert_eq!(scratch.names(), before);
}

#[test]
fn the_edited_file_may_replace_the_one_that_it_was_made_from() {
    let scratch = with_inputs();
    shell(&scratch, "\"$0\" sab fix DESIGN --rules simple -o ./routed.def").exits(1);
    shell(&scratch, "\"$0\" stitch rules --lef cells.lef tech.lef -o tech.lef").ok();
    assert!(read(&scratch.path("routed.def")).contains("euvdfm_sab"));
    assert!(read(&scratch.path("tech.lef")).contains("MAXVIASTACK"));
}

#[test]
fn two_outputs_never_share_a_file() {
    let scratch = with_inputs();
    symlink("later", scratch.path("link")).unwrap();
    for outputs in ["--html later --json link", "--html a --markers ./a", "--html page --json - >page"] {
        shell(&scratch, &format!("\"$0\" stitch check DESIGN --at 5 {outputs}")).refused(&["two outputs"]);
    }
    shell(&scratch, "\"$0\" stitch check DESIGN --at 5 --html - --json /dev/stdout").refused(&["only one output"]);
    shell(&scratch, "\"$0\" stitch check DESIGN --at 5 --html /dev/null --json /dev/null >/dev/null").exits(1);
}

#[test]
fn an_open_file_is_added_to_and_a_link_stays_a_link() {
    let scratch = with_inputs();
    let json = shell(&scratch, "\"$0\" info DESIGN --json -").ok().stdout;
    for output in ["/dev/stdout >>log", "/dev/stderr 2>>log", "/dev/fd/5 5>>log", "/proc/self/fd/1 >>log"] {
        let log = scratch.write("log", "before\n");
        shell(&scratch, &format!("\"$0\" info DESIGN --json {output}")).ok();
        assert_eq!(read(&log), format!("before\n{json}"), "{output}");
    }
    std::fs::create_dir(scratch.path("far")).unwrap();
    for (link, target) in [("first", "far/second"), ("far/second", "new.json"), ("ring", "ring")] {
        symlink(target, scratch.path(link)).unwrap();
    }
    shell(&scratch, "\"$0\" info DESIGN --json first && test -L first && test -L far/second").ok();
    assert_eq!(read(&scratch.path("far/new.json")), json);
    shell(&scratch, "\"$0\" info DESIGN --json ring").refused(&["ring", "circle"]);
}

#[test]
fn running_out_of_memory_is_exit_status_2_and_leaves_nothing() {
    let scratch = with_inputs();
    // 8 MB of text, and many times that as instances.
    let cells = "- u INV ;\n".repeat(800_000);
    scratch.write(
        "big.def",
        format!("UNITS DISTANCE MICRONS 1000 ;\nCOMPONENTS 1 ;\n{cells}END COMPONENTS\nEND DESIGN\n"),
    );
    let before = scratch.names();
    let line = "ulimit -d 40000; exec \"$0\" info --lef tech.lef cells.lef --def big.def --threads 1 --json out.json";
    shell(&scratch, line).refused(&["out of memory"]);
    assert_eq!(scratch.names(), before);
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_any_input_is_read() {
    let scratch = with_inputs();
    for output in ["-o no/out.def", "-o out.def --html no/page", "--tcl out.tcl --json no/json"] {
        shell(&scratch, &format!("\"$0\" close --lef absent --def absent {output}")).refused(&["no/", "cannot write"]);
    }
    shell(&scratch, "\"$0\" tcl --install new/plugin --json new/files.json").ok();
}

#[test]
fn a_full_standard_output_is_a_failure_that_writes_nothing() {
    let scratch = with_inputs();
    shell(&scratch, "\"$0\" info DESIGN --json out.json >/dev/full").refused(&["standard output"]);
    shell(&scratch, "\"$0\" --help >/dev/full").exits(2);
    assert_eq!(scratch.names().len(), INPUTS.len());
}

#[test]
fn ctrl_c_leaves_no_temporary_file() {
    let scratch = with_inputs();
    // Nobody reads the pipe, so the command waits with its LEF staged.
    shell(&scratch, "mkfifo pipe").ok();
    let mut command = Command::new(BINARY);
    command.args("stitch rules --lef tech.lef -o out.lef --json pipe".split(' ')).current_dir(scratch.path(""));
    let mut child = command.spawn().unwrap();
    while !scratch.names()[0].starts_with(".euvdfm-") && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    shell(&scratch, &format!("kill -INT {}", child.id())).ok();
    assert_eq!(child.wait().unwrap().code(), None);
    assert_eq!(scratch.names(), ["cells.lef", "pipe", "routed.def", "tech.lef"]);
}

#[test]
fn the_demo_replaces_no_file_of_the_user() {
    let scratch = Scratch::new();
    let own = scratch.write("cells.lef", "mine");
    shell(&scratch, "\"$0\" demo --out .").refused(&["cells.lef", "--out"]);
    assert_eq!(read(&own), "mine");
}
