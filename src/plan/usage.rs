//! What a plan needs to know about users, and what it makes of the answers.

use std::collections::BTreeMap;

use super::change::{Action, Change};
use super::count::Count;
use super::migration::{self, Inspection};
use super::model::Plan;
use super::{advice, judge, order, rename_hint};
use crate::attribute::{Attribute, LiveAttribute, Property, UserValue};
use crate::finding::{Code, Finding, Remedy, Severity};

/// The findings that a count of users makes, and that the next count replaces.
const COUNT_CODES: [Code; 5] = [
    Code::HoldsUserData,
    Code::UsersUnknown,
    Code::ValuesBreakRule,
    Code::ValuesFitRule,
    Code::CannotMigrate,
];
/// The findings that an inspection makes, and that the next inspection replaces.
const MIGRATION_CODES: [Code; 10] = [
    Code::ValuesNotSplit,
    Code::OldNameKept,
    Code::DataLoss,
    Code::UsersUnknown,
    Code::ValuesMove,
    Code::ValuesDoNotFit,
    Code::RenameConflict,
    Code::CannotMigrate,
    Code::NoColumnToMigrate,
    Code::UnfinishedMigration,
];

/// Which users of an attribute to count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Counted {
    /// The users who hold a value.
    Holders,
    /// The users whose value the new definition would not allow.
    RuleBreakers,
}

/// One count of users that a change needs before it can be judged.
pub struct Question<'a> {
    pub counted: Counted,
    pub attribute: &'a LiveAttribute,
    pub change: &'a Change,
}

/// The answers to a plan's questions, by the name of the change and what was counted.
pub type Answers = BTreeMap<(String, Counted), Count>;

impl Question<'_> {
    pub fn key(&self) -> (String, Counted) {
        (self.change.attribute.to_string(), self.counted)
    }

    pub fn counts(&self, value: &UserValue) -> bool {
        match self.counted {
            Counted::Holders => true,
            Counted::RuleBreakers => {
                self.change.target.as_ref().is_some_and(|target| {
                    target.check_rules(value, &self.attribute.stated).is_err()
                })
            }
        }
    }
}

impl Change {
    /// The first property whose rule an update makes tighter.
    fn tightened(&self) -> Option<Property> {
        if self.action != Action::Update {
            return None;
        }
        let tightening = self
            .differences
            .iter()
            .find(|difference| difference.tightens())?;
        Some(tightening.property)
    }

    fn counts_needed(&self) -> Vec<Counted> {
        let mut needed = Vec::new();
        let may_cost_values = self.action.is_destructive() || self.stops_storing();
        if may_cost_values && self.migration.is_none() {
            needed.push(Counted::Holders);
        }
        if self.tightened().is_some() {
            needed.push(Counted::RuleBreakers);
        }
        needed
    }
}

