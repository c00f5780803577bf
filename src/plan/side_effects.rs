//! The harm that a change can do outside the schema: to what refers to an attribute, and by e-mail.

use super::{Change, Count, Plan};
use crate::attribute::AttributeName;
use crate::finding::{Code, Finding, Location, Severity};
use crate::manifest::Desired;
use crate::text::count;

/// How many references a message names.
const MOST_NAMED: usize = 10;
const SWITCH_OFF: &str = "switch off \"User profile updated by administrator\" under the domain's Notifications in the console, until the run is over";

/// A resource of the domain that names an attribute.
#[derive(Debug, Clone)]
pub struct Reference {
    /// The list that it is in.
    pub resource: String,
    /// Its own, or its owner's.
    pub name: String,
    pub id: Option<String>,
}

pub struct Use {
    pub attribute: AttributeName,
    pub reference: Reference,
    /// As in `the custom claim "dept"`.
    pub description: String,
}

pub struct UncheckedList {
    pub list: &'static str,
    pub reason: String,
}

pub struct References {
    /// In order of attribute.
    pub uses: Vec<Use>,
    pub unchecked: Vec<UncheckedList>,
}

/// Whether a write to a user sends them an e-mail, or why that is unknown.
pub type MailSetting = Result<bool, String>;

impl UncheckedList {
    pub fn finding(&self) -> Finding {
        Finding::new(
            Code::ReferencesUnchecked,
            format!(
                "the domain's {} could not be searched for references: {}",
                self.list, self.reason
            ),
            "try again, or look through them in the console",
        )
    }
}

/// The warning for a job that sends `mails`, such as "about 20 e-mails". `None` if the domain sends none.
pub fn mail_warning(setting: &MailSetting, mails: &str) -> Option<Finding> {
    let message = match setting {
        Ok(false) => return None,
        Ok(true) => {
            format!("the domain tells users of each change to their profile, so this sends {mails}")
        }
        Err(reason) => {
            format!("this may send {mails}: the notification settings could not be read ({reason})")
        }
    };
    Some(Finding {
        severity: Severity::Warning,
        ..Finding::new(Code::UsersEmailed, message, SWITCH_OFF)
    })
}

impl Change {
    fn takes_a_name_away(&self) -> bool {
        self.renamed_from.is_some() || self.discards_values
    }

    /// What refers to the new name of a rename is waiting for it, and comes to no harm.
    fn disturbs(&self, name: &str) -> bool {
        let mut names = self.names().skip(usize::from(self.renamed_from.is_some()));
        self.action.is_destructive() && names.any(|own| own == name)
    }

    /// Makes a warning an error, unless the manifest allows it. A migration that has begun is not
    /// held up, since its values would stay away.
    fn unless_allowed(&self, mut finding: Finding, desired: &Desired) -> Finding {
        let patterns = desired.allow.get(&finding.code);
        if self.is_resumed()
            || patterns.is_some_and(|allowed| self.names().any(|name| allowed.matches(name)))
        {
            return finding;
        }
        finding.severity = Severity::Error;
        finding.help += &format!(
            "; or add `allow: {{{}: [{}]}}` to the manifest",
            finding.code(),
            self.old_name()
        );
        finding
    }

    fn mails(&self) -> String {
        let each = self.writes_to_each_holder();
        match &self.holders {
            Some(Count::Exactly(users)) => {
                format!("about {}", count(users.saturating_mul(each), "e-mail"))
            }
            Some(Count::AtLeast(users)) => {
                format!("at least {}", count(users.saturating_mul(each), "e-mail"))
            }
            _ => format!("{} to each user who holds a value", count(each, "e-mail")),
        }
    }

    fn replace_finding(&mut self, code: Code, finding: Option<Finding>, desired: &Desired) {
        self.findings.retain(|finding| finding.code != code);
        if let Some(finding) = finding {
            self.report(finding.at(desired.locate(&self.attribute, self.leading_property())));
        }
    }
}

fn in_use(change: &Change, uses: &[&Use], desired: &Desired) -> Option<Finding> {
    let name = &uses.first()?.attribute;
    let mut named: Vec<String> = uses
        .iter()
        .take(MOST_NAMED)
        .map(|found| found.description.clone())
        .collect();
    if uses.len() > MOST_NAMED {
        named.push(format!(
            "{} more, which `idschema references {name}` lists",
            uses.len() - MOST_NAMED
        ));
    }
    let help = match (&change.renamed_from, &change.target) {
        (Some(_), _) => format!(
            "declare both names, copy the values, and point those at {} before the rename",
            change.attribute
        ),
        (None, Some(_)) => {
            "they find no value while it is recreated, so choose a quiet time".to_owned()
        }
        (None, None) => {
            "change or delete those first, since a sign-in may depend on them".to_owned()
        }
    };
    let message = format!("{name} is used by {}", named.join(", "));
    let warning = Finding {
        severity: Severity::Warning,
        ..Finding::new(Code::AttributeInUse, message, help)
    };
    Some(if change.takes_a_name_away() {
        change.unless_allowed(warning, desired)
    } else {
        warning
    })
}

impl Plan {
    pub(crate) fn removes_or_recreates(&self) -> bool {
        self.changes
            .iter()
            .any(|change| change.action.is_destructive())
    }

    /// Takes the result of a search, in place of any earlier one.
    pub(crate) fn record_references(&mut self, references: &References) {
        for change in &mut self.changes {
            let uses: Vec<&Use> = references
                .uses
                .iter()
                .filter(|found| change.disturbs(&found.attribute))
                .collect();
            change.references = uses.iter().map(|found| found.reference.clone()).collect();
            change.replace_finding(
                Code::AttributeInUse,
                in_use(change, &uses, &self.desired),
                &self.desired,
            );
        }
        let location = Location::new(self.desired.file.clone(), self.desired.attributes_span);
        self.findings
            .retain(|finding| finding.code != Code::ReferencesUnchecked);
        self.findings.extend(
            references
                .unchecked
                .iter()
                .map(|list| list.finding().at(location.clone())),
        );
    }

    pub(crate) fn record_mail_setting(&mut self, setting: &MailSetting) {
        for change in &mut self.changes {
            let warning = mail_warning(setting, &change.mails()).filter(|_| change.writes_users());
            let finding = match setting {
                Ok(_) => warning.map(|warning| change.unless_allowed(warning, &self.desired)),
                Err(_) => warning,
            };
            change.replace_finding(Code::UsersEmailed, finding, &self.desired);
        }
    }

    /// For a plan that was made without a domain to ask.
    pub(crate) fn record_side_effects_unseen(&mut self) {
        for change in self
            .changes
            .iter_mut()
            .filter(|change| change.takes_a_name_away())
        {
            let name = change.old_name();
            let finding = Finding::new(
                Code::ReferencesUnchecked,
                format!(
                    "this plan can't see what refers to {name}, or whether users would get e-mail. Either blocks the plan against the domain"
                ),
                format!(
                    "before the merge, run `idschema references {name}` or `idschema plan` with credentials"
                ),
            );
            change.replace_finding(Code::ReferencesUnchecked, Some(finding), &self.desired);
        }
    }
}
