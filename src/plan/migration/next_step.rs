//! The next step of a plan's migrations, from a read of the schema and what the run has done.
//!
//! `rules.rs` keeps one user's value safe. This file keeps the order of the whole: copy every
//! value, note that in the record (the switch), clear the source, and only then drop it. The switch
//! waits for [`RunState::copied`] and the drop for [`RunState::emptied`]. A kill empties both sets,
//! so the next run reads the users again before it takes either step.

use std::collections::{BTreeMap, BTreeSet};

use super::columns::{Allocation, allocate};
use super::hold::Hold;
use super::job::Job;
use super::moves::Move;
use super::places::Places;
use super::schema_edits::{JobEnding, SchemaEditor};
use super::step::{Deletion, Granting, MigrationStep, SchemaEdit, Stage};
use crate::attribute::{Attribute, AttributeName, ColumnUse, LiveAttribute, Permission, Schema};
use crate::plan::operation::Operation;

/// What this run knows, and the schema can't tell. A run that knows nothing reads the users again.
#[derive(Default)]
pub struct RunState {
    /// The sources whose values have all been copied.
    pub copied: BTreeSet<AttributeName>,
    /// The attributes that have no value left to move or delete.
    pub emptied: BTreeSet<AttributeName>,
    /// The attributes whose permission a read may still show as that of an earlier one of their name.
    pub just_added: BTreeSet<AttributeName>,
    /// The attributes whose permission the service has refused to set.
    pub refused_grants: BTreeSet<AttributeName>,
    /// By job, the attribute that its claims were last pointed at.
    pub claims_read: BTreeMap<AttributeName, AttributeName>,
    /// The jobs that go no further.
    pub stopped: BTreeSet<AttributeName>,
}

impl RunState {
    /// Whether the record or this run says that every value of the move has been copied.
    fn is_copied(&self, next: &Move) -> bool {
        next.facts.is_switched || self.copied.contains(next.source.name())
    }

    fn may_have_values(&self, live: &LiveAttribute) -> bool {
        !self.emptied.contains(live.name())
    }

    /// The holding attributes, among these, that this run has not seen empty.
    fn not_emptied<'a, 'b: 'a>(
        &self,
        holds: impl Iterator<Item = &'a Hold<'b>>,
    ) -> Vec<&'b LiveAttribute> {
        holds
            .map(|hold| hold.live)
            .filter(|live| self.may_have_values(live))
            .collect()
    }

    fn has_stopped(&self, job: &Job) -> bool {
        self.stopped.contains(&job.name)
    }

    /// Whether the attribute's permission has to be set to be as strict as `wanted`.
    fn needs_grant(&self, live: &LiveAttribute, wanted: &Permission) -> bool {
        let Some(shown) = live.stated.permission() else {
            return false;
        };
        if self.just_added.contains(live.name()) {
            return *wanted != Permission::ReadWrite;
        }
        wanted.is_stricter_than(&shown)
    }
}

