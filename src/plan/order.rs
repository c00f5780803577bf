//! Turns changes into requests, ordered so that the schema is valid after every operation.

use super::operation::{Operation, Request, Step};
use super::{Action, Change, Difference, labels};
use crate::attribute::{LiveAttribute, Property, Schema};

pub fn requests(changes: &[Change], live: &Schema) -> Vec<Request> {
    let operation = |change: &Change, step| Operation { attribute: change.attribute.clone(), step };
    let of = |action| changes.iter().filter(move |change| change.action == action);

    // Removals come first, to free their labels and columns.
    let mut first: Vec<Operation> = of(Action::Remove)
        .chain(of(Action::Recreate))
        .map(|change| operation(change, Step::Remove))
        .collect();
    let mut relabellings = Vec::new();
    for (change, live) in of(Action::Update).filter_map(|change| Some((change, live.get(&change.attribute)?)))
    {
        let (of_labels, mut others): (Vec<_>, Vec<_>) =
            change.differences.iter().partition(|difference| Property::LABELS.contains(&difference.property));
        others.sort_by_key(|difference| rank(difference, live));
        first.extend(others.iter().map(|difference| {
            Operation::edit(
                live,
                difference.property,
                difference.after.as_ref(),
                live.stated.get(difference.property).is_none(),
            )
        }));
        relabellings.extend(of_labels.into_iter().map(|difference| (live, difference)));
    }
    first.extend(labels::operations(&relabellings, live));

    let adds = of(Action::Recreate)
        .chain(of(Action::Add))
        .filter_map(|change| Some(operation(change, Step::Add(change.target.clone()?))));
    // A remove and an add of one name in one PATCH may be seen as an update, and ignored. The
    // plain adds wait too, which keeps the old columns free in case a definition must be put back.
    let requests = match of(Action::Recreate).next() {
        Some(_) => vec![first, adds.collect()],
        None => vec![first.into_iter().chain(adds).collect()],
    };
    requests.into_iter().map(Request).filter(|request| !request.is_empty()).collect()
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
