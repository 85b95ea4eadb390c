//! What the plugin reads from OpenROAD's database and leaves in it: rules, colours, the core and markers.

use super::on_fixture;
use crate::support::layout::Layout;
use crate::support::{ROOT, Scratch, data, design_args, euvdfm_on, fixture, fixture_lefs, loading, read};

#[test_needing(openroad)]
fn a_stored_core_area_follows_the_rows() {
    // Our OpenROAD is older than these two calls.
    let script = r#"
        proc odb::dbBlock_computeCoreArea {block} { [$block getCoreArea] yMax }
        proc odb::dbBlock_setCoreArea {block top} { set ::stored $top }
        set stored [set before [odb::dbBlock_computeCoreArea [ord::get_db_block]]]
        insert_stitch_zone -at 50% -rip_up -mobility_weight 0
        puts "the core ends [expr {$stored - $before}] higher"
        puts "the rows end [expr {[odb::dbBlock_computeCoreArea [ord::get_db_block]] - $before}] higher""#;
    let out = Scratch::new().openroad(&on_fixture("routed.def", script)).ok().stdout;
    let after = |words: &str| out.split(words).nth(1).unwrap().split(' ').next().unwrap().parse::<i64>().unwrap();
    assert!(after("rows end ") > 0 && after("core ends ") == after("rows end "), "{out}");
}

#[test_needing(openroad)]
fn tracks_pins_and_power_keep_their_colours() {
    let layout = Layout::holding(
        "ROW a core 0 2700 N DO 99 BY 1 STEP 54 0 ;\nROW b core 0 4860 N DO 99 BY 1 STEP 54 0 ;
ROW c core 0 8100 N DO 99 BY 1 STEP 54 0 ;
TRACKS Y 18 DO 277 STEP 36 MASK 2 LAYER M2 ;\nTRACKS X 18 DO 277 STEP 36 MASK 1 SAMEMASK LAYER M2 ;
PINS 2 ;\n- p + NET p + LAYER M2 MASK 2 ( 0 -9 ) ( 90 9 ) + PLACED ( 0 9018 ) N ;
- VDD + NET VDD + SPECIAL + USE POWER + LAYER M3 MASK 1 ( -45 0 ) ( 45 8000 ) + FIXED ( 504 1000 ) N ;\nEND PINS
SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED M3 90 ( 504 1000 ) MASK 2 ( * 9000 )
NEW M3 0 ( 504 8500 ) MASK 121 VIA34 ;\nEND SPECIALNETS",
    );
    let (scratch, def) = (&layout.scratch, layout.def());
    let steps = "insert_stitch_zone -at 5 -keep utilization\nwrite_def by_tcl.def";
    scratch.openroad(&(loading(&layout.lefs, &def) + steps)).ok();
    let patched = scratch.path("patched.def");
    layout.run("stitch insert", &["--at", "5", "--keep", "utilization", "-o", &patched]).ok();
    scratch.openroad(&(loading(&layout.lefs, &patched) + "write_def by_def.def")).ok();
    let [by_tcl, by_def] = ["by_tcl.def", "by_def.def"].map(|name| {
        let text = read(&scratch.path(name));
        let coloured = |line: &str| Some(line[line.find("MASK")?..].trim_end_matches([' ', ';']).to_owned());
        let mut colours: Vec<String> = text.lines().filter_map(coloured).collect();
        colours.sort();
        colours
    });
    assert_eq!(by_tcl, by_def);
    assert!(by_tcl.len() >= 8 && by_tcl.iter().any(|line| line.starts_with("MASK 121")), "{by_tcl:#?}");
}

#[test_needing(openroad)]
fn a_via_rule_that_exempts_stacks_is_made_to_forbid_them() {
    for exempting in ["0.018 LAYER V2 STACK", "0.05 CENTERTOCENTER LAYER V2 STACK", "0.05 SAMENET LAYER V2"] {
        let layout = Layout::fixture("floorplan.def")
            .in_tech("END V3", &format!("SPACING {exempting} ;\nSPACING 0.018 ;\nEND V3"));
        let steps = "insert_stitch_zone -at 5.4\nodb::write_tech_lef [ord::get_db_tech] out.lef";
        layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + steps)).ok();
        let lef = read(&layout.scratch.path("out.lef"));
        let layer = lef.split("\nLAYER V3\n").nth(1).unwrap().split("END V3").next().unwrap();
        let rules: Vec<&str> = layer.lines().filter(|line| line.contains("SPACING")).collect();
        assert!(rules.len() == 3 && !layer.contains("STACK") && !layer.contains("SAMENET"), "{layer}");
        assert!(
            rules.iter().filter(|rule| rule.contains("CENTERTOCENTER") && rule.contains("LAYER V2")).count() == 1,
            "{layer}"
        );
    }
}

