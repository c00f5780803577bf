//! How far a plan has got, told from the schema alone.
//!
//! Each attribute passes through known states, one for each of its operations. The one that the
//! live attribute matches says which operations remain. What remains is always a part of what
//! was approved, and an attribute in no known state was changed by someone else.

use std::collections::{BTreeMap, BTreeSet};

use super::change::{Action, Change, Difference};
use super::compare;
use super::find_changes::find_changes;
use super::model::Plan;
use super::operation::{Operation, Request};
use crate::attribute::{Attribute, LiveAttribute, Property, PropertyValue, Schema};
use crate::manifest;

/// How far one change has got in the domain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChangeStage {
    NotStarted,
    /// For a recreate: removed and not added again, or added and without its permission.
    Partial,
    Done,
    /// The attribute is in no state that the change leads through.
    Unexpected,
}

/// How far each change of a plan has got, by one read of the schema.
pub struct PlanProgress<'a> {
    plan: &'a Plan,
    live: &'a Schema,
    steps: BTreeMap<&'a str, OperationsDone>,
}

/// How many of one attribute's operations have been made.
struct OperationsDone {
    /// `None` if the attribute is in no known state.
    done: Option<usize>,
    total: usize,
}

impl OperationsDone {
    fn stage(&self) -> ChangeStage {
        match self.done {
            Some(0) => ChangeStage::NotStarted,
            Some(done) if done == self.total => ChangeStage::Done,
            Some(_) => ChangeStage::Partial,
            None => ChangeStage::Unexpected,
        }
    }
}

impl PlanProgress<'_> {
    pub fn stage(&self, change: &Change) -> ChangeStage {
        let steps = self
            .steps
            .get(change.attribute.as_str())
            .or(self.steps.get(change.old_name()));
        let in_schema = steps.map(OperationsDone::stage);
        match (in_schema, self.plan.permission_stage(change, self.live)) {
            (Some(ChangeStage::Unexpected), _)
            | (_, Some(ChangeStage::Unexpected))
            | (None, None) => ChangeStage::Unexpected,
            (Some(ChangeStage::NotStarted), _) if change.action.creates() => {
                ChangeStage::NotStarted
            }
            (Some(one), Some(other)) if one != other => ChangeStage::Partial,
            (Some(stage), _) | (_, Some(stage)) => stage,
        }
    }

    /// What is left of each request.
    pub(super) fn remainders(&self) -> Vec<Request> {
        let mut passed: BTreeMap<&str, usize> = BTreeMap::new();
        let mut remainders = vec![Request::default(); self.plan.requests.len()];
        for (request, remainder) in self.plan.requests.iter().zip(&mut remainders) {
            for operation in &request.0 {
                let position = passed.entry(&operation.attribute).or_default();
                if self.steps[operation.attribute.as_str()]
                    .done
                    .is_none_or(|done| *position >= done)
                {
                    remainder.0.push(operation.clone());
                }
                *position += 1;
            }
        }
        remainders
    }

    /// What is left of one request, or the attribute whose state rules out sending it: one in
    /// no known state, or one that an earlier request has not finished with.
    pub fn remainder(&self, index: usize) -> Result<Request, String> {
        let mut remainders = self.remainders();
        let remainder = remainders.swap_remove(index);
        let behind: BTreeSet<&str> = remainders[..index]
            .iter()
            .flat_map(|request| &request.0)
            .map(|operation| operation.attribute.as_str())
            .collect();
        let mut names = remainder
            .0
            .iter()
            .map(|operation| operation.attribute.as_str());
        match names.find(|name| self.steps[name].done.is_none() || behind.contains(name)) {
            Some(name) => Err(name.to_owned()),
            None => Ok(remainder),
        }
    }
}

impl Plan {
    pub(crate) fn progress<'a>(&'a self, live: &'a Schema) -> PlanProgress<'a> {
        let steps_of = |(name, operations): (_, Vec<&Operation>)| {
            let mut json = self.live.get(name).map(|before| before.json().clone());
            let touched: Vec<Property> = operations
                .iter()
                .filter_map(|operation| operation.property())
                .collect();
            let mut done = is_state(json.as_ref(), live.get(name), &touched).then_some(0);
            for (position, operation) in operations.iter().enumerate() {
                operation.simulate(&mut json);
                if is_state(json.as_ref(), live.get(name), &touched) {
                    done = Some(position + 1);
                }
            }
            let total = operations.len();
            (name, OperationsDone { done, total })
        };
        let mut steps: BTreeMap<_, _> = self
            .operations_by_attribute()
            .into_iter()
            .map(steps_of)
            .collect();
        if self.writes_users() {
            let left = find_changes(&self.desired, live);
            for change in self.changes.iter().filter(|change| change.is_migrated()) {
                let is_done = !left.iter().any(|left| left.attribute == change.attribute);
                // A whole migration counts as one operation.
                let done = Some(usize::from(is_done));
                steps.insert(&change.attribute, OperationsDone { done, total: 1 });
            }
        }
        PlanProgress {
            plan: self,
            live,
            steps,
        }
    }

