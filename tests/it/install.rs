//! `cargo install` gives a binary that needs nothing of the checkout.

use std::process::Command;

use crate::support::{ROOT, Ran, Scratch, matching, openroad_exe, read};

fn cargo(scratch: &Scratch, arguments: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(arguments).current_dir(scratch.path("")).env("CARGO_TARGET_DIR", target());
    // The tests' own build has the dependencies. Cargo before 1.91 builds them again.
    Ran::of(cargo.env("CARGO_BUILD_BUILD_DIR", format!("{}/..", env!("CARGO_TARGET_TMPDIR")))).ok();
}

/// Apart from the tests' own, whose binary an install would replace.
fn target() -> String {
    format!("{}/install", env!("CARGO_TARGET_TMPDIR"))
}

fn install_and_use(source: &[&str]) {
    let scratch = Scratch::new();
    // Unoptimised, it builds in a fifth of the time.
    let quick = ["--debug", "--config", "profile.dev.package.euvdfm.opt-level=0"];
    cargo(&scratch, &[&["install", "--locked", "--root", "."], &quick[..], source].concat());
    let path = format!("{}:{}", scratch.path("bin"), std::env::var("PATH").unwrap());
    let installed = |arguments: &str| {
        let mut command = Command::new(scratch.path("bin/euvdfm"));
        command.args(arguments.split(' ')).current_dir(scratch.path("")).env("OPENROAD_EXE", openroad_exe());
        Ran::of(&mut command).ok()
    };
    installed("demo --out .").says(&["index.html"]);
    installed("tcl --install plugin");
    let script = "source plugin/euvdfm.tcl\nread_lef tech.lef\nread_lef cells.lef\nread_def floorplan.def
insert_stitch_zone -at 50%\ncheck_stitch_zone -waive SRAM_*";
    Ran::of(scratch.openroad_command(script).env_remove("EUVDFM").env("PATH", path)).ok().says(&["Stitch-clean"]);
    let study =
        read(&scratch.path("study.toml")).replace("[5.4, \"50%\", 11.4]", "5.4").replace("repeats = 2", "repeats = 1");
    scratch.write("study.toml", study);
    installed("stitch sweep study.toml --out study").says(&["3 run now", "0 failed"]);
}

#[test_needing(openroad)]
fn from_the_packaged_crate() {
    let scratch = Scratch::new();
    let manifest = format!("{ROOT}/Cargo.toml");
    cargo(&scratch, &["package", "--no-verify", "--allow-dirty", "--locked", "--manifest-path", &manifest]);
    let package = format!("{}/package/euvdfm-{}.crate", target(), env!("CARGO_PKG_VERSION"));
    Ran::of(Command::new("tar").args(["xzf", &package, "-C", &scratch.path("")])).ok();
    install_and_use(&["--path", &matching(&scratch.path("euvdfm-*"))[0]]);
}

#[test_needing(git, openroad)]
fn from_a_git_url() {
    install_and_use(&["--git", &format!("file://{ROOT}")]);
}
