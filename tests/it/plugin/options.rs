//! The plugin's commands take the command line's options, and fail on a verdict that is not clean.

use super::on_fixture;
use crate::support::{Scratch, data, fixture, loading, read};

#[test_needing(openroad)]
fn a_check_fails_until_what_it_cannot_see_is_waived() {
    let script = format!(
        "catch {{check_stitch_zone -at 5.4}} cause\nputs \"caught: $cause\"
puts \"told [dict get [check_stitch_zone -at 5.4 -no_fail -high_na {{M2 M3}}] verdict]\"
puts \"by name [dict get [check_stitch_zone -at 5.4 -waive {{other SRAM_*}}] verdict]\"
puts \"by file [dict get [check_stitch_zone -at 5.4 -process {{{}}}] verdict]\"",
        fixture("process.toml")
    );
    let ran = Scratch::new().openroad(&on_fixture("routed_stitched.def", &script)).ok();
    ran.says(&["caught: UKN-7108", "told unproved", "by name clean", "by file clean"]);
}

#[test_needing(openroad)]
fn close_rules_makes_check_rules_pass() {
    let script = format!(
        "set env(EUVDFM_PROCESS) {{{}}}\nwrite_def before.def\ncatch check_rules cause\nputs \"caught: $cause\"
close_rules\nputs \"now [dict get [check_rules] verdict]\"
puts \"then [dict get [check_rules -def before.def -no_fail] verdict]\"",
        fixture("process.toml")
    );
    let ran = Scratch::new().openroad(&on_fixture("routed_stitched.def", &script)).ok();
    ran.says(&["the design is not clean", "now clean", "then violations"]);
}

#[test_needing(openroad)]
fn progress_is_information_and_a_warning_stays_one() {
    let script = "euvdfm::execute {sh -c {echo '[3 s] rerouting: 5 places' >&2; echo ' WARN odd' >&2}} out rest
puts \"rest: [string trim $rest]\"";
    let ran = Scratch::new().openroad(&on_fixture("floorplan.def", script)).ok();
    ran.says(&["[INFO UKN-7110] euvdfm: [3 s] rerouting: 5 places", "rest: WARN odd"]);
}

#[test_needing(openroad, data)]
fn the_librarys_advice_is_applied() {
    let scratch = Scratch::new();
    let loaded = loading(&data().asap7(), &scratch.write("gcd.def", read(&data().def("gcd", "floorplan"))));
    let steps = "apply_sab_advice -layer M2\nputs \"padded: [array names euvdfm::placer::padding *DFFHQNx1*]\"";
    scratch.openroad(&(loaded + steps)).ok().says(&["padded: master,DFFHQNx1"]);
}
