use crate::support::*;

#[test]
fn completions_and_the_man_page_come_from_the_binary() {
    assert!(euvdfm(&["completions", "bash"]).ok().stdout.contains("--threads"));
    assert!(euvdfm(&["man"]).ok().stdout.contains(".SH \"EUVDFM COMPLETIONS\""));
}
