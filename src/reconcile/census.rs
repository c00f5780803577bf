//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use super::PlanOptions;
use crate::attribute::is_valid_name;
use crate::client::{Client, Context, Failure, Selection};
use crate::plan::{Answers, Count, Counted, Plan, Question};
use crate::text::count;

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
}

async fn answer_without_scan(client: &Client, question: &Question<'_>) -> Option<Count> {
    let live = question.attribute;
    let needs_values = question.counted != Counted::Holders;
    let obstacle = if needs_values { live.stated.read_obstacle() } else { live.stated.hides_values() };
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
        Ok(holders) => Some(Count::Exactly(holders)),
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
    let mut scan = context.scan("Counting users", &selection);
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
                *found += u64::from(value.as_ref().is_some_and(|value| question.counts(value)));
            }
        }
        match allowance.checked_sub(users.len() as u64) {
            Some(left) => allowance = left,
            None => break at_limit(),
        }
    };
    let answer =
        |found| cut_short.as_ref().map_or(Count::Exactly(found), |reason| Count::partial(found, reason));
    questions.iter().zip(found).map(|(question, found)| (question.key(), answer(found))).collect()
}

fn reason(failure: &Failure) -> String {
    match failure.status() {
        Some(401 | 403) => {
            format!("these credentials have no permission to read users ({})", failure.summary())
        }
        _ => format!("users can't be read: {}", failure.summary()),
    }
}
