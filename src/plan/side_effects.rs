//! The harm that a change can do outside the schema: to what refers to an attribute, and by e-mail.

use std::collections::BTreeSet;

use super::change::{Change, Difference};
use super::count::Count;
use super::model::Plan;
use super::reference::Reference;
use crate::attribute::{Attribute, AttributeName, Mutability, Permission, Property, Schema};
use crate::finding::{Code, Finding, Location, Severity};
use crate::manifest::Desired;
use crate::text::count;

/// How many references a message names.
const MOST_NAMED: usize = 10;
/// The one list that idschema writes.
pub const CLAIMS: &str = "CustomClaims";
const SWITCH_OFF: &str = "switch off \"User profile updated by administrator\" under the domain's Notifications in the console, until the run is over";

/// One attribute, as one resource refers to it.
#[derive(Clone)]
pub struct Use {
    pub attribute: AttributeName,
    pub reference: Reference,
    /// As in `the custom claim "dept"`.
    pub description: String,
    /// The name as it stands there, with what leads up to it.
    pub spelling: String,
    /// Whether applications or sign-in rely on the value.
    pub is_trusted: bool,
}

/// A list of resources that could not be read, so that it may hide a reference.
#[derive(Clone)]
pub struct UncheckedList {
    pub list: String,
    pub reason: String,
}

/// What a search of a domain's resources has found.
#[derive(Clone)]
pub struct References {
    /// In order of attribute.
    pub uses: Vec<Use>,
    pub unchecked: Vec<UncheckedList>,
}

/// Whether a write to a user sends them an e-mail, or why that is unknown.
pub type MailSetting = Result<bool, String>;

