//! The next step of a plan's migrations, from a read of the schema and what the run has done.

use std::collections::{BTreeMap, BTreeSet};

use super::claims::Repointing;
use super::columns::{Allocation, allocate};
use super::moves::Move;
use super::places::{Job, Places};
use super::schema_edits::Editor;
use crate::attribute::{Attribute, AttributeName, ColumnUse, LiveAttribute, Permission, Schema};
use crate::plan::{Grants, Operation};
use crate::stored::record::Progress;

/// What a write to the schema is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// Add the holding attributes, whose description is the record.
    Record,
    /// Mark the records as this run's.
    Claim,
    /// Add the new attribute.
    Add,
    /// Change what reads of users show.
    Prepare,
    /// Make an attribute writable.
    Open,
    /// Note that a copy is complete.
    Switch,
    /// Remove an attribute that has been cleared.
    Drop,
    /// Set what would have hindered the move, and remove the holding attributes.
    Finish,
}

impl Stage {
    pub fn description(self) -> &'static str {
        match self {
            Self::Record => "recording the migration in the domain",
            Self::Claim => "marking the migration as this run's",
            Self::Add => "adding the new attribute",
            Self::Prepare => "getting the schema ready for the values",
            Self::Open => "making the attribute writable",
            Self::Switch => "noting that every value has been copied",
            Self::Drop => "removing the old attribute",
            Self::Finish => "setting the final properties",
        }
    }
}

/// One PATCH of the schema.
pub struct SchemaEdit {
    pub stage: Stage,
    pub operations: Vec<Operation>,
    /// The names of the jobs that it serves.
    pub jobs: Vec<AttributeName>,
}

/// Attributes whose values are to be deleted.
pub struct Deletion {
    pub job: AttributeName,
    pub attributes: Vec<Attribute>,
}

/// One PATCH of the end-user permissions.
#[derive(Default)]
pub struct Granting {
    pub grants: Grants,
    /// The jobs that can't go on if the service refuses it.
    pub needed_by: BTreeSet<AttributeName>,
}

/// The next thing to do.
pub enum MigrationStep {
    Edit(SchemaEdit),
    Grant(Granting),
    Repoint(Repointing),
    Copy(Vec<Move>),
    Clear(Vec<Move>),
    Delete(Deletion),
    Done,
}

impl MigrationStep {
    /// The names of the jobs whose values or attributes it writes.
    pub fn jobs(&self) -> Vec<AttributeName> {
        match self {
            Self::Edit(edit) => edit.jobs.clone(),
            Self::Copy(moves) | Self::Clear(moves) => {
                moves.iter().map(|next| next.job.clone()).collect()
            }
            Self::Delete(deletion) => vec![deletion.job.clone()],
            Self::Grant(_) | Self::Repoint(_) | Self::Done => Vec::new(),
        }
    }
}

/// What this run knows, and the schema can't tell. A run that knows nothing reads the users again.
#[derive(Default)]
pub struct RunState {
    /// The sources whose values have all been copied.
    pub copied: BTreeSet<AttributeName>,
    /// The attributes that have no value left to move or delete.
    pub emptied: BTreeSet<AttributeName>,
    /// The attributes whose permission a read may still show as that of an earlier one of their name.
    pub just_added: BTreeSet<AttributeName>,
    pub refused_grants: BTreeSet<AttributeName>,
    /// By job, the attribute that its claims were last pointed at.
    pub claims_read: BTreeMap<AttributeName, AttributeName>,
    /// The jobs that go no further.
    pub stopped: BTreeSet<AttributeName>,
}

