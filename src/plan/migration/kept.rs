//! `keepOld`: a rename that stops before it clears anything, and keeps both names and its base.

use std::collections::BTreeMap;

use super::definitions::point_mappings_at_new_name;
use super::hold::holds;
use super::places::Places;
use crate::attribute::{Attribute, AttributeName, LiveAttribute, Property, PropertyValue, Schema};
use crate::finding::{Code, Finding};
use crate::manifest::{Declared, Desired, Pattern};
use crate::plan::change::{Action, Change};
use crate::plan::compare;
use crate::plan::count::Count;
use crate::plan::migration_intent::{Keeping, Migration};
use crate::text::excerpt;

/// What the new attribute is called while the old one has its display name.
pub fn interim_label(old: &Attribute) -> Option<String> {
    Some(format!("{} (new)", old.text(Property::DisplayName)?))
}

/// The wanted definition, less the labels that the old attribute holds.
fn beside(mut wanted: Attribute, old: &Attribute) -> Attribute {
    let taken: Vec<_> = old.labels().collect();
    let clashes: Vec<Property> = wanted
        .labels()
        .filter(|label| taken.contains(label))
        .map(|(property, _)| property)
        .collect();
    for property in clashes {
        let interim = if property == Property::DisplayName {
            interim_label(old)
        } else {
            None
        };
        wanted.set(property, interim.map(PropertyValue::Text));
    }
    wanted
}

/// Turns a rename into the add or the update of its new name.
pub fn keeping_old(
    rename: Change,
    declared: &Declared,
    old: &LiveAttribute,
    live: &Schema,
) -> Change {
    let (Some(mut migration), Some(target)) = (rename.migration, rename.target) else {
        unreachable!("a rename has a target and its consent");
    };
    let new = live.get(&rename.attribute);
    let is_kept = migration.keeping == Some(Keeping::Ends);
    migration.keeping = Some(match new {
        _ if is_kept => Keeping::GoesOn,
        Some(_) if !migration.is_resumed => Keeping::BeginsBesideLive,
        _ => Keeping::Begins,
    });
    let change = match new {
        None => {
            let mut addition = compare::addition(&beside(target, &old.stated));
            addition
                .differences
                .retain(|difference| difference.after != difference.property.implied());
            addition
        }
        Some(new) => {
            // From now on it is an attribute like any other, and inherits nothing more.
            let wanted = if is_kept {
                declared.attribute.clone()
            } else {
                target
            };
            let differences = compare::differences(&beside(wanted, &old.stated), new);
            let target = compare::applied(&differences, new);
            Change::new(new.name(), Action::Update, differences, Some(target))
        }
    };
    Change {
        migration: Some(migration),
        ..change
    }
}

impl Change {
    /// Whether it is a kept rename in which only a read of the users could show something to do.
    pub(crate) fn is_idle_rename(&self) -> bool {
        let is_at_rest = |migration: &Migration| {
            migration.keeping == Some(Keeping::GoesOn) && !migration.is_resumed
        };
        self.differences.is_empty()
            && !self.is_blocked()
            && !self.has_claims_to_follow()
            && self.migration.as_ref().is_some_and(is_at_rest)
    }
}

/// The old name, if the job is a rename that keeps it.
fn kept_name<'a>(places: &Places<'a>) -> Option<&'a AttributeName> {
    if !places.job.migration.keeps_old() {
        return None;
    }
    // A new name that needs a recreate is leaving too, which is blocked elsewhere.
    let name = places.leaving.first()?.name();
    (*name != places.job.name).then_some(name)
}

/// Blocks a rename whose old name can't be kept.
pub fn obstacle(places: &Places) -> Option<Finding> {
    let old = kept_name(places)?;
    let new = &places.job.name;
    let is_reversed = places
        .record()
        .is_some_and(|record| record.old.name() == new && record.new_name == *old);
    let (message, help) = if is_reversed {
        (
            format!("{old} can't be kept, since {new} is being renamed to it"),
            format!("to go back to {new}, leave `keepOld` out"),
        )
    } else if !places.is_undisturbed() {
        (
            format!("{old} can't be kept, since its rename has begun to remove values"),
            format!(
                "first finish that rename without `keepOld`, or roll it back by declaring {old} in place of {new}"
            ),
        )
    } else if places.home.is_none() && !places.could_be_direct() {
        (
            format!(
                "{new} can't be added beside {old}: it is required, or an unfinished migration has a stand-in"
            ),
            "leave `keepOld` out, or first roll that migration back".to_owned(),
        )
    } else {
        let hidden = places.job.target.as_ref()?.hides_values()?;
        (
            format!(
                "as desired, {}, and each later apply has to compare them with those in {old}",
                hidden.reason
            ),
            format!("declare {new} as readable, and hide its values when you delete `keepOld`"),
        )
    };
    Some(Finding::new(Code::CannotMigrate, message, help))
}

