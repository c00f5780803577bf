//! What a manifest asks of one domain, as a manifest with no domains, variables or anchors.

use super::desired::{Declared, Desired};
use super::export::scalar;
use super::moves::{KEEP_OLD, ON_CONFLICT, RENAMED_FROM, RENAMED_VALUES};
use super::patterns::Pattern;
use super::yaml_text;

/// YAML wants a `?` before a longer key.
const LONGEST_PLAIN_KEY: usize = 1000;

/// States all that the original states and nothing else, so that the two plan alike.
pub fn flattened(desired: &Desired) -> String {
    let mut sections = Vec::new();
    if !desired.prunes {
        sections.push("prune: false\n".to_owned());
    }
    let entries: Vec<String> = desired.declared.values().map(entry).collect();
    if entries.is_empty() {
        sections.push("attributes: []\n".to_owned());
    } else {
        sections.push(format!("attributes:\n{}", entries.join("\n")));
    }
    sections.push(list("", "ignore", desired.ignore.iter()));
    sections.push(list("", "protect", desired.protect.iter()));
    sections.push(list("", "migrate", desired.migrate.iter()));
    sections.push(list("", "repoint", desired.repoint.iter()));
    sections.push(list("", "discard", desired.discard.iter()));
    let mut allowed = String::new();
    for (code, patterns) in &desired.allow {
        allowed += &list("  ", code.name(), patterns.iter());
    }
    if !allowed.is_empty() {
        sections.push(format!("allow:\n{allowed}"));
    }
    sections.retain(|section| !section.is_empty());
    sections.join("\n")
}

fn entry(declared: &Declared) -> String {
    let Declared {
        attribute, moves, ..
    } = declared;
    let mut text = format!("  - name: {}\n", scalar(&attribute.name));
    match &moves.renamed_from[..] {
        [old] => text += &format!("    {RENAMED_FROM}: {}\n", scalar(&old.text)),
        several => text += &list("    ", RENAMED_FROM, several.iter()),
    }
    if moves.keeps_old {
        text += &format!("    {KEEP_OLD}: true\n");
    }
    if let Some(choice) = moves.on_conflict {
        text += &format!("    {ON_CONFLICT}: {}\n", choice.name());
    }
    for (&property, value) in &attribute.properties {
        for line in yaml_text::lines_in_order(property, value.clone(), scalar) {
            text += &format!("    {line}\n");
        }
    }
    if !moves.renamed_values.is_empty() {
        text += &format!("    {RENAMED_VALUES}:\n");
    }
    for (old, new) in &moves.renamed_values {
        let old = scalar(old);
        let new = scalar(new);
        if old.len() > LONGEST_PLAIN_KEY {
            text += &format!("      ? {old}\n      : {new}\n");
        } else {
            text += &format!("      {old}: {new}\n");
        }
    }
    text
}

/// Empty if there is nothing to list.
fn list<'a>(margin: &str, key: &str, patterns: impl Iterator<Item = &'a Pattern>) -> String {
    let mut items = String::new();
    for pattern in patterns {
        items += &format!("{margin}  - {}\n", scalar(&pattern.text));
    }
    if items.is_empty() {
        return items;
    }
    format!("{margin}{key}:\n{items}")
}
