//! `plan --from`: the files that stand in for the domains.

use std::path::PathBuf;

use jiff::SignedDuration;

use super::console;
use crate::attribute::DomainId;
use crate::input::{MAX_FILE_BYTES, Source};
use crate::manifest::{Desired, LiveFile, Variables};
use crate::plan::{Pace, Plan, migration};
use crate::reconcile::{Inventory, PlanOptions};
use crate::saved_status::{self, SavedStatus};
use crate::text::{age, excerpt};
use crate::{Error, Result};

/// Any number of statuses, and at most one manifest or saved schema. A domain is planned against
/// its status if it has a usable one, and otherwise against that other file.
pub struct Baseline {
    statuses: Vec<SavedStatus>,
    other: Option<LiveFile>,
}

/// How to plan against a [`Baseline`].
pub struct OfflineOptions {
    pub planning: PlanOptions,
    pub pace: Pace,
    pub variables: Variables,
    /// An older status counts as absent.
    pub max_age: Option<SignedDuration>,
    /// Whether only one domain is planned, so that a status needs no name to be its own.
    pub is_only_domain: bool,
}

impl Baseline {
    pub fn load(paths: &[PathBuf]) -> Result<Self> {
        let mut baseline = Self {
            statuses: Vec::new(),
            other: None,
        };
        for path in paths {
            let source = Source::read(path, MAX_FILE_BYTES)?;
            if let Some(statuses) = saved_status::read(&source)? {
                baseline.statuses.extend(statuses);
                continue;
            }
            let name = source.name.clone();
            if baseline.other.replace(LiveFile::parse(source)?).is_some() {
                return Err(Error::failed(format!(
                    "{name} is the second --from that is no status"
                ))
                .help("give any number of statuses, and at most one manifest or saved schema"));
            }
        }
        Ok(baseline)
    }

    pub async fn plan(&self, desired: Desired, options: &OfflineOptions) -> Result<Plan> {
        let inventory = match (
            self.status_of(desired.domain.as_deref(), options),
            &self.other,
        ) {
            (Ok(inventory), _) => inventory,
            (Err(absence), None) => return Err(absence),
            (Err(absence), Some(file)) => {
                if !self.statuses.is_empty() {
                    console::note(&format!("{}, so the plan compares files", absence.message));
                }
                return plan_against_file(desired, file, options);
            }
        };
        let mut plan = inventory
            .plan(desired, &options.planning, options.pace)
            .await?;
        // Only the earlier manifest shows that a guard has been dropped.
        if let Some(file @ LiveFile::Manifest(_)) = &self.other
            && let Some(earlier) = file
                .for_domain(plan.domain.name.as_deref(), &options.variables)?
                .desired
        {
            plan.compare_with_earlier(&earlier);
        }
        Ok(plan)
    }

    /// The domain's latest status, or why it has none to use.
    fn status_of(&self, name: Option<&str>, options: &OfflineOptions) -> Result<&Inventory> {
        let is_own = |status: &&SavedStatus| match (status.domain().name.as_deref(), name) {
            (Some(theirs), Some(ours)) => theirs == ours,
            (None, _) => options.is_only_domain,
            (Some(_), None) => self.statuses.len() == 1,
        };
        let own: Vec<&SavedStatus> = self.statuses.iter().filter(is_own).collect();
        let subject = name.unwrap_or("the domain");
        let flag = name
            .map(|name| format!(" --domain {name}"))
            .unwrap_or_default();
        let absent = |message: String| {
            Err(Error::failed(message).help(format!(
                "make one with `idschema status{flag} --format json`"
            )))
        };
        if own.is_empty() {
            let mut others = Vec::new();
            for status in &self.statuses {
                others.push(match &status.domain().name {
                    Some(name) => excerpt(name),
                    None => "a domain with no name".to_owned(),
                });
            }
            return absent(format!(
                "there is no status of {subject}, only of {}",
                others.join(", ")
            ));
        }
        let mut latest: Option<&Inventory> = None;
        for status in own {
            if let SavedStatus::Read(inventory) = status
                && latest.is_none_or(|latest| latest.time < inventory.time)
            {
                latest = Some(inventory);
            }
        }
        let Some(latest) = latest else {
            return absent(format!("the status says that {subject} could not be read"));
        };
        let elapsed = jiff::Timestamp::now().duration_since(latest.time);
        if options.max_age.is_some_and(|max_age| elapsed > max_age) {
            return absent(format!(
                "the status of {subject} is {} old, past --max-age",
                age(latest.time)
            ));
        }
        Ok(latest)
    }
}

fn plan_against_file(
    mut desired: Desired,
    file: &LiveFile,
    options: &OfflineOptions,
) -> Result<Plan> {
    let domain = DomainId {
        name: desired.domain.clone(),
        url: None,
    };
    let mut live = file.for_domain(domain.name.as_deref(), &options.variables)?;
    let lacks_permissions = live.desired.is_none()
        && desired.states_permissions()
        && live.schema.attributes().next().is_some();
    if lacks_permissions {
        for attribute in desired.attributes() {
            if let Some(stated) = attribute.permission() {
                live.schema.assume_permission(&attribute.name, stated);
            }
        }
    }
    if let Some(earlier) = &live.desired {
        live.schema = migration::with_names_that_were_kept(live.schema, earlier, &desired);
        desired = migration::with_reverts_of_kept_renames(desired, earlier);
    }
    let mut plan = Plan::new(
        domain,
        desired,
        live.schema,
        &options.planning.for_planner(),
    );
    if let Some(earlier) = &live.desired {
        plan.compare_with_earlier(earlier);
    }
    if lacks_permissions {
        plan.record_permissions_unchecked(
            "a saved schema has no endUserMutability, so that property was not compared".to_owned(),
            "plan against the domain, its status or a manifest",
        );
    }
    plan.record_unknown("this plan compares files, and reads no users");
    plan.record_side_effects_unseen();
    Ok(plan)
}
