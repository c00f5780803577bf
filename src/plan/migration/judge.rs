//! What blocks a migration, and what a reviewer is told of it.

use std::collections::BTreeSet;

use super::changes::is_foreign;
use super::hold::{Hold, holds};
use super::losses;
use super::places::Places;
use crate::attribute::{Attribute, ColumnUse, LiveAttribute, Misfit, Obstacle, Property};
use crate::finding::{Code, Finding, Location};
use crate::plan::limits::FindingsByChange;
use crate::plan::{Action, Change, Count, Plan, advice};
use crate::stored::record::record_of;
use crate::text::{count, duration, excerpt};

/// What a read of the users says about one migration.
#[derive(Debug, Clone)]
pub struct Inspection {
    pub holders: Count,
    /// Each with its number of users.
    pub misfits: Vec<(Misfit, u64)>,
    /// Users who hold different values under two names.
    pub conflicts: u64,
    /// Those for whom `onConflict` chooses.
    pub settled_conflicts: u64,
    /// The new names of values that users hold already.
    pub merged_values: BTreeSet<String>,
}

impl Inspection {
    pub fn unknown(reason: &str) -> Self {
        Self {
            holders: Count::Unknown(reason.to_owned()),
            misfits: Vec::new(),
            conflicts: 0,
            settled_conflicts: 0,
            merged_values: BTreeSet::new(),
        }
    }
}

/// All that is said about the values of a change that has a migration.
pub fn findings(change: &Change, places: &Places, inspection: &Inspection) -> Vec<Finding> {
    let (job, holders) = (places.job, &inspection.holders);
    let is_unused = *holders == Count::Exactly(0);
    let mut findings = Vec::from_iter(unfinished(places));
    findings.extend(unclear_source(change, places));
    let obstacles = obstacles(places).filter(|_| !is_unused);
    findings.extend(
        obstacles.map(|Obstacle { reason, help }| Finding::new(Code::CannotMigrate, reason, help)),
    );
    findings.extend(
        inspection
            .misfits
            .iter()
            .map(|(misfit, users)| of_misfit(change, places, misfit, *users)),
    );
    if let (1.., Some(old)) = (inspection.conflicts, places.leaving.first()) {
        let (old, new) = (old.name(), &job.name);
        findings.push(Finding::new(
            Code::RenameConflict,
            format!("{old} and {new} differ for {}, and nothing says which value is later", count(inspection.conflicts, "user")),
            format!("add `onConflict: keep-old` to {new} to keep the value in {old}, or `keep-new` to keep the one in {new}; -v lists the users"),
        ));
    }
    findings.extend(losses::findings(places, inspection));
    if is_unused {
        return findings;
    }
    let users = match holders {
        Count::Unknown(_) => "all users".to_owned(),
        counted => counted.to_string(),
    };
    findings.push(match &job.target {
        Some(_) => of_move(change, places, &users),
        None if job.discards_values => Finding::new(
            Code::DataLoss,
            format!("this discard deletes {}, and the values of {users} in it, for good", job.name),
            "apply needs --allow-destroy; --backup-dir keeps a copy",
        ),
        None => Finding::new(
            Code::CannotMigrate,
            format!(
                "the values of {users} are in an unfinished migration, and the manifest has no place for them"
            ),
            format!("declare {0} again, or add `discard: [{0}]` to delete them", job.name),
        ),
    });
    if let Count::Unknown(reason) = holders {
        let help = match (&job.target, advice::renamed_values_line(change)) {
            (None, _) => "the plan against the domain counts them".to_owned(),
            (_, Some(line)) if job.migration.renamed_values.is_empty() => {
                format!(
                    "a user who holds a canonical value that is dropped will block it, unless the attribute has `{line}`"
                )
            }
            _ => "apply reads every value first, and refuses if one would not fit".to_owned(),
        };
        findings.push(Finding::new(
            Code::UsersUnknown,
            format!("how many users hold a value is unknown: {reason}"),
            help,
        ));
    }
    findings
}

