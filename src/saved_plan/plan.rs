//! A plan as it is stored. The library's types serialise in this form too.

use serde::{Deserialize, Serialize};

use super::change::Change;
use super::desired::Desired;
use super::finding::Finding;
use super::operation::Operation;
use super::schema::Schema;
use super::twin::{Stored, load_all, store_all};
use crate::finding::{self, Code};
use crate::stored::StoredDomain;
use crate::{manifest, plan};

macro_rules! serialise_as {
    ($($live:ty => $stored:ty),*) => {$(
        impl Serialize for $live {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$stored>::store(self).serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $live {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(deserializer)?.load().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

serialise_as!(plan::Plan => Plan, plan::Change => Change, manifest::Desired => Desired, finding::Finding => Finding);

/// The stored form of [`plan::Plan`]. It holds no consent, which each apply gives afresh.
#[derive(Serialize, Deserialize)]
struct Plan {
    domain: StoredDomain,
    desired: Desired,
    live: Schema,
    changes: Vec<Change>,
    findings: Vec<Finding>,
    requests: Vec<Vec<Operation>>,
}

/// The oldest format version that can hold the plan.
pub fn version_of(plan: &plan::Plan) -> u64 {
    // An earlier release would pass over the new fields and do something else, or not know a code.
    let is_new_change = |change: &plan::Change| {
        let migration = change.migration.as_ref();
        let codes = [
            Code::BuiltInName,
            Code::UserEditableClaim,
            Code::ValuesNotSplit,
        ];
        change
            .findings
            .iter()
            .any(|finding| codes.contains(&finding.code))
            || change.rewrites_in_place()
            || migration.is_some_and(|migration| migration.repoints || migration.keeping.is_some())
    };
    let has_spent_key = plan
        .findings
        .iter()
        .any(|finding| finding.code == Code::SpentKey);
    if Desired::store(&plan.desired).needs_version_3()
        || has_spent_key
        || plan.changes.iter().any(is_new_change)
    {
        return 3;
    }
    let is_new_code = |code| {
        matches!(
            code,
            Code::ReferencesUnchecked | Code::PermissionsUnchecked | Code::LeftAlone
        )
    };
    let is_version_2 = Desired::store(&plan.desired).needs_version_2()
        || plan.desired.states_permissions()
        || plan.live.permissions.is_some()
        || plan
            .changes
            .iter()
            .any(|change| change.migration.is_some() || !change.references.is_empty())
        || plan
            .findings
            .iter()
            .any(|finding| is_new_code(finding.code));
    if is_version_2 { 2 } else { 1 }
}

impl Stored for Plan {
    type Live = plan::Plan;

    fn store(plan: &plan::Plan) -> Self {
        Self {
            domain: (&plan.domain).into(),
            desired: Desired::store(&plan.desired),
            live: Schema::store(&plan.live),
            changes: store_all(&plan.changes),
            findings: store_all(&plan.findings),
            requests: plan
                .requests
                .iter()
                .map(|request| store_all(&request.0))
                .collect(),
        }
    }

    fn load(self) -> Result<plan::Plan, String> {
        let requests = self
            .requests
            .into_iter()
            .map(|operations| load_all(operations).map(plan::Request));
        let domain = self.domain.into();
        Ok(plan::Plan {
            basis: plan::Basis::of(&domain),
            domain,
            desired: self.desired.load()?,
            live: self.live.load()?,
            changes: load_all(self.changes)?,
            findings: load_all(self.findings)?,
            ignores_limits: true,
            consent: plan::Consent::default(),
            requests: requests.collect::<Result<_, _>>()?,
        })
    }
}
