//! The public JSON. Its types are apart from the plan's, so that the plan's may change.
//!
//! A doc comment on one of these types is published in the JSON Schema. A `//` comment is not.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::Planned;
use super::drift::Drift;
use crate::attribute::{DomainId, LastChange, PropertyValue};
use crate::finding::{Finding, Severity};
use crate::plan::{Action, Basis, Change, Count, Plan, Reference, Request, Summary, Use};
use crate::text::json_document;

const FORMAT_VERSION: u32 = 1;

/// What `plan`, `show`, `drift` and `apply` print with `--format json`.
#[derive(Serialize, JsonSchema)]
#[schemars(title = "idschema plan")]
pub struct PlanJson<'a> {
    /// 1. Later releases may add fields without raising it.
    format_version: u32,
    domain: &'a DomainId,
    summary: Summary,
    changes: Vec<ChangeJson<'a>>,
    /// Those that belong to no change.
    findings: Vec<FindingJson<'a>>,
    /// The PATCH bodies, in order. Empty when the plan is blocked, or writes users.
    requests: Vec<Value>,
    /// The same for `/admin/v1/UserAttributesSettings/UserAttributesSettings`, which has `endUserMutability`.
    settings_requests: Vec<Value>,
    /// From `plan --from` a status only: when that was made, in ISO 8601.
    #[serde(skip_serializing_if = "Option::is_none")]
    status_time: Option<String>,
    /// From `drift` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    last_change: Option<&'a LastChange>,
    /// From `apply` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<ApplyResult>,
}

/// How an apply ended.
#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ApplyResult {
    /// Written and read back.
    Applied,
    /// There was nothing to write.
    Unchanged,
    /// Nothing was written.
    Refused,
    /// Some changes may have been written.
    Failed,
}

// One change of one attribute.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Change")]
struct ChangeJson<'a> {
    attribute: &'a str,
    action: Action,
    destructive: bool,
    blocked: bool,
    /// How many users hold a value, for a change that may cost them it. Null when unknown or not asked.
    users_with_data: Option<u64>,
    /// Whether `users_with_data` is a lower bound, because not every user was read.
    users_with_data_at_least: bool,
    /// The old name, if this recreate is a rename.
    renamed_from: Option<&'a str>,
    /// Whether this remove deletes users' values first.
    discards_values: bool,
    /// Null unless users' values move.
    migration: Option<MigrationJson>,
    /// What refers to an attribute that is removed, renamed or recreated. None found is no proof of none.
    references: Vec<ReferenceJson<'a>>,
    properties: Vec<PropertyJson>,
    findings: Vec<FindingJson<'a>>,
    /// From `drift` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    drift: Option<Drift>,
}

// The part of a change that moves users' values.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Migration")]
struct MigrationJson {
    /// Whose values move. Null when unknown.
    users: Option<u64>,
    /// The least time that the run's writes take, under the flags of this plan. Null when unknown.
    seconds: Option<u64>,
    /// Whether it finishes one that the domain has a record of.
    resumed: bool,
}

// A resource of the domain that refers to an attribute.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Reference")]
pub struct ReferenceJson<'a> {
    /// From `references` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    attribute: Option<&'a str>,
    /// The list that it is in, such as `CustomClaims`.
    resource: &'a str,
    /// Its own name, or that of the app or provider that owns it.
    name: &'a str,
    id: Option<&'a str>,
}

impl<'a> ReferenceJson<'a> {
    pub fn new(Reference { resource, name, id }: &'a Reference) -> Self {
        Self {
            attribute: None,
            resource,
            name,
            id: id.as_deref(),
        }
    }
}

// One property whose live and desired values differ.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Property")]
struct PropertyJson {
    name: &'static str,
    /// The live value, or null.
    before: Value,
    /// The desired value, or null.
    after: Value,
    forces_recreate: bool,
    /// Why it forces a recreate.
    reason: Option<String>,
}

// A finding, with its location as three fields.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Finding")]
pub struct FindingJson<'a> {
    code: &'static str,
    severity: Severity,
    message: &'a str,
    help: String,
    file: Option<&'a str>,
    line: Option<u32>,
    column: Option<u32>,
}

/// The command that a plan's JSON is for. `drift` adds fields of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Plan,
    Drift,
}

