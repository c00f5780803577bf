//! Judges each change: what blocks it, and what a reviewer should be warned of.

use super::advice::CHECK_IT_IS_MEANT;
use super::change::{Action, Change, Difference};
use super::count::Count;
use super::model::{Options, Plan};
use super::{limits, migration, permissions, rename_hint};
use crate::attribute::{Attribute, LiveAttribute, Mutability, Property, PropertyValue, Returned};
use crate::finding::{Code, Finding, Location};
use crate::manifest::Desired;
use crate::text::excerpt;

const UNPROTECT: &str = "undo the edit, or take it out of `protect`";

/// Findings, each with the property to point at.
pub type Verdicts = Vec<(Option<Property>, Finding)>;

pub fn judge(plan: &mut Plan, options: &Options) {
    let mut verdicts: Vec<Verdicts> = plan
        .changes
        .iter()
        .map(|change| of_change(change, plan, options))
        .collect();
    let mut of_several = limits::taken_labels(plan);
    if !options.ignore_limits {
        of_several.extend(limits::full_columns(plan));
    }
    of_several.extend(rename_hint::renames(plan));
    for (index, property, finding) in of_several {
        verdicts[index].push((property, finding));
    }
    for (change, verdicts) in plan.changes.iter_mut().zip(verdicts) {
        for (property, finding) in verdicts {
            change.report(finding.at(plan.desired.locate(&change.attribute, property)));
        }
    }
    plan.findings = [of_manifest(plan), migration::of_others(plan)].concat();
}

fn of_change(change: &Change, plan: &Plan, options: &Options) -> Verdicts {
    let live = plan.live.get(change.old_name());
    let mut verdicts = Verdicts::new();
    if change.action.is_destructive() {
        verdicts.extend(
            destruction(change, plan)
                .into_iter()
                .map(|finding| (change.leading_property(), finding)),
        );
    }
    let Some(target) = &change.target else {
        return verdicts;
    };
    // An update is not to blame for a rule that the live attribute already breaks.
    let excused = match live {
        Some(live) if change.action == Action::Update => live.definition().broken_rules(),
        _ => Vec::new(),
    };
    let broken = target
        .broken_rules()
        .into_iter()
        .filter(|rule| !excused.iter().any(|old| old.finding == rule.finding));
    verdicts.extend(broken.map(|rule| (Some(rule.property), rule.finding)));
    if change.action.creates() {
        verdicts.extend(creation(target, options));
    }
    if change.action == Action::Add {
        verdicts
            .extend(rename_hint::misspelt_old_name(change, plan).map(|finding| (None, finding)));
    }
    if plan.live.get(&target.name).is_none() {
        verdicts.extend(built_in_name(target).map(|finding| (None, finding)));
    }
    if let Some(live) = live {
        verdicts.extend(exposure(change, live, target));
    }
    verdicts.extend(permissions::loosening(change, &plan.live));
    if change.action == Action::Update {
        verdicts.extend(disputed(change));
        verdicts.extend(unstored(change, &plan.desired));
    }
    verdicts
}

/// For a remove or recreate that moves no values.
pub(super) fn data_loss(change: &Change, holders: Option<&Count>) -> Finding {
    let consequence = match holders {
        Some(Count::Exactly(0)) => "but no user holds a value in it, so none is lost",
        _ => "and any value in it would be lost",
    };
    let message = format!(
        "this {} deletes {}, {consequence}",
        change.action, change.attribute
    );
    Finding::new(Code::DataLoss, message, CHECK_IT_IS_MEANT)
}

fn destruction(change: &Change, plan: &Plan) -> Vec<Finding> {
    let action = change.action;
    let job = change.job();
    let mut findings = Vec::new();
    if job.is_none() {
        findings.push(data_loss(change, None));
    }
    // Neither bringing held values back nor a rollback deletes anything that `protect` is about.
    let only_returns_values = job.is_some_and(|job| {
        let places = job.places(&plan.live);
        places.is_rollback() || (job.target.is_some() && places.leaving.is_empty())
    });
    if let Some(name) = change
        .names()
        .find(|name| plan.desired.protect.matches(name))
        && !only_returns_values
    {
        let verb = if change.renamed_from.is_some() {
            "rename".to_owned()
        } else {
            action.to_string()
        };
        findings.push(Finding::new(
            Code::Protected,
            format!("{name} is protected, so it can't be {verb}d"),
            UNPROTECT,
        ));
    }
    let unknown = plan
        .live
        .get(change.old_name())
        .map(LiveAttribute::unknown_properties)
        .unwrap_or_default();
    if action == Action::Recreate && !unknown.is_empty() {
        let message = format!(
            "properties that idschema doesn't know are not carried over: {}",
            excerpt(&unknown.join(", "))
        );
        findings.push(Finding::new(
            Code::PropertiesDropped,
            message,
            "if the service did not set them, set them again afterwards",
        ));
    }
    findings
}

