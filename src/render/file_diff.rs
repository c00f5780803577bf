//! The edit of a file, as a unified diff.

use similar::TextDiff;

use super::style::{ADDED, HELP, PLAIN, REMOVED, paint};

pub fn unified(name: &str, before: &str, after: &str) -> String {
    let name = crate::text::inert(name);
    let diff = TextDiff::from_lines(before, after)
        .unified_diff()
        .header(&name, &name)
        .to_string();
    let shown = |line: &str| {
        let style = match line.chars().next() {
            Some('+') => ADDED,
            Some('-') => REMOVED,
            Some('@') => HELP,
            _ => PLAIN,
        };
        // A CI runner obeys a line that starts with these, however far it is indented.
        let line = if line.trim_start().starts_with("::") {
            line.replacen("::", "\\u003a:", 1)
        } else {
            line.to_owned()
        };
        line.split('\t')
            .map(|part| paint(style, part))
            .collect::<Vec<_>>()
            .join("\t")
            + "\n"
    };
    diff.lines().map(shown).collect()
}
