//! The pages, as a user meets them in a browser.

use serde_json::{Value, json};

use crate::manual::demo;
use crate::support::{
    Ran, Scratch, WAIVE_SRAMS, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, matching, python, read, tool,
};

fn typed<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap_or_else(|error| panic!("{value}: {error}"))
}

#[test]
fn a_page_draws_what_changed_and_nothing_that_did_not() {
    let scratch = Scratch::new();
    let page = |command: &str, def: &str, more: &[&str]| {
        let file = scratch.path("page.html");
        euvdfm_on(command, &design_args(&fixture_lefs(), &fixture(def)), &[more, &["--html", &file]].concat()).ok();
        read(&file)
    };
    let out = scratch.path("out.def");
    let mended = page("stitch fix", "routed.def", &["-o", &out, WAIVE_SRAMS]);
    assert!(mended.contains("Before: 18 violations") && mended.contains("After: 0 violations"));
    let clean = page("stitch fix", "routed_stitched.def", &["--at", "5.4", "-o", &out, WAIVE_SRAMS]);
    assert_eq!((clean.matches("<figure>").count(), clean.contains("Before: ")), (1, false));
    let free = page("stitch tiles", "floorplan.def", &["--die-fraction", "0.6", "0.7"]);
    assert!(free.contains("fits between the macros") && !free.contains("<figure>"));
}

#[test_needing(browser, klayout)]
fn the_demo_is_one_screen_and_its_pages_zoom_sort_and_lead_to_findings() {
    let scratch = demo();
    assert!(matching(&scratch.path("*.html")).iter().all(|page| !read(page).contains("needs no stitch")));
    let (routed, conflicts) = (scratch.path("routed.def"), scratch.path("conflicts.html"));
    let lefs = fixture_lefs();
    euvdfm(&["sab", "check", "--lef", &lefs[0], &lefs[1], "--def", &routed, "--html", &conflicts]).exits(1);
    let shorted = scratch.write("shorted.def", read(&routed).replace("( 2943 6831 ) ( 3825", "( 2943 6831 ) ( 4400"));
    euvdfm_on("drc", &design_args(&lefs, &shorted), &[WAIVE_SRAMS, "--html", &scratch.path("drc.html")]).exits(1);
    let stitch = ["--at", "5.4", "--html", &scratch.path("stitch.html")];
    euvdfm_on("stitch check", &design_args(&lefs, &routed), &stitch).exits(1);
    let seen = Ran::of(python().arg(tool("browser.py")).args(matching(&scratch.path("*.html")))).ok().json();
    for (name, page) in seen.as_object().unwrap() {
        assert_eq!((&page["errors"], &page["requests"]), (&json!([]), &json!(1)), "{name}");
        assert!(page["opens_with"].as_str().unwrap().starts_with("verdict"), "{name}");
        assert!(page["size"][0].as_u64().unwrap() <= 1280, "{name}");
    }
    assert_eq!(seen["index.html"]["size"], json!([1280, 720]));

    let cards: Vec<String> = typed(&seen["index.html"]["cards"]);
    assert_eq!(cards.len() + 4, seen.as_object().unwrap().len());
    for name in &cards {
        let [whole, zoomed, dragged, again]: [[f64; 4]; 4] = typed(&seen[name]["views"]);
        assert!(zoomed[2] < whole[2] / 2.0, "{name}: {zoomed:?}");
        assert!(dragged[0] > zoomed[0] && dragged[2] == zoomed[2], "{name}: {dragged:?}");
        assert_eq!(again, whole, "{name}");
    }

    assert_eq!([&seen["conflicts.html"]["fill"], &seen["drc.html"]["fill"]], ["#d7301f"; 2]);

    let check = &seen["stitch.html"];
    let [up, down]: [Vec<f64>; 2] = ["up", "down"].map(|way| typed(&check[way]));
    assert!(up.len() > 50 && up[0] < down[0] && up.is_sorted() && up.iter().rev().eq(&down));
    // In the middle of the ring, the picture has the row's coordinates, and shows a finding.
    let (row, pointer): (Vec<String>, String) = (typed(&check["row"]), typed(&check["pointer"]));
    let (x, y) = pointer.trim_end_matches(" um").split_once(", ").unwrap();
    let is_near = |a: &str, b: &str| (a.parse::<f64>().unwrap() - b.parse::<f64>().unwrap()).abs() < 0.02;
    assert!(is_near(x, &row[3]) && is_near(y, &row[4]), "{pointer} for {row:?}");
    assert_eq!(check["fill"], if row[0] == "stacked_via" { "#5b3fa8" } else { "#d7301f" });
}
