//! Rules of the papers' process that do not fit a design. `check` lists them as not looked at, and judges all others.

use super::{Family, Finding, Found, Selection, Subject};
use crate::error::{Error, Result};

const UNFIT: &str = "unfit_process";

struct Unfit(Finding);

/// What stands in for the assumed rules of this `name`, or the `error` where a job cannot do without them.
pub fn instead(subject: &Subject, name: &str, error: Error) -> Result<Box<dyn Family>> {
    if subject.scope.selection != Selection::All || subject.scope.keeps_others {
        return Err(error);
    }
    let note = format!("the default process does not fit, so give yours with --process: {error}");
    Ok(Box::new(Unfit(Finding { note, ..Finding::new(UNFIT, [name], subject.design.die()?) })))
}

impl Family for Unfit {
    fn title(&self) -> String {
        format!("Not checked: {}", self.0.name())
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        found.unchecked.push(self.0.clone());
        Ok(())
    }
}
