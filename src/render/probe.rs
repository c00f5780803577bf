//! The probe's answers.

use std::collections::BTreeSet;

use serde_json::{Map, json};

use super::Width;
use super::style::{ADDED, FAINT, REMOVED, STRONG, paint};
use crate::probe::{ProbeResult, Rehearsal};
use crate::text::{count, inert, json_document};

pub fn answer(outcome: &ProbeResult, width: Width) -> String {
    let verdict = if outcome.is_safe() {
        paint(ADDED, "safe")
    } else {
        paint(REMOVED.bold(), "NOT SAFE")
    };
    let mut details = Vec::new();
    match &outcome.answer {
        Ok(answer) => {
            details.push(format!("answer: {} ({verdict})", inert(&answer.text)));
            details.push(format!("for you: {}", answer.meaning));
            details.push(format!("sandbox: {}", rehearsal(&answer.sandbox)));
        }
        Err(error) => {
            details.push(format!("no answer ({verdict}): {}", inert(&error.message)));
            details.extend(error.notes.iter().map(ToString::to_string));
        }
    }
    let heading = format!(
        "{} {}\n",
        paint(STRONG, outcome.question),
        paint(FAINT, &format!("[{}]", outcome.id))
    );
    let mut text = width.wrap(&heading, "    ");
    for line in details {
        text += &width.wrap(&format!("  {line}\n"), "    ");
    }
    text + "\n"
}

fn rehearsal(rehearsal: &Rehearsal) -> String {
    match rehearsal {
        Rehearsal::AsItIs => "behaves like this by default".to_owned(),
        Rehearsal::Reading(name) => format!("pass `--reading {name}`"),
        Rehearsal::Lag { milliseconds } => format!("pass `--lag {milliseconds}`"),
        Rehearsal::Impossible => "can't behave like this".to_owned(),
    }
}

pub fn summary(outcomes: &[ProbeResult]) -> String {
    let safe = outcomes.iter().filter(|outcome| outcome.is_safe()).count();
    let answers = count(outcomes.len() as u64, "answer");
    let verdict = paint(STRONG, &format!("{safe} of {answers} are safe."));
    format!(
        "{verdict} Safe means that idschema is built for it;\nthe line \"for you\" may still ask something of you.\nTo rehearse against a domain like this one:\n    {}\n",
        sandbox_command(outcomes)
    )
}

fn sandbox_command(outcomes: &[ProbeResult]) -> String {
    let mut readings = BTreeSet::new();
    let mut longest_lag = None;
    for answer in outcomes.iter().flat_map(|outcome| &outcome.answer) {
        match answer.sandbox {
            Rehearsal::Reading(name) => {
                readings.insert(name);
            }
            Rehearsal::Lag { milliseconds } => longest_lag = longest_lag.max(Some(milliseconds)),
            Rehearsal::AsItIs | Rehearsal::Impossible => {}
        }
    }
    let mut command = "idschema sandbox".to_owned();
    for name in readings {
        command += &format!(" --reading {name}");
    }
    if let Some(milliseconds) = longest_lag {
        command += &format!(" --lag {milliseconds}");
    }
    command
}

/// With no address, id or name of the domain.
pub fn json(outcomes: &[ProbeResult]) -> String {
    let mut answers = Map::new();
    for outcome in outcomes {
        let text = outcome.answer.as_ref().ok().map(|answer| &answer.text);
        let entry = json!({"answer": text, "safe": outcome.is_safe()});
        answers.insert(outcome.id.to_owned(), entry);
    }
    json_document(&json!({"format_version": 1, "answers": answers}))
}
