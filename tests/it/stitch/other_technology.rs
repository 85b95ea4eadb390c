//! The example technology with other layer names, twice the units and five times the pitches, through OpenROAD.

use crate::support::{ROOT, Scratch, WAIVE_SRAMS, design_args, euvdfm_on, fixture, loading, read};

/// Renames the layers, and multiplies each number for which `factor` gives one. It gets the words before the number.
fn converted(text: &str, factor: impl Fn(&[&str]) -> Option<f64>) -> String {
    let line = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        let word = |(at, word): (usize, &&str)| match (word.parse::<f64>(), word.as_bytes()) {
            (Ok(number), _) => ((number * factor(&words[..at]).unwrap_or(1.0) * 1e6).round() / 1e6).to_string(),
            (_, [b'M', level @ b'1'..=b'6']) => format!("metal{}", char::from(*level)),
            (_, [b'V', level @ b'1'..=b'5']) => format!("cut{}", char::from(*level)),
            _ => (*word).into(),
        };
        words.iter().enumerate().map(word).collect::<Vec<_>>().join(" ") + "\n"
    };
    text.lines().map(line).collect()
}

#[test_needing(openroad)]
fn every_job_works_and_the_design_routes_clean() {
    let scratch = Scratch::new();
    let lefs = ["tech.lef", "cells.lef"].map(|name| {
        let factor = |before: &[&str]| match *before.last()? {
            "VERSION" => None,
            "MICRONS" => Some(2.0),
            "AREA" => Some(25.0),
            _ => Some(5.0),
        };
        scratch.write(name, converted(&read(&fixture(name)), factor))
    });
    let def = converted(&read(&fixture("floorplan.def")), |before| match *before.last()? {
        "VERSION" | "DO" | "BY" | "COMPONENTS" | "PINS" | "NETS" => None,
        "MICRONS" => Some(2.0),
        _ => Some(10.0),
    });
    let platform = read(&format!("{ROOT}/tcl/platforms/fixture.tcl")).replace("M2-M6", "metal2-metal6");
    let platform = platform.replace('{', "{ ").replace('}', " }").replace("{  }", "{}");
    let platform = converted(&platform, |before| {
        let is_length = before.iter().any(|word| ["add_pdn_stripe", "-halo", "return", "-distance"].contains(word));
        is_length.then_some(5.0)
    });
    let flow = "insert_stitch_zone -at 50% -width 10 -high_na {metal2 metal3}
platform::routing_layers\nplatform::tap_cells\nplatform::power_grid\nglobal_placement -density 0.55 -skip_io
platform::io_pins\nglobal_placement -density 0.55\ndetailed_placement\nglobal_route\ndetailed_route
foreach net {VDD VSS} { check_power_grid -net $net }\nputs \"violations: [detailed_route_num_drvs]\"\nwrite_def routed.def";
    scratch
        .openroad(&(loading(&lefs, &scratch.write("floorplan.def", def)) + &platform + flow))
        .ok()
        .says(&["violations: 0"]);

    let routed = design_args(&lefs, &scratch.path("routed.def"));
    let found = euvdfm_on("stitch check", &routed, &[WAIVE_SRAMS]).ok().json();
    assert!(found["routed_nets"].as_u64().unwrap() > 200 && found["zone"]["layers"][5] == "cut3", "{found}");
    let more = ["--layer", "metal2", "--spacing", "400", "--max-extension", "500", "-o", &scratch.path("fixed.def")];
    let fixed = euvdfm_on("sab fix", &routed, &more).exits(1).json();
    assert!(fixed["after"]["conflicts"].as_u64().unwrap() * 4 < fixed["before"]["conflicts"].as_u64().unwrap());
    crate::reticle::as_published(
        "reticle floorplan",
        &routed,
        &["--layer", "metal2", "--die", "50x40", "--count", "5"],
    )
    .ok();
    euvdfm_on("stitch plan", &routed, &[]).refused(&["--high-na", "metal1, metal2"]);
}
