//! Holds a test to its `#[test_needing(...)]`, so that a forgotten mark shows on a machine that has everything.

use std::cell::Cell;

thread_local! {
    static DECLARED: Cell<&'static [&'static str]> = const { Cell::new(&[]) };
}

/// `#[test_needing(...)]` starts its test with this.
#[allow(dead_code)]
pub fn declare(needs: &'static [&'static str]) {
    DECLARED.set(needs);
}

/// `#[test_needing(...)]` starts its test with this instead, where something is missing.
#[allow(dead_code)]
pub fn fail(reason: &str) {
    panic!("this test {reason}");
}

pub fn assert_declared(need: &str) {
    // The runner names each test's thread. One that a test has spawned has no name, and no list.
    let is_test = std::thread::current().name().is_some();
    assert!(!is_test || DECLARED.get().contains(&need), "this test uses {need}: mark it with #[test_needing({need})]");
}
