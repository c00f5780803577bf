//! What one read of a domain has found, and the plan that it allows without credentials.

use std::collections::BTreeMap;

use super::evidence::{self, Evidence};
use super::options::PlanOptions;
use super::permissions;
use crate::attribute::{AttributeName, DomainId, LiveAttribute, Schema};
use crate::manifest::Desired;
use crate::plan::migration::{Inspection, Job, Places, with_recorded_permissions};
use crate::plan::{
    self, Answers, Basis, Count, Counted, MailSetting, Pace, Plan, Question, References, Rewrite,
    Stragglers,
};
use crate::{Error, Result};

const NO_VALUES: &str = "a status has no values";

/// A domain's schema, counts, references and settings at one time. It has no user's name or value.
pub struct Inventory {
    pub domain: DomainId,
    pub time: jiff::Timestamp,
    /// With the permissions, if they could be read.
    pub schema: Schema,
    /// All users, whatever they hold.
    pub users: Count,
    /// For each attribute of the schema.
    pub holders: BTreeMap<AttributeName, Count>,
    /// For each unfinished migration, by the name that it began with: the users who have a value
    /// in one of its attributes, and none under that name.
    pub users_away: BTreeMap<AttributeName, Count>,
    pub references: References,
    pub mail_setting: MailSetting,
    pub kept_renames: Vec<KeptRename>,
}

/// A rename that serves both of its names.
pub struct KeptRename {
    pub old_name: AttributeName,
    pub new_name: AttributeName,
    /// The users whose value under the old name has changed since it was last copied.
    pub users_behind: Count,
}

impl Inventory {
    /// The plan that the domain would have given then, as far as that depends on no value.
    pub async fn plan(&self, desired: Desired, options: &PlanOptions, pace: Pace) -> Result<Plan> {
        // With no URL, the plan can never be applied.
        let domain = DomainId {
            name: desired.domain.clone(),
            url: None,
        };
        let mut live = self.schema.without_permissions();
        let needs_permissions = plan::needs_permissions(&desired, &live);
        if needs_permissions && let Some(entries) = self.schema.permissions.clone() {
            live = with_recorded_permissions(live.with_permissions(entries));
        }
        let mut plan = Plan::new(domain, desired, live, &options.for_planner());
        plan.basis = Basis::Status(self.time);
        if needs_permissions && plan.live.permissions.is_none() {
            if permissions::are_essential(&plan) {
                return Err(Error::failed(
                    "the status lacks the end-user permissions, and this plan needs them",
                )
                .help("make a new status; its findings say why they could not be read"));
            }
            permissions::note_unread(&mut plan, "the status lacks them");
        }
        evidence::complete(self, &mut plan, None, pace).await;
        Ok(plan)
    }

    pub fn holders_of(&self, name: &AttributeName) -> Count {
        let unknown = || Count::Unknown("the status has no count".to_owned());
        self.holders.get(name).cloned().unwrap_or_else(unknown)
    }

    /// How many users hold a value of some kind. Only an empty attribute tells.
    fn some_holders_of(&self, name: &AttributeName) -> Count {
        match self.holders_of(name) {
            Count::Exactly(0) => Count::Exactly(0),
            _ => Count::Unknown(NO_VALUES.to_owned()),
        }
    }

    fn inspection(&self, places: &Places) -> Inspection {
        let kept = self
            .kept_renames
            .iter()
            .find(|kept| kept.new_name == places.job.name);
        let holders = match kept {
            Some(kept) if places.job.migration.keeps_old() => kept.users_behind.clone(),
            _ => self.holders_of_any(
                places
                    .with_values()
                    .filter(|live| places.home != Some(live)),
            ),
        };
        let mut inspection = Inspection::of(places.doubting(holders));
        if let (Count::Exactly(users), Some(with_value)) =
            (&self.users, self.most_with_value(places))
        {
            inspection.lacking = users.saturating_sub(with_value);
        }
        inspection
    }

    /// At most how many users have a value in any of the places. `None` if a count is not exact.
    fn most_with_value(&self, places: &Places) -> Option<u64> {
        let mut counts = Vec::new();
        let first_name = places.first_definition().map(LiveAttribute::name);
        match first_name.and_then(|name| self.users_away.get_key_value(name)) {
            Some((name, away)) => {
                counts.push(away.clone());
                counts.extend(self.holders.get(name).cloned());
            }
            None => counts.extend(
                places
                    .with_values()
                    .map(|live| self.holders_of(live.name())),
            ),
        }
        let mut total: u64 = 0;
        for count in counts {
            let Count::Exactly(users) = count else {
                return None;
            };
            total = total.saturating_add(users);
        }
        Some(total)
    }

    /// A status does not say whether the holders of two attributes are the same users.
    fn holders_of_any<'a>(&self, attributes: impl Iterator<Item = &'a LiveAttribute>) -> Count {
        let mut counts: Vec<Count> = attributes
            .map(|live| self.holders_of(live.name()))
            .filter(|count| *count != Count::Exactly(0))
            .collect();
        let most = counts.iter().filter_map(Count::number).max();
        match most {
            Some(most) if counts.len() > 1 => Count::AtLeast(most),
            _ => counts.pop().unwrap_or(Count::Exactly(0)),
        }
    }
}

impl Evidence for Inventory {
    async fn answer(&self, questions: &[Question<'_>]) -> Answers {
        let mut answers = Answers::new();
        for question in questions {
            let name = question.attribute.name();
            let count = match question.counted {
                Counted::Holders => self.holders_of(name),
                Counted::RuleBreakers => self.some_holders_of(name),
            };
            answers.insert(question.key(), count);
        }
        answers
    }

    async fn inspect(&self, jobs: &[Job], live: &Schema) -> Vec<Inspection> {
        jobs.iter()
            .map(|job| self.inspection(&job.places(live)))
            .collect()
    }

    async fn stragglers(&self, rewrite: &Rewrite) -> Stragglers {
        Stragglers {
            users: self.some_holders_of(&rewrite.attribute.name),
            misfits: BTreeMap::new(),
        }
    }

    async fn users(&self) -> Count {
        self.users.clone()
    }

    async fn references(&self, _needed: Option<&str>, _live: &Schema) -> References {
        self.references.clone()
    }

    async fn mail_setting(&self) -> MailSetting {
        self.mail_setting.clone()
    }
}
