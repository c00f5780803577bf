//! Views of plans and findings. They decide nothing, and pass all foreign text through an escape.

pub mod annotations;
pub mod commands;
pub mod diagnostics;
mod diff;
pub mod drift;
pub mod file_diff;
pub mod json;
pub mod markdown;
mod markdown_domains;
mod markdown_text;
pub mod probe;
pub mod status;
pub mod status_json;
mod style;
pub mod terminal;
mod wrap;

pub use wrap::Width;

use crate::Error;
use crate::attribute::DomainId;
use crate::plan::Plan;

/// A domain that has no plan.
pub struct Unplanned {
    pub domain: DomainId,
    pub error: Error,
}

impl Unplanned {
    /// For a failure before there is a connection, and so a URL.
    pub fn unconnected(name: Option<&str>, error: Error) -> Box<Self> {
        Box::new(Self {
            domain: DomainId {
                name: name.map(str::to_owned),
                url: None,
            },
            error,
        })
    }
}

/// What came of planning one domain.
pub type Planned = Result<Plan, Box<Unplanned>>;
