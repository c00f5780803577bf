//! One entry under `attributes`, read for one domain.

use std::collections::{BTreeMap, HashSet};
use std::sync::LazyLock;

use super::desired::Declared;
use super::moves::{KEEP_OLD, ON_CONFLICT, RENAMED_FROM, RENAMED_VALUES};
use super::reader::DomainReader;
use super::scalars::{invalid_name, property_value};
use super::yaml::Node;
use crate::attribute::{
    Attribute, CsvMapping, Kind, Omitted, Property, PropertyValue, is_read_only, is_valid_name,
};
use crate::finding::Code;
use crate::text::{excerpt, suggestion};

static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    Property::ALL
        .iter()
        .map(|property| property.name())
        .chain([
            "name",
            "only",
            RENAMED_FROM,
            RENAMED_VALUES,
            ON_CONFLICT,
            KEEP_OLD,
        ])
        .collect()
});

impl DomainReader<'_> {
    /// `None` if the entry is not for this domain, or has no usable name.
    pub fn attribute(&mut self, node: &Node) -> Option<Declared> {
        let entries = self.report.entries(node, "an attribute")?;
        let fields = self.report.fields(entries, &KEYS, is_read_only);
        if fields
            .value("only")
            .is_some_and(|only| !self.lists_this_domain(only))
        {
            return None;
        }
        let name_node = fields.value("name").filter(|name| !name.is_null());
        let name = name_node.and_then(|name| self.name(name, "name"));
        let mut attribute = Attribute::new(name.clone().unwrap_or_default());
        let mut property_spans = BTreeMap::new();
        for &property in Property::ALL {
            if let Some(entry) = fields
                .get(property.name())
                .filter(|entry| !entry.value.is_null())
            {
                attribute.set(property, self.value(property, &entry.value));
                property_spans.insert(property, entry.key_span);
            }
        }
        let moves = self.moves(&fields, &attribute);
        let declared = Declared {
            attribute,
            moves,
            span: name_node.unwrap_or(node).span,
            property_spans,
        };
        for broken in declared.attribute.broken_rules() {
            self.report
                .push(declared.span_of(broken.property), broken.finding);
        }
        match name {
            Some(name) if is_valid_name(&name) => return Some(declared),
            Some(name) => self.report.push(declared.span, invalid_name(&name)),
            None if name_node.is_none() => self.report.add(
                Code::InvalidName,
                node.span,
                "this attribute has no name",
                "add `name:`",
            ),
            None => {}
        }
        None
    }

    fn lists_this_domain(&mut self, only: &Node) -> bool {
        let listed = self.report.list(only, "only");
        if listed.is_empty() {
            self.report.add(
                Code::InvalidValue,
                only.span,
                "`only` lists no domain",
                "list at least one, or delete `only` to declare the attribute everywhere",
            );
        }
        // On a mistake the attribute is still checked, so that one run shows every problem.
        let mut is_listed = listed.is_empty();
        for node in listed {
            let Some(name) = self.report.scalar(node, "a domain's name") else {
                continue;
            };
            let is_known = self.domains.contains_key(name);
            if !is_known && !self.report.is_full() {
                let help = suggestion(
                    name,
                    self.domains.keys().map(String::as_str),
                    "declare it under `domains`",
                );
                self.report.add(
                    Code::UnknownDomain,
                    node.span,
                    format!("there is no domain {}", excerpt(name)),
                    help,
                );
            }
            is_listed |= !is_known || self.domain == Some(name);
        }
        is_listed
    }

    fn value(&mut self, property: Property, node: &Node) -> Option<PropertyValue> {
        match property.spec().kind {
            Kind::TextList => {
                let items = self.report.list(node, property.name());
                let mut seen = HashSet::new();
                let texts: Vec<String> = items
                    .iter()
                    .filter_map(|item| self.list_entry(item, property))
                    .filter(|text| seen.insert(text.clone()))
                    .collect();
                (!texts.is_empty()).then_some(PropertyValue::List(texts))
            }
            Kind::CsvMappings => {
                let items = self.report.list(node, property.name());
                let mappings: Vec<CsvMapping> = items
                    .iter()
                    .filter_map(|item| self.csv_mapping(item))
                    .collect();
                (!mappings.is_empty()).then_some(PropertyValue::Mappings(mappings))
            }
            kind => {
                let text = self.text(node, property.name())?;
                if kind == Kind::Text && text.is_empty() {
                    // To leave out such a property would keep its live value.
                    return (property.spec().omitted == Omitted::LeftAlone)
                        .then_some(PropertyValue::REMOVED);
                }
                property_value(property, &text)
                    .map_err(|finding| self.report.push(node.span, *finding))
                    .ok()
            }
        }
    }

    fn list_entry(&mut self, node: &Node, property: Property) -> Option<String> {
        let text = self.text(node, &format!("an entry of {property}"))?;
        // In a list, a typed `null` stays text.
        if node.is_null() && text.is_empty() {
            self.report.add(
                Code::InvalidValue,
                node.span,
                format!("an entry of {property} is empty"),
                "delete it, or put the text in quotes",
            );
            return None;
        }
        Some(text)
    }

    fn csv_mapping(&mut self, node: &Node) -> Option<CsvMapping> {
        let entries = self.report.entries(node, "a CSV mapping")?;
        let fields = self.report.fields(entries, &CsvMapping::KEYS, |_| false);
        // A key that is left out reads as empty text. `None` means that a finding was reported.
        let text = |key| match fields.value(key) {
            Some(value) if !value.is_null() => self.text(value, key),
            _ => Some(String::new()),
        };
        let [header, delimiter, maps_to, default_value] = CsvMapping::KEYS.map(text);
        if header.as_deref() == Some("") {
            self.report.add(
                Code::InvalidValue,
                node.span,
                "this CSV mapping has no columnHeaderName",
                "add `columnHeaderName:`",
            );
            return None;
        }
        let [delimiter, maps_to, default_value] = [delimiter?, maps_to?, default_value?]
            .map(|text| Some(text).filter(|text| !text.is_empty()));
        Some(CsvMapping {
            header: header?,
            delimiter,
            maps_to,
            default_value,
            unknown: BTreeMap::new(),
        })
    }
}
