//! The edit of a file, as a unified diff.

use similar::group_diff_ops;
use similar::udiff::UnifiedHunkHeader;

use super::style::{ADDED, HELP, PLAIN, REMOVED, paint};
use crate::line_diff;

const CONTEXT: usize = 3;

pub fn unified(name: &str, before: &str, after: &str) -> String {
    let name = crate::text::inert(name);
    let mut diff = hunks(before, after);
    if !diff.is_empty() {
        diff.insert_str(0, &format!("--- {name}\n+++ {name}\n"));
    }
    diff.lines().map(painted).collect()
}

fn painted(line: &str) -> String {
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
    // Painting would escape the tabs.
    let parts: Vec<String> = line.split('\t').map(|part| paint(style, part)).collect();
    parts.join("\t") + "\n"
}

fn hunks(before: &str, after: &str) -> String {
    let [old, new] = [before, after].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let mut text = String::new();
    for hunk in group_diff_ops(line_diff::operations(&old, &new), CONTEXT) {
        text += &format!("{}\n", UnifiedHunkHeader::new(&hunk));
        for line in hunk
            .iter()
            .flat_map(|operation| operation.iter_changes(&old, &new))
        {
            text += &format!("{}{}", line.tag(), line.value());
            if !line.value().ends_with('\n') {
                text += "\n\\ No newline at end of file\n";
            }
        }
    }
    text
}
