//! A finding, as it is stored.

use serde::{Deserialize, Serialize};

use super::twin::Stored;
use crate::finding::{self, Code, Severity};
use crate::text::excerpt;

/// The stored form of [`finding::Finding`].
#[derive(Serialize, Deserialize)]
pub struct Finding {
    code: String,
    severity: Severity,
    message: String,
    help: String,
    commands: Vec<String>,
    location: Option<Location>,
}

/// The stored form of [`finding::Location`].
#[derive(Serialize, Deserialize)]
struct Location {
    file: String,
    #[serde(flatten)]
    span: Span,
}

impl Stored for Finding {
    type Live = finding::Finding;

    fn store(finding: &finding::Finding) -> Self {
        let location = |at: &finding::Location| Location {
            file: at.file.to_string(),
            span: at.span.into(),
        };
        Self {
            code: finding.code().to_owned(),
            severity: finding.severity,
            message: finding.message.clone(),
            help: finding.help.clone(),
            commands: finding.commands.clone(),
            location: finding.location.as_ref().map(location),
        }
    }

    fn load(self) -> Result<finding::Finding, String> {
        let code = Code::named(&self.code)
            .ok_or_else(|| format!("there is no code {}", excerpt(&self.code)))?;
        Ok(finding::Finding {
            severity: self.severity,
            commands: self.commands,
            location: self
                .location
                .map(|at| finding::Location::new(at.file, at.span.into())),
            ..finding::Finding::new(code, self.message, self.help)
        })
    }
}

/// The stored form of [`finding::Span`].
#[derive(Serialize, Deserialize)]
pub struct Span {
    line: u32,
    column: u32,
    length: u32,
}

impl From<finding::Span> for Span {
    fn from(span: finding::Span) -> Self {
        Self {
            line: span.line,
            column: span.column,
            length: span.length,
        }
    }
}

impl From<Span> for finding::Span {
    fn from(
        Span {
            line,
            column,
            length,
        }: Span,
    ) -> Self {
        Self {
            line,
            column,
            length,
        }
    }
}
