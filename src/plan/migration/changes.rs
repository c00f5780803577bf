//! The changes that the manifest's consent, or a record in the domain, makes into migrations.

use std::collections::BTreeSet;

use super::definitions::{
    allows_renamed_value, can_become, point_mappings_at_new_name, stating_fixed_properties,
};
use super::hold::{Hold, holds};
use super::job::Job;
use super::kept::{interim_label, keeping_old};
use super::schema_edits::{PLACEHOLDER, is_left_open};
use crate::attribute::{Attribute, AttributeName, LiveAttribute, Permission, Property, Schema};
use crate::manifest::{Declared, Desired};
use crate::plan::change::{Action, Change};
use crate::plan::compare;
use crate::plan::migration_intent::{Keeping, Migration};

/// The changes that are migrations, and the attributes that no plain change may touch.
pub struct Migrations {
    pub changes: Vec<Change>,
    /// The names of the attributes that these account for, and of those in others' migrations.
    pub covered: BTreeSet<AttributeName>,
}

/// The records that concern one attribute, the latest first, and every name that they know it by.
struct Lineage<'a> {
    holds: Vec<Hold<'a>>,
    names: Vec<AttributeName>,
}

impl Lineage<'_> {
    /// Nothing says whose values are under which name by now, so a discard has to name each.
    fn is_discarded(&self, desired: &Desired, live: &Schema) -> bool {
        let is_discarded = |name: &AttributeName| desired.discard_of(name).is_some();
        let mut live_names = self.names.iter().filter(|name| live.get(name).is_some());
        self.names.iter().any(is_discarded) && live_names.all(is_discarded)
    }

    /// Notes each name other than `own` in the migration, as the name that stays or as one that goes.
    fn sort_other_names(&self, own: &AttributeName, desired: &Desired, migration: &mut Migration) {
        let had_both_names = self.holds.iter().any(|hold| hold.record.had_both_names);
        for name in self.names.iter().filter(|name| *name != own) {
            // A name that the migration itself added is nobody else's.
            let is_others =
                desired.ignore.matches(name) || (had_both_names && desired.leaves_to_others(name));
            if desired.get(name).is_some() || is_others {
                migration.staying_name = Some(name.clone());
            } else if !migration.old_names.contains(name) {
                migration.old_names.push(name.clone());
            }
        }
    }
}

fn lineages(live: &Schema) -> Vec<Lineage<'_>> {
    let mut lineages: Vec<Lineage> = Vec::new();
    for hold in holds(live) {
        let names = [hold.record.new_name.clone(), hold.record.old.name().clone()];
        let known = lineages
            .iter()
            .position(|lineage| names.iter().any(|name| lineage.names.contains(name)));
        let lineage = match known {
            Some(index) => &mut lineages[index],
            None => lineages.push_mut(Lineage {
                holds: Vec::new(),
                names: Vec::new(),
            }),
        };
        lineage.holds.push(hold);
        for name in names {
            // The earliest name ends up first.
            lineage.names.retain(|known| *known != name);
            lineage.names.insert(0, name);
        }
    }
    lineages
}

/// For each unfinished migration, a job that finds its attributes whatever the manifest says.
pub fn unfinished_jobs(live: &Schema) -> Vec<Job> {
    let job = |Lineage { mut names, .. }| Job {
        name: names.remove(0),
        target: None,
        discards_values: false,
        migration: Migration {
            old_names: names,
            ..Migration::default()
        },
    };
    let lineages = lineages(live).into_iter();
    lineages
        .filter(|lineage| !lineage.holds[0].record.is_kept())
        .map(job)
        .collect()
}

/// Whether the manifest leaves the attribute of these names to someone else.
pub fn is_foreign(desired: &Desired, names: &[AttributeName]) -> bool {
    names.iter().all(|name| desired.heir_of(name).is_none())
        && (names.iter().any(|name| desired.ignore.matches(name))
            || names.iter().all(|name| desired.leaves_to_others(name)))
}