impl References {
    pub fn to<'a>(&'a self, name: &'a AttributeName) -> impl Iterator<Item = &'a Use> {
        self.uses
            .iter()
            .filter(move |found| found.attribute == *name)
    }
}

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
    pub(super) fn opens_to_users(&self) -> bool {
        let was_read_only = |difference: &Difference| {
            difference
                .before
                .as_ref()
                .is_some_and(|before| before.texts() == ["readOnly"])
        };
        let is_loosened = self
            .findings
            .iter()
            .any(|finding| finding.code == Code::PermissionLoosened);
        !self.is_resumed()
            && (is_loosened
                || self
                    .difference(Property::Mutability)
                    .is_some_and(was_read_only))
    }

    /// Whether users' values block it. If so, its plan also names what would block the migration
    /// that its help suggests.
    fn lacks_consent_to_migrate(&self) -> bool {
        self.findings
            .iter()
            .any(|finding| finding.code == Code::HoldsUserData && finding.is_error())
    }

    fn takes_a_name_away(&self) -> bool {
        self.renamed_from.is_some()
            || self.discards_values
            || (self.target.is_none() && self.lacks_consent_to_migrate())
    }

    /// Whether it harms what refers to this name. What refers to the new name of a rename is
    /// waiting for it, and comes to no harm.
    fn disturbs(&self, name: &str) -> bool {
        let mut names = self.names().skip(usize::from(self.renamed_from.is_some()));
        self.action.is_destructive() && names.any(|own| own == name)
    }

    /// Makes a warning an error, unless the manifest allows it. A migration that has begun is not
    /// held up, since its values would stay away.
    fn unless_allowed(&self, mut finding: Finding, desired: &Desired) -> Finding {
        let patterns = desired.allow.get(&finding.code);
        if patterns.is_some_and(|allowed| self.names().any(|name| allowed.matches(name))) {
            finding.help = "the manifest allows this".to_owned();
            return finding;
        }
        if self.is_resumed() {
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

fn listed(uses: &[&Use]) -> String {
    let mut named: Vec<String> = uses
        .iter()
        .take(MOST_NAMED)
        .map(|found| found.description.clone())
        .collect();
    if uses.len() > MOST_NAMED {
        let name = &uses[0].attribute;
        named.push(format!(
            "{} more, which `idschema references {name}` lists",
            uses.len() - MOST_NAMED
        ));
    }
    named.join(", ")
}

/// The warning for an attribute whose value users choose themselves, though others rely on it.
pub fn user_editable_claim(attribute: &Attribute, references: &References) -> Option<Finding> {
    let is_open = matches!(
        attribute.permission()?,
        Permission::ReadWrite | Permission::Immutable
    );
    let is_trusted = |found: &&Use| found.is_trusted && found.attribute == attribute.name;
    let uses: Vec<&Use> = references.uses.iter().filter(is_trusted).collect();
    if !is_open || attribute.mutability() == Mutability::ReadOnly || uses.is_empty() {
        return None;
    }
    Some(Finding::new(
        Code::UserEditableClaim,
        format!(
            "end users may edit {}, which is read by {}",
            attribute.name,
            listed(&uses)
        ),
        "unless users are meant to choose that value, state `endUserMutability: readOnly`",
    ))
}

fn in_use(change: &Change, uses: &[&Use], desired: &Desired) -> Option<Finding> {
    let name = &uses.first()?.attribute;
    let (claims, others): (Vec<&Use>, Vec<&Use>) = uses
        .iter()
        .partition(|found| found.reference.resource == CLAIMS);
    let mut steps = Vec::new();
    if !claims.is_empty() && change.target.is_some() {
        steps.push(format!(
            "add `repoint: [{}]` to the manifest, and claims follow the values",
            change.attribute
        ));
    }
    match (&change.renamed_from, &change.target) {
        (_, None) => steps.push("change or delete those first, since a sign-in may depend on them".to_owned()),
        _ if others.is_empty() => {}
        (Some(_), _) => {
            if change.keeping().is_none() {
                steps.push("first apply the rename with `keepOld: true`".to_owned());
            }
            let spellings: BTreeSet<&str> = others.iter().map(|found| found.spelling.as_str()).collect();
            for spelling in spellings {
                let start = &spelling[..spelling.len().saturating_sub(name.len())];
                steps.push(format!("change `{spelling}` to `{start}{}`", change.attribute));
            }
        }
        (None, _) => steps.push(format!(
            "{} find no value while it is recreated, so choose a quiet time. An app that is provisioned from it may have its own copies blanked meanwhile",
            if claims.is_empty() { "they" } else { "the others" }
        )),
    }
    let help = steps.join("; ");
    let message = format!("{name} is used by {}", listed(uses));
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

fn following_claims(change: &Change, references: &References, live: &Schema) -> Option<Finding> {
    let follows = |found: &&Use| {
        let is_left = found.attribute != change.attribute
            || (change.renamed_from.is_none() && !change.keeps_old());
        found.reference.resource == CLAIMS
            && is_left
            && change.names().any(|name| *name == found.attribute)
    };
    let claims: Vec<&Use> = references.uses.iter().filter(follows).collect();
    // A migration that has begun is not held up, since its values would stay away.
    let blocked = |message: String, help: &str| {
        let severity = if change.is_resumed() {
            Severity::Warning
        } else {
            Severity::Error
        };
        Some(Finding::new(Code::ClaimsFollow, message, help).with_severity(severity))
    };
    if let Some(list) = references.unchecked.iter().find(|list| list.list == CLAIMS) {
        let message = format!(
            "the custom claims can't follow, since they could not be read: {}",
            list.reason
        );
        return blocked(message, "try again, or take the attribute out of `repoint`");
    }
    if claims.is_empty() {
        return None;
    }
    let is_list = change.target.as_ref()?.is(Property::MultiValued);
    if change
        .names()
        .filter_map(|name| live.get(name))
        .any(|live| live.stated.is(Property::MultiValued) != is_list)
    {
        let message = format!(
            "{} can't follow, since the attribute changes between one value and a list",
            listed(&claims)
        );
        return blocked(
            message,
            "take the attribute out of `repoint`, and change those claims by hand",
        );
    }
    let message = format!(
        "{} will follow the values, so no token lacks them",
        listed(&claims)
    );
    Some(Finding::new(Code::ClaimsFollow, message, "nothing to do"))
}

impl Plan {
    pub(crate) fn removes_or_recreates(&self) -> bool {
        self.changes
            .iter()
            .any(|change| change.action.is_destructive())
    }

    pub(crate) fn needs_references(&self) -> bool {
        self.removes_or_recreates()
            || self
                .changes
                .iter()
                .any(|change| change.repoints() || change.opens_to_users())
    }

    /// Takes the result of a search, in place of any earlier one.
    pub(crate) fn record_references(&mut self, references: &References) {
        for change in &mut self.changes {
            let mut uses: Vec<&Use> = references
                .uses
                .iter()
                .filter(|found| change.disturbs(&found.attribute))
                .collect();
            change.references = uses.iter().map(|found| found.reference.clone()).collect();
            if let Some(target) = &change.target
                && change.opens_to_users()
            {
                change.replace_finding(
                    Code::UserEditableClaim,
                    user_editable_claim(target, references),
                    &self.desired,
                );
            }
            if change.repoints() {
                uses.retain(|found| found.reference.resource != CLAIMS);
                change.replace_finding(
                    Code::ClaimsFollow,
                    following_claims(change, references, &self.live),
                    &self.desired,
                );
            }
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

    pub(crate) fn lacks_consent_to_migrate(&self) -> bool {
        self.changes.iter().any(Change::lacks_consent_to_migrate)
    }

    pub(crate) fn record_mail_setting(&mut self, setting: &MailSetting) {
        for change in &mut self.changes {
            let may_write_users = (change.writes_users() || change.lacks_consent_to_migrate())
                && change.holders != Some(Count::Exactly(0));
            let warning = if may_write_users {
                mail_warning(setting, &change.mails())
            } else {
                None
            };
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
