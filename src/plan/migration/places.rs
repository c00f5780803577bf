//! The attributes of one migration, as a schema has them.

use std::collections::BTreeMap;

use super::Migration;
use super::changes::{allows_renamed_value, stating_fixed_properties};
use super::hold::{Hold, holds};
use crate::attribute::{
    Attribute, AttributeName, LiveAttribute, Omitted, Place, Property, PropertyValue, Role, Route,
    Schema,
};
use crate::plan::{Change, compare};
use crate::stored::record::Record;

/// What is to become of one attribute and its values.
#[derive(Debug, Clone)]
pub struct Job {
    pub name: AttributeName,
    /// `None` if the attribute is to go.
    pub target: Option<Attribute>,
    pub discards_values: bool,
    pub migration: Migration,
}

pub struct Places<'a> {
    pub job: &'a Job,
    /// The attribute of the job's name, if it can become the target in place.
    pub home: Option<&'a LiveAttribute>,
    /// Those that have to be emptied and removed.
    pub leaving: Vec<&'a LiveAttribute>,
    pub staying: Option<&'a LiveAttribute>,
    /// The latest first.
    pub holds: Vec<Hold<'a>>,
}

impl Change {
    pub(crate) fn job(&self) -> Option<Job> {
        // A new name that is live already is changed in place, and must lose what the manifest removes.
        let removed = self.differences.iter().filter(|difference| {
            difference.after.is_none() && difference.property.spec().omitted == Omitted::LeftAlone
        });
        let mut target = self.target.clone();
        if let Some(target) = &mut target {
            target
                .properties
                .extend(removed.map(|difference| (difference.property, PropertyValue::REMOVED)));
        }
        Some(Job {
            name: self.attribute.clone(),
            target,
            discards_values: self.discards_values,
            migration: self.migration.clone()?,
        })
    }
}

impl Job {
    pub fn places<'a>(&'a self, live: &'a Schema) -> Places<'a> {
        let Migration {
            old_names,
            staying_name,
            renamed_values,
            ..
        } = &self.migration;
        let can_become_target = |live: &&LiveAttribute| {
            self.target.as_ref().is_some_and(|target| {
                compare::differences(target, live)
                    .iter()
                    .all(|difference| difference.forces_recreate.is_none())
                    && !allows_renamed_value(live, renamed_values)
            })
        };
        let named = live.get(&self.name);
        let home = named.filter(can_become_target);
        let others = live
            .attributes()
            .filter(|live| old_names.contains(live.name()));
        let is_ours = |name: &AttributeName| *name == self.name || old_names.contains(name);
        let is_our_record = |hold: &Hold| {
            is_ours(hold.record.old.name())
                || (staying_name.is_some() && is_ours(&hold.record.new_name))
        };
        Places {
            job: self,
            home,
            leaving: named
                .filter(|_| home.is_none())
                .into_iter()
                .chain(others)
                .collect(),
            staying: staying_name.as_ref().and_then(|name| live.get(name)),
            holds: holds(live).into_iter().filter(is_our_record).collect(),
        }
    }

    /// The job that gives an attribute back the properties which a move has opened.
    pub fn closing(before: &LiveAttribute) -> Self {
        let target = Some(compare::ready_to_add(before.definition()));
        Self {
            name: before.name().to_owned(),
            target,
            discards_values: false,
            migration: Migration::default(),
        }
    }

    /// The job that closes this one's new name, which stays when `reverse` undoes it.
    pub fn closing_after(&self, reverse: &Self, staying: &LiveAttribute) -> Self {
        // It keeps the values that have moved into it, and so their permission.
        let permission = reverse.target.as_ref().and_then(Attribute::permission);
        let mut job = Self::closing(&staying.clone().with_permission(permission));
        // An earlier run may have opened it, and the record does not say how it was before.
        if let (true, Some(closed), Some(declared)) =
            (self.migration.is_resumed, &mut job.target, &self.target)
        {
            for property in [
                Property::Mutability,
                Property::Returned,
                Property::DefaultValue,
            ] {
                declared
                    .get(property)
                    .into_iter()
                    .for_each(|value| closed.set(property, Some(value.clone())));
            }
        }
        job
    }

    /// The job that undoes this one. `before` is the schema that was planned against.
    pub fn rolled_back(&self, live: &Schema, before: &Schema) -> Option<Self> {
        let places = self.places(live);
        let record = places.holds.last().map(|hold| &hold.record);
        let old = record
            .map(|record| &record.old)
            .or_else(|| self.places(before).leaving.first().copied())?;
        let permission = record.map_or(old.stated.permission(), Record::permission);
        let had_both_names = record.map_or(before.get(&self.name).is_some(), |record| {
            record.had_both_names
        });
        let mut old_names = [
            &self.migration.old_names[..],
            std::slice::from_ref(&self.name),
        ]
        .concat();
        old_names.retain(|name| name != old.name());
        let staying_name = old_names.pop_if(|name| had_both_names && *name == self.name);
        Some(Self {
            target: Some(stating_fixed_properties(compare::ready_to_add(
                old.definition().with_permission(permission),
            ))),
            migration: Migration {
                old_names,
                staying_name,
                is_resumed: true,
                ..Migration::default()
            },
            ..Self::closing(old)
        })
    }
}

