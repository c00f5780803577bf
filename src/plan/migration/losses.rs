//! What a migration deletes with the manifest's consent, which a reviewer must be told of.

use std::collections::BTreeSet;

use super::inspection::Inspection;
use super::places::Places;
use crate::attribute::{CanonicalIndex, OnConflict};
use crate::finding::{Code, Finding};
use crate::plan::advice::KEEP_A_COPY;
use crate::plan::count::Count;
use crate::text::{count, excerpt};

pub fn findings(places: &Places, inspection: &Inspection) -> Vec<Finding> {
    let mut messages = Vec::from_iter(late_discard(places, inspection));
    messages.extend(settled_conflicts(places, inspection));
    messages.extend(carried_removals(places, inspection));
    messages.extend(merges(places, inspection));
    if inspection.blanks > 0 && !places.job.migration.keeps_old() && places.job.target.is_some() {
        let users = count(inspection.blanks, "user");
        messages.push(format!(
            "the empty string of {users} can't be copied, so it is removed"
        ));
    }
    let mut findings = merges_that_stay(places);
    for message in messages {
        findings.push(Finding::new(Code::DataLoss, message, KEEP_A_COPY));
    }
    findings
}

/// Once a user's original has been cleared, a revert can't tell which of two merged values it was.
fn merges_that_stay(places: &Places) -> Vec<Finding> {
    let (Some(record), Some(target)) = (places.record(), &places.job.target) else {
        return Vec::new();
    };
    let mut findings = Vec::new();
    for (old, new) in &record.renamed_values {
        let has_begun = !places.is_undisturbed()
            && places
                .in_use()
                .any(|live| !live.stated.allows_spelling(old));
        if has_begun
            && target.allows_spelling(old)
            && target.allows_text(new)
            && !record.can_undo(new)
        {
            let (old, new) = (excerpt(old), excerpt(new));
            findings.push(Finding::new(
                Code::DataLoss,
                format!("users whose {old} has become {new} already may keep {new}: this revert can't always undo that"),
                "restore them from the first run's --backup-dir, with `idschema values restore --overwrite`",
            ));
        }
    }
    findings
}

/// A saved plan may be applied long after it was reviewed.
fn late_discard(places: &Places, inspection: &Inspection) -> Option<String> {
    (places.job.discards_values && inspection.holders == Count::Exactly(0)).then(|| {
        format!(
            "this discard deletes {}, and any value that a user has in it by then",
            places.job.name
        )
    })
}

fn carried_removals(places: &Places, inspection: &Inspection) -> Option<String> {
    let source = places.leaving.first()?.name();
    (inspection.emptied > 0).then(|| {
        format!(
            "{source} has been emptied for {} since the last copy, so their value in {} is removed too",
            count(inspection.emptied, "user"),
            places.job.name
        )
    })
}

fn settled_conflicts(places: &Places, inspection: &Inspection) -> Option<String> {
    let choice = places.job.migration.on_conflict?;
    let old = places.leaving.first()?;
    let new = places.home?;
    let users = match (&inspection.holders, inspection.settled_conflicts) {
        (Count::Exactly(_), 0) => "any user whose two values differ by then".to_owned(),
        (Count::Exactly(_), users) => format!("{} whose two values differ", count(users, "user")),
        _ => "every user whose two values differ".to_owned(),
    };
    if places.job.migration.keeps_old() {
        if inspection.holders == Count::Exactly(0) {
            return None;
        }
        // From then on the winner passes for a later write, so no later plan can tell of this.
        if choice == OnConflict::KeepNew {
            return Some(format!(
                "`onConflict: keep-new` gives up the value in {} for {users}. It is deleted when the rename is finished or reverted",
                old.name()
            ));
        }
    }
    let loser = if choice == OnConflict::KeepOld {
        new
    } else {
        old
    };
    Some(format!(
        "`onConflict: {}` deletes the value in {} for {users}",
        choice.name(),
        loser.name()
    ))
}

/// Before a migration begins, a message for each new name that several values end up under.
fn merges(places: &Places, inspection: &Inspection) -> Vec<String> {
    if !places.holds.is_empty() || inspection.holders == Count::Exactly(0) {
        return Vec::new();
    }
    let renamed = &places.job.migration.renamed_values;
    let is_counted = matches!(inspection.holders, Count::Exactly(_));
    let mut seen = BTreeSet::new();
    let mut shared = BTreeSet::new();
    for new in renamed.values() {
        if !seen.insert(new) {
            shared.insert(new);
        }
    }
    let leaving: Vec<CanonicalIndex> = places
        .leaving
        .iter()
        .map(|old| CanonicalIndex::of(&old.stated))
        .collect();
    let is_merged = |new: &&String| {
        inspection.merged_values.contains(*new)
            || shared.contains(*new)
            || (!is_counted && leaving.iter().any(|old| old.canonical_form(new).is_some()))
    };

    let merged: BTreeSet<&String> = renamed.values().filter(is_merged).collect();
    let message = |new: &String| {
        format!(
            "different values become {}, and no revert can tell them apart",
            excerpt(new)
        )
    };
    merged.into_iter().map(message).collect()
}
