//! What a migration asks of an attribute's definition, and how it adjusts one.

use std::collections::BTreeMap;

use crate::attribute::{
    Attribute, AttributeName, CanonicalIndex, LiveAttribute, Property, PropertyValue, Update,
    user_path,
};
use crate::plan::compare;

/// Whether the service could make every difference in place.
pub fn can_become(live: &LiveAttribute, wanted: &Attribute) -> bool {
    let differences = compare::differences(wanted, live);
    *live.name() == wanted.name
        && differences
            .iter()
            .all(|difference| difference.forces_recreate.is_none())
}

/// Whether users may hold a value in the attribute that `renamedValues` gives a new name.
pub fn allows_renamed_value(
    live: &LiveAttribute,
    renamed_values: &BTreeMap<String, String>,
) -> bool {
    let index = CanonicalIndex::of(&live.stated);
    renamed_values.keys().any(|old| index.allows_spelling(old))
}

/// Makes the CSV mappings that led to the old name lead to the target, unless the manifest states
/// them.
pub fn point_mappings_at_new_name(
    target: &mut Attribute,
    declared: &Attribute,
    old_name: &AttributeName,
) {
    let is_stated = |path: &String| match declared.get(Property::CsvMappings) {
        Some(PropertyValue::Mappings(mappings)) => mappings
            .iter()
            .any(|mapping| mapping.maps_to.as_ref() == Some(path)),
        _ => false,
    };
    let Some(PropertyValue::Mappings(mappings)) = target.properties.get_mut(&Property::CsvMappings)
    else {
        return;
    };
    for path in mappings
        .iter_mut()
        .filter_map(|mapping| mapping.maps_to.as_mut())
        .filter(|path| !is_stated(path))
    {
        if path.eq_ignore_ascii_case(&user_path(old_name)) {
            *path = user_path(&target.name);
        } else if old_name == path.as_str() {
            *path = target.name.to_string();
        }
    }
}

/// The target with each property stated that the service never changes. Left unstated, those would
/// be left alone at whatever an unfinished migration has made of them.
pub fn stating_fixed_properties(mut target: Attribute) -> Attribute {
    for &property in Property::ALL
        .iter()
        .filter(|property| property.spec().update == Update::Ignored)
    {
        if target.get(property).is_none() {
            target.set(property, property.implied());
        }
    }
    target
}
