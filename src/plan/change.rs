//! What happens to one attribute.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::count::Count;
use super::migration_intent::{Keeping, Migration};
use super::reference::Reference;
use crate::attribute::{Attribute, AttributeName, OnConflict, Property, PropertyValue};
use crate::finding::{Code, Finding};

/// The kind of a change.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    /// Declared, and not live.
    Add,
    /// The service can make every difference in place.
    Update,
    /// It can't, so the attribute is removed and added again.
    Recreate,
    /// Live, and neither declared nor ignored.
    Remove,
}

impl Action {
    /// Whether it deletes the attribute, if only for a moment.
    pub fn is_destructive(self) -> bool {
        matches!(self, Self::Recreate | Self::Remove)
    }

    /// Whether it takes a new column.
    pub(crate) fn creates(self) -> bool {
        matches!(self, Self::Add | Self::Recreate)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Add => "add",
            Self::Update => "update",
            Self::Recreate => "recreate",
            Self::Remove => "remove",
        })
    }
}

/// One property that differs between the live and the desired side.
#[derive(Debug, Clone)]
pub struct Difference {
    pub property: Property,
    pub before: Option<PropertyValue>,
    pub after: Option<PropertyValue>,
    /// Why the service can't make it in place.
    pub forces_recreate: Option<String>,
}

impl Difference {
    /// Whether a value that was allowed may no longer be.
    pub(super) fn tightens(&self) -> bool {
        let number =
            |value: &Option<PropertyValue>| value.as_ref().and_then(PropertyValue::integer);
        match self.property {
            Property::MinLength => number(&self.after) > number(&self.before).or(Some(1)),
            Property::CanonicalValues => self.before.is_none(),
            Property::MinValue | Property::MaxValue => true,
            _ => false,
        }
    }
}

/// Findings, each with the index of its change and the property to point at.
pub type FindingsByChange = Vec<(usize, Option<Property>, Finding)>;

/// The add, update, recreate or remove of one attribute.
#[derive(Debug, Clone)]
pub struct Change {
    pub(crate) attribute: AttributeName,
    pub(crate) action: Action,
    pub(crate) differences: Vec<Difference>,
    /// The whole definition afterwards, with the properties that are left alone.
    pub(crate) target: Option<Attribute>,
    /// For a change that may cost users their values, once it has been asked.
    pub(crate) holders: Option<Count>,
    pub(crate) findings: Vec<Finding>,
    /// What refers to an attribute that is removed or recreated, as far as is known.
    pub(crate) references: Vec<Reference>,
    pub(crate) renamed_from: Option<AttributeName>,
    pub(crate) discards_values: bool,
    /// Present if users' values may be written, should there be any.
    pub(crate) migration: Option<Migration>,
}

impl Change {
    pub(crate) fn new(
        name: &str,
        action: Action,
        differences: Vec<Difference>,
        target: Option<Attribute>,
    ) -> Self {
        Self {
            attribute: name.into(),
            action,
            differences,
            target,
            holders: None,
            findings: Vec::new(),
            references: Vec::new(),
            renamed_from: None,
            discards_values: false,
            migration: None,
        }
    }

    /// The attribute's name, in its live spelling if it is live.
    pub fn attribute(&self) -> &str {
        &self.attribute
    }

    /// What happens to it.
    pub fn action(&self) -> Action {
        self.action
    }

    /// The old name, if this recreate is a rename.
    pub fn renamed_from(&self) -> Option<&str> {
        self.renamed_from.as_deref()
    }

    /// Whether this remove deletes users' values first.
    pub fn discards_values(&self) -> bool {
        self.discards_values
    }

    /// Whether it moves or deletes users' values.
    pub fn writes_users(&self) -> bool {
        self.migration.as_ref().is_some_and(|migration| {
            // These need a record, or their claims, even if nobody holds a value.
            let has_more_to_do = migration
                .keeping
                .is_some_and(|keeping| keeping != Keeping::GoesOn)
                || (migration.repoints && self.renamed_from.is_some())
                || (migration.keeps_old() && self.has_claims_to_follow());
            migration.is_resumed || has_more_to_do || self.holders != Some(Count::Exactly(0))
        })
    }

    /// Whether users hold old names of values, in an attribute that has the new ones already.
    pub(crate) fn rewrites_in_place(&self) -> bool {
        self.action == Action::Update && self.migration.is_some() && self.keeping().is_none()
    }

    /// Whether its writes to the schema are a migration's, and not among the plan's requests.
    pub(crate) fn is_migrated(&self) -> bool {
        self.writes_users() && !self.rewrites_in_place()
    }

    /// The name under which its values are now.
    pub(crate) fn old_name(&self) -> &str {
        self.renamed_from().unwrap_or(&self.attribute)
    }

    /// The attribute's own name first, and then the names that it had before.
    pub(crate) fn names(&self) -> impl Iterator<Item = &AttributeName> {
        let earlier = self
            .migration
            .iter()
            .flat_map(|migration| &migration.old_names);
        [&self.attribute].into_iter().chain(earlier)
    }

    pub(crate) fn keeping(&self) -> Option<Keeping> {
        self.migration.as_ref()?.keeping
    }

