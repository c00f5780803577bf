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
    /// What the rule means, and what to do about it, whatever the case at hand.
    description: [String; 2],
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
        match planned.as_ref().map_err(Box::as_ref) {
            Ok(plan) => {
                let prefix = domain_prefix(&plan.domain);
                for change in plan.changes() {
                    annotations.push(of_change(change, plan, &prefix));
                    annotations.extend(change.findings().iter().map(|finding| {
                        of_finding(finding, &format!("{prefix}{}: ", change.attribute))
                    }));
                }
                annotations.extend(
                    plan.findings
                        .iter()
                        .map(|finding| of_finding(finding, &prefix)),
                );
            }
            Err(Unplanned { error, .. }) if !error.findings.is_empty() => {
                annotations.extend(of_findings(&error.findings))
            }
            Err(Unplanned { domain, error }) => annotations.push(Annotation {
                rule: "failed".to_owned(),
                description: [
                    "The domain could not be planned.",
                    "Remove the cause that the message names.",
                ]
                .map(str::to_owned),
                severity: Severity::Error,
                message: format!("{}{error}", inert(&domain_prefix(domain))),
                location: None,
            }),
        }
    }
    // GitHub shows only the first few.
    annotations.sort_by_key(|annotation| annotation.severity);
    annotations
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
        description: [finding.code.cause(), finding.code.fix()].map(str::to_owned),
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
    let old = change
        .renamed_from()
        .map(|old| format!("{old} to "))
        .unwrap_or_default();
    let mut message = format!(
        "{prefix}{} {old}{}",
        super::diff::verb(change),
        change.attribute
    );
    if matches!(change.action, Action::Update | Action::Recreate) && !change.differences.is_empty()
    {
        message += &format!(
            ": {}",
            change
                .differences
                .iter()
                .map(|difference| difference.property.name())
                .collect::<Vec<_>>()
                .join(", ")
        );
    }
    Annotation {
        rule: change.action.to_string(),
        description: [
            format!("The plan will {} this attribute.", change.action),
            "Check that this is meant.".to_owned(),
        ],
        severity: Severity::Note,
        message: inert(&message).into_owned(),
        location: Some(
            plan.desired
                .locate(&change.attribute, change.leading_property()),
        ),
    }
}

pub fn github(annotations: &[Annotation]) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\n', "%0A");
    let command = |annotation: &Annotation| {
        let level = if annotation.severity == Severity::Note {
            "notice".to_owned()
        } else {
            annotation.severity.to_string()
        };
        let place = annotation
            .location
            .as_ref()
            .map(|Location { file, span, .. }| {
                let file = data(&inert(repository_path(file)))
                    .replace(':', "%3A")
                    .replace(',', "%2C");
                format!("file={file},line={},col={},", span.line, span.column)
            });
        format!(
            "::{level} {}title=idschema {}::{}\n",
            place.unwrap_or_default(),
            annotation.rule,
            data(&annotation.message)
        )
    };
    annotations.iter().map(command).collect()
}

fn repository_path(file: &str) -> &str {
    file.trim_start_matches("./")
}

/// GitHub refuses a whole upload if one result has no location, so those point at the `manifest`.
pub fn sarif(annotations: &[Annotation], manifest: &str) -> String {
    let descriptions: BTreeMap<&String, &[String; 2]> = annotations
        .iter()
        .map(|annotation| (&annotation.rule, &annotation.description))
        .collect();
    let rules: Vec<Value> = descriptions
        .into_iter()
        .map(|(id, [cause, fix])| {
            json!({
                "id": id,
                "shortDescription": {"text": cause},
                "fullDescription": {"text": format!("{cause} {fix}")},
                "help": {"text": fix},
            })
        })
        .collect();
    json_document(&json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "idschema", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "columnKind": "unicodeCodePoints",
            "results": annotations.iter().map(|annotation| sarif_result(annotation, manifest)).collect::<Vec<_>>(),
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
    let location = json!({"physicalLocation": {
        "artifactLocation": {"uri": utf8_percent_encode(&repository_path(&file).replace('\\', "/"), IN_PATH).to_string()},
        "region": {"startLine": span.line, "startColumn": span.column, "endLine": span.line, "endColumn": span.column.saturating_add(span.length)},
    }});
    // SARIF reads `[text](target)` in a plain message as a link.
    let text = annotation
        .message
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]");
    json!({"ruleId": annotation.rule, "level": annotation.severity, "message": {"text": text}, "locations": [location]})
}