/// Blocks a second new name for a value, since the copies that have the first are not made again.
pub fn value_renamed_twice(places: &Places) -> Option<Finding> {
    let record = places.record().filter(|record| record.is_kept())?;
    for (old, first) in &record.renamed_values {
        let second = places.job.migration.renamed_values.get(old);
        if second.is_some_and(|second| second != first) {
            let (old, first) = (excerpt(old), excerpt(first));
            return Some(Finding::new(
                Code::CannotMigrate,
                format!("{old} has become {first} in {} already", record.new_name),
                format!(
                    "finish the rename with the `renamedValues` that it began with, and rename {first} in the apply after that"
                ),
            ));
        }
    }
    None
}

/// Tells a reviewer what is copied, and that the old name stays.
pub fn finding(places: &Places, users: &str, holders: &Count) -> Option<Finding> {
    if obstacle(places).is_some() {
        return None;
    }
    let old = kept_name(places)?;
    let new = &places.job.name;
    let migration = &places.job.migration;
    let mut message = match migration.keeping {
        Some(Keeping::GoesOn) if *holders == Count::Exactly(0) => return None,
        Some(Keeping::GoesOn) => {
            format!("what has changed in {old} is copied to {new}, for {users}")
        }
        _ => format!("the values of {users} are copied from {old} to {new}, and {old} stays"),
    };
    message.push_str(&format!(
        ". Later writes to {old} reach {new} with the next apply"
    ));
    if migration.repoints {
        message.push_str(", and tokens miss them until then");
    }
    let help = format!(
        "move applications to {new}, whose writes don't flow back; then delete `keepOld` to remove {old}"
    );
    Some(Finding::new(Code::OldNameKept, message, help))
}

/// The schema as a manifest would declare it, and the old name of each kept rename by the new.
pub fn without_kept_names(schema: Schema) -> (Schema, BTreeMap<AttributeName, AttributeName>) {
    let mut attributes: Vec<LiveAttribute> = schema.attributes().cloned().collect();
    let mut old_names = BTreeMap::new();
    for hold in holds(&schema)
        .into_iter()
        .filter(|hold| hold.record.is_kept())
    {
        let old = &hold.record.old;
        let new = &hold.record.new_name;
        attributes.retain(|live| live.name() != old.name() && live.name() != hold.live.name());
        for live in attributes.iter_mut().filter(|live| live.name() == new) {
            *live = with_labels_of(live.definition(), &old.stated).into();
        }
        old_names.insert(new.clone(), old.name().clone());
    }
    (schema.with_attributes(attributes), old_names)
}

/// The new attribute as it will be once the old one has gone, and has left it its labels.
fn with_labels_of(mut new: Attribute, old: &Attribute) -> Attribute {
    if new.text(Property::DisplayName) == interim_label(old).as_deref() {
        new.set(Property::DisplayName, None);
    }
    let before = new.clone();
    for property in Property::LABELS
        .into_iter()
        .filter(|property| before.get(*property).is_none())
    {
        new.set(property, old.get(property).cloned());
    }
    point_mappings_at_new_name(&mut new, &before, &old.name);
    new
}

/// For a plan against an earlier manifest, which has no record. Where a kept name is declared again
/// in place of its new name, the values move back as in a rename.
pub fn with_reverts_of_kept_renames(mut now: Desired, earlier: &Desired) -> Desired {
    for (new, kept) in &earlier.declared {
        if !kept.moves.keeps_old || now.heir_of(new).is_some() || now.ignore.matches(new) {
            continue;
        }
        let span = now.attributes_span;
        if let Some(old) = kept.moves.renamed_from.first()
            && let Some(declared) = now.declared.get_mut(&old.text.as_str().into())
        {
            let text = new.to_string();
            declared.moves.renamed_from.push(Pattern { text, span });
        }
    }
    now
}

/// For a plan against an earlier manifest. Where `keepOld` has gone, the values are still under the old name.
pub fn with_names_that_were_kept(schema: Schema, earlier: &Desired, now: &Desired) -> Schema {
    let mut attributes = Vec::new();
    for live in schema.attributes() {
        let kept = earlier
            .get(live.name())
            .filter(|declared| declared.moves.keeps_old);
        let is_finished = now
            .get(live.name())
            .is_some_and(|declared| !declared.moves.keeps_old);
        attributes.push(
            match kept.and_then(|declared| declared.moves.renamed_from.first()) {
                Some(old) if is_finished => Attribute {
                    name: old.text.as_str().into(),
                    ..live.stated.clone()
                }
                .into(),
                _ => live.clone(),
            },
        );
    }
    attributes.into_iter().collect()
}