    /// `None` if the change sets no permission by itself.
    pub(super) fn permission_stage(&self, change: &Change, live: &Schema) -> Option<ChangeStage> {
        if change.is_migrated() || live.permissions.is_none() {
            return None;
        }
        let wanted = change.permission_to_set()?;
        let of = |schema: &Schema| schema.get(&change.attribute)?.stated.permission();
        Some(match of(live) {
            Some(now) if now == wanted => ChangeStage::Done,
            now if change.action.creates() || now == of(&self.live) => ChangeStage::NotStarted,
            _ => ChangeStage::Unexpected,
        })
    }

    pub(super) fn operations_by_attribute(&self) -> BTreeMap<&str, Vec<&Operation>> {
        let mut by_attribute: BTreeMap<&str, Vec<&Operation>> = BTreeMap::new();
        for operation in self.requests.iter().flat_map(|request| &request.0) {
            by_attribute
                .entry(&operation.attribute)
                .or_default()
                .push(operation);
        }
        by_attribute
    }

    /// How the schema departs from what this plan should have made of it.
    pub(crate) fn mismatches(&self, live: &Schema) -> BTreeSet<String> {
        let shown = |value: &Option<PropertyValue>| {
            value
                .as_ref()
                .map_or("absent".to_owned(), PropertyValue::to_string)
        };
        let describe = |name: &str, difference: &Difference| {
            format!(
                "{name}: {} is {}, and should be {}",
                difference.property,
                shown(&difference.before),
                shown(&difference.after)
            )
        };
        let mut mismatches = BTreeSet::new();
        for Change {
            attribute: name,
            action,
            differences,
            migration,
            ..
        } in find_changes(&self.desired, live)
        {
            match action {
                _ if migration.is_some() && differences.is_empty() => {
                    mismatches.extend([format!("the migration of {name} is not finished")])
                }
                Action::Add => mismatches.extend([format!("{name} is missing")]),
                Action::Remove => {
                    mismatches.extend([format!("{name} is live, and not in the manifest")])
                }
                Action::Update | Action::Recreate => mismatches.extend(
                    differences
                        .iter()
                        .map(|difference| describe(&name, difference)),
                ),
            }
        }
        for change in &self.changes {
            let (Some(target), Some(now)) = (&change.target, live.get(&change.attribute)) else {
                continue;
            };
            mismatches.extend(
                compare::differences(target, now)
                    .iter()
                    .map(|difference| describe(now.name(), difference)),
            );
            let before = self.live.get(now.name()).and_then(LiveAttribute::column);
            if let Some(before) = before
                && change.action == Action::Update
                && now.column() != Some(before)
            {
                let after = now.column().unwrap_or("none");
                mismatches.insert(format!("{}: idcsTargetAttributeName, its column, moved from {before} to {after}, which may strand its values", now.name()));
            }
        }
        mismatches
    }

    /// The properties that a recreate carries over, and that a plain add would not give.
    pub(crate) fn left_alone_as_yaml(&self, change: &Change) -> Vec<String> {
        let (Some(target), Some(declared)) = (&change.target, self.desired.get(&change.attribute))
        else {
            return Vec::new();
        };
        let carried = target.properties.iter().filter(|(property, value)| {
            declared.attribute.get(**property) != Some(value)
                && property.implied().as_ref() != Some(value)
        });
        let lines: Vec<String> = carried
            .flat_map(|(property, value)| manifest::property_lines(*property, value))
            .collect();
        if lines.is_empty() {
            return Vec::new();
        }
        let mut yaml = vec![format!("- name: {}", declared.attribute.name)];
        yaml.extend(lines.iter().map(|line| format!("  {line}")));
        yaml
    }

    /// The old definitions of recreated attributes that are removed and not added again, less the
    /// labels that others hold by now.
    pub(crate) fn stranded(&self, live: &Schema) -> Vec<Attribute> {
        let held: BTreeSet<_> = live
            .attributes()
            .flat_map(|live| live.stated.labels())
            .collect();
        let missing = self
            .changes
            .iter()
            .filter(|change| change.action == Action::Recreate && !change.writes_users())
            .filter(|change| change.names().all(|name| live.get(name).is_none()));
        let restorable = |old: &LiveAttribute| {
            let mut definition = old.definition();
            for label @ (property, _) in old.stated.labels() {
                if held.contains(&label) {
                    definition.set(property, None);
                }
            }
            definition
        };
        missing
            .filter_map(|change| self.live.get(change.old_name()))
            .map(restorable)
            .collect()
    }
}

/// Whether the live attribute is in this state. `None` stands for an attribute that is absent.
fn is_state(
    state: Option<&serde_json::Map<String, serde_json::Value>>,
    live: Option<&LiveAttribute>,
    touched: &[Property],
) -> bool {
    let (Some(state), Some(live)) = (state, live) else {
        return state.is_none() && live.is_none();
    };
    Attribute::from_json(state).is_ok_and(|state| {
        // A comparison passes over what is left alone, but a property that the plan is about to
        // add must really be absent.
        let is_still_absent = |property: &Property| {
            state.get(*property).is_some() || live.effective(*property) == property.implied()
        };
        compare::differences(&state, live).is_empty() && touched.iter().all(is_still_absent)
    })
}
