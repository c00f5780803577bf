//! Edits a manifest's text until it matches a live schema. Pure, like `plan`.

mod document;
mod literal;
mod position;
mod property;
mod splice;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;

use self::document::PathStep;
use self::literal::Literal;
use self::splice::TextEditor;
use crate::attribute::{
    Attribute, AttributeName, DomainId, LiveAttribute, Property, PropertyValue, Schema,
    is_valid_name,
};
use crate::input::Source;
use crate::manifest::{self, Desired, Manifest, Variables};
use crate::plan::{Action, Change, Plan, strict_differences};
use crate::{Error, Result};

const ATTRIBUTES: PathStep = PathStep::Key("attributes");

/// Why something is left for a person to edit.
#[derive(Clone)]
pub enum Reason {
    Variable,
    Anchor,
    OtherDomains,
    PendingMove,
    Unnameable,
    Invalid(String),
    Unsafe,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Variable => "the value comes from a variable",
            Self::Anchor => "it is shared through an anchor",
            Self::OtherDomains => "other domains share its entry",
            Self::PendingMove => {
                "the manifest renames or discards it, and that has not been applied"
            }
            Self::Unnameable => "no manifest can declare that name, so list it under `ignore`",
            Self::Invalid(message) => return write!(f, "the manifest would be invalid: {message}"),
            Self::Unsafe => "it can't be edited without changing something else",
        })
    }
}

/// An attribute that still differs.
pub struct Leftover {
    pub name: String,
    pub reason: Reason,
    /// What the manifest should have for it.
    pub yaml: Vec<String>,
}

/// The edited manifest, and the attributes that a person still has to edit.
pub struct Pulled {
    pub text: String,
    pub leftovers: Vec<Leftover>,
}

/// The inputs of a pull: a manifest, and the live schema that one of its domains is to match.
pub struct Pull<'a> {
    pub source: &'a Source,
    pub domain: Option<&'a str>,
    pub variables: &'a Variables,
    pub live: &'a Schema,
}

/// The manifest before or after some edits, parsed and resolved.
struct Revision {
    manifest: Manifest,
    desired: Desired,
    /// What the other domains are asked for.
    elsewhere: Vec<Vec<Option<Attribute>>>,
}

/// Why each attribute could not be edited.
type Reasons = BTreeMap<AttributeName, Reason>;

