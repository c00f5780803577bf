//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use std::collections::BTreeMap;

use super::migrate::survey;
use super::{PlanOptions, pace_of};
use crate::attribute::is_valid_name;
use crate::client::{Client, Context, Failure, Selection, User};
use crate::plan::migration::{Inspection, Job};
use crate::plan::{Answers, Change, Count, Counted, Plan, Question, Rewrite};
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
        plan.record_stragglers(rewrite, stragglers, pace_of(context));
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
    let mut found = vec![0; questions.len()];
    let count_user = |user: &User| {
        for ((question, value), found) in questions.iter().zip(&user.values).zip(&mut found) {
            if value.as_ref().is_some_and(|value| question.counts(value)) {
                *found += 1;
                if question.counted == Counted::RuleBreakers {
                    let name = question.attribute.name();
                    context.reporter.detail(&format!(
                        "user {}: the value in {name} breaks the tighter rule",
                        user.id
                    ));
                }
            }
        }
    };
    let cut_short = visit_users(context, &selection, max_scan, count_user).await;
    let answer = |found| Count::of(found, cut_short.as_deref());
    questions
        .iter()
        .zip(found)
        .map(|(question, found)| (question.key(), answer(found)))
        .collect()
}

/// Shows `visit` up to `max_scan` users. Returns why those were not all, if they were not.
pub(super) async fn visit_users(
    context: &Context<'_>,
    selection: &Selection,
    max_scan: u64,
    mut visit: impl FnMut(&User),
) -> Option<String> {
    let mut scan = context
        .scan("Counting users", selection)
        .reading_ahead(max_scan);
    let mut allowance = max_scan;
    loop {
        if allowance == 0 && !scan.is_finished() {
            return Some(at_limit(max_scan));
        }
        let users = match scan.next_page().await {
            Ok(Some(users)) => users,
            Ok(None) => return None,
            Err(failure) => return Some(reason(&failure)),
        };
        for user in &users {
            if allowance == 0 {
                return Some(at_limit(max_scan));
            }
            allowance -= 1;
            visit(user);
        }
    }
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
