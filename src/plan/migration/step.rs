//! The next step of a plan's migrations, from a read of the schema and the passes made so far.

use std::collections::BTreeSet;

use super::hold::Hold;
use super::permissions::working_permission;
use super::places::{Job, Places};
use crate::attribute::{
    Attribute, AttributeName, ColumnKind, ColumnUse, LiveAttribute, Mutability, Permission,
    Property, PropertyValue, Returned, Route, Schema,
};
use crate::plan::{Grants, Operation, compare, order};
use crate::stored::record::Record;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// Add the holding attribute, whose description is the record.
    Record,
    /// Open the attributes to the move, and add the new one.
    Prepare,
    /// Remove the old attribute.
    Remove,
    /// Set what would have hindered the move, and remove the holding attribute.
    Finish,
}

impl Stage {
    pub fn description(self) -> &'static str {
        match self {
            Self::Record => "adding a holding attribute",
            Self::Prepare => "getting the schema ready for the values",
            Self::Remove => "removing the old attribute",
            Self::Finish => "setting the final properties",
        }
    }
}

pub struct Edit {
    pub stage: Stage,
    pub operations: Vec<Operation>,
    /// The names of the jobs that it serves.
    pub jobs: Vec<String>,
}

pub enum MigrationStep {
    Edit(Edit),
    /// Set end-user permissions.
    Grant(Grants),
    Move(Vec<Route>),
    Done,
}

/// What this run knows, and the schema can't tell. A run that knows nothing reads the users again.
#[derive(Default)]
pub struct Passes {
    /// The names of the attributes whose values have all been moved or copied.
    pub emptied: BTreeSet<AttributeName>,
    /// The jobs whose last values can't be moved.
    pub stuck: BTreeSet<String>,
}

/// `suffix` and `nonce` are for a holding attribute, should one be added.
pub fn next_step(
    jobs: &[Job],
    live: &Schema,
    passes: &Passes,
    suffix: &str,
    nonce: &str,
) -> MigrationStep {
    let all: Vec<Places> = jobs.iter().map(|job| job.places(live)).collect();
    // Attributes that go for good come first, and free their columns.
    let (going, others): (Vec<&Places>, Vec<&Places>) =
        all.iter().partition(|places| places.job.target.is_none());
    let step = |jobs: &[&Places]| Planner { live, passes }.step(jobs, suffix, nonce);
    step(&going)
        .or_else(|| step(&others))
        .unwrap_or(MigrationStep::Done)
}

struct Planner<'a> {
    live: &'a Schema,
    passes: &'a Passes,
}

