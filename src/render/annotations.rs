//! Findings and changes pinned to manifest lines: GitHub's workflow commands, and SARIF.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{Planned, Unplanned};
use crate::attribute::DomainId;
use crate::finding::{Finding, Location, Severity, Span};
use crate::plan::{Action, Change, Plan};
use crate::text::{inert, json_document};

/// One finding, change or failure, in the form that GitHub's commands and SARIF are both made from.
pub struct Annotation {
    rule: String,
    /// What the rule means, whatever the case at hand.
    cause: String,
    /// What to do about it, likewise.
    fix: &'static str,
    severity: Severity,
    /// Inert, but for its own line breaks.
    message: String,
    location: Option<Location>,
}

pub fn of_findings(findings: &[Finding]) -> Vec<Annotation> {
    findings
        .iter()
        .map(|finding| of_finding(finding, ""))
        .collect()
}

pub fn of_plans(plans: &[Planned]) -> Vec<Annotation> {
    let mut annotations = Vec::new();
    for planned in plans {
        annotations.extend(match planned {
            Ok(plan) => of_plan(plan),
            Err(failed) => of_failure(failed),
        });
    }
    // GitHub shows only the first few.
    annotations.sort_by_key(|annotation| annotation.severity);
    annotations
}

fn of_plan(plan: &Plan) -> Vec<Annotation> {
    let prefix = domain_prefix(&plan.domain);
    let mut annotations = Vec::new();
    for change in plan.changes() {
        annotations.push(of_change(change, plan, &prefix));
        for finding in change.findings() {
            annotations.push(of_finding(
                finding,
                &format!("{prefix}{}: ", change.attribute),
            ));
        }
    }
    for finding in &plan.findings {
        annotations.push(of_finding(finding, &prefix));
    }
    annotations
}

fn of_failure(Unplanned { domain, error }: &Unplanned) -> Vec<Annotation> {
    if !error.findings.is_empty() {
        return of_findings(&error.findings);
    }
    vec![Annotation {
        rule: "failed".to_owned(),
        cause: "The domain could not be planned.".to_owned(),
        fix: "Remove the cause that the message names.",
        severity: Severity::Error,
        message: format!("{}{error}", inert(&domain_prefix(domain))),
        location: None,
    }]
}

fn domain_prefix(domain: &DomainId) -> String {
    domain
        .name
        .as_ref()
        .map(|name| format!("{name}: "))
        .unwrap_or_default()
}

fn of_finding(finding: &Finding, prefix: &str) -> Annotation {
    Annotation {
        rule: finding.code().to_owned(),
        cause: finding.code.cause().to_owned(),
        fix: finding.code.fix(),
        severity: finding.severity,
        message: format!(
            "{}\nhelp: {}",
            inert(&format!("{prefix}{}", finding.message)),
            finding.full_help()
        ),
        location: finding.location.clone(),
    }
}

fn of_change(change: &Change, plan: &Plan, prefix: &str) -> Annotation {
    let mut message = format!("{prefix}{} ", super::diff::verb(change));
    if let Some(old_name) = change.renamed_from() {
        message += &format!("{old_name} to ");
    }
    message += change.attribute();
    let properties: Vec<&str> = change
        .differences
        .iter()
        .map(|difference| difference.property.name())
        .collect();
    if matches!(change.action, Action::Update | Action::Recreate) && !properties.is_empty() {
        message += &format!(": {}", properties.join(", "));
    }
    Annotation {
        rule: change.action.to_string(),
        cause: format!("The plan will {} this attribute.", change.action),
        fix: "Check that this is meant.",
        severity: Severity::Note,
        message: inert(&message).into_owned(),
        location: Some(
            plan.desired
                .locate(&change.attribute, change.leading_property()),
        ),
    }
}

pub fn github(annotations: &[Annotation]) -> String {
    annotations.iter().map(workflow_command).collect()
}

fn workflow_command(annotation: &Annotation) -> String {
    let level = match annotation.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "notice",
    };
    let mut place = String::new();
    if let Some(Location { file, span, .. }) = &annotation.location {
        let file = command_data(&inert(repository_path(file)))
            .replace(':', "%3A")
            .replace(',', "%2C");
        place = format!("file={file},line={},col={},", span.line, span.column);
    }
    let message = command_data(&annotation.message);
    format!(
        "::{level} {place}title=idschema {}::{message}\n",
        annotation.rule
    )
}

fn command_data(text: &str) -> String {
    text.replace('%', "%25").replace('\n', "%0A")
}

fn repository_path(file: &str) -> &str {
    file.trim_start_matches("./")
}

/// GitHub refuses a whole upload if one result has no location, so those point at the `manifest`.
pub fn sarif(annotations: &[Annotation], manifest: &str) -> String {
    let mut rules = BTreeMap::new();
    let mut results = Vec::new();
    for annotation in annotations {
        let Annotation {
            rule, cause, fix, ..
        } = annotation;
        let description = json!({
            "id": rule,
            "shortDescription": {"text": cause},
            "fullDescription": {"text": format!("{cause} {fix}")},
            "help": {"text": fix},
        });
        rules.insert(rule, description);
        results.push(sarif_result(annotation, manifest));
    }
    let rules: Vec<Value> = rules.into_values().collect();
    json_document(&json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "idschema", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "columnKind": "unicodeCodePoints",
            "results": results,
        }],
    }))
}

fn sarif_result(annotation: &Annotation, manifest: &str) -> Value {
    const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'.')
        .remove(b'-')
        .remove(b'_');
    let Location { file, span, .. } = annotation
        .location
        .clone()
        .unwrap_or_else(|| Location::new(manifest, Span::START));
    let path = repository_path(&file).replace('\\', "/");
    let location = json!({"physicalLocation": {
        "artifactLocation": {"uri": utf8_percent_encode(&path, IN_PATH).to_string()},
        "region": {
            "startLine": span.line,
            "startColumn": span.column,
            "endLine": span.line,
            "endColumn": span.column.saturating_add(span.length),
        },
    }});
    // SARIF reads `[text](target)` in a plain message as a link.
    let text = annotation
        .message
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]");
    json!({
        "ruleId": annotation.rule,
        "level": annotation.severity,
        "message": {"text": text},
        "locations": [location],
    })
}