impl Plan {
    pub(crate) fn questions(&self) -> Vec<Question<'_>> {
        let mut questions = Vec::new();
        for change in &self.changes {
            let Some(attribute) = self.live.get(&change.attribute) else {
                continue;
            };
            for counted in change.counts_needed() {
                questions.push(Question {
                    counted,
                    attribute,
                    change,
                });
            }
        }
        questions
    }

    /// Takes the answers to [`Self::questions`], in place of any earlier ones.
    pub(crate) fn record(&mut self, answers: &Answers) {
        let likely_renames = rename_hint::likely_renames(self);
        for change in self
            .changes
            .iter_mut()
            .filter(|change| change.migration.is_none())
        {
            let Some(live) = self.live.get(&change.attribute) else {
                continue;
            };
            let answer = |counted| answers.get(&(change.attribute.to_string(), counted));
            let holders = answer(Counted::Holders);
            let rule_breakers = answer(Counted::RuleBreakers);
            let of_holders = holders.and_then(|holders| {
                migration::unreadable_record(live, holders).or_else(|| {
                    of_destruction(
                        change,
                        live,
                        holders,
                        likely_renames.get(change.attribute()),
                    )
                })
            });
            change
                .findings
                .retain(|finding| !COUNT_CODES.contains(&finding.code));
            let location = self.desired.locate(
                &change.attribute,
                change.tightened().or(change.leading_property()),
            );
            for finding in of_holders
                .into_iter()
                .chain(rule_breakers.map(|misfits| of_tightening(live, misfits)))
            {
                change.report(finding.at(location.clone()));
            }
            let data_loss = judge::data_loss(change, holders);
            if let Some(finding) = change
                .findings
                .iter_mut()
                .find(|finding| finding.code == Code::DataLoss)
            {
                finding.message = data_loss.message;
            }
            change.holders = holders.cloned();
        }
    }

    /// Takes what a read of the users says about each migration, by the name of its change.
    pub(crate) fn record_migrations(&mut self, inspections: &BTreeMap<String, Inspection>) {
        for change in &mut self.changes {
            let Some(job) = change.job() else { continue };
            let inspection = inspections.get(change.attribute());
            change.holders = inspection.map(|inspection| inspection.holders.clone());
            change
                .findings
                .retain(|finding| !MIGRATION_CODES.contains(&finding.code));
            let unread = Inspection::unknown("no users were read");
            for finding in migration::findings(
                change,
                &job.places(&self.live),
                inspection.unwrap_or(&unread),
                &self.desired,
            ) {
                change.report(
                    finding.at(self
                        .desired
                        .locate(&change.attribute, change.leading_property())),
                );
            }
        }
        if !self.has_migrations() {
            return;
        }
        self.requests = order::requests(&self.changes, &self.live);
        let lacking = if self.ignores_limits {
            Vec::new()
        } else {
            migration::full_columns(self)
        };
        for (index, property, finding) in lacking.into_iter().chain(migration::crossing_moves(self))
        {
            let location = self
                .desired
                .locate(&self.changes[index].attribute, property);
            self.changes[index].report(finding.at(location));
        }
    }

    pub(crate) fn adds_required(&self) -> bool {
        let mut findings = self.changes.iter().flat_map(Change::findings);
        findings.any(|finding| finding.code == Code::NewRequired)
    }

    /// Takes the number of all users. A migration has counted those who lack a value itself.
    pub(crate) fn record_users_without_required(&mut self, users: &Count) {
        for change in &mut self.changes {
            let is_counted =
                change.writes_users() && matches!(change.holders, Some(Count::Exactly(_)));
            if is_counted || *users == Count::Exactly(0) {
                change
                    .findings
                    .retain(|finding| finding.code != Code::NewRequired);
            } else if !change.writes_users() {
                for finding in change
                    .findings
                    .iter_mut()
                    .filter(|finding| finding.code == Code::NewRequired)
                {
                    finding.message = format!(
                        "{users} would lack this required attribute, and once a user holds it, it can't be removed"
                    );
                }
            }
        }
    }

    /// For a plan that was made without a domain to ask.
    pub(crate) fn record_unknown(&mut self, reason: &str) {
        let unknown = |question: &Question| (question.key(), Count::Unknown(reason.to_owned()));
        self.record(&self.questions().iter().map(unknown).collect());
        let inspections = self
            .changes
            .iter()
            .map(|change| (change.attribute.to_string(), Inspection::unknown(reason)));
        self.record_migrations(&inspections.collect());
    }
}

fn of_destruction(
    change: &Change,
    live: &LiveAttribute,
    holders: &Count,
    likely_new: Option<&Attribute>,
) -> Option<Finding> {
    match holders {
        Count::Exactly(0) => None,
        Count::Unknown(reason) if change.stops_storing() => Some(Finding::new(
            Code::UsersUnknown,
            format!("how many users hold a value is unknown: {reason}"),
            advice::CHECK_IT_IS_MEANT,
        )),
        some if change.stops_storing() => {
            let message = format!("{} a value, and may lose it", some.holding());
            Some(
                Finding::new(Code::HoldsUserData, message, advice::CHECK_IT_IS_MEANT)
                    .with_severity(Severity::Warning),
            )
        }
        Count::Unknown(reason) => Some(Finding::new(
            Code::UsersUnknown,
            format!("how many users hold a value is unknown: {reason}"),
            match live.stated.migration_obstacle() {
                Some(_) => "if any does, the service refuses the change".to_owned(),
                None => format!(
                    "if any does, this {} will be blocked; {}",
                    change.action,
                    advice::manifest_way(change, likely_new)
                ),
            },
        )),
        some => {
            let (help, remedies) = advice::way_through(change, live, likely_new);
            let message = format!("{} a value, and would lose it", some.holding());
            Some(Finding {
                remedies,
                ..Finding::new(Code::HoldsUserData, message, help)
            })
        }
    }
}

fn of_tightening(live: &LiveAttribute, misfits: &Count) -> Finding {
    match misfits {
        Count::Exactly(0) => Finding::new(
            Code::ValuesFitRule,
            "no user holds a value that breaks the tighter rule",
            "nothing to do",
        ),
        Count::Unknown(reason) => Finding::new(
            Code::UsersUnknown,
            format!("how many users' values break the tighter rule is unknown: {reason}"),
            "the service may refuse later updates of such users",
        ),
        some => Finding {
            remedies: vec![Remedy::ListMisfits {
                attribute: live.name().to_string(),
            }],
            ..Finding::new(
                Code::ValuesBreakRule,
                format!("{} a value that breaks the tighter rule", some.holding()),
                "the values stay, but the service may refuse later updates of those users. Loosen the rule, or correct them with `values import`. This lists them:",
            )
        },
    }
}