impl Planner<'_> {
    fn step(&self, all: &[&Places], suffix: &str, nonce: &str) -> Option<MigrationStep> {
        let mut moving: Vec<&Places> = all
            .iter()
            .copied()
            .filter(|places| !self.is_stuck(places))
            .collect();
        // A free column goes first to those that can't wait for their old attribute's.
        moving.sort_by_key(|places| places.extra_column().is_none());
        let mut columns = self.columns_with_room_for(&moving);
        let mut number = 0;
        let record = |places: &Places| {
            let record = self.missing_record(places)?;
            let kinds = Hold::column_kinds(&record.old);
            let kind = kinds
                .iter()
                .copied()
                .find(|kind| columns.take(*kind))
                .unwrap_or(kinds[0]);
            number += 1;
            Some(vec![Operation::add(Hold::definition(
                &format!("{suffix}{number}"),
                nonce,
                &record,
                kind,
            ))])
        };
        let mut columns = ColumnUse::of(self.live.attributes());
        edit(Stage::Record, &moving, record)
            .or_else(|| edit(Stage::Remove, &moving, |places| self.removal(places)))
            .or_else(|| {
                let with_values = moving.iter().filter(|places| self.route(places).is_some());
                grant(
                    with_values
                        .flat_map(|places| places.grants_for_the_move())
                        .collect(),
                )
            })
            .or_else(|| {
                edit(Stage::Prepare, &moving, |places| {
                    self.preparation(places, &mut columns)
                })
            })
            .or_else(|| {
                let routes: Vec<Route> = moving
                    .iter()
                    .filter_map(|places| self.route(places))
                    .collect();
                (!routes.is_empty()).then_some(MigrationStep::Move(routes))
            })
            .or_else(|| {
                // A permission loosens only once its attribute is closed, and the record goes after both.
                let grants: Grants = all
                    .iter()
                    .filter_map(|places| places.final_grant())
                    .collect();
                edit(Stage::Finish, all, |places| {
                    Some(self.finish(places, grants.is_empty()))
                })
                .or(grant(grants))
            })
    }

    fn is_stuck(&self, places: &Places) -> bool {
        self.passes.stuck.contains(places.job.name.as_str())
    }

    fn is_emptied(&self, attribute: &Attribute) -> bool {
        self.passes.emptied.contains(&attribute.name)
    }

    /// A holding attribute must not take the column that a new attribute needs.
    fn columns_with_room_for(&self, all: &[&Places]) -> ColumnUse {
        let mut columns = ColumnUse::of(self.live.attributes());
        all.iter()
            .filter_map(|places| places.extra_column())
            .for_each(|kind| _ = columns.take(kind));
        columns
    }

    fn missing_record(&self, places: &Places) -> Option<Record> {
        let (job, old) = (places.job, *places.leaving.first()?);
        let latest = places.holds.first();
        let will_do = latest.is_some_and(|hold| {
            hold.record.concerns(&job.name)
                && (places.home.is_some() || hold.can_take_values_of(old))
        });
        (job.target.is_some() && !will_do).then(|| Record {
            old: old.clone(),
            new_name: job.name.clone(),
            had_both_names: places.had_both_names(),
            new_permission: places.home.and_then(|home| home.stated.permission()),
            renamed_values: job.migration.renamed_values.clone(),
            merged_values: job.migration.merged_values.clone(),
            sequence: latest.map_or(1, |hold| hold.record.sequence.saturating_add(1)),
        })
    }

    /// `None` once nothing is left to move.
    fn route(&self, places: &Places) -> Option<Route> {
        let route = match (&places.job.target, places.home) {
            (None, _) if !places.job.discards_values => return None,
            (Some(_), None) => places.route_out()?,
            _ => places.route_home(),
        };
        route
            .sources
            .iter()
            .any(|source| !self.is_emptied(&source.attribute))
            .then_some(route)
    }

    fn preparation(&self, places: &Places, columns: &mut ColumnUse) -> Option<Vec<Operation>> {
        let mut operations = Vec::new();
        if self.route(places).is_some() {
            for live in places.leaving.iter().chain(&places.staying) {
                operations.extend(self.update(live, &open_to_moves(live.definition())));
            }
            if let Some((home, target)) = places.home.zip(places.job.target.clone()) {
                let mut working = open_to_moves(target);
                Property::LABELS
                    .iter()
                    .for_each(|label| working.set(*label, home.stated.get(*label).cloned()));
                operations.extend(self.update(home, &working));
            }
        }
        if let Some(target) = places
            .job
            .target
            .as_ref()
            .filter(|target| self.live.get(&target.name).is_none())
        {
            // With no column free, it waits for the old attribute's.
            let has_column = ColumnKind::chosen_for(target).is_none_or(|kind| columns.take(kind));
            if has_column || places.leaving.is_empty() {
                let mut added = self.with_free_labels(&open_to_moves(target.clone()), &[]);
                // Its permission can be set only once it exists. Until then, nobody may write it.
                if self.live.permissions.is_some()
                    && working_permission(target) != Permission::ReadWrite
                {
                    added.set_mutability(Mutability::ReadOnly);
                }
                operations.push(Operation::add(added));
            }
        }
        Some(operations)
    }

    fn removal(&self, places: &Places) -> Option<Vec<Operation>> {
        // Without consent to delete values, the service's own refusal is what guards them.
        let is_ready = |live: &&LiveAttribute| {
            self.is_emptied(&live.stated)
                || (places.job.target.is_none() && !places.job.discards_values)
        };
        if places.leaving.is_empty() || !places.leaving.iter().all(is_ready) {
            return None;
        }
        let mut operations: Vec<Operation> = places
            .leaving
            .iter()
            .map(|live| Operation::remove(live.name()))
            .collect();
        if let Some((home, target)) = places.home.zip(places.job.target.as_ref()) {
            let (mut labelled, free) = (
                home.definition(),
                self.with_free_labels(target, &places.leaving),
            );
            Property::LABELS
                .iter()
                .for_each(|label| labelled.set(*label, free.get(*label).cloned()));
            operations.extend(self.update(home, &labelled));
        }
        Some(operations)
    }

    fn finish(&self, places: &Places, removes_holds: bool) -> Vec<Operation> {
        let target = places
            .job
            .target
            .as_ref()
            .map(|target| self.with_free_labels(target, &[]));
        let mut operations = places
            .home
            .zip(target)
            .map(|(home, target)| self.update(home, &target))
            .unwrap_or_default();
        if removes_holds && !self.is_stuck(places) {
            operations.extend(
                places
                    .holds
                    .iter()
                    .map(|hold| Operation::remove(hold.live.name())),
            );
        }
        operations
    }

    fn update(&self, live: &LiveAttribute, wanted: &Attribute) -> Vec<Operation> {
        order::updates(&[(live, &compare::differences(wanted, live))], self.live)
    }

    /// Less each label that another attribute holds for now. It gets those when they are free.
    fn with_free_labels(&self, target: &Attribute, removed: &[&LiveAttribute]) -> Attribute {
        let others = self
            .live
            .attributes()
            .filter(|live| *live.name() != target.name && !removed.contains(live));
        let taken: Vec<(Property, &str)> = others.flat_map(|live| live.stated.labels()).collect();
        let mut free = target.clone();
        for (property, _) in target.labels().filter(|label| taken.contains(label)) {
            // One that is left alone would stay, and another attribute may be waiting for it.
            let has_one = self
                .live
                .get(&target.name)
                .is_some_and(|live| live.stated.get(property).is_some());
            let stand_in = PropertyValue::Text(format!(
                "idschema swap {}",
                target.name.to_ascii_lowercase()
            ));
            free.set(
                property,
                Some(stand_in).filter(|_| has_one && property == Property::DisplayName),
            );
        }
        free
    }
}

