//! A name from a design stays text in Tcl, HTML, marker files and CSV.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{Ran, loading, python, read};

const NAMES: [&str; 6] = ["ctrl.out\\[0\\]$_DFF_P_", "a[exit]", "b{c", "}$d\"e", "<script>&f;g", "=1+2"];

/// Each name is that of a fixed cell and of a routed net in the band from 4 to 6 um.
fn awkward() -> Layout {
    let each = |item: &dyn Fn(&str, usize) -> String| -> String {
        NAMES.iter().enumerate().map(|(index, name)| item(name, 540 * (index + 1))).collect()
    };
    let cells = each(&|name, x| format!("- {name} INV_X1 + FIXED ( {x} 4860 ) N ;\n"));
    let nets = each(&|name, x| format!("- {name} ( {name} A ) + ROUTED M3 ( {x} 3000 ) ( * 5000 ) ;\n"));
    Layout::holding(&format!("COMPONENTS 6 ;\n{cells}END COMPONENTS\nNETS 6 ;\n{nets}END NETS"))
}

fn sorted() -> Value {
    let mut names = NAMES;
    names.sort_unstable();
    json!(names)
}

#[test_needing(openroad)]
fn in_tcl() {
    let layout = awkward();
    let script = "proc detailed_placement {} {}
foreach name [dict get [insert_stitch_zone -at 5 -rip_up -unfix] ripped_up_nets] { puts \"ripped $name\" }
foreach cell [[ord::get_db_block] getInsts] { puts \"[$cell getPlacementStatus] [$cell getName]\" }
puts \"wired [dict get [check_stitch_zone -no_fail] routed_nets]\"";
    let ran = layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + script)).ok().says(&["wired 0"]);
    for name in NAMES {
        assert!(
            ["ripped", "PLACED"].iter().all(|word| ran.stdout.contains(&format!("{word} {name}\n"))),
            "{}",
            ran.stdout
        );
    }
}

#[test_needing(klayout)]
fn in_pages_markers_and_tables() {
    let layout = awkward();
    let [page, markers, changes] = ["page.html", "found.lyrdb", "changes.csv"].map(|name| layout.scratch.path(name));
    let found = layout.run("stitch check", &["--at", "5", "--html", &page, "--markers", &markers]).exits(1).json();
    assert_eq!([&found["nets"], &found["instances"]], [&sorted(); 2]);
    layout.try_insert(&["--at", "5", "--rip-up", "--unfix", "--changes", &changes]).ok();
    let script = r#"import csv, html.parser, json, sys, klayout.rdb as rdb
texts, reader, found = [], html.parser.HTMLParser(), rdb.ReportDatabase()
reader.handle_data = texts.append
reader.feed(open(sys.argv[1]).read())
found.load(sys.argv[2])
marked = [value.string() for item in found.each_item() for value in item.each_value() if value.is_string()]
cells = [row["name"] for row in csv.DictReader(open(sys.argv[3])) if row["object"] == "wiring"]
print(json.dumps([texts, marked, cells]))"#;
    let seen = Ran::of(python().args(["-c", script, &page, &markers, &changes])).ok().json();
    for name in NAMES {
        let cell = if name.starts_with('=') { format!("'{name}") } else { name.into() };
        for (list, text) in [name.into(), format!("{name} on M3"), cell].into_iter().enumerate() {
            assert!(seen[list].as_array().unwrap().contains(&json!(text)), "{text} in {}", seen[list]);
        }
    }
    assert!(!read(&page).contains("<script>"));
}
