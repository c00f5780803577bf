//! What a plan needs to know about users, and what it makes of the answers.

use std::fmt;

use super::{Action, Change, Difference, Invocation, Plan, advice};
use crate::attribute::{Attribute, LiveAttribute, Property, PropertyValue};
use crate::finding::{Code, Finding};
use crate::text::count;

const ANSWER_CODES: [Code; 4] =
    [Code::HoldsUserData, Code::UsersUnknown, Code::ValuesBreakRule, Code::ValuesFitRule];

/// How many users hold a value in an attribute, or one that a new definition would not allow.
pub struct Question<'a> {
    pub attribute: &'a LiveAttribute,
    pub not_fitting: Option<&'a Attribute>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Count {
    Exactly(u64),
    AtLeast(u64),
    /// With the reason.
    Unknown(String),
}

impl Count {
    /// The result of a count that did not see every user. Zero would prove nothing.
    pub fn partial(found: u64, reason: &str) -> Self {
        if found == 0 { Self::Unknown(reason.to_owned()) } else { Self::AtLeast(found) }
    }

    pub fn number(&self) -> Option<u64> {
        match self {
            Self::Exactly(number) | Self::AtLeast(number) => Some(*number),
            Self::Unknown(_) => None,
        }
    }

    fn holding(&self) -> String {
        format!("{self} {}", if self.number() == Some(1) { "holds" } else { "hold" })
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exactly(number) => f.write_str(&count(*number, "user")),
            Self::AtLeast(number) => write!(f, "at least {}", count(*number, "user")),
            Self::Unknown(_) => f.write_str("unknown"),
        }
    }
}

impl Difference {
    /// Whether a value that was allowed may no longer be.
    pub(super) fn tightens(&self) -> bool {
        let number = |value: &Option<PropertyValue>| value.as_ref().and_then(PropertyValue::integer);
        match self.property {
            Property::MinLength => number(&self.after) > number(&self.before).or(Some(1)),
            Property::CanonicalValues => self.before.is_none(),
            Property::MinValue | Property::MaxValue => true,
            _ => false,
        }
    }
}

impl Change {
    fn tightened(&self) -> Option<Property> {
        let tightening = self.differences.iter().find(|difference| difference.tightens());
        tightening.filter(|_| self.action == Action::Update).map(|difference| difference.property)
    }

    fn concerns_users(&self) -> bool {
        self.action.is_destructive() || self.tightened().is_some()
    }
}

impl Plan {
    pub(crate) fn questions(&self) -> Vec<Question<'_>> {
        let asking = self.changes.iter().filter(|change| change.concerns_users());
        asking
            .filter_map(|change| {
                let not_fitting = change.target.as_ref().filter(|_| change.action == Action::Update);
                Some(Question { attribute: self.live.get(&change.attribute)?, not_fitting })
            })
            .collect()
    }

    /// Takes one answer for each of [`Self::questions`], in place of any earlier ones.
    pub(crate) fn record(&mut self, answers: Vec<Count>, invocation: &Invocation) {
        let asking = self.changes.iter_mut().filter(|change| change.concerns_users());
        let asking = asking.filter_map(|change| Some((self.live.get(&change.attribute)?, change)));
        for ((live, change), answer) in asking.zip(answers) {
            change.findings.retain(|finding| !ANSWER_CODES.contains(&finding.code));
            let finding = match change.action {
                Action::Update => Some(of_tightening(&answer)),
                _ => of_destruction(change, live, &answer, &invocation.commands(&self.domain)),
            };
            let location =
                self.desired.locate(&change.attribute, change.tightened().or(change.leading_property()));
            finding.into_iter().for_each(|finding| change.report(finding.at(location.clone())));
            change.holders = Some(answer).filter(|_| change.action.is_destructive());
        }
    }

    /// For a plan that was made without a domain to ask.
    pub(crate) fn record_unknown(&mut self, reason: &str) {
        self.record(vec![Count::Unknown(reason.to_owned()); self.questions().len()], &Invocation::default());
    }
}

fn of_destruction(
    change: &Change,
    live: &LiveAttribute,
    holders: &Count,
    write: &advice::Commands,
) -> Option<Finding> {
    match holders {
        Count::Exactly(0) => None,
        Count::Unknown(reason) => Some(Finding::new(
            Code::UsersUnknown,
            format!("how many users hold a value is unknown: {reason}"),
            "if any does, the service refuses the change",
        )),
        some => {
            let (help, commands) = advice::way_through(change, live, write);
            let message = format!("{} a value, and would lose it", some.holding());
            Some(Finding { commands, ..Finding::new(Code::HoldsUserData, message, help) })
        }
    }
}

fn of_tightening(misfits: &Count) -> Finding {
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
        some => Finding::new(
            Code::ValuesBreakRule,
            format!("{} a value that breaks the tighter rule", some.holding()),
            "the values stay, but the service may refuse later updates of those users; correct them, or loosen the rule",
        ),
    }
}