impl Places<'_> {
    /// The column that the new attribute needs beyond the one that the old gives up.
    pub(super) fn extra_column(&self) -> Option<ColumnKind> {
        let kind =
            ColumnKind::chosen_for(self.job.target.as_ref()?).filter(|_| self.home.is_none())?;
        self.leaving
            .iter()
            .all(|live| live.column_kind() != Some(kind))
            .then_some(kind)
    }
}

/// Writable and readable, and with no default that a read could take for a value.
fn open_to_moves(mut attribute: Attribute) -> Attribute {
    attribute.set_mutability(Mutability::ReadWrite);
    attribute.set(Property::DefaultValue, None);
    if attribute.returned() == Returned::Never {
        attribute.set_returned(Returned::Request);
    }
    attribute
}

fn grant(grants: Grants) -> Option<MigrationStep> {
    (!grants.is_empty()).then_some(MigrationStep::Grant(grants))
}

fn edit(
    stage: Stage,
    all: &[&Places],
    mut operations_for: impl FnMut(&Places) -> Option<Vec<Operation>>,
) -> Option<MigrationStep> {
    let mut edit = Edit {
        stage,
        operations: Vec::new(),
        jobs: Vec::new(),
    };
    for places in all {
        if let Some(operations) = operations_for(places).filter(|operations| !operations.is_empty())
        {
            edit.operations.extend(operations);
            edit.jobs.push(places.job.name.to_string());
        }
    }
    (!edit.jobs.is_empty()).then_some(MigrationStep::Edit(edit))
}
