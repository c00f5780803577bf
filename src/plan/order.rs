//! Turns changes into requests, ordered so that the schema is valid after every operation.

use super::change::{Action, Change, Difference};
use super::labels;
use super::operation::{Operation, Request};
use crate::attribute::{LiveAttribute, Property, Schema};

/// The PATCHes that make the changes that write no user. If any change does write users, the
/// attributes that are removed for good get a request of their own, which goes before the values
/// move.
pub fn requests(changes: &[Change], live: &Schema) -> Vec<Request> {
    let of = |action| {
        changes
            .iter()
            .filter(move |change| change.action == action && !change.is_migrated())
    };
    let removals = |action| {
        of(action)
            .map(|change| Operation::remove(change.old_name()))
            .collect::<Vec<_>>()
    };
    // The new name of a rename may be live already.
    let is_in_place =
        |change: &&Change| change.renamed_from.is_some() && live.get(&change.attribute).is_some();

    // Removals come first, to free their labels and columns.
    let mut before_moves = Vec::new();
    let mut first = Vec::new();
    if changes.iter().any(Change::writes_users) {
        before_moves.extend(removals(Action::Remove));
    } else {
        first.extend(removals(Action::Remove));
    }
    first.extend(removals(Action::Recreate));
    let updated = of(Action::Update).chain(of(Action::Recreate).filter(is_in_place));
    let updated: Vec<_> = updated
        .filter_map(|change| Some((live.get(&change.attribute)?, &change.differences)))
        .collect();
    first.extend(updates(&updated, live));

    let added = of(Action::Recreate)
        .filter(|change| !is_in_place(change))
        .chain(of(Action::Add));
    let adds = added.filter_map(|change| change.target.clone().map(Operation::add));
    // A remove and an add of one name in one PATCH may be seen as an update, and ignored. The
    // plain adds wait too, which keeps the old columns free in case a definition must be put back.
    let requests = match of(Action::Recreate).next() {
        Some(_) => vec![before_moves, first, adds.collect()],
        None => vec![before_moves, first.into_iter().chain(adds).collect()],
    };
    requests
        .into_iter()
        .map(Request)
        .filter(|request| !request.is_empty())
        .collect()
}

/// The operations that make differences in place.
pub fn updates(updated: &[(&LiveAttribute, &Vec<Difference>)], schema: &Schema) -> Vec<Operation> {
    let mut operations = Vec::new();
    let mut relabellings = Vec::new();
    for &(live, differences) in updated {
        let (of_labels, mut others): (Vec<_>, Vec<_>) = differences
            .iter()
            .filter(|difference| difference.property != Property::EndUserMutability)
            .partition(|difference| Property::LABELS.contains(&difference.property));
        others.sort_by_key(|difference| rank(difference, live));
        for Difference {
            property, after, ..
        } in others
        {
            let was_absent = live.stated.get(*property).is_none();
            operations.push(Operation::edit(live, *property, after.as_ref(), was_absent));
        }
        relabellings.extend(of_labels.into_iter().map(|difference| (live, difference)));
    }
    operations.extend(labels::operations(&relabellings, schema));
    operations
}

/// Among the properties of one attribute, the lower rank goes first.
fn rank(difference: &Difference, live: &LiveAttribute) -> u8 {
    match difference.property {
        // A maximum grows before its minimum.
        Property::MaxLength => 0,
        // A first list may leave the old default out. A list that grows must admit the new one first.
        Property::DefaultValue if live.stated.get(Property::CanonicalValues).is_none() => 0,
        Property::DefaultValue => 2,
        _ => 1,
    }
}
