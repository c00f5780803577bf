//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use super::PlanOptions;
use crate::attribute::{UserValue, is_valid_name};
use crate::client::{Client, Failure};
use crate::plan::{Count, Plan, Question};
use crate::text::count;

pub async fn take(client: &Client, plan: &mut Plan, options: &PlanOptions) {
    let questions = plan.questions();
    let mut answers = Vec::new();
    for question in &questions {
        answers.push(answer_without_scan(client, question).await);
    }
    let open: Vec<&Question> = questions
        .iter()
        .zip(&answers)
        .filter(|(_, answer)| answer.is_none())
        .map(|(question, _)| question)
        .collect();
    let mut scanned = scan(client, &open, options.max_scan).await.into_iter();
    let answers = answers.into_iter().filter_map(|answer| answer.or_else(|| scanned.next()));
    let doubt_hashed =
        |(question, answer): (&Question, Count)| match (question.attribute.stated.read_obstacle(), answer) {
            // A hashed value that shows is held, but one that doesn't show may be held too.
            (Some(obstacle), Count::Exactly(0)) => Count::Unknown(obstacle.reason),
            (_, answer) => answer,
        };
    let answers = questions.iter().zip(answers).map(doubt_hashed).collect();
    plan.record(answers, &options.invocation);
}

async fn answer_without_scan(client: &Client, question: &Question<'_>) -> Option<Count> {
    let live = question.attribute;
    let obstacle =
        if question.not_fitting.is_some() { live.stated.read_obstacle() } else { live.stated.hides_values() };
    if let Some(obstacle) = obstacle {
        return Some(Count::Unknown(obstacle.reason));
    }
    if !is_valid_name(live.name()) {
        return Some(Count::Unknown("its name can't stand in a query".to_owned()));
    }
    if question.not_fitting.is_some() || !live.is_filterable() {
        return None;
    }
    match client.count_holders(live.name()).await {
        Ok(holders) => Some(Count::Exactly(holders)),
        Err(failure) if failure.status() == Some(400) => None,
        Err(failure) => Some(Count::Unknown(reason(&failure))),
    }
}

/// One pass over the users answers all the questions.
async fn scan(client: &Client, questions: &[&Question<'_>], max_scan: u64) -> Vec<Count> {
    if questions.is_empty() {
        return Vec::new();
    }
    let mut scan =
        client.scan("Counting users", questions.iter().map(|question| question.attribute.name()).collect());
    let mut found = vec![0; questions.len()];
    let mut allowance = max_scan;
    let at_limit = || Some(format!("the scan stopped after {}; raise --max-scan", count(max_scan, "user")));
    let cut_short = loop {
        if allowance == 0 && !scan.is_finished() {
            break at_limit();
        }
        let users = match scan.next_page().await {
            Ok(Some(users)) => users,
            Ok(None) => break None,
            Err(failure) => break Some(reason(&failure)),
        };
        for user in users.iter().take(allowance.try_into().unwrap_or(usize::MAX)) {
            for ((question, value), found) in questions.iter().zip(&user.values).zip(&mut found) {
                let counts =
                    |value: &UserValue| question.not_fitting.is_none_or(|target| target.fit(value).is_err());
                *found += u64::from(value.as_ref().is_some_and(counts));
            }
        }
        match allowance.checked_sub(users.len() as u64) {
            Some(left) => allowance = left,
            None => break at_limit(),
        }
    };
    found
        .into_iter()
        .map(|found| cut_short.as_ref().map_or(Count::Exactly(found), |reason| Count::partial(found, reason)))
        .collect()
}

fn reason(failure: &Failure) -> String {
    match failure.status() {
        Some(401 | 403) => {
            format!("these credentials have no permission to read users ({})", failure.summary())
        }
        _ => format!("users can't be read: {}", failure.summary()),
    }
}
