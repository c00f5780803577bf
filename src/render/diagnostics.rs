//! Errors, and findings with their source line, for a terminal.

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

use super::Width;
use super::style::{self, HELP, STRONG, paint};
use crate::Error;
use crate::finding::{Finding, Location, Severity, Span};
use crate::text::inert;

/// How much of a long line to show on each side of the start of a span.
const WINDOW: usize = 100;

pub fn error(error: &Error, width: Width) -> String {
    let mut text = findings(&error.findings, width);
    // One finding says it all, and several get a count.
    if error.findings.len() == 1 {
        return text.trim_end().to_owned() + "\n";
    }
    let label = if error.is_refusal() {
        "refused"
    } else {
        "error"
    };
    let headline = format!(
        "{}: {}\n",
        paint(style::of_severity(Severity::Error), label),
        paint(STRONG, &error.message)
    );
    text += &width.wrap(&headline, "    ");
    for note in &error.notes {
        text += &width.wrap(&format!("  {note}\n"), "    ");
    }
    if let Some(help) = &error.help {
        let line = format!("  {}: {}\n", paint(HELP, "help"), inert(help));
        text += &width.wrap(&line, "    ");
    }
    text
}

pub fn findings(findings: &[Finding], width: Width) -> String {
    findings
        .iter()
        .map(|found| finding(found, width) + "\n\n")
        .collect()
}

fn finding(finding: &Finding, width: Width) -> String {
    let level = match finding.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    // The renderer puts the level and the code before the title, and a margin before the help.
    let title = width
        .less(finding.code().len() + "warning[]: ".len())
        .wrap(&inert(&finding.message), "");
    let help = width
        .less("     = help: ".len())
        .wrap(&finding.full_help(), "");
    let group = Group::with_title(level.primary_title(title).id(finding.code()));
    let group = group.elements(finding.location.iter().flat_map(place));
    let text = Renderer::styled().render(&[group.element(Level::HELP.message(help))]);
    // A snippet that has no path gets an empty `:::` line, which reads like a command to CI.
    let is_wanted = |line: &&str| anstream::adapter::strip_str(line).to_string().trim() != ":::";
    text.lines()
        .filter(is_wanted)
        .collect::<Vec<_>>()
        .join("\n")
}

fn place(location: &Location) -> Vec<Element<'_>> {
    let path = inert(&location.file);
    let line = location.span.line as usize;
    let column = location.span.column as usize;
    let origin = Origin::path(path.clone()).line(line).char_column(column);
    let Some(source_line) = &location.source_line else {
        return vec![origin.into()];
    };
    let [before, marked, after] = window(source_line, location.span);
    let is_shifted = before.chars().count() + 1 != column;
    let range = before.len()..before.len() + marked.len();
    let snippet = Snippet::source(before + &marked + &after)
        .line_start(line)
        .annotation(AnnotationKind::Primary.span(range));
    // A snippet with a path works the column out from its own text.
    if is_shifted {
        vec![origin.into(), snippet.into()]
    } else {
        vec![snippet.path(path).into()]
    }
}

/// The inert text before, in and after a span. A minified file is one line of megabytes.
fn window(line: &str, span: Span) -> [String; 3] {
    let start = (span.column as usize).saturating_sub(1);
    let skipped = start.saturating_sub(WINDOW);
    let shown: String = line
        .chars()
        .skip(skipped)
        .take(start - skipped + WINDOW)
        .map(|character| if character == '\t' { ' ' } else { character })
        .collect();
    // An escape never reaches back, so the inert form of a tail is a tail of the inert whole.
    let whole = inert(&shown);
    let offset = |characters: usize| match shown.char_indices().nth(characters) {
        Some((at, _)) => whole.len() - inert(&shown[at..]).len(),
        None => whole.len(),
    };
    let from = offset(start - skipped);
    let to = offset(start - skipped + span.length as usize);
    [&whole[..from], &whole[from..to], &whole[to..]].map(str::to_owned)
}
