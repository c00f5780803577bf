//! What a plan needs to know beyond the schema, and the order in which it asks.

use std::collections::BTreeMap;

use crate::attribute::Schema;
use crate::plan::migration::{Inspection, Job};
use crate::plan::{
    Answers, CLAIMS, Change, Count, MailSetting, Pace, Plan, Question, References, Rewrite,
    Stragglers,
};

/// Answers a plan's questions about users and references. A live domain does, and so does a status
/// that was saved from one, so that both plans are judged by the same code.
pub trait Evidence {
    async fn answer(&self, questions: &[Question<'_>]) -> Answers;

    /// One inspection for each job.
    async fn inspect(&self, jobs: &[Job], live: &Schema) -> Vec<Inspection>;

    async fn stragglers(&self, rewrite: &Rewrite) -> Stragglers;

    /// The number of all users.
    async fn users(&self) -> Count;

    /// The plan would be blocked without the list that is `needed`.
    async fn references(&self, needed: Option<&str>, live: &Schema) -> References;

    async fn mail_setting(&self) -> MailSetting;
}

/// Adds what the schema can't tell. Each part is asked for only by a plan that needs it. What is
/// left of a `reviewed` plan gains no change that this one lacked.
pub async fn complete(
    evidence: &impl Evidence,
    plan: &mut Plan,
    reviewed: Option<&Plan>,
    pace: Pace,
) {
    if reviewed.is_none() {
        for change in plan.idle_renames() {
            plan.add_change(change);
        }
    }
    let rewrites = match reviewed {
        Some(reviewed) => reviewed.rewrites(),
        None => plan.possible_rewrites(),
    };
    plan.set_pace(pace);

    let answers = evidence.answer(&plan.questions()).await;
    plan.record(&answers);
    let inspections = inspect_migrations(evidence, plan).await;
    plan.record_migrations(&inspections);
    for rewrite in rewrites {
        let stragglers = evidence.stragglers(&rewrite).await;
        plan.record_stragglers(rewrite, stragglers, pace);
    }
    if plan.adds_required() {
        let users = evidence.users().await;
        if users.number().is_some() {
            plan.record_users_without_required(&users);
        }
    }

    if plan.needs_references() {
        let repoints = plan.changes().iter().any(Change::repoints);
        let references = evidence
            .references(repoints.then_some(CLAIMS), &plan.live)
            .await;
        plan.record_references(&references);
    }
    plan.forget_idle_renames();
    let setting = if plan.writes_users() || plan.lacks_consent_to_migrate() {
        evidence.mail_setting().await
    } else {
        Ok(false)
    };
    plan.record_mail_setting(&setting);
    if reviewed.is_none() {
        plan.note_spent_keys();
    }
}

/// By the name of each change that has a migration.
async fn inspect_migrations(evidence: &impl Evidence, plan: &Plan) -> BTreeMap<String, Inspection> {
    let jobs: Vec<Job> = plan.changes().iter().filter_map(Change::job).collect();
    let inspections = evidence.inspect(&jobs, &plan.live).await;
    let names = jobs.iter().map(|job| job.name.to_string());
    names.zip(inspections).collect()
}