fn of_move(change: &Change, places: &Places, users: &str) -> Finding {
    let time = change
        .migration_seconds()
        .map_or("as long as that takes".to_owned(), duration);
    let mut message = match places
        .leaving
        .first()
        .map(|old| old.name())
        .filter(|old| **old != change.attribute)
    {
        Some(old) if places.had_both_names() => format!(
            "the values of {users} leave {old}, in {time}. Applications that use {} see no gap; those that use {old} see no value from then on",
            change.attribute
        ),
        Some(old) => format!(
            "the values of {users} move from {old} to {}. For {time}, applications may find a value under either name, and a value that they remove may come back",
            change.attribute
        ),
        None if places.home.is_some() || places.leaving.is_empty() => {
            format!(
                "held values move back, for up to {users}. For {time}, applications may see none, and a value that they remove comes back"
            )
        }
        None => format!(
            "the values of {users} move out and back. For {time}, applications may see none, and a value that they remove comes back"
        ),
    };
    for (old, new) in &places.route_home().renamed_values {
        message.push_str(&format!("; {} becomes {}", excerpt(old), excerpt(new)));
    }
    if let Some(staying) = places.staying.map(LiveAttribute::name) {
        message.push_str(&format!(
            ". Nothing says whose value has moved to {staying}, so every user with a value only there gets it in {} too",
            change.attribute
        ));
    }
    let help = "apply needs --allow-destroy. Pause the applications that write it: without --if-match their writes can be overwritten, and one that PUTs whole users can erase a held value. --backup-dir keeps a copy";
    Finding::new(Code::ValuesMove, message, help)
}

fn of_misfit(change: &Change, places: &Places, misfit: &Misfit, users: u64) -> Finding {
    let help = match (
        misfit,
        advice::renamed_values_line(change),
        places.holds.first(),
    ) {
        (Misfit::NotCanonical(Some(old)), line, _) => {
            let line = line
                .filter(|line| line.contains(old.as_str()))
                .unwrap_or_else(|| format!("renamedValues: {{{}: …}}", excerpt(old)));
            format!("add `{line}` to the attribute, or keep the value among the canonicalValues")
        }
        (Misfit::SeveralItems, _, Some(_)) => format!(
            "apply a manifest that declares {} with `multiValued: true`, such as the one before this edit. That brings each user's items together. Then leave each user one, and repeat the edit; -v lists the users",
            places
                .leaving
                .first()
                .map_or(change.attribute.as_str(), |list| list.name())
        ),
        (.., Some(hold)) => format!(
            "change the definition, or back those values up with `idschema values clear {}`; -v lists the users",
            hold.live.name()
        ),
        _ => "correct those values, or the definition; -v lists the users".to_owned(),
    };
    Finding::new(
        Code::ValuesDoNotFit,
        format!(
            "the value would not fit for {}: {misfit}",
            count(users, "user")
        ),
        help,
    )
}

fn unfinished(places: &Places) -> Option<Finding> {
    let holds: Vec<&str> = places
        .holds
        .iter()
        .map(|hold| hold.live.name().as_str())
        .collect();
    (!holds.is_empty()).then(|| {
        Finding::new(
            Code::UnfinishedMigration,
            format!(
                "a migration of {} is under way or was cut off, and values may be waiting in {}",
                places.holds[holds.len() - 1].record.old.name(),
                holds.join(" and ")
            ),
            "once no other run is going, apply finishes it, into what the manifest declares now",
        )
    })
}

fn obstacles<'a>(places: &'a Places) -> impl Iterator<Item = Obstacle> + 'a {
    let is_resumed = places.job.migration.is_resumed;
    // What an earlier run has closed, the next opens again.
    let is_only_closed =
        move |old: &Attribute| is_resumed && !old.hashes_values() && !old.is(Property::Required);
    let of_source = move |live: &&LiveAttribute| {
        live.stated
            .migration_obstacle()
            .filter(|_| !is_only_closed(&live.stated))
    };
    let of_home = places
        .home
        .and_then(|live| live.stated.hides_values())
        .filter(|_| !is_resumed);
    places
        .leaving
        .iter()
        .filter_map(of_source)
        .chain(
            places
                .job
                .target
                .as_ref()
                .and_then(Attribute::why_values_cannot_be_carried),
        )
        .chain(of_home)
}

