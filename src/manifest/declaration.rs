//! One entry under `attributes`, read for one domain.

use std::collections::{BTreeMap, HashSet};
use std::sync::LazyLock;

use super::desired::Declared;
use super::moves::{KEEP_OLD, ON_CONFLICT, RENAMED_FROM, RENAMED_VALUES};
use super::patterns::Pattern;
use super::report::Report;
use super::variables::{Scope, Variables};
use super::yaml::Node;
use crate::attribute::{
    Attribute, CsvMapping, Kind, Omitted, Property, PropertyValue, is_read_only, is_valid_name,
    short_name,
};
use crate::finding::{Code, Finding};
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

pub struct Reader<'a> {
    pub report: &'a mut Report,
    pub scope: Scope<'a>,
    pub domain: Option<&'a str>,
    pub domains: &'a BTreeMap<String, Variables>,
}

impl Reader<'_> {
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

    pub fn patterns(&mut self, nodes: &[Node]) -> Vec<Pattern> {
        let pattern = |node: &Node| {
            let pattern = Pattern {
                text: self.name(node, "a pattern")?,
                span: node.span,
            };
            match pattern.stray_character() {
                Some(finding) => self.report.push(node.span, finding),
                None => return Some(pattern),
            }
            None
        };
        nodes.iter().filter_map(pattern).collect()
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

    /// A name or a pattern, which may be in its full form.
    pub fn name(&mut self, node: &Node, subject: &str) -> Option<String> {
        self.text(node, subject)
            .map(|text| short_name(&text).to_owned())
    }

    pub fn text(&mut self, node: &Node, subject: &str) -> Option<String> {
        if self.scope.is_exhausted() || self.report.is_full() {
            return None;
        }
        let typed = self.report.scalar(node, subject)?;
        self.scope
            .expand(typed)
            .map_err(|finding| self.report.push(node.span, *finding))
            .ok()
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
        let text = |key| {
            fields
                .value(key)
                .filter(|value| !value.is_null())
                .map_or(Some(String::new()), |value| self.text(value, key))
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

pub fn flag(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn invalid_name(name: &str) -> Finding {
    Finding::new(
        Code::InvalidName,
        format!("{} is not a valid name for an attribute", excerpt(name)),
        "start with a letter, and go on with letters, digits, `_`, `-` or `$`",
    )
}

/// For a property that is no list.
pub fn property_value(property: Property, text: &str) -> Result<PropertyValue, Box<Finding>> {
    scalar_value(property.spec().kind, text).map_err(|(expected, help)| {
        let message = format!("{property} must be {expected}, but it is {}", excerpt(text));
        Finding::new(Code::InvalidValue, message, help).into()
    })
}

/// The value, or what was expected and a help.
fn scalar_value(kind: Kind, text: &str) -> Result<PropertyValue, (String, String)> {
    let word = text.trim();
    match kind {
        Kind::Flag => flag(word).map(PropertyValue::Flag).ok_or_else(|| {
            (
                "true or false".to_owned(),
                suggestion(word, ["true", "false"], "write `true` or `false`"),
            )
        }),
        Kind::Integer { min, max } => {
            let integer = PropertyValue::parse_integer(word);
            let invalid = || {
                (
                    format!("a whole number from {min} to {max}"),
                    "write a number in that range, in digits alone".to_owned(),
                )
            };
            integer
                .filter(|integer| kind.allows(integer))
                .ok_or_else(invalid)
        }
        Kind::Choice(choices) => kind
            .choice(word)
            .map(|choice| PropertyValue::Text(choice.to_owned()))
            .ok_or_else(|| {
                (
                    format!("one of {}", choices.join(", ")),
                    suggestion(word, choices.iter().copied(), "use one of those"),
                )
            }),
        _ => Ok(PropertyValue::Text(text.to_owned())),
    }
}
