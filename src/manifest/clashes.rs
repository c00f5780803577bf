//! The rules that reach across the attributes of one domain.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use super::desired::{Declared, Desired};
use super::patterns::{Pattern, Patterns};
use super::report::FileReport;
use crate::attribute::{AttributeName, Property};
use crate::finding::{Code, Finding, Severity, Span};
use crate::text::excerpt;

/// Keys the attributes by name, and reports what they can't have in common.
pub fn index(
    attributes: Vec<Declared>,
    ignore: &Patterns,
    report: &mut FileReport,
) -> BTreeMap<AttributeName, Declared> {
    check_labels(&attributes, report);
    let mut by_name: BTreeMap<AttributeName, Declared> = BTreeMap::new();
    for declared in attributes {
        let name = &declared.attribute.name;
        if ignore.matches(name) {
            report.add(
                Code::DeclaredAndIgnored,
                declared.span,
                format!("{} is declared, and also matches `ignore`", excerpt(name)),
                "delete the declaration, or narrow the pattern",
            );
        }
        if !declared.attribute.is_string() {
            let finding = Finding::new(
                Code::NotAString,
                format!(
                    "{} is not a string, and the service adds only strings",
                    excerpt(name)
                ),
                "this is fine for an attribute that is already live; for a new one, use `type: string`",
            );
            report.push(
                declared.span_of(Property::Type),
                finding.with_severity(Severity::Warning),
            );
        }
        match by_name.get(name) {
            Some(first) => {
                let message = format!(
                    "{} is already declared on line {}, as {}",
                    excerpt(name),
                    first.span.line,
                    excerpt(&first.attribute.name)
                );
                report.add(
                    Code::DuplicateName,
                    declared.span,
                    message,
                    "rename or delete one; letter case does not tell names apart",
                );
            }
            None => {
                by_name.insert(name.clone(), declared);
            }
        }
    }
    by_name
}

fn check_labels(attributes: &[Declared], report: &mut FileReport) {
    let mut exact = HashMap::new();
    let mut folded = HashMap::new();
    for declared in attributes {
        for (property, label) in declared.attribute.labels() {
            let twin = exact.insert((property, label), declared);
            let near_twin = folded.insert((property, label.to_lowercase()), declared);
            let Some(other) = twin.or(near_twin) else {
                continue;
            };
            let (severity, caveat) = if twin.is_some() {
                (Severity::Error, "")
            } else {
                (Severity::Warning, ", letter case aside")
            };
            let message = format!(
                "the {} {} is already used by {} on line {}{caveat}",
                property.label_noun(),
                excerpt(label),
                excerpt(&other.attribute.name),
                other.span_of(property).line,
            );
            let finding = Finding::new(
                Code::DuplicateLabel,
                message,
                format!("change one; {property} must be unique in the schema"),
            );
            report.push(declared.span_of(property), finding.with_severity(severity));
        }
    }
}

/// What the manifest says will become of an old name.
#[derive(Clone, Copy, PartialEq)]
enum Fate<'a> {
    /// The new name is compared in its exact spelling.
    RenamedTo(&'a str),
    Discarded,
}

impl fmt::Display for Fate<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RenamedTo(name) => write!(f, "renamed to {name}"),
            Self::Discarded => f.write_str("discarded"),
        }
    }
}

/// Checks that each name in `renamedFrom` or `discard` has one fate, and is not declared or ignored.
pub fn check_old_names(desired: &Desired, report: &mut FileReport) {
    let renames = desired.declared.values().flat_map(|declared| {
        declared
            .moves
            .renamed_from
            .iter()
            .map(|old| (old, Fate::RenamedTo(&declared.attribute.name)))
    });
    let discards = desired.discard.iter().map(|old| (old, Fate::Discarded));
    let mut fates: HashMap<AttributeName, (Fate, Span)> = HashMap::new();
    for (Pattern { text: name, span }, fate) in renames.chain(discards) {
        let earlier = fates
            .insert(name.as_str().into(), (fate, *span))
            .filter(|(earlier, _)| *earlier != fate);
        let (clash, help) = match (desired.get(name), earlier) {
            (Some(declared), _) if fate == Fate::RenamedTo(&declared.attribute.name) => (
                "letter case does not tell names apart".to_owned(),
                "to change only the letter case, rename it to another name first, and to the one that you want in the next apply",
            ),
            (Some(declared), _) => (
                format!("is also declared, on line {}", declared.span.line),
                "delete one of the two; a name can be used again in the apply after the one that frees it",
            ),
            _ if desired.ignore.matches(name) => (
                "also matches `ignore`".to_owned(),
                "delete it here, or narrow the pattern",
            ),
            (_, Some((earlier, span))) => (
                format!("is also {earlier}, on line {}", span.line),
                "its values can go to one place; delete one of the two",
            ),
            _ => continue,
        };
        report.add(
            Code::InvalidRename,
            *span,
            format!("{name} is {fate}, and {clash}"),
            help,
        );
    }
}
