//! Counts the users that a plan affects. A count that can't be had is unknown, never 0.

use super::evidence::Evidence;
use super::migrate::survey;
use super::visit::{visit_users, why_unreadable};
use crate::attribute::{Schema, is_valid_name};
use crate::client::{Client, Context, Selection, User};
use crate::plan::migration::{Inspection, Job};
use crate::plan::{
    Answers, Count, Counted, MailSetting, Question, References, Rewrite, Stragglers,
};
use crate::references;

/// A live domain, as the source of a plan's evidence.
pub struct Census<'a> {
    pub context: &'a Context<'a>,
    /// The most users that one scan reads.
    pub max_scan: u64,
}

impl Evidence for Census<'_> {
    async fn answer(&self, questions: &[Question<'_>]) -> Answers {
        let mut answers = Answers::new();
        let mut open = Vec::new();
        for question in questions {
            if let Some(answer) = answer_without_scan(self.context.client, question).await {
                answers.insert(question.key(), answer);
            } else {
                open.push(question);
            }
        }
        answers.extend(scan(self.context, &open, self.max_scan).await);
        for question in questions {
            // A hashed value that shows is held, but one that doesn't show may be held too.
            if let Some(obstacle) = question.attribute.stated.read_obstacle()
                && answers.get(&question.key()) == Some(&Count::Exactly(0))
            {
                answers.insert(question.key(), Count::Unknown(obstacle.reason));
            }
        }
        answers
    }

    /// One pass over the users reads the values of every migration.
    async fn inspect(&self, jobs: &[Job], live: &Schema) -> Vec<Inspection> {
        match survey::take(self.context, jobs, live, self.max_scan).await {
            Ok(inspections) => inspections,
            Err(error) => vec![Inspection::unknown(&error.message); jobs.len()],
        }
    }

    async fn stragglers(&self, rewrite: &Rewrite) -> Stragglers {
        super::rewrite::find(self.context, rewrite, self.max_scan).await
    }

    async fn users(&self) -> Count {
        match self.context.client.count_users(None).await {
            Ok((users, true)) => Count::AtLeast(users),
            Ok((users, false)) => Count::Exactly(users),
            Err(failure) => Count::Unknown(why_unreadable(&failure)),
        }
    }

    async fn references(&self, needed: Option<&str>, live: &Schema) -> References {
        references::search_insisting_on(needed, self.context.client, live).await
    }

    async fn mail_setting(&self) -> MailSetting {
        mail_setting(self.context.client).await
    }
}

/// Whether the domain sends users an e-mail when an administrator changes their profile.
pub async fn mail_setting(client: &Client) -> MailSetting {
    client
        .mails_users_on_change()
        .await
        .map_err(|failure| failure.summary())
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
        Ok((_, may_be_capped)) if may_be_capped => None,
        Ok((holders, _)) => Some(Count::Exactly(holders)),
        Err(failure) if failure.status() == Some(400) => None,
        Err(failure) => Some(Count::Unknown(why_unreadable(&failure))),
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