impl Pull<'_> {
    pub fn run(&self) -> Result<Pulled> {
        let before = self.read(&self.source.text)?;
        let changes = self.drift(&before.desired);
        if let Some(change) = changes.iter().find(|change| change.is_resumed()) {
            return Err(Error::refused(format!(
                "a migration of {} is unfinished, so the domain has no definition to pull",
                change.old_name()
            ))
            .help("finish it with `idschema apply`, and pull then"));
        }
        let mut reasons = Reasons::new();
        let text = self.edit_all(&changes, &mut reasons);
        let after = self.read(&text)?;
        let leftover = |change: &Change| Leftover {
            name: change.old_name().to_owned(),
            reason: reasons
                .get(&change.attribute)
                .cloned()
                .unwrap_or(Reason::Unsafe),
            yaml: self.to_paste(change, &after),
        };
        Ok(Pulled {
            leftovers: self.drift(&after.desired).iter().map(leftover).collect(),
            text,
        })
    }

    /// Tries the edits together first, because some are valid only that way, as when two attributes
    /// swap a label. If that fails, it keeps each edit that is valid by itself.
    fn edit_all(&self, changes: &[Change], reasons: &mut Reasons) -> String {
        if let Ok(text) = self.edited(&self.source.text, changes, reasons) {
            return text;
        }
        let mut text = self.source.text.clone();
        for change in changes {
            match self.edited(&text, std::slice::from_ref(change), reasons) {
                Ok(edited) => text = edited,
                Err(reason) => {
                    reasons.insert(change.attribute.clone(), reason);
                }
            }
        }
        text
    }

    fn read(&self, text: &str) -> Result<Revision> {
        let manifest = Manifest::parse(Source {
            name: self.source.name.clone(),
            text: text.to_owned(),
        })?;
        let others = manifest.domains().filter(|name| Some(*name) != self.domain);
        let elsewhere = others
            .map(|name| manifest.entries(Some(name), self.variables))
            .collect();
        Ok(Revision {
            desired: manifest.desired(self.domain, self.variables)?,
            elsewhere,
            manifest,
        })
    }

    fn drift(&self, desired: &Desired) -> Vec<Change> {
        let mut plan = Plan::unjudged(DomainId::default(), desired.clone(), self.live.clone());
        plan.count_unstated_as_changes();
        plan.changes
    }

    /// Makes each edit that it can, notes in `reasons` why it can't make the rest, and checks the result.
    fn edited(
        &self,
        text: &str,
        changes: &[Change],
        reasons: &mut Reasons,
    ) -> Result<String, Reason> {
        let before = self.read(text).map_err(|_| Reason::Unsafe)?;
        let entries = before.manifest.entries(self.domain, self.variables);
        let mut editor = TextEditor::new(text.to_owned()).ok_or(Reason::Unsafe)?;
        let index_of = |change: &Change| {
            entries.iter().position(|entry| {
                entry
                    .as_ref()
                    .is_some_and(|entry| entry.name == change.attribute)
            })
        };
        // Entries are deleted last, and from the bottom up, so that no index shifts while it is needed.
        let mut ordered: Vec<(Option<usize>, &Change)> = changes
            .iter()
            .map(|change| (index_of(change), change))
            .collect();
        ordered.sort_by_key(|(index, change)| match change.action() {
            // What a plan would add to the domain, a pull deletes from the manifest.
            Action::Add => index.map(std::cmp::Reverse),
            _ => None,
        });
        for (index, change) in ordered {
            let declared = index.and_then(|index| Some((index, entries[index].as_ref()?)));
            let is_shared = |index: usize| {
                before
                    .elsewhere
                    .iter()
                    .any(|entries| entries[index].is_some())
            };
            let outcome = match (declared, self.live.get(change.attribute())) {
                _ if change.renamed_from().is_some() || change.discards_values() => {
                    Err(Reason::PendingMove)
                }
                (Some((index, _)), _) if is_shared(index) => Err(Reason::OtherDomains),
                (Some((index, declared)), Some(live)) => update(&mut editor, index, declared, live),
                (Some((index, _)), None) => editor
                    .remove_item(&[ATTRIBUTES], index)
                    .ok_or(Reason::Anchor),
                (None, Some(live)) if is_valid_name(live.name()) => editor
                    .append_item(&[ATTRIBUTES], &self.new_entry(live, &before))
                    .ok_or(Reason::Anchor),
                (None, _) => Err(Reason::Unnameable),
            };
            if let Err(reason) = outcome {
                reasons.insert(change.attribute.clone(), reason);
            }
        }
        self.check(&before, &editor.text)?;
        Ok(editor.text)
    }

    /// Checks that the edits changed nothing for other domains, and that each property of this domain
    /// either is as it was or matches the live one.
    fn check(&self, before: &Revision, text: &str) -> Result<(), Reason> {
        let after = match self.read(text) {
            Ok(after) => after,
            Err(error) => {
                let first_error = error.findings.iter().find(|finding| finding.is_error());
                return Err(match first_error {
                    Some(finding) => Reason::Invalid(finding.message.clone()),
                    None => Reason::Unsafe,
                });
            }
        };
        let declared = |revision: &Revision| -> Vec<Vec<Attribute>> {
            revision
                .elsewhere
                .iter()
                .map(|entries| entries.iter().flatten().cloned().collect())
                .collect()
        };
        let is_no_worse = |now: &Attribute| {
            let earlier = before
                .desired
                .get(&now.name)
                .map(|declared| &declared.attribute);
            let Some(live) = self.live.get(&now.name) else {
                return earlier == Some(now);
            };
            let differences = strict_differences(now, live);
            differences.iter().all(|left| {
                earlier.is_none_or(|earlier| earlier.get(left.property) == now.get(left.property))
            })
        };
        let is_kept = |earlier: &Attribute| {
            after.desired.get(&earlier.name).is_some() || self.live.get(&earlier.name).is_none()
        };
        let is_sound = declared(before) == declared(&after)
            && after.desired.attributes().all(is_no_worse)
            && before.desired.attributes().all(is_kept);
        if is_sound {
            Ok(())
        } else {
            Err(Reason::Unsafe)
        }
    }

    fn new_entry(&self, live: &LiveAttribute, revision: &Revision) -> Literal {
        let has_domains = revision.manifest.domains().next().is_some();
        let only = if has_domains { self.domain } else { None };
        Literal::of_attribute(&manifest::exported(live), only)
    }

    fn to_paste(&self, change: &Change, revision: &Revision) -> Vec<String> {
        let Some(live) = self.live.get(change.old_name()) else {
            return vec![format!(
                "# delete {}, which the domain does not have",
                change.attribute()
            )];
        };
        let Some(declared) = revision.desired.get(live.name()) else {
            return Literal::List(vec![self.new_entry(live, revision)]).lines();
        };
        let mut lines = vec![format!("- name: {}", live.name())];
        for difference in strict_differences(&declared.attribute, live) {
            match live_value(difference.property, live) {
                Some(value) => lines.extend(
                    manifest::property_lines(difference.property, &value)
                        .iter()
                        .map(|line| format!("  {line}")),
                ),
                None => lines.push(format!("  # delete {}", difference.property)),
            }
        }
        lines
    }
}

/// `None` if the manifest matches by leaving the property out.
fn live_value(property: Property, live: &LiveAttribute) -> Option<PropertyValue> {
    live.effective(property)
        .filter(|value| property.spec().kind.allows(value))
}

/// Gives each property of an entry its live value. If one can't be edited, the others still are,
/// and the first reason is returned.
fn update(
    editor: &mut TextEditor,
    index: usize,
    declared: &Attribute,
    live: &LiveAttribute,
) -> Result<(), Reason> {
    let mut outcome = Ok(());
    for property in strict_differences(declared, live)
        .iter()
        .map(|difference| difference.property)
    {
        let text = editor.text.clone();
        let wanted = live_value(property, live);
        let edit = property::set(
            editor,
            &[ATTRIBUTES, PathStep::Index(index)],
            property.name(),
            declared.get(property),
            wanted.as_ref(),
        );
        if edit.is_err() && editor.text != text {
            *editor = TextEditor::new(text).ok_or(Reason::Unsafe)?;
        }
        outcome = outcome.and(edit);
    }
    outcome
}
