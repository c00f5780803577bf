//! A plan as it is stored. The library's types serialise in this form too.
//!
//! Each field that may be left out came with version 2.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Domain, Object};
use crate::attribute::{self, Attribute, LiveAttribute, OnConflict, Property, PropertyValue};
use crate::finding::{self, Code, Severity};
use crate::text::excerpt;
use crate::{manifest, plan};

/// The stored twin of a type.
pub trait Stored: Sized {
    type Live;

    fn store(live: &Self::Live) -> Self;

    fn load(self) -> Result<Self::Live, String>;
}

fn store_all<S: Stored>(live: &[S::Live]) -> Vec<S> {
    live.iter().map(S::store).collect()
}

fn load_all<S: Stored>(stored: Vec<S>) -> Result<Vec<S::Live>, String> {
    stored.into_iter().map(S::load).collect()
}

macro_rules! serialise_as {
    ($($live:ty => $stored:ty),*) => {$(
        impl Serialize for $live {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$stored>::store(self).serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $live {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(deserializer)?.load().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

serialise_as!(plan::Plan => Plan, plan::Change => Change, manifest::Desired => Desired, finding::Finding => Finding);

#[derive(Serialize, Deserialize)]
struct Plan {
    domain: Domain,
    desired: Desired,
    live: Schema,
    changes: Vec<Change>,
    findings: Vec<Finding>,
    requests: Vec<Vec<Operation>>,
}

/// The oldest format version that can hold the plan.
pub fn version_of(plan: &plan::Plan) -> u64 {
    let Plan { desired, changes, .. } = Plan::store(plan);
    let has_new_keys = |declared: &Declared| {
        !declared.renamed_from.is_empty()
            || !declared.renamed_values.is_empty()
            || declared.on_conflict.is_some()
            || !declared.removed.is_empty()
    };
    let is_version_2 = !desired.migrate.is_empty()
        || !desired.discard.is_empty()
        || desired.declared.values().any(has_new_keys)
        || changes.iter().any(|change| change.migration.is_some() || !change.references.is_empty())
        || !desired.allow.is_empty()
        || desired.keeps_undeclared
        || plan.live.permissions.is_some()
        || plan.desired.states_permissions()
        || plan.findings.iter().any(|finding| {
            matches!(finding.code, Code::ReferencesUnchecked | Code::PermissionsUnchecked | Code::LeftAlone)
        });
    if is_version_2 { 2 } else { 1 }
}

impl Stored for Plan {
    type Live = plan::Plan;

    fn store(plan: &plan::Plan) -> Self {
        Self {
            domain: (&plan.domain).into(),
            desired: Desired::store(&plan.desired),
            live: Schema::store(&plan.live),
            changes: store_all(&plan.changes),
            findings: store_all(&plan.findings),
            requests: plan.requests.iter().map(|request| store_all(&request.0)).collect(),
        }
    }

    fn load(self) -> Result<plan::Plan, String> {
        let requests = self.requests.into_iter().map(|operations| load_all(operations).map(plan::Request));
        Ok(plan::Plan {
            domain: self.domain.into(),
            desired: self.desired.load()?,
            live: self.live.load()?,
            changes: load_all(self.changes)?,
            findings: load_all(self.findings)?,
            ignores_limits: true,
            requests: requests.collect::<Result<_, _>>()?,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Desired {
    domain: Option<String>,
    file: String,
    attributes_span: Span,
    declared: BTreeMap<String, Declared>,
    ignore: Vec<Pattern>,
    protect: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    migrate: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    discard: Vec<Pattern>,
    /// By the code of a finding.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    allow: BTreeMap<String, Vec<Pattern>>,
    /// `prune: false`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    keeps_undeclared: bool,
}

impl Stored for Desired {
    type Live = manifest::Desired;

    fn store(desired: &manifest::Desired) -> Self {
        let declared =
            desired.declared.iter().map(|(key, declared)| (key.clone(), Declared::store(declared)));
        Self {
            domain: desired.domain.clone(),
            file: desired.file.to_string(),
            attributes_span: desired.attributes_span.into(),
            declared: declared.collect(),
            ignore: store_patterns(desired.ignore.iter()),
            protect: store_patterns(desired.protect.iter()),
            migrate: store_patterns(desired.migrate.iter()),
            discard: store_patterns(&desired.discard),
            keeps_undeclared: !desired.prunes,
            allow: desired
                .allow
                .iter()
                .map(|(code, patterns)| (code.name().to_owned(), store_patterns(patterns.iter())))
                .collect(),
        }
    }

    fn load(self) -> Result<manifest::Desired, String> {
        let declared = load_all(self.declared.into_values().collect())?;
        let allow = self.allow.into_iter().map(|(code, patterns)| {
            let code = finding::Code::named(&code).ok_or("it allows an unknown finding")?;
            Ok::<_, String>((code, load_patterns(patterns).try_into()?))
        });
        Ok(manifest::Desired {
            allow: allow.collect::<Result<_, _>>()?,
            domain: self.domain,
            file: self.file.into(),
            attributes_span: self.attributes_span.into(),
            declared: declared.into_iter().map(|declared| (declared.attribute.key(), declared)).collect(),
            ignore: load_patterns(self.ignore).try_into()?,
            protect: load_patterns(self.protect).try_into()?,
            migrate: load_patterns(self.migrate).try_into()?,
            discard: load_patterns(self.discard),
            prunes: !self.keeps_undeclared,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Declared {
    attribute: Object,
    span: Span,
    property_spans: BTreeMap<String, Span>,
    /// The properties that are stated as empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    removed: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    renamed_from: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    renamed_values: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    on_conflict: Option<String>,
}

impl Stored for Declared {
    type Live = manifest::Declared;

    fn store(declared: &manifest::Declared) -> Self {
        let spans =
            declared.property_spans.iter().map(|(property, span)| (property.to_string(), (*span).into()));
        let removed =
            declared.attribute.properties.iter().filter(|(_, value)| **value == PropertyValue::REMOVED);
        Self {
            attribute: declared.attribute.to_json(),
            span: declared.span.into(),
            property_spans: spans.collect(),
            removed: removed.map(|(property, _)| property.to_string()).collect(),
            renamed_from: store_patterns(&declared.moves.renamed_from),
            renamed_values: declared.moves.renamed_values.clone(),
            on_conflict: store_on_conflict(declared.moves.on_conflict),
        }
    }

    fn load(self) -> Result<manifest::Declared, String> {
        let spans = self.property_spans.into_iter().map(|(name, span)| Ok((property(&name)?, span.into())));
        let mut attribute = Attribute::from_json(&self.attribute)?;
        for name in &self.removed {
            attribute.set(property(name)?, Some(PropertyValue::REMOVED));
        }
        Ok(manifest::Declared {
            attribute,
            moves: manifest::Moves {
                renamed_from: load_patterns(self.renamed_from),
                renamed_values: self.renamed_values,
                on_conflict: load_on_conflict(self.on_conflict)?,
            },
            span: self.span.into(),
            property_spans: spans.collect::<Result<_, String>>()?,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Pattern {
    text: String,
    span: Span,
}

fn store_patterns<'a>(patterns: impl IntoIterator<Item = &'a manifest::Pattern>) -> Vec<Pattern> {
    patterns
        .into_iter()
        .map(|pattern| Pattern { text: pattern.text.clone(), span: pattern.span.into() })
        .collect()
}

fn load_patterns(patterns: Vec<Pattern>) -> Vec<manifest::Pattern> {
    patterns.into_iter().map(|Pattern { text, span }| manifest::Pattern { text, span: span.into() }).collect()
}

fn store_on_conflict(choice: Option<OnConflict>) -> Option<String> {
    choice.map(|choice| choice.name().to_owned())
}

fn load_on_conflict(name: Option<String>) -> Result<Option<OnConflict>, String> {
    name.map(|name| OnConflict::named(&name).ok_or_else(|| format!("there is no choice {}", excerpt(&name))))
        .transpose()
}

#[derive(Serialize, Deserialize)]
struct Span {
    line: u32,
    column: u32,
    length: u32,
}

impl From<finding::Span> for Span {
    fn from(span: finding::Span) -> Self {
        Self { line: span.line, column: span.column, length: span.length }
    }
}

impl From<Span> for finding::Span {
    fn from(Span { line, column, length }: Span) -> Self {
        Self { line, column, length }
    }
}

#[derive(Serialize, Deserialize)]
struct Schema {
    attributes: BTreeMap<String, Object>,
    /// By full name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    permissions: Option<BTreeMap<String, String>>,
    version: Option<String>,
    last_change: LastChange,
    name: Option<String>,
    description: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct LastChange {
    at: Option<String>,
    by: Option<String>,
    by_type: Option<String>,
}

impl Stored for Schema {
    type Live = attribute::Schema;

    fn store(schema: &attribute::Schema) -> Self {
        let attribute::LastChange { at, by, by_type } = schema.last_change.clone();
        Self {
            attributes: schema.attributes().map(|live| (live.stated.key(), live.whole_json())).collect(),
            permissions: schema.permissions.as_ref().map(|entries| {
                entries
                    .iter()
                    .map(|(name, permission)| (name.clone(), permission.name().to_owned()))
                    .collect()
            }),
            version: schema.version.clone(),
            last_change: LastChange { at, by, by_type },
            name: schema.name.clone(),
            description: schema.description.clone(),
        }
    }

    fn load(self) -> Result<attribute::Schema, String> {
        let LastChange { at, by, by_type } = self.last_change;
        let attributes = self.attributes.into_values().map(LiveAttribute::try_from);
        let mut schema: attribute::Schema = attributes.collect::<Result<_, _>>()?;
        schema.permissions = self.permissions.map(|stored| {
            stored.iter().map(|(name, permission)| (name.as_str(), permission.as_str().into())).collect()
        });
        schema.last_change = attribute::LastChange { at, by, by_type };
        (schema.version, schema.name, schema.description) = (self.version, self.name, self.description);
        Ok(schema)
    }
}

/// `action` and a finding's `severity` are spelt as in the JSON output, which is a contract too.
#[derive(Serialize, Deserialize)]
struct Change {
    attribute: String,
    action: plan::Action,
    differences: Vec<Difference>,
    target: Option<Object>,
    holders: Option<Count>,
    findings: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    migration: Option<Migration>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    references: Vec<Reference>,
}

#[derive(Serialize, Deserialize)]
struct Reference {
    resource: String,
    name: String,
    id: Option<String>,
}

impl Stored for Reference {
    type Live = plan::Reference;

    fn store(reference: &plan::Reference) -> Self {
        let plan::Reference { resource, name, id } = reference.clone();
        Self { resource, name, id }
    }

    fn load(self) -> Result<plan::Reference, String> {
        Ok(plan::Reference { resource: self.resource, name: self.name, id: self.id })
    }
}

#[derive(Serialize, Deserialize)]
struct Migration {
    renamed_from: Option<String>,
    discards_values: bool,
    old_names: Vec<String>,
    staying_name: Option<String>,
    renamed_values: BTreeMap<String, String>,
    on_conflict: Option<String>,
    resumed: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Count {
    Exactly(u64),
    AtLeast(u64),
    Unknown(String),
}

impl Stored for Change {
    type Live = plan::Change;

    fn store(change: &plan::Change) -> Self {
        Self {
            attribute: change.attribute.clone(),
            action: change.action,
            differences: store_all(&change.differences),
            target: change.target.as_ref().map(Attribute::to_json),
            holders: change.holders.clone().map(|count| match count {
                plan::Count::Exactly(users) => Count::Exactly(users),
                plan::Count::AtLeast(users) => Count::AtLeast(users),
                plan::Count::Unknown(reason) => Count::Unknown(reason),
            }),
            findings: store_all(&change.findings),
            references: store_all(&change.references),
            migration: change.migration.clone().map(|migration| Migration {
                renamed_from: change.renamed_from.clone(),
                discards_values: change.discards_values,
                old_names: migration.old_names,
                staying_name: migration.staying_name,
                renamed_values: migration.renamed_values,
                on_conflict: store_on_conflict(migration.on_conflict),
                resumed: migration.is_resumed,
            }),
        }
    }

    fn load(self) -> Result<plan::Change, String> {
        let load_migration = |stored: Migration| {
            load_on_conflict(stored.on_conflict).map(|on_conflict| plan::migration::Migration {
                old_names: stored.old_names,
                staying_name: stored.staying_name,
                renamed_values: stored.renamed_values,
                merged_values: Default::default(),
                on_conflict,
                is_resumed: stored.resumed,
            })
        };
        Ok(plan::Change {
            renamed_from: self.migration.as_ref().and_then(|stored| stored.renamed_from.clone()),
            discards_values: self.migration.as_ref().is_some_and(|stored| stored.discards_values),
            migration: self.migration.map(load_migration).transpose()?,
            references: load_all(self.references)?,
            attribute: self.attribute,
            action: self.action,
            differences: load_all(self.differences)?,
            target: self.target.as_ref().map(Attribute::from_json).transpose()?,
            holders: self.holders.map(|count| match count {
                Count::Exactly(users) => plan::Count::Exactly(users),
                Count::AtLeast(users) => plan::Count::AtLeast(users),
                Count::Unknown(reason) => plan::Count::Unknown(reason),
            }),
            findings: load_all(self.findings)?,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Difference {
    property: String,
    before: Option<Value>,
    after: Option<Value>,
    forces_recreate: Option<String>,
}

impl Stored for Difference {
    type Live = plan::Difference;

    fn store(difference: &plan::Difference) -> Self {
        Self {
            property: difference.property.to_string(),
            before: difference.before.as_ref().map(PropertyValue::to_json),
            after: difference.after.as_ref().map(PropertyValue::to_json),
            forces_recreate: difference.forces_recreate.clone(),
        }
    }

    fn load(self) -> Result<plan::Difference, String> {
        let property = property(&self.property)?;
        let value = |json: Value| {
            PropertyValue::from_json(property.spec().kind, &json)
                .ok_or_else(|| format!("{property} has the wrong type"))
        };
        Ok(plan::Difference {
            property,
            before: self.before.map(value).transpose()?,
            after: self.after.map(value).transpose()?,
            forces_recreate: self.forces_recreate,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Finding {
    code: String,
    severity: Severity,
    message: String,
    help: String,
    commands: Vec<String>,
    location: Option<Location>,
}

#[derive(Serialize, Deserialize)]
struct Location {
    file: String,
    #[serde(flatten)]
    span: Span,
}

impl Stored for Finding {
    type Live = finding::Finding;

    fn store(finding: &finding::Finding) -> Self {
        let location = |at: &finding::Location| Location { file: at.file.to_string(), span: at.span.into() };
        Self {
            code: finding.code().to_owned(),
            severity: finding.severity,
            message: finding.message.clone(),
            help: finding.help.clone(),
            commands: finding.commands.clone(),
            location: finding.location.as_ref().map(location),
        }
    }

    fn load(self) -> Result<finding::Finding, String> {
        let code =
            Code::named(&self.code).ok_or_else(|| format!("there is no code {}", excerpt(&self.code)))?;
        Ok(finding::Finding {
            severity: self.severity,
            commands: self.commands,
            location: self.location.map(|at| finding::Location::new(at.file, at.span.into())),
            ..finding::Finding::new(code, self.message, self.help)
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Operation {
    attribute: String,
    step: Step,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Step {
    Add(Object),
    Remove,
    Set { property: String, value: Value, was_absent: bool },
    Unset(String),
}

impl Stored for Operation {
    type Live = plan::Operation;

    fn store(operation: &plan::Operation) -> Self {
        let step = match operation.step.clone() {
            plan::Step::Add(attribute) => Step::Add(attribute.to_json()),
            plan::Step::Remove => Step::Remove,
            plan::Step::Set { property, value, was_absent } => {
                Step::Set { property: property.to_string(), value, was_absent }
            }
            plan::Step::Unset(property) => Step::Unset(property.to_string()),
        };
        Self { attribute: operation.attribute.clone(), step }
    }

    fn load(self) -> Result<plan::Operation, String> {
        let step = match self.step {
            Step::Add(attribute) => plan::Step::Add(Attribute::from_json(&attribute)?),
            Step::Remove => plan::Step::Remove,
            Step::Set { property: name, value, was_absent } => {
                plan::Step::Set { property: property(&name)?, value, was_absent }
            }
            Step::Unset(name) => plan::Step::Unset(property(&name)?),
        };
        Ok(plan::Operation { attribute: self.attribute, step })
    }
}

fn property(name: &str) -> Result<Property, String> {
    Property::named(name).ok_or_else(|| format!("there is no property {}", excerpt(name)))
}