/// The unfinished migrations that the domain has a record of, and then the new ones.
pub fn changes(desired: &Desired, live: &Schema) -> Migrations {
    let mut changes = Vec::new();
    let mut covered = BTreeSet::new();
    for lineage in lineages(live) {
        covered.extend(lineage.holds.iter().map(|hold| hold.live.name().clone()));
        if is_foreign(desired, &lineage.names) {
            covered.extend(lineage.names.iter().cloned());
            continue;
        }
        let heir = lineage.names.iter().find_map(|name| desired.heir_of(name));
        changes.push(resumption(heir, &lineage, desired, live));
    }
    covered.extend(changes.iter().flat_map(Change::names).cloned());
    let fresh = new_migrations(desired, live, &covered);
    covered.extend(fresh.iter().flat_map(Change::names).cloned());
    changes.extend(fresh);
    Migrations { changes, covered }
}

/// The renames, recreates and discards that the manifest asks for, and that no record covers.
fn new_migrations(
    desired: &Desired,
    live: &Schema,
    covered: &BTreeSet<AttributeName>,
) -> Vec<Change> {
    let mut changes = Vec::new();
    for declared in desired.declared.values() {
        if !covered.contains(&declared.attribute.name) {
            changes.extend(
                rename(declared, desired, live).or_else(|| recreate(declared, desired, live)),
            );
        }
    }
    let discarded: BTreeSet<AttributeName> = desired
        .discard
        .iter()
        .map(|name| name.text.as_str().into())
        .collect();
    for name in discarded.difference(covered) {
        if let Some(live) = live.get(name) {
            changes.push(Change {
                discards_values: true,
                migration: Some(Migration::default()),
                ..compare::removal(live)
            });
        }
    }
    changes
}

/// The migration that a declared attribute's own keys ask for.
fn consent(declared: &Declared, desired: &Desired) -> Migration {
    let renamed_from = declared.moves.renamed_from.iter();
    let old_names: Vec<AttributeName> = renamed_from.map(|old| old.text.as_str().into()).collect();
    let is_repointed = |name: &AttributeName| desired.repoint.matches(name);
    Migration {
        repoints: is_repointed(&declared.attribute.name) || old_names.iter().any(is_repointed),
        old_names,
        renamed_values: declared.moves.renamed_values.clone(),
        on_conflict: declared.moves.on_conflict,
        ..Migration::default()
    }
}

fn recreate(declared: &Declared, desired: &Desired, live: &Schema) -> Option<Change> {
    let live = live.get(&declared.attribute.name)?;
    let moves = &declared.moves;
    let mut differences = compare::differences(&declared.attribute, live);
    for difference in differences
        .iter_mut()
        .filter(|difference| difference.property == Property::CanonicalValues)
    {
        if allows_renamed_value(live, &moves.renamed_values) {
            difference
                .forces_recreate
                .get_or_insert_with(|| "values that users hold are renamed".to_owned());
        }
    }
    let has_consent = desired.migrate.matches(live.name())
        || !moves.renamed_from.is_empty()
        || !moves.renamed_values.is_empty();
    let change = compare::alteration(differences, live)
        .filter(|change| change.action == Action::Recreate && has_consent)?;
    Some(Change {
        migration: Some(consent(declared, desired)),
        ..change
    })
}

fn rename(declared: &Declared, desired: &Desired, live: &Schema) -> Option<Change> {
    let old = declared
        .moves
        .renamed_from
        .iter()
        .find_map(|old| live.get(&old.text))?;
    let rename = Change {
        migration: Some(consent(declared, desired)),
        ..carried_over(&declared.attribute, old, live)
    };
    Some(if declared.moves.keeps_old {
        keeping_old(rename, declared, old, live)
    } else {
        rename
    })
}