fn place(live: &LiveAttribute, role: Role) -> Place {
    Place {
        attribute: live.definition(),
        role,
    }
}

impl Places<'_> {
    pub fn had_both_names(&self) -> bool {
        self.holds
            .last()
            .map_or(self.home.is_some(), |hold| hold.record.had_both_names)
    }

    /// From every other place into the attribute of the job's name.
    pub fn route_home(&self) -> Route {
        let leaving = self.leaving.iter().map(|live| place(live, Role::InUse));
        let holds = self
            .holds
            .iter()
            .map(|hold| place(hold.live, Role::Holding));
        let staying = self.staying.map(|live| place(live, Role::Staying));
        let records = self.holds.iter().map(|hold| &hold.record);
        Route {
            name: self.job.name.to_string(),
            sources: leaving.chain(holds).chain(staying).collect(),
            destination: self.home.map(|live| place(live, Role::InUse)),
            target: self
                .job
                .target
                .clone()
                .map(|target| self.as_judge_of_values(target)),
            renamed_values: self.renamed_values(),
            ignores_case: self
                .leaving
                .iter()
                .copied()
                .chain(self.holds.iter().map(|hold| &hold.record.old))
                .any(|live| live.stated.ignores_case()),
            on_conflict: self.job.migration.on_conflict,
            had_both_names: self.had_both_names(),
            added_names: records
                .filter(|record| !record.had_both_names)
                .map(|record| record.new_name.to_string())
                .collect(),
        }
    }

    /// Values that are on their way must go somewhere, so spaces around one get a try, read back
    /// like any value that might be altered, where a new plan would block.
    fn as_judge_of_values(&self, mut target: Attribute) -> Attribute {
        if self.job.migration.is_resumed {
            target
                .properties
                .entry(Property::Trim)
                .or_insert(PropertyValue::Flag(false));
        }
        target
    }

    /// The way home, less the places whose values can't be read before they are opened.
    pub fn readable_route(&self) -> Route {
        let mut route = self.route_home();
        route
            .sources
            .retain(|source| source.attribute.hides_values().is_none());
        route
            .destination
            .take_if(|home| home.attribute.hides_values().is_some());
        route
    }

    /// From the attributes that are leaving into the latest holding attribute.
    pub fn route_out(&self) -> Option<Route> {
        let mut route = self.route_home();
        route.sources.retain(|source| source.role == Role::InUse);
        Some(Route {
            destination: Some(place(self.holds.first()?.live, Role::Holding)),
            ..route
        })
    }

    /// The manifest's, and those of the records, in whichever direction leads into the target.
    fn renamed_values(&self) -> BTreeMap<String, String> {
        let mut renamed = BTreeMap::new();
        for (record, old, new) in self.recorded_renames() {
            if !self.allows(old) {
                renamed.insert(old.clone(), new.clone());
            } else if self.undoes(record, new) && !renamed.contains_key(old) {
                renamed.insert(new.clone(), old.clone());
            }
        }
        renamed.extend(self.job.migration.renamed_values.clone());
        renamed.retain(|_, new| self.allows(new));
        renamed
    }

    /// The old and new names of values that the target has no longer renamed, though some may be already.
    pub fn renames_that_stay(&self) -> impl Iterator<Item = (&String, &String)> {
        let has_begun = |old: &str| {
            self.leaving
                .iter()
                .chain(&self.home)
                .any(|live| !live.stated.allows_text(old))
        };
        self.recorded_renames()
            .filter(move |(record, old, new)| {
                self.allows(old) && self.allows(new) && has_begun(old) && !self.undoes(record, new)
            })
            .map(|(_, old, new)| (old, new))
    }

    /// The earliest first.
    fn recorded_renames(&self) -> impl Iterator<Item = (&Record, &String, &String)> {
        let records = self.holds.iter().rev().map(|hold| &hold.record);
        records.flat_map(|record| {
            record
                .renamed_values
                .iter()
                .map(move |(old, new)| (record, old, new))
        })
    }

    /// Whether `new` gets its old name back.
    fn undoes(&self, record: &Record, new: &str) -> bool {
        // Values that stay in place are not written. One that passes through a hold is.
        let stays_in_place = self
            .job
            .target
            .as_ref()
            .is_some_and(|target| target.canonical_form(new).is_some());
        match self.allows(new) {
            true => record.can_undo(new) && !stays_in_place,
            false => record.is_one_to_one(new),
        }
    }

    fn allows(&self, text: &str) -> bool {
        self.job
            .target
            .as_ref()
            .is_some_and(|target| target.allows_text(text))
    }
}
