//! Which columns the migrations take. The plan and the apply both ask here, so they agree.

use super::hold::needs_long_column;
use super::places::Places;
use crate::attribute::{ColumnKind, ColumnUse, LiveAttribute, Property};
use crate::finding::{Code, Finding};
use crate::plan::change::{Action, FindingsByChange};
use crate::plan::model::Plan;

/// What one migration has yet to add.
#[derive(Default)]
pub struct Allocation {
    pub stand_in: Option<ColumnKind>,
    pub base: Option<ColumnKind>,
    /// Whether the new attribute is added beside the old one, so that one move will do.
    pub is_direct: bool,
    /// Whether it needs a column that is not free.
    pub is_lacking: bool,
}

/// Shares out the free columns, with one allocation for each migration. What can't be done without
/// comes first.
pub fn allocate(all: &[Places], mut columns: ColumnUse) -> Vec<Allocation> {
    let mut allocations: Vec<Allocation> = all.iter().map(|_| Allocation::default()).collect();
    let mut waiting = Vec::new();
    for (places, allocation) in all.iter().zip(&mut allocations) {
        if let Some(kind) = places.extra_column() {
            allocation.is_lacking = !columns.take(kind);
        }
        if let Some(old) = places.leaving.first()
            && places.job.target.is_some()
        {
            waiting.push((places, *old, allocation));
        }
    }
    // Those migrations that need a long column choose before the others.
    waiting.sort_by_key(|(places, old, _)| !needs_long_column(old, places.job));

    // The record needs a holding attribute. It is the base, unless the next pass makes it the stand-in.
    for (places, old, allocation) in &mut waiting {
        if places.own_record().is_none() {
            let kind = take_for_hold(&mut columns, places, old);
            allocation.base = Some(allocation.require(kind));
        }
    }
    // Values that have no home yet need the new attribute beside the old one, or else a stand-in.
    waiting.retain(|(places, ..)| places.home.is_none());
    for (places, old, allocation) in &mut waiting {
        let kind = places.job.target.as_ref().and_then(ColumnKind::chosen_for);
        allocation.is_direct = places.could_be_direct()
            && (places.extra_column().is_some() || kind.is_none_or(|kind| columns.take(kind)));
        allocation.is_lacking |=
            places.job.migration.keeps_old() && places.could_be_direct() && !allocation.is_direct;
        if !allocation.is_direct && places.stand_in_for(old).is_none() {
            let kind = allocation
                .base
                .take()
                .or_else(|| take_for_hold(&mut columns, places, old));
            allocation.stand_in = Some(allocation.require(kind));
        }
    }
    // A base beside a stand-in is optional, so it gets what is left.
    for (places, old, allocation) in &mut waiting {
        if allocation.stand_in.is_some() && places.holds.is_empty() {
            allocation.base = take_for_hold(&mut columns, places, old);
        }
    }
    allocations
}

impl Allocation {
    /// The column that was taken. If none was free, it notes the lack and gives the best kind, which
    /// the service may still have.
    fn require(&mut self, taken: Option<ColumnKind>) -> ColumnKind {
        self.is_lacking |= taken.is_none();
        taken.unwrap_or(HOLD_KINDS[0])
    }
}

/// The kinds of column for a holding attribute, the best first. A long one has room however the
/// service counts lengths.
const HOLD_KINDS: [ColumnKind; 4] = [
    ColumnKind {
        searchable: false,
        long: true,
    },
    ColumnKind {
        searchable: true,
        long: true,
    },
    ColumnKind {
        searchable: false,
        long: false,
    },
    ColumnKind {
        searchable: true,
        long: false,
    },
];

fn take_for_hold(
    columns: &mut ColumnUse,
    places: &Places,
    old: &LiveAttribute,
) -> Option<ColumnKind> {
    let needs_long = needs_long_column(old, places.job);
    HOLD_KINDS
        .into_iter()
        .find(|kind| (kind.long || !needs_long) && columns.take(*kind))
}

impl Places<'_> {
    /// The column that the new attribute needs beyond the one that the old gives up.
    fn extra_column(&self) -> Option<ColumnKind> {
        let kind = ColumnKind::chosen_for(self.job.target.as_ref()?)?;
        let is_given_up = self
            .leaving
            .iter()
            .any(|live| live.column_kind() == Some(kind));
        (self.home.is_none() && !is_given_up).then_some(kind)
    }

    /// Whether the new attribute could be added beside the old one. A user who lacks a required
    /// attribute may refuse every PATCH, so a required one is added only last.
    pub fn could_be_direct(&self) -> bool {
        let is_required = self
            .job
            .target
            .as_ref()
            .is_some_and(|target| target.is(Property::Required));
        let has_other_name = self
            .leaving
            .iter()
            .all(|live| *live.name() != self.job.name);
        has_other_name && !is_required && self.stand_ins().next().is_none()
    }
}

/// Blocks each migration that finds no column. While values move, the old attributes and the
/// holding ones need columns at the same time.
pub fn full_columns(plan: &Plan) -> FindingsByChange {
    let is_removed_first = |live: &&LiveAttribute| {
        plan.change(live.name())
            .is_some_and(|change| change.action == Action::Remove)
    };
    let columns = ColumnUse::of(
        plan.live
            .attributes()
            .filter(|live| !is_removed_first(live)),
    );
    let mut jobs = Vec::new();
    for (index, change) in plan.changes.iter().enumerate() {
        if let Some(job) = change.job()
            && change.writes_users()
        {
            jobs.push((index, job));
        }
    }
    let all: Vec<Places> = jobs.iter().map(|(_, job)| job.places(&plan.live)).collect();
    let mut findings = Vec::new();
    for ((index, _), allocation) in jobs.iter().zip(allocate(&all, columns)) {
        if allocation.is_lacking {
            let finding = Finding::new(
                Code::NoColumnToMigrate,
                "no column is free for the values to move through",
                "remove an attribute, or migrate fewer at once; if your domain has more columns, pass --ignore-limits",
            );
            findings.push((*index, None, finding));
        }
    }
    findings
}
