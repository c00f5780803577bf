//! Finds the differences between the desired and the live side of one attribute.

use std::collections::HashSet;

use super::change::{Action, Change, Difference};
use crate::attribute::{
    Attribute, CsvMapping, LiveAttribute, Omitted, Property, PropertyValue, Update,
};

pub fn addition(attribute: &Attribute) -> Change {
    let appears = |(&property, value): (_, &PropertyValue)| Difference {
        property,
        before: None,
        after: Some(value.clone()),
        forces_recreate: None,
    };
    let differences = attribute.stated_values().map(appears).collect();
    Change::new(
        &attribute.name,
        Action::Add,
        differences,
        Some(ready_to_add(attribute.clone().without_removed())),
    )
}

/// States the defaults that the manifest promises, since the service may have others.
pub fn ready_to_add(mut attribute: Attribute) -> Attribute {
    for &property in Property::ALL {
        if attribute.get(property).is_none()
            && (property == Property::Type || property.spec().omitted == Omitted::Reset)
        {
            attribute.set(property, property.implied());
        }
    }
    attribute
}

pub fn removal(live: &LiveAttribute) -> Change {
    let telling = live
        .stated
        .properties
        .iter()
        .filter(|(property, value)| property.implied().as_ref() != Some(value));
    let vanishes = |(&property, value): (_, &PropertyValue)| Difference {
        property,
        before: Some(value.clone()),
        after: None,
        forces_recreate: None,
    };
    Change::new(
        live.name(),
        Action::Remove,
        telling.map(vanishes).collect(),
        None,
    )
}

/// The whole definition once the differences are made.
pub fn applied(differences: &[Difference], live: &LiveAttribute) -> Attribute {
    let mut target = live.definition();
    for difference in differences {
        target.set(difference.property, difference.after.clone());
    }
    target
}

/// The update or the recreate that makes these differences, if there are any.
pub fn alteration(differences: Vec<Difference>, live: &LiveAttribute) -> Option<Change> {
    if differences.is_empty() {
        return None;
    }
    let target = applied(&differences, live);
    let needs_recreate = differences
        .iter()
        .any(|difference| difference.forces_recreate.is_some());
    Some(if needs_recreate {
        Change::new(
            live.name(),
            Action::Recreate,
            differences,
            Some(ready_to_add(target)),
        )
    } else {
        Change::new(live.name(), Action::Update, differences, Some(target))
    })
}

pub fn differences(desired: &Attribute, live: &LiveAttribute) -> Vec<Difference> {
    let difference = |&property: &Property| {
        let after = match (desired.get(property), property.spec().omitted) {
            (Some(value), _) if *value == PropertyValue::REMOVED => None,
            (Some(value), _) => match (value, live.stated.get(property)) {
                (PropertyValue::Mappings(new), Some(PropertyValue::Mappings(old))) => {
                    Some(PropertyValue::Mappings(CsvMapping::completed(new, old)))
                }
                _ => Some(value.clone()),
            },
            (None, Omitted::Removed) => None,
            (None, Omitted::Reset) => property.implied(),
            (None, Omitted::LeftAlone) => return None,
        };
        let before = live.effective(property);
        (before != after).then(|| {
            let forces_recreate = why_not_in_place(property, before.as_ref(), after.as_ref(), live);
            Difference {
                property,
                before,
                after,
                forces_recreate,
            }
        })
    };
    Property::ALL.iter().filter_map(difference).collect()
}

fn why_not_in_place(
    property: Property,
    before: Option<&PropertyValue>,
    after: Option<&PropertyValue>,
    live: &LiveAttribute,
) -> Option<String> {
    let new_number = after.and_then(PropertyValue::integer);
    let numbers = before.and_then(PropertyValue::integer).zip(new_number);
    let falls = numbers.is_some_and(|(old, new)| new < old);
    let rises = numbers.is_some_and(|(old, new)| new > old);
    match property.spec().update {
        Update::Free => None,
        Update::Ignored => Some("the service ignores changes to this".to_owned()),
        Update::GrowsWithinColumn if falls => Some("a maximum length can only grow".to_owned()),
        Update::GrowsWithinColumn => {
            let capacity = live.column_kind()?.capacity();
            (new_number? > capacity).then(|| format!("its column holds {capacity} characters"))
        }
        Update::Superset => {
            let kept: HashSet<&str> = after
                .map(PropertyValue::texts)
                .into_iter()
                .flatten()
                .collect();
            before?
                .texts()
                .iter()
                .any(|text| !kept.contains(text))
                .then(|| "canonical values can only be added".to_owned())
        }
        Update::NeverFalls => falls.then(|| "this bound can only rise".to_owned()),
        Update::NeverRises => rises.then(|| "this bound can only fall".to_owned()),
    }
}
