//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use std::collections::BTreeMap;

use super::PlanOptions;
use super::migrate::survey;
use crate::attribute::is_valid_name;
use crate::client::{Client, Context, Failure, Selection};
use crate::plan::migration::{Inspection, Job};
use crate::plan::{Answers, Change, Count, Counted, Plan, Question, Rewrite, Stragglers};
use crate::text::count;

pub async fn take(
    context: &Context<'_>,
    plan: &mut Plan,
    rewrites: Vec<Rewrite>,
    options: &PlanOptions,
) {
    let questions = plan.questions();
    let (mut answers, mut open) = (Answers::new(), Vec::new());
    for question in &questions {
        match answer_without_scan(context.client, question).await {
            Some(answer) => drop(answers.insert(question.key(), answer)),
            None => open.push(question),
        }
    }
    answers.extend(scan(context, &open, options.max_scan).await);
    for question in &questions {
        // A hashed value that shows is held, but one that doesn't show may be held too.
        if let Some(obstacle) = question.attribute.stated.read_obstacle()
            && answers.get(&question.key()) == Some(&Count::Exactly(0))
        {
            answers.insert(question.key(), Count::Unknown(obstacle.reason));
        }
    }
    plan.record(&answers);
    let inspections = inspect(context, plan, options.max_scan).await;
    plan.record_migrations(&inspections);

    for rewrite in rewrites {
        let stragglers = super::rewrite::find(context, &rewrite, options.max_scan).await;
        let unknown = |failure| Stragglers {
            users: Count::Unknown(reason(&failure)),
            misfits: BTreeMap::new(),
        };
        plan.record_stragglers(rewrite, stragglers.unwrap_or_else(unknown));
    }
    if plan.adds_required()
        && let Ok((users, may_be_capped)) = context.client.count_users(None).await
    {
        let users = if may_be_capped {
            Count::AtLeast(users)
        } else {
            Count::Exactly(users)
        };
        plan.record_users_without_required(&users);
    }
}

/// One pass over the users reads the values of every migration.
async fn inspect(
    context: &Context<'_>,
    plan: &Plan,
    max_scan: u64,
) -> BTreeMap<String, Inspection> {
    let jobs: Vec<Job> = plan.changes().iter().filter_map(Change::job).collect();

    let inspections = match survey::take(context, &jobs, &plan.live, max_scan).await {
        Ok(inspections) => inspections,
        Err(error) => vec![Inspection::unknown(&error.message); jobs.len()],
    };
    jobs.into_iter()
        .map(|job| job.name.to_string())
        .zip(inspections)
        .collect()
}

pub(super) fn at_limit(max_scan: u64) -> String {
    format!(
        "the scan stopped after {}; raise --max-scan",
        count(max_scan, "user")
    )
}

async fn answer_without_scan(client: &Client, question: &Question<'_>) -> Option<Count> {
    let live = question.attribute;
    let needs_values = question.counted != Counted::Holders;
    let obstacle = if needs_values {
        live.stated.read_obstacle()
    } else {
        live.stated.hides_values()
    };
    if let Some(obstacle) = obstacle {
        return Some(Count::Unknown(obstacle.reason));
    }
    if !is_valid_name(live.name()) {
        return Some(Count::Unknown("its name can't stand in a query".to_owned()));
    }
    if needs_values || !live.is_filterable() {
        return None;
    }
    match client.count_users(Some(live.name())).await {
        Ok((holders, may_be_capped)) => (!may_be_capped).then_some(Count::Exactly(holders)),
        Err(failure) if failure.status() == Some(400) => None,
        Err(failure) => Some(Count::Unknown(reason(&failure))),
    }
}

/// One pass over the users answers all the questions.
async fn scan(context: &Context<'_>, questions: &[&Question<'_>], max_scan: u64) -> Answers {
    if questions.is_empty() {
        return Answers::new();
    }
    let selection = Selection::of(questions.iter().map(|question| &question.attribute.stated));
    let mut scan = context
        .scan("Counting users", &selection)
        .reading_ahead(max_scan);
    let mut found = vec![0; questions.len()];
    let mut allowance = max_scan;
    let cut_short = loop {
        if allowance == 0 && !scan.is_finished() {
            break Some(at_limit(max_scan));
        }
        let users = match scan.next_page().await {
            Ok(Some(users)) => users,
            Ok(None) => break None,
            Err(failure) => break Some(reason(&failure)),
        };
        for user in users
            .iter()
            .take(allowance.try_into().unwrap_or(usize::MAX))
        {
            for ((question, value), found) in questions.iter().zip(&user.values).zip(&mut found) {
                *found += u64::from(value.as_ref().is_some_and(|value| question.counts(value)));
            }
        }
        match allowance.checked_sub(users.len() as u64) {
            Some(left) => allowance = left,
            None => break Some(at_limit(max_scan)),
        }
    };
    let answer = |found| {
        cut_short.as_ref().map_or(Count::Exactly(found), |reason| {
            Count::partial(found, reason)
        })
    };
    questions
        .iter()
        .zip(found)
        .map(|(question, found)| (question.key(), answer(found)))
        .collect()
}

fn reason(failure: &Failure) -> String {
    match failure.status() {
        Some(401 | 403) => {
            format!(
                "these credentials have no permission to read users ({})",
                failure.summary()
            )
        }
        _ => format!("users can't be read: {}", failure.summary()),
    }
}
