//! What each run gave.

use super::measured::{Estimate, Measured};
use super::run::Run;

#[derive(Debug, Clone, PartialEq)]
pub enum Status {
    Ok(Measured),
    Failed(String),
    TimedOut(String),
}

#[derive(Debug, Clone)]
pub struct RunResult {
    pub run: Run,
    pub status: Status,
    pub estimate: Option<Estimate>,
}

impl Status {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Ok(_) => "ok",
            Self::Failed(_) => "failed",
            Self::TimedOut(_) => "timeout",
        }
    }

    pub fn measured(&self) -> Option<&Measured> {
        if let Self::Ok(measured) = self { Some(measured) } else { None }
    }

    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Ok(_) => None,
            Self::Failed(cause) | Self::TimedOut(cause) => Some(cause),
        }
    }
}
