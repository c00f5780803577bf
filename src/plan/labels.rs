//! Orders changes to display names and CSV headers, so that no label is ever held twice.
//!
//! A change waits for the one that gives up the label it wants. Where they wait in a circle, as
//! in a swap, one attribute first parks: it drops its header, or takes a stand-in display name.

use std::collections::{HashMap, HashSet};

use super::change::Difference;
use super::operation::Operation;
use crate::attribute::{LiveAttribute, Property, PropertyValue, Schema};

/// A live attribute, and the difference in one of its labels.
pub type Relabelling<'a> = (&'a LiveAttribute, &'a Difference);

/// How far one relabelling has got in the ordering.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Untouched,
    /// It waits for others to give up the labels that it wants.
    Waiting,
    /// It has given up its old label, and does not have its new one yet.
    Parked,
    Done,
}

pub fn operations(relabellings: &[Relabelling], schema: &Schema) -> Vec<Operation> {
    let mut awaited = awaited(relabellings);
    let mut stand_ins = stand_ins(relabellings, schema);
    let mut states = vec![Turn::Untouched; relabellings.len()];
    let mut operations = Vec::new();
    let mut stack: Vec<usize> = (0..relabellings.len()).rev().collect();
    while let Some(&current) = stack.last() {
        if states[current] == Turn::Untouched {
            states[current] = Turn::Waiting;
        }
        match awaited[current].pop() {
            Some(other) if states[other] == Turn::Untouched => stack.push(other),
            Some(other) if states[other] == Turn::Waiting => {
                let (live, difference) = relabellings[other];
                let stand_in = if difference.property == Property::DisplayName {
                    stand_ins.next()
                } else {
                    None
                };
                operations.push(Operation::edit(
                    live,
                    difference.property,
                    stand_in.as_ref(),
                    false,
                ));
                states[other] = Turn::Parked;
            }
            Some(_) => {}
            None => {
                let (live, difference) = relabellings[current];
                let Difference {
                    property,
                    before,
                    after,
                    ..
                } = difference;
                let was_dropped =
                    states[current] == Turn::Parked && *property != Property::DisplayName;
                if states[current] != Turn::Done {
                    operations.push(Operation::edit(
                        live,
                        *property,
                        after.as_ref(),
                        before.is_none() || was_dropped,
                    ));
                }
                states[current] = Turn::Done;
                stack.pop();
            }
        }
    }
    operations
}

/// For each relabelling, those that hold a label it wants.
fn awaited(relabellings: &[Relabelling]) -> Vec<Vec<usize>> {
    // The service may ignore case, and may keep both kinds of CSV header in one namespace.
    let keys = |property: Property, value: &Option<PropertyValue>| -> Vec<(bool, String)> {
        value
            .iter()
            .flat_map(PropertyValue::texts)
            .map(|label| (property == Property::DisplayName, label.to_lowercase()))
            .collect()
    };
    let mut holders: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, (_, difference)) in relabellings.iter().enumerate() {
        for key in keys(difference.property, &difference.before) {
            holders.entry(key).or_default().push(index);
        }
    }
    let awaited_by = |(index, (_, difference)): (usize, &Relabelling)| {
        let wanted = keys(difference.property, &difference.after);
        wanted
            .iter()
            .filter_map(|key| holders.get(key))
            .flatten()
            .copied()
            .filter(|holder| *holder != index)
            .collect()
    };
    relabellings.iter().enumerate().map(awaited_by).collect()
}

/// Display names that nobody holds or wants.
fn stand_ins(relabellings: &[Relabelling], schema: &Schema) -> impl Iterator<Item = PropertyValue> {
    let held = schema
        .attributes()
        .flat_map(|live| live.stated.texts(Property::DisplayName));
    let wanted = relabellings
        .iter()
        .flat_map(|(_, difference)| difference.after.iter().flat_map(PropertyValue::texts));
    let taken: HashSet<String> = held.chain(wanted).map(str::to_lowercase).collect();
    (1_u64..)
        .map(|number| format!("idschema swap {number}"))
        .filter(move |name| !taken.contains(name))
        .map(PropertyValue::Text)
}