    pub(crate) fn keeps_old(&self) -> bool {
        self.migration.as_ref().is_some_and(Migration::keeps_old)
    }

    /// Whether it copies what has changed under a kept name. No read of the schema shows that done.
    pub(crate) fn catches_up(&self) -> bool {
        self.keeping() == Some(Keeping::GoesOn) && self.writes_users()
    }

    /// How many users hold a value. A kept rename counts only those whom it has to write.
    pub(crate) fn users_with_value(&self) -> Option<&Count> {
        let holders = self.holders.as_ref()?;
        match self.keeping() {
            Some(Keeping::GoesOn) => None,
            Some(Keeping::Ends) if *holders == Count::Exactly(0) => None,
            _ => Some(holders),
        }
    }

    pub(crate) fn has_claims_to_follow(&self) -> bool {
        self.findings
            .iter()
            .any(|finding| finding.code == Code::ClaimsFollow)
    }

    pub(crate) fn repoints(&self) -> bool {
        self.target.is_some()
            && self
                .migration
                .as_ref()
                .is_some_and(|migration| migration.repoints)
    }

    /// Whether it takes up an unfinished migration. The end of a kept rename is judged as a new one.
    pub(crate) fn is_resumed(&self) -> bool {
        self.keeping() != Some(Keeping::Ends)
            && self
                .migration
                .as_ref()
                .is_some_and(|migration| migration.is_resumed)
    }

    pub(crate) fn rolls_back(&self) -> bool {
        self.migration
            .as_ref()
            .is_some_and(|migration| migration.rolls_back)
    }

    /// How often each user with a value is written. A move copies each value and then clears it,
    /// and values that keep their name make two moves.
    pub(crate) fn writes_to_each_holder(&self) -> u64 {
        match &self.target {
            Some(target) if self.action == Action::Recreate => {
                if self.renamed_from.is_some() && !target.is(Property::Required) {
                    2
                } else {
                    4
                }
            }
            _ => 1,
        }
    }

    /// The least time that its writes take.
    pub(crate) fn migration_seconds(&self) -> Option<u64> {
        let writes = self
            .holders
            .as_ref()?
            .number()?
            .saturating_mul(self.writes_to_each_holder());
        Some(self.migration.as_ref()?.pace.least_seconds(writes))
    }

    /// How long it takes to write each holder that often.
    pub(crate) fn time_for(&self, passes: u64) -> Option<String> {
        let writes = self.holders.as_ref()?.number()?.saturating_mul(passes);
        Some(self.migration.as_ref()?.pace.in_words(writes))
    }

    /// Whether it is a rename or a recreate that keeps the values.
    pub(crate) fn moves_values(&self) -> bool {
        self.writes_users() && self.target.is_some()
    }

    /// Why it is blocked, and what else a reviewer should know.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Whether the service would refuse it, or `protect` forbids it.
    pub fn is_blocked(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }

    /// Whether it turns `idcsValuePersisted` off in place, which may erase what users hold.
    pub(crate) fn stops_storing(&self) -> bool {
        self.action == Action::Update
            && self.difference(Property::ValuePersisted).is_some()
            && self
                .target
                .as_ref()
                .is_some_and(|target| !target.stores_values())
    }

    /// Whether a rename that keeps its old name may still cost the new one a value.
    fn may_replace_values(&self) -> bool {
        let keeps_old_value = self
            .migration
            .as_ref()
            .is_some_and(|migration| migration.on_conflict == Some(OnConflict::KeepOld));
        self.keeping() == Some(Keeping::BeginsBesideLive)
            || (self.keeps_old()
                && keeps_old_value
                && self.action == Action::Update
                && self.writes_users())
    }

    /// Whether it stops storing values, and users may hold some.
    pub(super) fn may_stop_storing_values(&self) -> bool {
        self.stops_storing() && self.holders != Some(Count::Exactly(0))
    }

    /// Whether it needs a flag that allows it.
    pub(crate) fn is_destructive(&self) -> bool {
        self.action.is_destructive()
            || self.rewrites_in_place()
            || self.may_replace_values()
            || self.may_stop_storing_values()
    }

    pub(crate) fn difference(&self, property: Property) -> Option<&Difference> {
        self.differences
            .iter()
            .find(|difference| difference.property == property)
    }

    /// The property to point at in the manifest.
    pub(crate) fn leading_property(&self) -> Option<Property> {
        let forcing = self
            .differences
            .iter()
            .find(|difference| difference.forces_recreate.is_some());
        match forcing {
            Some(difference) => Some(difference.property),
            None if self.action == Action::Update => Some(self.differences.first()?.property),
            None => None,
        }
    }

    /// Adds a finding, and keeps the gravest first.
    pub(super) fn report(&mut self, finding: Finding) {
        let position = self
            .findings
            .partition_point(|other| other.severity <= finding.severity);
        self.findings.insert(position, finding);
    }
}

/// Puts changes in a plan's order: by action, and then by name.
pub fn sort_changes(changes: &mut [Change]) {
    changes.sort_by_cached_key(|change| (change.action, change.attribute.clone()));
}