/// What one job needs next.
enum Work<'a> {
    AddHolds(&'a LiveAttribute, Allocation),
    AddHome(&'a Attribute),
    Move(Box<Move>),
    Delete(Vec<&'a LiveAttribute>),
    Drop(&'a LiveAttribute),
    Finish,
}

/// `nonce` is for a holding attribute, should one be added.
pub fn next_step(jobs: &[Job], live: &Schema, state: &RunState, nonce: &str) -> MigrationStep {
    let all: Vec<Places> = jobs.iter().map(|job| job.places(live)).collect();
    let allocations = allocate(&Vec::from_iter(&all), ColumnUse::of(live.attributes()));
    // Attributes that go for good free their columns first. Values that are away wait for no others.
    let mut groups = [(); 3].map(|()| Group {
        works: Vec::new(),
        state,
    });
    for (places, allocation) in all.iter().zip(allocations) {
        let turn = match places.job.target {
            None => 0,
            Some(_) if !places.is_undisturbed() => 1,
            Some(_) => 2,
        };
        groups[turn].works.push((
            Editor { places, live },
            next_work(places, allocation, state),
        ));
    }
    let mut steps = groups.iter().filter_map(|group| group.next_step(nonce));
    steps.next().unwrap_or(MigrationStep::Done)
}

fn next_work<'a>(places: &'a Places, allocation: Allocation, state: &RunState) -> Work<'a> {
    let job = places.job;
    let is_held = |live: &&LiveAttribute| !state.emptied.contains(live.name());
    let stand_ins = places.stand_ins().map(|hold| hold.live).filter(is_held);
    let bases: Vec<_> = places
        .bases()
        .map(|hold| hold.live)
        .filter(is_held)
        .collect();
    let leaving = places.leaving.first().copied();
    if state.stopped.contains(&job.name) {
        return Work::Finish;
    }
    let Some(target) = &job.target else {
        // Without consent to delete values, the service's own refusal is what guards them.
        let mut held = bases;
        if job.discards_values {
            held.extend(stand_ins.chain(places.leaving.iter().copied().filter(is_held)));
        }
        return match leaving {
            _ if !held.is_empty() => Work::Delete(held),
            Some(old) => Work::Drop(old),
            None => Work::Finish,
        };
    };
    // While the old attribute has every value, a stand-in that is not on their way holds only copies.
    let copies: Vec<_> = stand_ins.collect();
    if places.is_undisturbed() && places.home.is_some() && !copies.is_empty() {
        return Work::Delete(if leaving.is_none() {
            [bases, copies].concat()
        } else {
            copies
        });
    }
    match leaving {
        Some(old) if job.migration.keeps_old() && state.copied.contains(old.name()) => {
            return Work::Finish;
        }
        Some(old) if !is_held(&old) => return Work::Drop(old),
        Some(old) if allocation.base.is_some() || allocation.stand_in.is_some() => {
            return Work::AddHolds(old, allocation);
        }
        Some(_) if allocation.is_direct => return Work::AddHome(target),
        None if places.home.is_none() => return Work::AddHome(target),
        _ => {}
    }
    match places
        .moves()
        .into_iter()
        .find(|next| is_held(&&next.source))
    {
        Some(next) => Work::Move(Box::new(next)),
        None if !bases.is_empty() => Work::Delete(bases),
        None => Work::Finish,
    }
}

/// Jobs that take their steps together, and so share each user's PATCH.
struct Group<'a> {
    works: Vec<(Editor<'a>, Work<'a>)>,
    state: &'a RunState,
}