/// What one job needs next.
enum Work<'a> {
    /// Add the holding attributes for this old attribute.
    AddHolds(&'a LiveAttribute, Allocation),
    /// Add the attribute that the values end up in.
    AddHome(&'a Attribute),
    Move(Box<Move>),
    /// Delete every user's value in these attributes.
    Delete(Vec<&'a LiveAttribute>),
    /// Remove this attribute from the schema.
    Drop(&'a LiveAttribute),
    Finish,
}

/// The next step of these jobs. `nonce` is for a holding attribute, should one be added.
pub fn next_step(jobs: &[Job], live: &Schema, state: &RunState, nonce: &str) -> MigrationStep {
    let all: Vec<Places> = jobs.iter().map(|job| job.places(live)).collect();
    let allocations = allocate(&all, ColumnUse::of(live.attributes()));
    let mut removals = Vec::new();
    let mut under_way = Vec::new();
    let mut undisturbed = Vec::new();
    for (places, allocation) in all.iter().zip(allocations) {
        let work = (
            SchemaEditor { places, live },
            next_work(places, allocation, state),
        );
        if places.job.target.is_none() {
            removals.push(work);
        } else if places.is_undisturbed() {
            undisturbed.push(work);
        } else {
            under_way.push(work);
        }
    }
    // Attributes that go for good free their columns first. Values that are away wait for no others.
    for works in [removals, under_way, undisturbed] {
        let group = JobGroup { works, state };
        if let Some(step) = group.next_step(nonce) {
            return step;
        }
    }
    MigrationStep::Done
}

fn next_work<'a>(places: &'a Places, allocation: Allocation, state: &RunState) -> Work<'a> {
    let job = places.job;
    if state.has_stopped(job) {
        return Work::Finish;
    }
    let Some(target) = &job.target else {
        return next_work_of_removal(places, state);
    };
    let stand_ins = state.not_emptied(places.stand_ins());
    let bases = state.not_emptied(places.bases());
    let leaving = places.leaving.first().copied();
    // While the old attribute has every value, a stand-in that is not on their way holds only copies.
    if places.is_undisturbed() && places.home.is_some() && !stand_ins.is_empty() {
        if leaving.is_some() {
            return Work::Delete(stand_ins);
        }
        return Work::Delete([bases, stand_ins].concat());
    }
    if let Some(old) = leaving {
        if job.migration.keeps_old() && state.copied.contains(old.name()) {
            return Work::Finish;
        }
        if !state.may_have_values(old) {
            return Work::Drop(old);
        }
        if allocation.base.is_some() || allocation.stand_in.is_some() {
            return Work::AddHolds(old, allocation);
        }
        if allocation.is_direct {
            return Work::AddHome(target);
        }
    } else if places.home.is_none() {
        return Work::AddHome(target);
    }
    for next in places.moves() {
        if state.may_have_values(&next.source) {
            return Work::Move(Box::new(next));
        }
    }
    if bases.is_empty() {
        Work::Finish
    } else {
        Work::Delete(bases)
    }
}

/// What a job needs next whose attribute is to go for good.
fn next_work_of_removal<'a>(places: &'a Places, state: &RunState) -> Work<'a> {
    let mut to_empty = state.not_emptied(places.bases());
    // Without consent to delete values, the service's own refusal is what guards them.
    if places.job.discards_values {
        to_empty.extend(state.not_emptied(places.stand_ins()));
        let leaving = places.leaving.iter().copied();
        to_empty.extend(leaving.filter(|live| state.may_have_values(live)));
    }
    if !to_empty.is_empty() {
        return Work::Delete(to_empty);
    }
    match places.leaving.first() {
        Some(old) => Work::Drop(old),
        None => Work::Finish,
    }
}

/// Jobs that take their steps together, and so share each user's PATCH.
struct JobGroup<'a> {
    works: Vec<(SchemaEditor<'a>, Work<'a>)>,
    state: &'a RunState,
}

