//! What blocks a migration, and what a reviewer is told of it.

use super::changes::is_foreign;
use super::hold::{Hold, holds};
use super::inspection::Inspection;
use super::places::Places;
use super::snag::Snag;
use super::{kept, losses};
use crate::attribute::{LiveAttribute, Misfit, Obstacle, Property};
use crate::finding::{Code, Finding, Location, Remedy};
use crate::manifest::Desired;
use crate::plan::advice;
use crate::plan::change::{Action, Change, FindingsByChange};
use crate::plan::count::Count;
use crate::plan::model::Plan;
use crate::stored::record::{Unreadable, record_of};
use crate::text::{count, excerpt};

/// All that is said about the values of a change that has a migration.
pub fn findings(
    change: &Change,
    places: &Places,
    inspection: &Inspection,
    desired: &Desired,
) -> Vec<Finding> {
    let job = places.job;
    let holders = &inspection.holders;
    let mut findings = Vec::from_iter(unfinished(places));
    findings.extend(unclear_source(change, places));
    findings.extend(discard_of_mixed_values(places, desired));
    findings.extend(kept::obstacle(places));
    findings.extend(kept::value_renamed_twice(places));
    if !desired.prunes {
        findings.extend(name_of_another_team(places));
    }
    for (snag, users) in &inspection.snags {
        findings.push(of_snag(change, places, snag, *users));
    }
    findings.extend(losses::findings(places, inspection));
    let users = match holders {
        Count::Unknown(_) => "all users".to_owned(),
        counted => counted.to_string(),
    };
    findings.extend(kept::finding(places, &users, holders));
    // The count of a kept rename leaves out the values that are in place, and those still to come.
    if *holders != Count::Exactly(0) || places.is_kept() || job.migration.keeps_old() {
        for Obstacle { reason, help } in obstacles(places) {
            findings.push(Finding::new(Code::CannotMigrate, reason, help));
        }
    }
    if *holders == Count::Exactly(0) {
        return findings;
    }
    findings.extend(users_without_required(places, inspection));
    if inspection.delimited > 0 {
        let users = count(inspection.delimited, "user");
        let message = format!(
            "the value of {users} has the list's delimiter in it, and becomes one item all the same"
        );
        findings.push(Finding::new(
            Code::ValuesNotSplit,
            message,
            "if those are meant as several items, split them after the migration",
        ));
    }
    if job.migration.keeps_old() {
        return findings;
    }
    findings.push(match &job.target {
        Some(_) => of_move(change, places, &users),
        None if job.discards_values => Finding::new(
            Code::DataLoss,
            format!("this discard deletes {}, and the values of {users} in it, for good", names_to_discard(places)),
            advice::KEEP_A_COPY,
        ),
        None => Finding::new(
            Code::CannotMigrate,
            format!("the values of {users} are in an unfinished migration, and the manifest has no place for them"),
            format!("declare {} again, or add `discard: [{}]` to delete them", job.name, names_to_discard(places)),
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
        let message = format!("how many users hold a value is unknown: {reason}");
        findings.push(Finding::new(Code::UsersUnknown, message, help));
    }
    findings
}

fn names_to_discard(places: &Places) -> String {
    let names: Vec<&str> = places
        .leaving
        .iter()
        .map(|live| live.name().as_str())
        .collect();
    if names.is_empty() {
        places.job.name.to_string()
    } else {
        names.join(", ")
    }
}

/// Blocks the discard of a name that had values of its own, and has been given the other name's
/// too.
fn discard_of_mixed_values(places: &Places, desired: &Desired) -> Option<Finding> {
    let name = places
        .leaving
        .iter()
        .map(|live| live.name())
        .find(|name| desired.discard_of(name).is_some())?;
    let is_mixed = places.job.target.is_some() && places.record()?.had_both_names;
    is_mixed.then(|| {
        Finding::new(
            Code::CannotMigrate,
            format!("{name} is discarded, and an unfinished rename has mixed its values with those of {}", places.job.name),
            "first finish that rename, or roll it back with both names declared; discard in the apply after that",
        )
    })
}

fn of_move(change: &Change, places: &Places, users: &str) -> Finding {
    let name = &change.attribute;
    let gap = change
        .time_for(1)
        .unwrap_or("one pass over the users".to_owned());
    let mut message = match places.leaving.first().map(|old| old.name()) {
        Some(old) if old != name && (places.home.is_some() || places.could_be_direct()) => format!(
            "the values of {users} move from {old} to {name}. Applications see every value in {name} before {old} is emptied"
        ),
        Some(_) => {
            format!("the values of {users} move out and back. Applications see no value for {gap}")
        }
        None if places.home.is_some() && places.is_undisturbed() => {
            format!(
                "{name} keeps its values, and only the migration's own copies are removed, for {users}"
            )
        }
        None => format!(
            "held values move back, for up to {users}. Until then applications may see none"
        ),
    };
    if let Some(target) = &places.job.target {
        for (old, new) in &places.translation_for(target).new_names {
            message.push_str(&format!("; {} becomes {}", excerpt(old), excerpt(new)));
        }
    }
    match places.staying.map(LiveAttribute::name) {
        Some(staying) if places.is_undisturbed() => message.push_str(&format!(". {staying} keeps what was copied to it")),
        Some(staying) => message.push_str(&format!(
            ". Nothing says whose value has moved to {staying}, so every user with a value only there gets it in {name} too"
        )),
        None => {}
    }
    if places.holds.is_empty()
        && let Some(time) = change.time_for(change.writes_to_each_holder())
    {
        message.push_str(&format!(". The run takes {time}"));
    }
    let help = if places.job.migration.pace.if_match {
        advice::CHECK_IT_IS_MEANT
    } else {
        "if applications write the attribute meanwhile, apply with --if-match"
    };
    Finding::new(Code::ValuesMove, message, help)
}

fn of_snag(change: &Change, places: &Places, snag: &Snag, users: u64) -> Finding {
    let name = &change.attribute;
    match (snag, places.leaving.first().map(|old| old.name())) {
        (Snag::Misfit(misfit), _) => of_misfit(change, places, misfit, users),
        (Snag::Conflict, Some(old)) => Finding::new(
            Code::RenameConflict,
            format!(
                "{old} and {name} differ for {}, and nothing says which value is later",
                count(users, "user")
            ),
            format!("{}; -v lists the users", on_conflict_help(old, name)),
        ),
        _ => {
            let names: Vec<&str> = places
                .with_values()
                .map(|live| live.name().as_str())
                .collect();
            let message = format!(
                "for {}, in {}: {snag}",
                count(users, "user"),
                names.join(" and ")
            );
            Finding::new(
                Code::CannotMigrate,
                message,
                format!("{}; -v lists the users", snag.help()),
            )
        }
    }
}

fn on_conflict_help(old: &str, new: &str) -> String {
    format!(
        "add `onConflict: keep-old` to {new} to keep the value in {old}, or `keep-new` to keep the one in {new}"
    )
}

/// Blocks a rename between two live names in a shared domain. Nothing in a domain says whether a
/// `renamedFrom` has done its job already.
fn name_of_another_team(places: &Places) -> Option<Finding> {
    let (old, new) = (places.leaving.first()?.name(), places.home?.name());
    let migration = &places.job.migration;
    if !places.holds.is_empty() || migration.on_conflict.is_some() {
        return None;
    }
    Some(Finding::new(
        Code::RenameConflict,
        format!(
            "both {old} and {new} are live, and with `prune: false` {old} may be someone else's by now"
        ),
        format!(
            "if the rename is done, delete `renamedFrom`. If {old} is yours, {}",
            on_conflict_help(old, new)
        ),
    ))
}

fn users_without_required(places: &Places, inspection: &Inspection) -> Option<Finding> {
    let target = places.job.target.as_ref()?;
    if !target.is(Property::Required) || places.home.is_some() || inspection.lacking == 0 {
        return None;
    }
    Some(Finding::new(
        Code::CannotMigrate,
        format!(
            "{} would be required, and {} would have no value in it",
            target.name,
            count(inspection.lacking, "user")
        ),
        "give each user a value first, or leave `required` out: the service may refuse every write to a user who lacks one, and it can't be undone",
    ))
}

fn of_misfit(change: &Change, places: &Places, misfit: &Misfit, users: u64) -> Finding {
    let stand_in_with_values = if places.is_undisturbed() {
        None
    } else {
        places.stand_ins().next()
    };
    let help = match (misfit, stand_in_with_values) {
        (Misfit::NotCanonical(Some(old)), _) => {
            let line = advice::renamed_values_line(change)
                .filter(|line| line.contains(old.as_str()))
                .unwrap_or_else(|| format!("renamedValues: {{{}: …}}", excerpt(old)));
            format!(
                "add `{line}` to the attribute, or keep the value among the canonicalValues; -v lists the users"
            )
        }
        (Misfit::SeveralItems, Some(_)) => format!(
            "apply a manifest that declares {} with `multiValued: true`, such as the one before this edit. That brings each user's items together. Then leave each user one, and repeat the edit; -v lists the users",
            places
                .leaving
                .first()
                .map_or(change.attribute.as_str(), |list| list.name())
        ),
        (_, Some(hold)) => format!(
            "change the definition, or back those values up with `idschema values clear {}`; -v lists the users",
            hold.live.name()
        ),
        _ => format!(
            "{}; -v lists the users",
            Snag::Misfit(misfit.clone()).help()
        ),
    };
    let message = format!(
        "the value would not fit for {}: {misfit}",
        count(users, "user")
    );
    let mut finding = Finding::new(Code::ValuesDoNotFit, message, help);
    // Once a migration has begun, no import can correct them.
    if let (Some(source), []) = (places.leaving.first(), &places.holds[..]) {
        finding.help += ", and so does this:";
        finding.remedies.push(Remedy::ListMisfits {
            attribute: source.name().to_string(),
        });
    }
    finding
}

fn unfinished(places: &Places) -> Option<Finding> {
    if places.is_kept() {
        return None;
    }
    let name = places.holds.last()?.record.old.name();
    let mut message = format!("a migration of {name} is under way or was cut off");
    if places.is_undisturbed() {
        message.push_str(", before it had removed any value");
    } else if let Some(stand_in) = places.stand_ins().next() {
        message.push_str(&format!(
            ", and values may be waiting in {}",
            stand_in.live.name()
        ));
    }
    let help = if places.is_rollback() {
        "once no other run is going, apply rolls it back"
    } else {
        "once no other run is going, apply finishes it, into what the manifest declares now"
    };
    Some(Finding::new(Code::UnfinishedMigration, message, help))
}

/// What in the definitions keeps the values from moving.
fn obstacles(places: &Places) -> Vec<Obstacle> {
    let is_resumed = !places.holds.is_empty();
    let mut obstacles = Vec::new();
    for live in &places.leaving {
        let old = &live.stated;
        let Some(mut obstacle) = old.migration_obstacle() else {
            continue;
        };
        if is_resumed && old.is(Property::Required) {
            obstacle.help = "this migration can only be finished: apply the manifest in which the attribute is required";
        } else if is_resumed && !old.hashes_values() {
            // What an earlier run has closed, the next opens again.
            continue;
        }
        obstacles.push(obstacle);
    }
    if let Some(target) = &places.job.target {
        obstacles.extend(target.why_values_cannot_be_carried());
    }
    if let Some(home) = places.home
        && !is_resumed
    {
        obstacles.extend(home.stated.hides_values());
    }
    obstacles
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
    let mut notes = Vec::new();
    for Hold { live, record } in holds(&plan.live) {
        if !is_foreign(&plan.desired, &[record.old.name().clone(), record.new_name]) {
            continue;
        }
        let message = format!(
            "{} belongs to a migration of {}, which this manifest leaves to others",
            live.name(),
            record.old.name()
        );
        let note = Finding::new(
            Code::ForeignMigration,
            message,
            "its owner's next apply finishes it",
        );
        notes.push(note.at(Location::new(
            plan.desired.file.clone(),
            plan.desired.attributes_span,
        )));
    }
    notes
}

/// A holding attribute whose record can't be read may hold values whose place nobody knows.
pub fn unreadable_record(live: &LiveAttribute, holders: &Count) -> Option<Finding> {
    let name = live.name();
    match record_of(live)?.err()? {
        Unreadable::FromLaterRelease(error) => Some(Finding::new(
            Code::CannotMigrate,
            error.message,
            error.help.unwrap_or_default(),
        )),
        Unreadable::Damaged if *holders == Count::Exactly(0) => None,
        Unreadable::Damaged => Some(Finding::new(
            Code::CannotMigrate,
            format!(
                "the description of {name} is not the record of a migration: it was edited or cut short"
            ),
            format!(
                "run `idschema values clear {name} --backup held.jsonl`, and apply. Then give each user who lacks a value their own back, with `idschema values restore held.jsonl --to ATTRIBUTE --skip-invalid`"
            ),
        )),
    }
}