/// A rename needs one old name, and a new one that can take its values as it is.
fn unclear_source(change: &Change, places: &Places) -> Option<Finding> {
    let name = &change.attribute;
    let (message, help) = match (&places.leaving[..], places.home, &change.target) {
        (.., None) => return None,
        ([first, second, ..], ..) if !places.holds.is_empty() => (
            format!(
                "the values are under two names, {} and {}, and a rename is under way",
                first.name(),
                second.name()
            ),
            format!(
                "first finish that rename, or revert it; change {name} in the apply after that"
            ),
        ),
        ([first, second, ..], ..) if first.name().as_str() == name.as_str() => (
            format!(
                "{name} is live beside {}, and needs a recreate itself",
                second.name()
            ),
            format!(
                "make one change at a time: declare {name} as it is live, and change it after the rename"
            ),
        ),
        ([first, second, ..], ..) => (
            format!(
                "both {} and {} are live, and only one can be renamed to {name}",
                first.name(),
                second.name()
            ),
            "rename one at a time, or discard the other".to_owned(),
        ),
        ([old], Some(home), _) if home.stated.is_less_protected_than(&old.stated.protection()) => (
            format!(
                "{} has `idcsSensitive: {}`, and the live {name} would store its values unprotected",
                old.name(),
                old.stated.protection()
            ),
            format!("first give {name} the same idcsSensitive, with both names declared"),
        ),
        _ => return None,
    };
    Some(Finding::new(Code::CannotMigrate, message, help))
}

/// While values move, the old attributes and the holding ones need columns at the same time.
pub fn full_columns(plan: &Plan) -> FindingsByChange {
    let is_removed_first = |live: &&LiveAttribute| {
        plan.change(live.name())
            .is_some_and(|change| change.action == Action::Remove)
    };
    let mut columns = ColumnUse::of(
        plan.live
            .attributes()
            .filter(|live| !is_removed_first(live)),
    );
    let moving = plan
        .changes
        .iter()
        .enumerate()
        .filter(|(_, change)| change.writes_users() && change.target.is_some());
    let jobs: Vec<_> = moving
        .filter_map(|(index, change)| Some((index, change.job()?)))
        .collect();
    let all: Vec<(usize, Places)> = jobs
        .iter()
        .map(|(index, job)| (*index, job.places(&plan.live)))
        .collect();
    let mut lacking: Vec<usize> = all
        .iter()
        .filter(|(_, places)| {
            places
                .extra_column()
                .is_some_and(|kind| !columns.take(kind))
        })
        .map(|(index, _)| *index)
        .collect();
    for (index, places) in all.iter().filter(|(_, places)| places.holds.is_empty()) {
        let Some(old) = places.leaving.first() else {
            continue;
        };
        if !Hold::column_kinds(old)
            .into_iter()
            .any(|kind| columns.take(kind))
            && !lacking.contains(index)
        {
            lacking.push(*index);
        }
    }
    let finding = Finding::new(
        Code::NoColumnToMigrate,
        "no column is free for the values to move through",
        "remove an attribute, or migrate fewer at once; if your domain has more columns, pass --ignore-limits",
    );
    lacking
        .into_iter()
        .map(|index| (index, None, finding.clone()))
        .collect()
}

/// A rollback reads the values under a name that stays, so those can't be moving too.
pub fn crossing_moves(plan: &Plan) -> FindingsByChange {
    let crossing = |change: &Change| {
        let staying = change.migration.as_ref()?.staying_name.as_ref()?;
        plan.change(staying)
            .filter(|other| other.action == Action::Recreate)?;
        Some(Finding::new(
            Code::CannotMigrate,
            format!(
                "the rename to {staying} is being rolled back, and {staying} needs a recreate too"
            ),
            format!(
                "make one change at a time: declare {staying} as it is live, and change it in the apply after this"
            ),
        ))
    };
    plan.changes
        .iter()
        .enumerate()
        .filter_map(|(index, change)| Some((index, None, crossing(change)?)))
        .collect()
}

/// Notes on migrations that are someone else's.
pub fn of_others(plan: &Plan) -> Vec<Finding> {
    let note = |Hold { live, record }: Hold| {
        let message = format!(
            "{} belongs to a migration of {}, which this manifest leaves to others",
            live.name(),
            record.old.name()
        );
        is_foreign(
            &plan.desired,
            &[record.old.name().to_owned(), record.new_name],
        )
        .then(|| {
            Finding::new(
                Code::ForeignMigration,
                message,
                "its owner's next apply finishes it",
            )
            .at(Location::new(
                plan.desired.file.clone(),
                plan.desired.attributes_span,
            ))
        })
    };
    holds(&plan.live).into_iter().filter_map(note).collect()
}

/// A holding attribute whose record can't be read may hold values whose place nobody knows.
pub fn unreadable_record(live: &LiveAttribute, holders: &Count) -> Option<Finding> {
    let error = record_of(live)?.err().filter(|error| {
        *holders != Count::Exactly(0) || error.message.contains("format version")
    })?;
    Some(Finding::new(
        Code::CannotMigrate,
        error.message,
        error.help.unwrap_or_default(),
    ))
}