impl Group<'_> {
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
        for (Editor { places, .. }, work) in &self.works {
            let job = places.job;
            if !job.migration.repoints || job.target.is_none() {
                continue;
            }
            let claims_read = self.state.claims_read.get(&job.name);
            let repointing = match work {
                _ if self.state.stopped.contains(&job.name) => {
                    places.repointing_back().filter(|_| claims_read.is_some())
                }
                Work::Move(next)
                    if next.facts.is_switched || self.state.copied.contains(next.source.name()) =>
                {
                    next.destination
                        .as_ref()
                        .map(|destination| places.repointing(&destination.name))
                }
                Work::Delete(_) | Work::Drop(_) | Work::Finish => {
                    let complete = places
                        .home
                        .or(places.stand_ins().next().map(|hold| hold.live));
                    complete.map(|live| places.repointing(live.name()))
                }
                Work::Move(_) | Work::AddHolds(..) | Work::AddHome(_) => None,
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
            editor.add_holds(
                old,
                allocation,
                &format!("{}{number}", nonce.replace('-', "")),
                nonce,
            )
        })
    }

    fn prepare(&self) -> Option<MigrationStep> {
        self.edit(Stage::Prepare, |editor, work| {
            let mut operations = Vec::new();
            for live in attributes_in_use(editor.places, work) {
                operations.extend(editor.make_readable(live));
            }
            if let Work::Move(next) = work {
                for (index, hold) in editor.places.holds.iter().enumerate() {
                    if index == 0 || next.attributes().any(|used| used.name == *hold.live.name()) {
                        operations.extend(editor.maintain(hold));
                    }
                }
            }
            operations
        })
    }

    /// The source of a move stays as it is until every value has been copied, if it can be read so.
    fn attributes_to_open<'a>(&self, places: &'a Places, work: &Work) -> Vec<&'a LiveAttribute> {
        let mut attributes = attributes_in_use(places, work);
        if let Work::Move(next) = work {
            let is_written =
                next.facts.is_switched || self.state.copied.contains(next.source.name());
            if !is_written && next.source.stated.hides_values().is_none() {
                attributes.retain(|live| live.name() != next.source.name());
            }
        }
        attributes
    }

    fn tighten_permissions(&self) -> Option<MigrationStep> {
        let mut granting = Granting::default();
        let is_due = |live: &LiveAttribute, wanted: &Permission| match live.stated.permission() {
            Some(_) if self.state.just_added.contains(live.name()) => {
                *wanted != Permission::ReadWrite
            }
            shown => shown.is_some_and(|shown| wanted.is_stricter_than(&shown)),
        };
        for (Editor { places, .. }, work) in &self.works {
            for live in self.attributes_to_open(places, work) {
                let wanted = places.permission_to_open(live);
                if is_due(live, &wanted) {
                    granting.grants.push((live.name().clone(), wanted));
                    granting.needed_by.insert(places.job.name.clone());
                }
            }
            for hold in places
                .holds
                .iter()
                .filter(|_| matches!(work, Work::Move(_)))
            {
                // Only a read from after the refusal is sure to show what it has by default.
                let was_refused = self.state.refused_grants.contains(hold.live.name());
                let wanted = places.permission_of_hold(hold);
                if !is_due(hold.live, &wanted) || (was_refused && places.can_leave_holds_open()) {
                    continue;
                }
                granting.grants.push((hold.live.name().clone(), wanted));
                if was_refused {
                    granting.needed_by.insert(places.job.name.clone());
                }
            }
        }
        (!granting.grants.is_empty()).then_some(MigrationStep::Grant(granting))
    }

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

    /// No source is cleared until the values of all have been copied.
    fn write_users(&self) -> Option<MigrationStep> {
        let (mut to_copy, mut to_clear) = (Vec::new(), Vec::new());
        for (editor, work) in &self.works {
            match work {
                Work::Delete(attributes) => {
                    let job = editor.places.job.name.clone();
                    let attributes = attributes.iter().map(|live| live.definition()).collect();
                    return Some(MigrationStep::Delete(Deletion { job, attributes }));
                }
                Work::Move(next) if next.facts.is_switched => to_clear.push(*next.clone()),
                Work::Move(next) if !self.state.copied.contains(next.source.name()) => {
                    to_copy.push(*next.clone())
                }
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
        switch.or((!to_clear.is_empty()).then_some(MigrationStep::Clear(to_clear)))
    }

    /// A permission loosens only once its attribute is closed, and the record goes after both.
    fn finish(&self) -> Option<MigrationStep> {
        let is_stopped = |places: &Places| self.state.stopped.contains(&places.job.name);
        let mut granting = Granting::default();
        for (Editor { places, .. }, _) in &self.works {
            if let Some(grant) = places.final_grant().filter(|_| !is_stopped(places)) {
                granting.grants.push(grant);
                granting.needed_by.insert(places.job.name.clone());
            }
        }
        let closing = self.edit(Stage::Finish, |editor, _| {
            let mut operations = editor.close(is_stopped(editor.places));
            let Places {
                job,
                leaving,
                holds,
                ..
            } = editor.places;
            match leaving.first() {
                _ if !granting.grants.is_empty() || is_stopped(editor.places) => {}
                Some(old) if job.migration.keeps_old() => {
                    operations.extend(editor.note(Progress::keeping(old.name(), &job.name)))
                }
                _ => operations.extend(
                    holds
                        .iter()
                        .rev()
                        .map(|hold| Operation::remove(hold.live.name())),
                ),
            }
            operations
        });
        closing.or((!granting.grants.is_empty()).then_some(MigrationStep::Grant(granting)))
    }

    fn edit(
        &self,
        stage: Stage,
        mut operations_for: impl FnMut(Editor, &Work) -> Vec<Operation>,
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
        (!edit.jobs.is_empty()).then_some(MigrationStep::Edit(edit))
    }
}

/// Those that applications use, among the attributes that the work reads.
fn attributes_in_use<'a>(places: &'a Places, work: &Work) -> Vec<&'a LiveAttribute> {
    let is_read = |live: &&LiveAttribute| match work {
        Work::Move(next) => next.attributes().any(|used| used.name == *live.name()),
        Work::Delete(attributes) => attributes.contains(live),
        _ => false,
    };
    places.in_use().filter(is_read).collect()
}
