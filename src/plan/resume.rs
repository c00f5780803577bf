//! What is left of a plan that was saved, and perhaps begun.

use super::change::{Action, Change};
use super::compare;
use super::find_changes::find_changes;
use super::migration::is_same_but_opened;
use super::model::{Options, Plan};
use super::progress::{ChangeStage, PlanProgress};
use crate::attribute::{AttributeName, LiveAttribute, Property, Schema};
use crate::manifest::Desired;
use crate::stored::record::is_holding_name;

impl Plan {
    /// The part of this plan that is still to do, or the attributes that have changed in ways
    /// that it does not explain.
    pub(crate) fn resume(&self, live: Schema) -> Result<Self, Vec<String>> {
        let mut rest = self.rest_in_schema(live)?;
        // No schema shows that a kept rename has caught up, so that is always left to do.
        for change in rest.idle_renames() {
            let name = change.attribute();
            if self.change(name).is_some() && rest.change(name).is_none() {
                rest.add_change(change);
            }
        }
        Ok(rest)
    }

    /// What is left, as far as the schema tells.
    fn rest_in_schema(&self, live: Schema) -> Result<Self, Vec<String>> {
        let domain = self.domain.clone();
        let desired = self.desired.clone();
        let restricted = self.restricted_since(&live);
        if !restricted.is_empty() {
            return Err(restricted);
        }
        let lacks_permission =
            |change| self.permission_stage(change, &live) == Some(ChangeStage::NotStarted);
        if find_changes(&desired, &live).is_empty() && !self.changes.iter().any(lacks_permission) {
            return Ok(Self::unjudged(domain, desired, live));
        }
        if self.has_migrations() && !self.is_blocked() {
            return self.plan_again(live);
        }
        let progress = self.progress(&live);
        let is_explained = |name: &str| {
            self.change(name)
                .is_some_and(|change| self.explains(change, &progress, &live))
        };
        let unexplained: Vec<String> = self
            .live
            .differences(&live)
            .into_iter()
            .filter(|name| !is_explained(name))
            .map(AttributeName::to_string)
            .collect();
        if !unexplained.is_empty() {
            return Err(unexplained);
        }

        let requests = progress
            .remainders()
            .into_iter()
            .filter(|request| !request.is_empty())
            .collect();
        let rest_of = |change: &Change| match (
            progress.stage(change),
            &change.target,
            live.get(&change.attribute),
        ) {
            (ChangeStage::Done, ..) => None,
            (ChangeStage::Partial, Some(target), None) => Some(compare::addition(target)),
            (ChangeStage::Partial, Some(target), Some(live)) if change.action.creates() => {
                compare::alteration(compare::differences(target, live), live)
            }
            (ChangeStage::Partial, Some(target), Some(live)) => Some(Change {
                differences: compare::differences(target, live),
                ..change.clone()
            }),
            _ => Some(change.clone()),
        };
        let changes = self.changes.iter().filter_map(rest_of).collect();
        Ok(Self {
            domain,
            desired,
            changes,
            findings: self.findings.clone(),
            requests,
            live,
            basis: self.basis,
            ignores_limits: true,
            consent: self.consent.clone(),
        })
    }

    /// A migration passes through too many states to list, and needs none: planning again gives what
    /// is left of it, as long as that is still a part of what was approved.
    fn plan_again(&self, live: Schema) -> Result<Self, Vec<String>> {
        let desired = self.desired_with_targets(&live);
        let mut rest = Self::new(
            self.domain.clone(),
            desired,
            live,
            &Options {
                ignore_limits: true,
            },
        );
        let progress = self.progress(&rest.live);

        let changed = self
            .live
            .differences(&rest.live)
            .into_iter()
            .filter(|name| !self.accounts_for(name, &rest, &progress));
        // A migration that someone else has finished meanwhile can't be rolled back by a plain add.
        let is_unapproved = |left: &&Change| match self.change(&left.attribute) {
            Some(approved) => {
                approved.is_resumed() && left.action == Action::Add && left.migration.is_none()
            }
            None => true,
        };
        let unapproved = rest
            .changes
            .iter()
            .filter(is_unapproved)
            .map(|left| &left.attribute);
        let mut names: Vec<&AttributeName> = changed.chain(unapproved).collect();
        names.sort();
        let mut unexplained: Vec<String> =
            names.into_iter().map(AttributeName::to_string).collect();
        unexplained.dedup();
        if !unexplained.is_empty() {
            return Err(unexplained);
        }
        rest.desired = self.desired.clone();
        Ok(rest)
    }

    /// The manifest, with each changed attribute declared as this plan's target for it.
    fn desired_with_targets(&self, live: &Schema) -> Desired {
        let mut desired = self.desired.clone();
        for change in &self.changes {
            // With the properties that are left alone, which the domain may have lost.
            let Some(mut target) = change.target.clone() else {
                continue;
            };
            // This plan may have read the permission that another run had just set for its move.
            let has_begun_since = !change.is_resumed() && change.has_record_in(live);
            if has_begun_since && !self.desired.states_permission_of(&target.name) {
                target = target.with_permission(None);
            }
            if let Some(declared) = desired.declared.get_mut(&target.name) {
                declared.attribute.properties = target.properties;
            }
        }
        desired
    }

    /// Whether this plan's own work accounts for an attribute that has changed since it was made.
    /// `rest` is the plan against the schema as it is now.
    fn accounts_for(&self, name: &AttributeName, rest: &Self, progress: &PlanProgress) -> bool {
        let approved = self
            .changes
            .iter()
            .find(|change| change.names().any(|own| own == name));
        let Some(approved) = approved else {
            return is_holding_name(name);
        };
        let Some(left) = rest.change(&approved.attribute) else {
            return true;
        };
        if approved.migration.is_none() {
            return self.explains(approved, progress, &rest.live);
        }
        if left.keeps_old() && left.is_resumed() {
            return true;
        }
        if left.action == Action::Update {
            let is_set_last = |property| {
                Property::LABELS.contains(property) || *property == Property::EndUserMutability
            };
            return left
                .differences
                .iter()
                .all(|difference| is_set_last(&difference.property));
        }
        // What a rename makes of a new name that is live is pinned by its target.
        if left.renamed_from.is_some() && left.attribute == *name {
            return true;
        }
        left.is_resumed()
            || (left.discards_values
                && is_same_but_opened(self.live.get(name), rest.live.get(name)))
            || left.action == Action::Add
            || self.explains(approved, progress, &rest.live)
    }

    /// Whether the attribute is in a state that the change's own requests lead through.
    fn explains(&self, change: &Change, progress: &PlanProgress, live: &Schema) -> bool {
        match (change.action, progress.stage(change)) {
            (_, ChangeStage::Partial | ChangeStage::Done) => true,
            // A definition that was put back after a refusal may be in another column.
            (Action::Recreate, ChangeStage::NotStarted) => {
                let definition = |schema: &Schema, name| {
                    schema
                        .get(name)
                        .map(LiveAttribute::definition)
                        .map(|definition| compare::ready_to_add(definition).with_permission(None))
                };
                change
                    .names()
                    .all(|name| definition(&self.live, name) == definition(live, name))
            }
            _ => false,
        }
    }
}
