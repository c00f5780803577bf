//! The probe's answers.

use std::collections::BTreeSet;

use serde_json::{Value, json};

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
    let details = match &outcome.answer {
        Ok(answer) => {
            let sandbox = match &answer.sandbox {
                Rehearsal::AsItIs => "behaves like this by default".to_owned(),
                Rehearsal::Flags(flags) => format!("pass `{flags}`"),
                Rehearsal::Impossible => "can't behave like this".to_owned(),
            };
            vec![
                format!("answer: {} ({verdict})", inert(&answer.text)),
                format!("for you: {}", answer.meaning),
                format!("sandbox: {sandbox}"),
            ]
        }
        Err(error) => {
            let reason = format!("no answer ({verdict}): {}", inert(&error.message));
            [reason]
                .into_iter()
                .chain(error.notes.iter().map(ToString::to_string))
                .collect()
        }
    };
    let heading = format!(
        "{} {}\n",
        paint(STRONG, outcome.question),
        paint(FAINT, &format!("[{}]", outcome.id))
    );
    let lines = [heading]
        .into_iter()
        .chain(details.iter().map(|line| format!("  {line}\n")));
    lines
        .map(|line| width.wrap(&line, "    "))
        .collect::<String>()
        + "\n"
}

pub fn summary(outcomes: &[ProbeResult]) -> String {
    let flags =
        outcomes
            .iter()
            .filter_map(|outcome| match &outcome.answer.as_ref().ok()?.sandbox {
                Rehearsal::Flags(flags) => Some(flags.as_str()),
                _ => None,
            });
    let (lags, readings): (BTreeSet<&str>, BTreeSet<&str>) =
        flags.partition(|flags| flags.starts_with("--lag"));
    let longest_lag = lags.into_iter().max_by_key(|flag| (flag.len(), *flag));
    let command: Vec<&str> = ["idschema sandbox"]
        .into_iter()
        .chain(readings)
        .chain(longest_lag)
        .collect();
    let safe = outcomes.iter().filter(|outcome| outcome.is_safe()).count();
    let verdict = paint(
        STRONG,
        &format!(
            "{safe} of {} are safe.",
            count(outcomes.len() as u64, "answer")
        ),
    );
    format!(
        "{verdict} Safe means that idschema is built for it;\nthe line \"for you\" may still ask something of you.\nTo rehearse against a domain like this one:\n    {}\n",
        command.join(" ")
    )
}

/// With no address, id or name of the domain.
pub fn json(outcomes: &[ProbeResult]) -> String {
    let entry = |outcome: &ProbeResult| {
        (
            outcome.id,
            json!({"answer": outcome.answer.as_ref().ok().map(|answer| &answer.text), "safe": outcome.is_safe()}),
        )
    };
    json_document(
        &json!({"format_version": 1, "answers": outcomes.iter().map(entry).collect::<Value>()}),
    )
}
