//! The manual against the product: its commands run, and its options are the program's.

mod reference;

use std::process::Command;

use crate::support::{BINARY, ROOT, Ran, Scratch, euvdfm, matching, openroad_exe, read};

fn pages() -> Vec<String> {
    [vec![format!("{ROOT}/README.md")], matching(&format!("{ROOT}/docs/*.md"))].concat()
}

pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = read(page);
    text.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap().into()).collect()
}

pub fn demo() -> Scratch {
    let scratch = Scratch::new();
    // No OpenROAD, and no other file.
    let mut demo = Command::new(BINARY);
    let ran = Ran::of(demo.args(["demo", "--out", "."]).current_dir(scratch.path("")).env_clear()).ok();
    assert!(ran.stdout.ends_with("Open ./index.html\n"), "{}", ran.stdout);
    scratch
}

/// Runs one line of shell, and gives what it printed. Only a check, or extensions alone, may have findings.
fn run_in(scratch: &Scratch, line: &str) -> String {
    let path = format!("{}:{}", BINARY.rsplit_once('/').unwrap().0, std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", line]).current_dir(scratch.path("")).env("PATH", path).env("OPENROAD_EXE", openroad_exe());
    let ran = Ran::of(&mut shell);
    let is_check = [" check ", " drc ", " sab fix "].iter().any(|job| line.contains(job));
    assert!(ran.status == Some(0) || (ran.status == Some(1) && is_check), "{line}: {ran:?}");
    ran.stdout + &ran.stderr
}

/// Each line of the page's `text` blocks was printed by its commands. Where `...` stands, lines or words are left out.
pub fn assert_shows_what_was_printed(page: &str, printed: &str) {
    for shown in blocks(page, "text").concat().lines().filter(|line| line.trim() != "...") {
        let is_it = |line: &str| shown.strip_suffix(" ...").map_or(line == shown, |start| line.starts_with(start));
        assert!(shown.is_empty() || printed.lines().any(is_it), "{page} shows `{shown}`, and these print:\n{printed}");
    }
}

#[test]
fn the_demos_page_shows_every_job_under_a_command_that_runs() {
    let scratch = demo();
    let page = read(&scratch.path("index.html"));
    let commands: Vec<&str> = page.split("\"command\">").skip(1).map(|rest| rest.split('<').next().unwrap()).collect();
    for job in [
        "stitch plan",
        "stitch insert",
        "stitch variants",
        "stitch split",
        "euvdfm close",
        "euvdfm check",
        "euvdfm masks",
        "reticle lot",
    ] {
        assert!(commands.iter().any(|command| command.contains(job)), "{job}");
    }
    let written = || ["floorplan_stitched.def", "closed.def"].map(|name| read(&scratch.path(name)));
    let by_demo = written();
    commands.iter().for_each(|command| _ = run_in(&scratch, command));
    assert!(written() == by_demo && !page.contains("src="));
}

#[test_needing(openroad)]
fn the_documented_commands_run_and_print_what_is_shown() {
    let (scratch, mut count) = (demo(), 0);
    // The page on a whole chip has a test of its own, which judges each step.
    for page in pages().iter().filter(|page| !page.ends_with("/chip.md")) {
        // Installing and testing have tests of their own, or are this one.
        let is_ours = |line: &&str| !line.starts_with("cargo ") && !line.starts_with("scripts/");
        let script = blocks(page, "sh").concat().replace("\\\n", "");
        let printed: Vec<String> = script.lines().filter(is_ours).map(|line| run_in(&scratch, line)).collect();
        assert_shows_what_was_printed(page, &printed.concat());
        count += printed.len();
    }
    for block in pages().iter().flat_map(|page| blocks(page, "tcl")) {
        scratch.openroad(&block).ok();
        count += 1;
    }
    assert!(count >= 20, "{count}");
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        let (text, folder) = (read(&page), page.rsplit_once('/').unwrap().0);
        for link in text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { format!("{folder}/{file}") };
            assert!(std::path::Path::new(&target).exists(), "{link} in {page}");
            let heading = format!("# {}\n", anchor.replace('-', " "));
            assert!(
                anchor.is_empty() || read(&target).to_lowercase().replace('-', " ").contains(&heading),
                "{link} in {page}"
            );
        }
    }
}

#[test]
fn completions_and_the_man_page_come_from_the_binary() {
    assert!(euvdfm(&["completions", "bash"]).ok().stdout.contains("--threads"));
    let fish = euvdfm(&["completions", "fish"]).ok().stdout;
    for group in ["stitch", "sab", "reticle"] {
        assert!(fish.contains(&format!("using_subcommand help; and __fish_seen_subcommand_from {group}\"")), "{group}");
    }
    assert!(euvdfm(&["man"]).ok().stdout.contains(".SH \"EUVDFM STITCH INSERT\""));
}