#[test_needing(openroad)]
fn the_plugin_sees_the_rules_that_write_lef_drops() {
    let table = "SPACINGTABLE TWOWIDTHS WIDTH 0 0.018 0.05 WIDTH 0.017 PRL 0.1 0.05 0.05 ;\nMINWIDTH 0.02 ;\nEND M2";
    let layout = Layout::fixture("routed.def")
        .in_tech("END M2", table)
        .in_tech("END V3", "SPACING 0.05 LAYER V2 STACK ;\nENCLOSURE BELOW 0.001 0.009 ;\nEND V3");
    layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + "check_rules -no_fail -json found.json")).ok();
    let found: serde_json::Value = serde_json::from_str(&read(&layout.scratch.path("found.json"))).unwrap();
    assert_eq!(found["counts"], layout.run("check", &[]).exits(1).json()["counts"]);
}

#[test_needing(openroad)]
fn findings_are_markers_in_the_database_and_in_a_report_that_the_viewer_loads() {
    let scratch = Scratch::new();
    let script = r#"
        proc categories {} {
            puts "shown: [lmap one [[ord::get_db_block] getMarkerCategories] { list [$one getName] [$one getMarkerCount] }]"
        }
        catch { check_stitch_zone -at 5.4 -markers zone.rpt }
        check_sab -no_fail
        odb::dbMarkerCategory_fromTR [ord::get_db_block] loaded zone.rpt
        categories
        foreach name {loaded {euvdfm: stitch check}} {
            set marker [lindex [[[[ord::get_db_block] findMarkerCategory $name] findMarkerCategory stacked_via] getMarkers] 0]
            puts "first: [$marker getComment] [[$marker getBBox] yMax]"
        }
        check_sab -no_fail -spacing 1 -min_area 0
        categories"#;
    let out = scratch.openroad(&on_fixture("routed.def", script)).ok().stdout;
    let design = design_args(&fixture_lefs(), &fixture("routed.def"));
    let markers = scratch.path("all.lyrdb");
    let [count, conflicts] = ["stitch check --at 5.4", "sab check"].map(|command| {
        euvdfm_on(command, &design, &["--markers", &markers]).exits(1);
        read(&markers).matches("<item>").count()
    });
    let lines = |start| out.lines().filter(|line| line.starts_with(start)).collect::<Vec<_>>();
    let (shown, first) = (lines("shown"), lines("first"));
    for category in [format!("stitch check}} {count}}}"), format!("loaded {count}}}"), format!("M2}} {conflicts}}}")] {
        assert!(shown[0].contains(&category), "{category} in {shown:?}");
    }
    assert!(shown[1] != shown[0] && shown[1].matches("M2").count() == 1 && first[0] == first[1], "{out}");
}

#[test_needing(openroad)]
fn an_extension_keeps_the_colour_of_its_wire() {
    assert!(super::same_by_def_and_tcl(&Layout::holding(super::TWO_ENDS)).matches("MASK 2").count() > 2);
}

#[test_needing(openroad)]
fn a_coloured_extension_is_exempt_from_its_nets_rule() {
    let layers: String = (1..=6).map(|metal| format!("+ LAYER M{metal} WIDTH 18 SPACING 36 ")).collect();
    let rule = format!("NONDEFAULTRULES 1 ;\n- apart {layers};\nEND NONDEFAULTRULES\n");
    let nets = super::TWO_ENDS.replace("+ ROUTED", "+ NONDEFAULTRULE apart + ROUTED");
    let layout = Layout::holding(&nets.replace("NETS 2", &format!("{rule}NETS 2")));
    assert!(super::same_by_def_and_tcl(&layout).contains("TAPER"));
}

#[test_needing(openroad)]
fn coloured_wiring_keeps_its_units_its_status_and_its_properties() {
    let nets = super::TWO_ENDS.replace("+ ROUTED", "+ PROPERTY note \"a + b ; c\" + FIXED");
    let layout = Layout::holding(&nets)
        .replacing("DIEAREA", "PROPERTYDEFINITIONS\nNET note STRING ;\nEND PROPERTYDEFINITIONS\nDIEAREA")
        .in_tech("DATABASE MICRONS 1000", "DATABASE MICRONS 2000");
    let written = super::same_by_def_and_tcl(&layout);
    assert!(written.matches("MASK 2").count() > 2 && written.contains("a + b ; c") && !written.contains("ROUTED"));
}