fn creation(target: &Attribute, options: &Options) -> Verdicts {
    let mut verdicts = Verdicts::new();
    if !target.is_string() && !options.ignore_limits {
        let message = format!(
            "the service adds only strings, and this has type {}",
            target.text(Property::Type).unwrap_or_default()
        );
        verdicts.push((
            Some(Property::Type),
            Finding::new(
                Code::NotAString,
                message,
                "use `type: string`, or pass --ignore-limits to let the service decide",
            ),
        ));
    }
    let unstated: Vec<&str> = [Property::MaxLength, Property::Searchable]
        .into_iter()
        .filter(|property| target.get(*property).is_none())
        .map(Property::name)
        .collect();
    if target.is_string() && !unstated.is_empty() {
        let message = format!(
            "without {}, the service chooses the column, for good",
            unstated.join(" and ")
        );
        verdicts.push((
            None,
            Finding::new(
                Code::ColumnUnstated,
                message,
                "state both idcsMaxLength and idcsSearchable; another column later takes a recreate",
            ),
        ));
    }
    if target.is(Property::Required) {
        let message = "existing users lack this required attribute, and once they hold it, it can't be removed";
        verdicts.push((
            Some(Property::Required),
            Finding::new(
                Code::NewRequired,
                message,
                "leave `required` out unless you are sure; the service ignores later changes to it",
            ),
        ));
    }
    verdicts
}

/// The names in SCIM's core and enterprise User that nobody would choose for a custom attribute on
/// purpose.
const BUILT_IN_NAMES: [&str; 16] = [
    "active",
    "addresses",
    "displayName",
    "emails",
    "entitlements",
    "externalId",
    "groups",
    "ims",
    "meta",
    "name",
    "password",
    "phoneNumbers",
    "photos",
    "roles",
    "userName",
    "x509Certificates",
];

fn built_in_name(target: &Attribute) -> Option<Finding> {
    let name = BUILT_IN_NAMES
        .into_iter()
        .find(|name| target.name == *name)?;
    Some(Finding::new(
        Code::BuiltInName,
        format!(
            "{name} is the name of a built-in attribute, which idschema doesn't manage; this adds a custom one beside it"
        ),
        "choose another name, or change the built-in attribute in the console",
    ))
}

fn exposure(
    change: &Change,
    live: &LiveAttribute,
    target: &Attribute,
) -> Option<(Option<Property>, Finding)> {
    if live.stated.hides_values().is_none() || target.hides_values().is_some() {
        return None;
    }
    let is_hiding = |value: &PropertyValue| match value.texts()[..] {
        [text] => {
            Returned::from(text) == Returned::Never
                || Mutability::from(text) == Mutability::WriteOnly
        }
        _ => false,
    };
    let difference = [Property::Returned, Property::Mutability]
        .into_iter()
        .filter_map(|property| change.difference(property))
        .find(|difference| difference.before.as_ref().is_some_and(is_hiding))?;
    let setting = format!(
        "`{}: {}`",
        difference.property,
        live.stated.text(difference.property)?
    );
    let message = format!("values that {setting} hid become readable");
    Some((
        Some(difference.property),
        Finding::new(
            Code::ValuesExposed,
            message,
            format!("state {setting} in the manifest to keep them hidden"),
        ),
    ))
}

fn unstored(change: &Change, desired: &Desired) -> Verdicts {
    if !change.stops_storing() {
        return Verdicts::new();
    }
    let warning = Finding::new(
        Code::ValuesNotStored,
        "values will no longer be stored, and those that users hold may be lost",
        "save them first with `idschema values export`",
    );
    let property = Some(Property::ValuePersisted);
    let mut verdicts = Verdicts::new();
    if desired.protect.matches(&change.attribute) {
        let message = format!(
            "{} is protected, so its values must stay stored",
            change.attribute
        );
        verdicts.push((property, Finding::new(Code::Protected, message, UNPROTECT)));
    }
    verdicts.push((property, warning));
    verdicts
}

fn disputed(change: &Change) -> Verdicts {
    let verdict = |difference: &Difference| {
        let message = match difference.property {
            Property::MinLength if difference.tightens() => {
                "Oracle's API page lets idcsMinLength rise, but its console page does not"
                    .to_owned()
            }
            bound @ (Property::MinValue | Property::MaxValue) => {
                format!("Oracle's docs let {bound} change, but its SDK calls it read-only")
            }
            _ => return None,
        };
        Some((
            Some(difference.property),
            Finding::new(
                Code::DisputedUpdate,
                message,
                "the service may refuse it; try a test domain first",
            ),
        ))
    };
    change.differences.iter().filter_map(verdict).collect()
}

fn of_manifest(Plan { desired, live, .. }: &Plan) -> Vec<Finding> {
    let misspelt = desired.attributes().filter_map(|attribute| {
        let live_name = live
            .get(&attribute.name)
            .map(LiveAttribute::name)
            .filter(|name| name.as_str() != attribute.name.as_str())?;
        let message = format!(
            "{} is live as {live_name}, and that spelling stays",
            attribute.name
        );
        Some(
            Finding::new(
                Code::NameCase,
                message,
                format!("write {live_name} in the manifest"),
            )
            .at(desired.locate(live_name, None)),
        )
    });
    let names = desired
        .attributes()
        .map(|attribute| attribute.name.as_str())
        .chain(live.attributes().map(|live| live.name().as_str()));
    let idle = desired.protect.unmatched(names).into_iter().map(|pattern| {
        let message = format!(
            "{} in `protect` matches no attribute",
            excerpt(&pattern.text)
        );
        Finding::new(Code::ProtectsNothing, message, "check its spelling")
            .at(Location::new(desired.file.clone(), pattern.span))
    });
    misspelt.chain(idle).collect()
}