/// The recreate that turns `old` into what is declared, with the properties that are left alone.
fn carried_over(declared: &Attribute, old: &LiveAttribute, live: &Schema) -> Change {
    let is_renamed = *old.name() != declared.name;
    // A new name that is live already has properties of its own.
    let new = if is_renamed {
        live.get(&declared.name)
    } else {
        None
    };
    let base = new.unwrap_or(old);
    let mut wanted = declared.clone();
    let own_label = base.stated.text(Property::DisplayName);
    if wanted.get(Property::DisplayName).is_none()
        && own_label.is_none_or(|label| {
            label.starts_with(PLACEHOLDER) || Some(label) == interim_label(&old.stated).as_deref()
        })
    {
        wanted.set(
            Property::DisplayName,
            old.stated.get(Property::DisplayName).cloned(),
        );
    }
    let kept = [old, base]
        .into_iter()
        .filter_map(|live| live.stated.permission())
        .reduce(Permission::or_stricter);
    let wanted = wanted.with_permission(declared.permission().or(kept));
    let mut differences = compare::differences(&wanted, base);
    let mut target = compare::ready_to_add(compare::applied(&differences, base));
    if is_renamed && new.is_none() {
        target.name = declared.name.clone();
        for difference in &mut differences {
            difference.forces_recreate = None;
        }
        point_mappings_at_new_name(&mut target, declared, old.name());
    }
    let renamed_from = is_renamed.then(|| old.name().clone());
    Change {
        renamed_from,
        ..Change::new(
            &target.name.clone(),
            Action::Recreate,
            differences,
            Some(target),
        )
    }
}

/// Finishes a migration into whatever the manifest declares now, which may be the old definition.
fn resumption(
    heir: Option<&Declared>,
    lineage: &Lineage,
    desired: &Desired,
    live: &Schema,
) -> Change {
    let first = &lineage.holds[lineage.holds.len() - 1].record.old;

    let (mut change, mut migration) = match heir {
        Some(declared) => (
            carried_over(&declared.attribute, first, live),
            consent(declared, desired),
        ),
        None => (compare::removal(first), Migration::default()),
    };
    change.discards_values = heir.is_none() && lineage.is_discarded(desired, live);
    migration.is_resumed = true;
    lineage.sort_other_names(&change.attribute, desired, &mut migration);
    // A display name that was passed on to a name that stays is no longer there to leave alone.
    let passed_on = migration
        .staying_name
        .as_ref()
        .and_then(|name| live.get(name)?.stated.get(Property::DisplayName));
    if let Some(target) = change
        .target
        .as_mut()
        .filter(|target| target.get(Property::DisplayName) == passed_on)
        && heir.is_some_and(|declared| declared.attribute.get(Property::DisplayName).is_none())
    {
        target.set(Property::DisplayName, None);
    }
    change.target = change.target.map(stating_fixed_properties);
    let still_live = migration.old_names.iter().find_map(|name| live.get(name));
    if change.renamed_from == migration.staying_name {
        change.renamed_from = None;
    }
    if change.renamed_from.is_none() && heir.is_some() {
        change.renamed_from = still_live.map(|live| live.name().clone());
    }
    let latest = &lineage.holds[0].record;
    migration.repoints |= latest.claims_follow
        || lineage
            .names
            .iter()
            .any(|name| desired.repoint.matches(name));
    migration.keeping = latest.is_kept().then_some(Keeping::Ends);
    migration.rolls_back = !latest.is_kept()
        && change
            .target
            .as_ref()
            .is_some_and(|target| can_become(first, target));

    if let Some(declared) = heir
        && let Some(old) = still_live
        && declared.moves.keeps_old
    {
        // A run that was copying later writes may have died with the old name's default off.
        migration.is_resumed = !latest.is_kept() || is_left_open(old, first);
        change.migration = Some(migration);
        return keeping_old(change, declared, old, live);
    }
    change.migration = Some(migration);
    change
}