impl<'a> PlanJson<'a> {
    fn new(plan: &'a Plan, view: View) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            domain: &plan.domain,
            summary: plan.summary(),
            changes: plan
                .changes()
                .iter()
                .map(|change| ChangeJson::new(change, view))
                .collect(),
            findings: plan.findings.iter().map(FindingJson::new).collect(),
            requests: request_bodies(plan),
            settings_requests: plan.settings_requests(),
            status_time: match plan.basis {
                Basis::Status(time) => Some(format!("{time:.3}")),
                Basis::Domain | Basis::File => None,
            },
            last_change: (view == View::Drift).then_some(&plan.live.last_change),
            result: None,
        }
    }
}

impl<'a> ChangeJson<'a> {
    fn new(change: &'a Change, view: View) -> Self {
        let json = |value: &Option<PropertyValue>| {
            value.as_ref().map_or(Value::Null, PropertyValue::to_json)
        };
        let properties = change.differences.iter().map(|difference| PropertyJson {
            name: difference.property.name(),
            before: json(&difference.before),
            after: json(&difference.after),
            forces_recreate: difference.forces_recreate.is_some(),
            reason: difference.forces_recreate.clone(),
        });
        Self {
            attribute: &change.attribute,
            action: change.action,
            destructive: change.is_destructive(),
            blocked: change.is_blocked(),
            users_with_data: change.users_with_value().and_then(Count::number),
            users_with_data_at_least: matches!(change.users_with_value(), Some(Count::AtLeast(_))),
            renamed_from: change.renamed_from(),
            discards_values: change.discards_values,
            migration: change.moves_values().then(|| MigrationJson {
                users: change.holders.as_ref().and_then(Count::number),
                seconds: change.migration_seconds(),
                resumed: change.is_resumed(),
            }),
            references: change.references.iter().map(ReferenceJson::new).collect(),
            properties: properties.collect(),
            findings: change.findings().iter().map(FindingJson::new).collect(),
            drift: (view == View::Drift).then(|| Drift::of(change)),
        }
    }
}

impl<'a> FindingJson<'a> {
    pub fn new(finding: &'a Finding) -> Self {
        let location = finding.location.as_ref();
        Self {
            code: finding.code(),
            severity: finding.severity,
            message: &finding.message,
            help: finding.full_help(),
            file: location.map(|location| &*location.file),
            line: location.map(|location| location.span.line),
            column: location.map(|location| location.span.column),
        }
    }
}

pub fn request_bodies(plan: &Plan) -> Vec<Value> {
    plan.requests().iter().map(Request::body).collect()
}

pub fn plan(plan: &Plan, view: View) -> String {
    json_document(&PlanJson::new(plan, view))
}

pub fn applied(plan: &Plan, result: ApplyResult) -> String {
    json_document(&PlanJson {
        result: Some(result),
        ..PlanJson::new(plan, View::Plan)
    })
}

/// A domain that failed has no `summary` or `changes`, so it can't be taken for a clean one.
pub fn plans(plans: &[Planned], view: View) -> String {
    /// One domain's element of the array.
    #[derive(Serialize)]
    #[serde(untagged)]
    enum PlanOrFailure<'a> {
        Plan(PlanJson<'a>),
        Failed {
            format_version: u32,
            domain: &'a DomainId,
            error: String,
        },
    }
    let entries = plans.iter().map(|planned| match planned {
        Ok(plan) => PlanOrFailure::Plan(PlanJson::new(plan, view)),
        Err(failed) => PlanOrFailure::Failed {
            format_version: FORMAT_VERSION,
            domain: &failed.domain,
            error: failed.error.to_string(),
        },
    });
    json_document(&entries.collect::<Vec<_>>())
}

pub fn references(uses: &[Use]) -> String {
    let entries = uses.iter().map(|found| ReferenceJson {
        attribute: Some(&found.attribute),
        ..ReferenceJson::new(&found.reference)
    });
    json_document(&entries.collect::<Vec<_>>())
}

/// `domains` are the names of those that were checked, if the manifest is valid.
pub fn validation(findings: &[Finding], domains: &[String]) -> String {
    json_document(&json!({
        "format_version": FORMAT_VERSION,
        "valid": !findings.iter().any(Finding::is_error),
        "domains": domains,
        "findings": findings.iter().map(FindingJson::new).collect::<Vec<_>>(),
    }))
}

pub fn json_schema() -> schemars::Schema {
    schemars::generate::SchemaSettings::draft07()
        .for_serialize()
        .into_generator()
        .into_root_schema_for::<PlanJson>()
}
