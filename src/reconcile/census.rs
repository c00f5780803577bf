//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use std::collections::BTreeMap;

use super::PlanOptions;
use crate::attribute::{Route, is_valid_name};
use crate::client::{Client, Context, Failure, Selection};
use crate::plan::migration::{Inspection, Job, Places};
use crate::plan::{Answers, Change, Count, Counted, Plan, Question};
use crate::text::count;
use crate::values::{Problem, RouteSurvey, Transfer};

pub async fn take(context: &Context<'_>, plan: &mut Plan, options: &PlanOptions) {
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
}

/// One pass over the users reads the values of every migration.
async fn inspect(
    context: &Context<'_>,
    plan: &Plan,
    max_scan: u64,
) -> BTreeMap<String, Inspection> {
    let jobs: Vec<Job> = plan.changes().iter().filter_map(Change::job).collect();
    if jobs.is_empty() {
        return BTreeMap::new();
    }
    let routes: Vec<Route> = jobs
        .iter()
        .map(|job| job.places(&plan.live).readable_route())
        .collect();
    let inspections: Vec<Inspection> =
        match Transfer::new().inspect(context, &routes, max_scan).await {
            Ok((surveys, is_complete)) => {
                surveys
                    .iter()
                    .for_each(|survey| drop(survey.problems.report_each(&context.reporter)));
                let cut_short = (!is_complete).then(|| at_limit(max_scan));
                jobs.iter()
                    .zip(&surveys)
                    .map(|(job, survey)| {
                        inspection(survey, &job.places(&plan.live), cut_short.as_deref())
                    })
                    .collect()
            }
            Err(error) => vec![Inspection::unknown(&error.message); jobs.len()],
        };
    jobs.into_iter()
        .map(|job| job.name.to_string())
        .zip(inspections)
        .collect()
}

fn inspection(survey: &RouteSurvey, places: &Places, cut_short: Option<&str>) -> Inspection {
    let unreadable = places
        .leaving
        .iter()
        .find_map(|live| live.stated.read_obstacle())
        .map(|obstacle| obstacle.reason);
    let misfit = |(problem, users): (&Problem, u64)| {
        if let Problem::Misfit(misfit) = problem {
            Some((misfit.clone(), users))
        } else {
            None
        }
    };
    Inspection {
        holders: unreadable
            .as_deref()
            .or(cut_short)
            .map_or(Count::Exactly(survey.holders), |reason| {
                Count::partial(survey.holders, reason)
            }),
        misfits: survey.problems.counts().filter_map(misfit).collect(),
        settled_conflicts: survey.settled_conflicts,
        merged_values: survey.merged_values.clone(),
        conflicts: survey
            .problems
            .users(|problem| *problem == Problem::Conflict),
    }
}

fn at_limit(max_scan: u64) -> String {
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
    match client.count_holders(live.name()).await {
        Ok(holders) => holders.map(Count::Exactly),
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