impl JobGroup<'_> {
    fn next_step(&self, nonce: &str) -> Option<MigrationStep> {
        self.repoint()
            .or_else(|| self.add_or_drop(nonce))
            .or_else(|| self.prepare())
            .or_else(|| self.tighten_permissions())
            .or_else(|| self.open())
            .or_else(|| self.write_users())
            .or_else(|| self.finish())
    }

    /// Claims go to an attribute once it has every value, and before any leaves the one that they read.
    fn repoint(&self) -> Option<MigrationStep> {
        for (SchemaEditor { places, .. }, work) in &self.works {
            let job = places.job;
            if !job.migration.repoints || job.target.is_none() {
                continue;
            }
            let claims_read = self.state.claims_read.get(&job.name);
            let repointing = if !self.state.has_stopped(job) {
                self.complete_attribute(places, work)
                    .map(|name| places.repointing(name))
            } else if claims_read.is_some() {
                places.repointing_back()
            } else {
                None
            };
            if let Some(repointing) = repointing
                && !repointing.from.is_empty()
                && claims_read != Some(&repointing.to)
            {
                return Some(MigrationStep::Repoint(repointing));
            }
        }
        None
    }

    /// The attribute that claims should read during this work. `None` leaves them as they are.
    fn complete_attribute<'a>(
        &self,
        places: &'a Places,
        work: &'a Work,
    ) -> Option<&'a AttributeName> {
        match work {
            Work::Move(next) if self.state.is_copied(next) => {
                Some(&next.destination.as_ref()?.name)
            }
            Work::Delete(_) | Work::Drop(_) | Work::Finish => {
                let stand_in = places.stand_ins().next().map(|hold| hold.live);
                places.home.or(stand_in).map(LiveAttribute::name)
            }
            Work::Move(_) | Work::AddHolds(..) | Work::AddHome(_) => None,
        }
    }

    /// Removes an old attribute, adds a new one, or adds the holding attributes.
    fn add_or_drop(&self, nonce: &str) -> Option<MigrationStep> {
        // Each has a PATCH of its own, so that one which is refused has changed nothing.
        for (editor, work) in &self.works {
            let (stage, operations) = match work {
                Work::Drop(old) => (Stage::Drop, vec![Operation::remove(old.name())]),
                Work::AddHome(target) => (Stage::Add, editor.add_home(target)),
                _ => continue,
            };
            let jobs = vec![editor.places.job.name.clone()];
            return Some(MigrationStep::Edit(SchemaEdit {
                stage,
                operations,
                jobs,
            }));
        }
        let mut number = 0;
        self.edit(Stage::Record, |editor, work| {
            let Work::AddHolds(old, allocation) = work else {
                return Vec::new();
            };
            number += 1;
            let suffix = format!("{}{number}", nonce.replace('-', ""));
            editor.add_holds(old, allocation, &suffix, nonce)
        })
    }

    /// Makes reads of users show the stored values, and brings the holding attributes up to date.
    fn prepare(&self) -> Option<MigrationStep> {
        self.edit(Stage::Prepare, |editor, work| {
            let mut operations = Vec::new();
            for live in attributes_in_use(editor.places, work) {
                operations.extend(editor.make_readable(live));
            }
            if let Work::Move(next) = work {
                for (index, hold) in editor.places.holds.iter().enumerate() {
                    if index == 0 || next.involves(hold.live.name()) {
                        operations.extend(editor.maintain(hold));
                    }
                }
            }
            operations
        })
    }

    /// The attributes that must be writable and readable for the work. The source of a move stays
    /// as it is until every value has been copied, if it can be read so.
    fn attributes_to_open<'a>(&self, places: &'a Places, work: &Work) -> Vec<&'a LiveAttribute> {
        let mut attributes = attributes_in_use(places, work);
        if let Work::Move(next) = work
            && !self.state.is_copied(next)
            && next.source.stated.hides_values().is_none()
        {
            attributes.retain(|live| live.name() != next.source.name());
        }
        attributes
    }

    fn tighten_permissions(&self) -> Option<MigrationStep> {
        let mut granting = Granting::default();

        for (SchemaEditor { places, .. }, work) in &self.works {
            for live in self.attributes_to_open(places, work) {
                let wanted = places.permission_to_open(live);
                if self.state.needs_grant(live, &wanted) {
                    granting.grants.push((live.name().clone(), wanted));
                    granting.needed_by.insert(places.job.name.clone());
                }
            }
            if !matches!(work, Work::Move(_)) {
                continue;
            }
            for hold in &places.holds {
                // Only a read from after the refusal is sure to show what it has by default.
                let was_refused = self.state.refused_grants.contains(hold.live.name());
                let wanted = places.permission_of_hold(hold);
                if !self.state.needs_grant(hold.live, &wanted)
                    || (was_refused && places.can_leave_holds_open())
                {
                    continue;
                }
                granting.grants.push((hold.live.name().clone(), wanted));
                if was_refused {
                    granting.needed_by.insert(places.job.name.clone());
                }
            }
        }
        granting.into_step()
    }

    /// Makes the attributes writable and readable, once their permissions keep end users out.
    fn open(&self) -> Option<MigrationStep> {
        let mut stage = Stage::Open;
        for (editor, work) in &self.works {
            let attributes = self.attributes_to_open(editor.places, work);
            if attributes
                .iter()
                .any(|live| live.stated.hides_values().is_some())
            {
                stage = Stage::Prepare;
            }
        }
        self.edit(stage, |editor, work| {
            let attributes = self.attributes_to_open(editor.places, work);
            attributes
                .into_iter()
                .flat_map(|live| editor.open(live))
                .collect()
        })
    }

    /// Copies, then switches, then clears: no source is cleared until the values of all the group's
    /// jobs have been copied, and their records say so.
    fn write_users(&self) -> Option<MigrationStep> {
        let mut to_copy = Vec::new();
        let mut to_clear = Vec::new();
        for (editor, work) in &self.works {
            match work {
                Work::Delete(attributes) => {
                    let job = editor.places.job.name.clone();
                    let attributes = attributes.iter().map(|live| live.definition()).collect();
                    return Some(MigrationStep::Delete(Deletion { job, attributes }));
                }
                Work::Move(next) if next.facts.is_switched => to_clear.push(*next.clone()),
                Work::Move(next) if !self.state.is_copied(next) => to_copy.push(*next.clone()),
                _ => {}
            }
        }
        if !to_copy.is_empty() {
            return Some(MigrationStep::Copy(to_copy));
        }
        let switch = self.edit(Stage::Switch, |editor, work| {
            let mut progress = editor.places.progress();
            if let Work::Move(next) = work
                && let Some(destination) = &next.destination
            {
                progress.switch(next.source.name(), &destination.name);
            }
            editor.note(progress)
        });
        if switch.is_some() || to_clear.is_empty() {
            return switch;
        }
        Some(MigrationStep::Clear(to_clear))
    }

    /// A permission loosens only once its attribute is closed, and the record goes after both.
    fn finish(&self) -> Option<MigrationStep> {
        let mut granting = Granting::default();
        for (SchemaEditor { places, .. }, _) in &self.works {
            if let Some(grant) = places.final_grant()
                && !self.state.has_stopped(places.job)
            {
                granting.grants.push(grant);
                granting.needed_by.insert(places.job.name.clone());
            }
        }
        let closing = self.edit(Stage::Finish, |editor, _| {
            if self.state.has_stopped(editor.places.job) {
                return editor.close(JobEnding::Stopped);
            }
            let mut operations = editor.close(JobEnding::Finished);
            if granting.grants.is_empty() {
                operations.extend(editor.end_record());
            }
            operations
        });
        closing.or(granting.into_step())
    }

    /// One PATCH with the operations of every job that has any.
    fn edit(
        &self,
        stage: Stage,
        mut operations_for: impl FnMut(SchemaEditor, &Work) -> Vec<Operation>,
    ) -> Option<MigrationStep> {
        let mut edit = SchemaEdit {
            stage,
            operations: Vec::new(),
            jobs: Vec::new(),
        };
        for (editor, work) in &self.works {
            let operations = operations_for(*editor, work);
            if !operations.is_empty() {
                edit.operations.extend(operations);
                edit.jobs.push(editor.places.job.name.clone());
            }
        }
        if edit.jobs.is_empty() {
            return None;
        }
        Some(MigrationStep::Edit(edit))
    }
}

/// The attributes that the work reads, and that applications use too.
fn attributes_in_use<'a>(places: &'a Places, work: &Work) -> Vec<&'a LiveAttribute> {
    let is_read = |live: &&LiveAttribute| match work {
        Work::Move(next) => next.involves(live.name()),
        Work::Delete(attributes) => attributes.contains(live),
        _ => false,
    };
    places.in_use().filter(is_read).collect()
}
