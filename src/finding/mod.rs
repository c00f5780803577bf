//! An error, warning or note: its code, message, help and position.

mod code;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use code::Code;

use crate::text::inert;

/// How much a finding matters.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The manifest is invalid, or the change is blocked.
    Error,
    /// Allowed, but worth a second look.
    Warning,
    /// For information.
    Note,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        })
    }
}

/// A stretch of one line. Lines and columns count from 1, and columns count characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

impl Span {
    pub const START: Self = Self::at(1, 1);

    pub const fn at(line: u32, column: u32) -> Self {
        Self {
            line,
            column,
            length: 1,
        }
    }
}

/// A place in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Location {
    pub file: Arc<str>,
    pub span: Span,
    /// The line to show. It is absent where it might hold a secret.
    pub source_line: Option<Arc<str>>,
}

impl Location {
    pub fn new(file: impl Into<Arc<str>>, span: Span) -> Self {
        Self {
            file: file.into(),
            span,
            source_line: None,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}:{}:{}",
            inert(&self.file),
            self.span.line,
            self.span.column
        )
    }
}

/// A command that helps to get past a finding. `render::commands` spells it out with the run's flags.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Remedy {
    /// Apply with `--allow-destroy`.
    Apply,
    Clear {
        attribute: String,
    },
    Restore {
        attribute: String,
    },
    ListMisfits {
        attribute: String,
    },
}

/// Something that idschema has to say about a file or a change.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    pub(crate) code: Code,
    pub(crate) severity: Severity,
    pub(crate) message: String,
    pub(crate) help: String,
    /// The steps that carry out the help. They are spelt out as `commands` before it is shown.
    pub(crate) remedies: Vec<Remedy>,
    pub(crate) commands: Vec<String>,
    pub(crate) location: Option<Location>,
}

impl Finding {
    pub(crate) fn new(code: Code, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            code,
            severity: code.severity(),
            message: message.into(),
            help: help.into(),
            remedies: Vec::new(),
            commands: Vec::new(),
            location: None,
        }
    }

    pub(crate) fn at(self, location: impl Into<Option<Location>>) -> Self {
        Self {
            location: location.into(),
            ..self
        }
    }

    pub(crate) fn with_severity(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub(crate) fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The help, then each command on a line of its own.
    pub(crate) fn full_help(&self) -> String {
        let commands = self
            .commands
            .iter()
            .map(|command| format!("\n    {}", inert(command)));
        commands.fold(inert(&self.help).into_owned(), |help, command| {
            help + &command
        })
    }

    /// The stable code, such as `holds-user-data`.
    pub fn code(&self) -> &'static str {
        self.code.name()
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What was found.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}[{}]: {}",
            self.severity,
            self.code(),
            inert(&self.message)
        )?;
        self.location
            .iter()
            .try_for_each(|location| write!(f, " (at {location})"))
    }
}