#[test_needing(openroad)]
fn a_coloured_strap_is_read_and_what_rises_keeps_its_properties() {
    let layout = Layout::holding(
        "ROW a core 0 2700 N DO 99 BY 1 STEP 54 0 ;\nROW b core 0 8100 N DO 99 BY 1 STEP 54 0 + PROPERTY n 3 x 0.5 ;
REGIONS 1 ;\n- r ( 0 8100 ) ( 900 8370 ) + PROPERTY s \"kept\" ;\nEND REGIONS
SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED M5 120 + SHAPE STRIPE ( 504 1000 ) MASK 1 ( * 9000 ) ;\nEND SPECIALNETS",
    )
    .replacing(
        "DIEAREA",
        "PROPERTYDEFINITIONS\nROW n INTEGER ;\nROW x REAL ;\nREGION s STRING ;\nEND PROPERTYDEFINITIONS\nDIEAREA",
    );
    let steps = "insert_stitch_zone -at 5 -keep utilization\nwrite_def out.def";
    layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + steps)).ok();
    let out = read(&layout.scratch.path("out.def"));
    assert!(
        ["n 3", "x 0.5", "s \"kept\"", "MASK 1"].iter().all(|kept| out.contains(kept)) && !out.contains(" 8100 "),
        "{out}"
    );
}

#[test_needing(openroad)]
fn a_close_that_the_database_does_not_follow_is_not_clean() {
    let layout = crate::verdicts::conflicting();
    let steps = "proc euvdfm::apply_patch {patch} {}\nclose_rules -no_fail";
    layout
        .scratch
        .openroad(&(loading(&layout.lefs, &layout.def()) + steps))
        .exits(1)
        .says(&["OpenROAD's copy of it is not"]);
}

#[test_needing(data, openroad)]
fn a_legaliser_that_fails_and_stale_parasitics_are_named() {
    let insert = "set_placement_padding -global -left 400 -right 400\ninsert_stitch_zone -at 5.4 -rip_up";
    Scratch::new().openroad(&on_fixture("routed.def", insert)).exits(1).says(&["the zone is in, but"]);
    let rules = data().path("asap7/rcx_patterns.rules");
    let close = format!(
        "define_process_corner -ext_model_index 0 X\nextract_parasitics -ext_model_file {{{rules}}}\nrepair_sab -no_fail"
    );
    let gcd = loading(&data().asap7(), &data().def("gcd", "routed"));
    Scratch::new().openroad(&(gcd + &close)).ok().says(&["Run extract_parasitics again"]);
}

#[test_needing(openroad)]
fn a_new_route_has_the_colours_of_its_patch() {
    let layout = Layout::holding(super::TWO_ENDS);
    let script = format!(
        "foreach part [glob -directory {{{ROOT}/tcl/patch}} *] {{ source $part }}\neuvdfm::patch::begin any 1000
euvdfm::patch::add rewire a {{{{M2 0 wire {{1000 1026}} {{1206 1026}} 1}} {{M2 0 via {{1206 1026}} VIA23 21}}
    {{M3 0 wire {{1206 1026}} {{1206 1500}} 0}} {{M2 0 rect {{1206 1026}} {{0 -9 30 9}} 2}}}}
euvdfm::patch::commit\nwrite_def out.def
euvdfm::save out.def [euvdfm::patch::with_legal_colours [euvdfm::contents out.def]]"
    );
    layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + &script)).ok();
    let text = read(&layout.scratch.path("out.def"));
    for path in ["( 1000 1026 ) MASK 1 ( 1206 * )", "MASK 021 VIA23", "MASK 2 RECT", "( 1206 1026 ) ( * 1500 )"] {
        assert!(text.contains(path), "{path} in {text}");
    }
}

#[test_needing(data, openroad)]
fn extraction_leaves_the_wires_as_they_were() {
    let scratch = Scratch::new();
    let rules = data().path("asap7/rcx_patterns.rules");
    let extract =
        format!("define_process_corner -ext_model_index 0 X\nextract_parasitics -ext_model_file {{{rules}}}\n");
    let steps = format!("write_def before.def\n{extract}write_spef kept.spef\nwrite_def after.def\ncheck_lef_rules");
    let loaded = loading(&data().asap7(), &scratch.write("gcd.def", read(&data().def("gcd", "routed"))));
    scratch.openroad(&(loaded.clone() + &steps)).ok();
    assert!(read(&scratch.path("before.def")) == read(&scratch.path("after.def")));

    let late = loaded.replace("eval [exec", &format!("{extract}write_spef plain.spef\neval [exec"));
    scratch.openroad(&(late + "check_lef_rules")).exits(1).says(&["ran before the plugin was loaded"]);
    let [kept, plain] = ["kept.spef", "plain.spef"].map(|name| read(&scratch.path(name)));
    assert!(kept.split_once("*D_NET").unwrap().1 == plain.split_once("*D_NET").unwrap().1);
}
