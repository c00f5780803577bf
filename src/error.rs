//! The one error type that leaves the library.

use std::fmt;

use crate::finding::Finding;
use crate::text::inert;

/// The result of anything that this crate does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something was not done, and what to do about it.
#[derive(Debug, Clone)]
pub struct Error {
    pub(crate) message: String,
    pub(crate) notes: Vec<Note>,
    pub(crate) help: Option<String>,
    pub(crate) findings: Vec<Finding>,
    refusal: bool,
}

/// A fact that is printed under an error's message, before its help.
#[derive(Debug, Clone)]
pub(crate) struct Note {
    text: String,
    /// Lines to paste, which stand under it.
    listing: Vec<String>,
}

/// Inert, but for its own line breaks.
impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "note: {}", inert(&self.text))?;
        self.listing
            .iter()
            .try_for_each(|line| write!(f, "\n      {}", inert(line)))
    }
}

impl Error {
    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            notes: Vec::new(),
            help: None,
            findings: Vec::new(),
            refusal: false,
        }
    }

    pub(crate) fn refused(message: impl Into<String>) -> Self {
        Self {
            refusal: true,
            ..Self::failed(message)
        }
    }

    pub(crate) fn note(self, note: impl Into<String>) -> Self {
        self.notes([note.into()])
    }

    pub(crate) fn notes(mut self, notes: impl IntoIterator<Item = String>) -> Self {
        self.notes.extend(notes.into_iter().map(|text| Note {
            text,
            listing: Vec::new(),
        }));
        self
    }

    pub(crate) fn listing(mut self, note: &str, listing: Vec<String>) -> Self {
        self.notes.push(Note {
            text: format!("{note}:"),
            listing,
        });
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// The message and the notes, on one line.
    pub(crate) fn summary(&self) -> String {
        let mut parts = vec![self.message.as_str()];
        parts.extend(self.notes.iter().map(|note| note.text.as_str()));
        parts.join("; ")
    }

    /// Whether a safety check said no before anything was written.
    pub fn is_refusal(&self) -> bool {
        self.refusal
    }

    /// The problems in a file, when those are the cause.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }
}

impl From<Vec<Finding>> for Error {
    fn from(findings: Vec<Finding>) -> Self {
        let errors = findings.iter().filter(|finding| finding.is_error()).count();
        let file = findings
            .iter()
            .find_map(|finding| finding.location.as_ref())
            .map_or("the input", |at| &at.file);
        let message = format!(
            "could not use {file}: {}",
            crate::text::count(errors as u64, "error")
        );
        Self {
            findings,
            ..Self::failed(message)
        }
    }
}

impl From<Finding> for Error {
    fn from(finding: Finding) -> Self {
        vec![finding].into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&inert(&self.message))?;
        for finding in &self.findings {
            write!(f, "\n  {finding}")?;
        }
        for note in &self.notes {
            write!(f, "\n  {note}")?;
        }
        self.help
            .iter()
            .try_for_each(|help| write!(f, "\n  help: {}", inert(help)))
    }
}

impl std::error::Error for Error {}
