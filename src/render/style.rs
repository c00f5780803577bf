//! Colours. The stream that prints them drops them when they are not wanted.

use anstyle::{AnsiColor, Style};

use crate::finding::Severity;
use crate::plan::Action;
use crate::text::inert;

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();
pub const ADDED: Style = AnsiColor::Green.on_default();
pub const CHANGED: Style = AnsiColor::Yellow.on_default();
pub const REMOVED: Style = AnsiColor::Red.on_default();
pub const HELP: Style = AnsiColor::Cyan.on_default();

/// The text, made inert, in a style.
pub fn paint(style: Style, text: &str) -> String {
    format!("{style}{}{style:#}", inert(text))
}

pub fn of_action(action: Action) -> Style {
    match action {
        Action::Add => ADDED,
        Action::Update => CHANGED,
        Action::Recreate | Action::Remove => REMOVED,
    }
}

pub fn of_severity(severity: Severity) -> Style {
    match severity {
        Severity::Error => REMOVED.bold(),
        Severity::Warning => CHANGED.bold(),
        Severity::Note => HELP.bold(),
    }
}
