//! Live properties that the manifest leaves alone, and that a plain add would not give.

use super::change::{Action, Change, Difference, sort_changes};
use super::compare;
use super::model::Plan;
use crate::attribute::{
    Attribute, AttributeName, ColumnKind, LiveAttribute, Omitted, Property, PropertyValue,
};
use crate::finding::{Code, Finding};

fn by_plain_add(property: Property) -> Option<PropertyValue> {
    match property {
        Property::Searchable => Some(PropertyValue::Flag(false)),
        Property::MaxLength => Some(PropertyValue::Integer(ColumnKind::LONG_CAPACITY)),
        other => other.implied(),
    }
}

fn unstated(declared: &Attribute, live: &LiveAttribute) -> Vec<Difference> {
    let definition = live.definition();
    let difference = |&property: &Property| {
        let before = definition
            .get(property)
            .filter(|value| property.spec().kind.allows(value))?;
        let after = match declared.get(property) {
            None if property.spec().omitted == Omitted::LeftAlone => by_plain_add(property),
            // A mapping's own keys can be left alone.
            Some(mappings @ PropertyValue::Mappings(_)) => Some(mappings.clone()),
            _ => return None,
        };
        (after.as_ref() != Some(before)).then(|| Difference {
            property,
            before: Some(before.clone()),
            after,
            forces_recreate: None,
        })
    };
    let mut differences: Vec<Difference> = Property::ALL.iter().filter_map(difference).collect();
    if !differences.is_empty() {
        let stated = compare::differences(declared, live);
        differences.retain(|open| {
            stated
                .iter()
                .all(|difference| difference.property != open.property)
        });
    }
    differences
}

/// Every difference, also in the properties that the manifest leaves alone.
pub fn strict_differences(declared: &Attribute, live: &LiveAttribute) -> Vec<Difference> {
    let mut all = [
        compare::differences(declared, live),
        unstated(declared, live),
    ]
    .concat();
    all.sort_by_key(|difference| difference.property);
    all
}

impl Plan {
    fn unstated(&self) -> Vec<(AttributeName, Vec<Difference>)> {
        let mut found = Vec::new();
        for declared in self.desired.attributes() {
            let Some(live) = self.live.get(&declared.name) else {
                continue;
            };
            if self.change(&declared.name).is_some_and(Change::is_resumed) {
                continue;
            }
            let differences = unstated(declared, live);
            if !differences.is_empty() {
                found.push((live.name().clone(), differences));
            }
        }
        found
    }

    /// For a report. The plan's requests stay as they are, since apply leaves these alone.
    pub(crate) fn count_unstated_as_changes(&mut self) {
        for (name, differences) in self.unstated() {
            match self
                .changes
                .iter_mut()
                .find(|change| change.attribute.as_str() == name.as_str())
            {
                Some(change) => change.differences.extend(differences),
                None => self
                    .changes
                    .push(Change::new(&name, Action::Update, differences, None)),
            }
        }
        sort_changes(&mut self.changes);
    }

    pub(crate) fn note_unstated(&mut self) {
        for (name, differences) in self.unstated() {
            let properties: Vec<&str> = differences
                .iter()
                .map(|difference| difference.property.name())
                .collect();
            let note = Finding::new(
                Code::LeftAlone,
                format!(
                    "the domain sets {} of {name}, which the manifest leaves alone",
                    properties.join(", ")
                ),
                "`drift --strict` counts this as drift, and `idschema pull` adds it to the manifest",
            );
            self.findings
                .push(note.at(self.desired.locate(&name, None)));
        }
    }

    /// Whether apply would make this difference.
    pub(crate) fn is_stated(&self, change: &Change, difference: &Difference) -> bool {
        let sides = self
            .desired
            .get(&change.attribute)
            .zip(self.live.get(&change.attribute));
        sides.is_none_or(|(declared, live)| {
            unstated(&declared.attribute, live)
                .iter()
                .all(|left| left.property != difference.property)
        })
    }
}
