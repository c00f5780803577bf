//! A rename with `keepOld`, through many applies with faults. Between them, applications write
//! both names: each user's moves to the new name at some point, and stays there.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use super::claim_model::{add_claim, attribute_read_by};
use super::domain::{desired, new_user, random_domain};
use super::migration_places::{ItemSet, plain_items};
use super::model::{Landing, Model};
use super::runner::{Ending, Simulation};
use super::seeds::run_seeds;
use super::verdict::Verdict;
use super::verdict::{Coverage, Violation};
use super::world::World;
use crate::attribute::user_path;
use crate::client::Context;
use crate::sandbox::{Domain, Reading};
use crate::stored::Object;
use crate::{ApplyOptions, PlanOptions, reconcile};

const OLD: &str = "old";
const NEW: &str = "new";

/// One user, as their application sees them.
#[derive(Default)]
struct Holder {
    latest: ItemSet,
    /// What the old name holds. While it is kept, only applications may change that.
    under_old_name: ItemSet,
    uses_new_name: bool,
    /// Whether the latest write is still waiting for an apply to copy it.
    awaits_copy: bool,
}

/// The model for a rename with `keepOld`: no value is lost, and idschema never writes the old name
/// while it is kept.
struct KeptModel {
    holders: BTreeMap<String, Holder>,
    is_kept: bool,
}

impl Model for KeptModel {
    fn application_writes(&mut self, _: &mut Domain, _: &str, _: &mut Rng) -> Option<String> {
        None
    }

    fn landed(&mut self, _: &Domain, _: &Landing, _: &mut Coverage) -> Verdict {
        Ok(())
    }

    fn check(&mut self, domain: &Domain) -> Verdict {
        let claimed = attribute_read_by(domain, OLD);
        for (id, holder) in &self.holders {
            let values = &domain.state.user(id).unwrap().values;
            let held = |name: &str| plain_items(values.get(name));
            let kind = if !holder.latest.is_subset(&(&held(OLD) | &held(NEW))) {
                "a value was lost"
            } else if self.is_kept && held(OLD) != holder.under_old_name {
                "a kept name was written"
            } else if !holder.awaits_copy && !holder.latest.is_subset(&held(claimed)) {
                "a token lacks its claim"
            } else {
                continue;
            };
            return Err((
                kind,
                format!(
                    "{id} has {}, and should have {:?}",
                    json!(values),
                    holder.latest
                ),
            ));
        }
        Ok(())
    }
}

#[test]
fn a_kept_rename_follows_both_names_and_ends_with_the_latest_values() {
    run_seeds(
        200,
        &[
            "a crash",
            "a PATCH that is cut",
            "a later copy",
            "a revert",
            "a finish",
        ],
        simulate,
    );
}

async fn simulate(seed: u64) -> Result<Coverage, Violation> {
    let mut random = Rng::with_seed(seed);
    let is_list = random.bool();
    let mut old = json!({"name": OLD, "idcsMaxLength": 40, "idcsSearchable": random.bool(), "multiValued": is_list, "idcsDisplayName": "Name"});
    if random.u8(..4) == 0 {
        old["idcsDefaultValue"] = "usual".into();
    }
    let users = (0..random.usize(2..7))
        .map(|_| new_user(&mut random, Object::new()))
        .collect();
    let excluded = [Reading::NoUserVersions, Reading::FixedPermissions];
    let mut domain = random_domain(std::slice::from_ref(&old), users, &excluded, &mut random);
    add_claim(&mut domain, OLD);
    let holders = domain
        .state
        .users
        .iter()
        .map(|user| (user.id.clone(), Holder::default()))
        .collect();
    let mut world = World::calm(
        domain,
        KeptModel {
            holders,
            is_kept: true,
        },
        random,
    );
    world.if_match = world.random.bool();
    let simulation = Simulation::start(world);

    let mut new = old.clone();
    new["name"] = NEW.into();
    new["renamedFrom"] = OLD.into();
    new["keepOld"] = true.into();
    let rounds = simulation.world().random.usize(2..5);
    for round in 0..rounds {
        simulation.world().write_some_users(round, is_list);
        apply_through_faults(&simulation, &new, NEW).await;
    }

    simulation.world().write_some_users(rounds, is_list);
    simulation.world().model.is_kept = false;
    new["keepOld"] = false.into();
    let reverts = simulation.world().random.bool();
    let (last, home, situation) = if reverts {
        (&old, OLD, "a revert")
    } else {
        (&new, NEW, "a finish")
    };
    apply_through_faults(&simulation, last, home).await;
    let mut world = simulation.world();
    world.meet(situation);
    if world.domain.state.schema.attributes.len() != 1
        || world
            .domain
            .attribute(home)
            .is_none_or(|live| live["idcsDisplayName"] != "Name")
    {
        let attributes = json!(world.domain.state.schema.attributes).to_string();
        world.judge(Err(("the schema is not as declared", attributes)));
    }
    drop(world);
    simulation.finish()
}

impl World<KeptModel> {
    fn write_some_users(&mut self, round: usize, is_list: bool) {
        for (id, holder) in &mut self.model.holders {
            holder.uses_new_name |= round > 0 && self.random.u8(..4) == 0;
            let name = if holder.uses_new_name { NEW } else { OLD };
            let text = format!("v{round}-{id}");
            let (verb, value) = match self.random.u8(..5) {
                0 if !holder.latest.is_empty() => ("remove", Value::Null),
                0 | 1 => continue,
                _ => ("add", if is_list { json!([text]) } else { json!(text) }),
            };
            let operation = json!({"op": verb, "path": user_path(name), "value": value});
            assert!(self.domain.patch_user_as_application(id, vec![operation]));
            let values = &self.domain.state.user(id).unwrap().values;
            holder.latest = plain_items(values.get(name));
            holder.under_old_name = plain_items(values.get(OLD));
            holder.awaits_copy = !holder.uses_new_name;
        }
        if round > 0 && self.model.holders.values().any(|holder| holder.awaits_copy) {
            self.meet("a later copy");
        }
    }
}

/// Afterwards `home` must have each user's latest value, and the next plan must be empty.
async fn apply_through_faults(simulation: &Simulation<KeptModel>, attribute: &Value, home: &str) {
    let mut manifest = json!({"attributes": [attribute], "repoint": if home == NEW { vec![NEW] } else { Vec::new() }});
    let options = ApplyOptions {
        allow_destroy: attribute["keepOld"] != true,
        ..ApplyOptions::default()
    };
    let mut attempts = vec!["once more", "calmly", "with faults"];
    while let Some(attempt) = attempts.pop() {
        simulation.let_time_pass().await;
        if attempt == "with faults" {
            simulation.world().stir();
            simulation.world().activity_left = 0;
        }
        let apply = async |context: &Context| {
            let plan =
                reconcile::plan(context, desired(&manifest)?, &PlanOptions::default()).await?;
            if attempt == "once more" && !plan.is_empty() {
                return Err(crate::Error::failed(format!(
                    "the next plan is not empty: {plan}"
                )));
            }
            reconcile::check_allowed(&plan, &options)
                .map_err(|error| error.note(plan.to_string()))?;
            reconcile::Applier::new(context, &plan, &options)
                .run()
                .await
        };
        let (ending, _) = simulation
            .run(&format!("apply {attempt}: {attribute}"), apply)
            .await;
        let mut world = simulation.world();
        world.calm_down();
        if matches!(ending, Ending::Done) {
            check_copied(&mut world, home);
        }
        if let (Ending::Stopped(error), "calmly" | "once more") = (ending, attempt) {
            // A clear that is cut takes a user's base, and the run that remembers it may then stop.
            let may_conflict =
                !world.model.is_kept && world.coverage.contains_key("a PATCH that is cut");
            let on_conflict = &mut manifest["attributes"][0]["onConflict"];
            if may_conflict && on_conflict.is_null() && error.to_string().contains("onConflict") {
                *on_conflict = "keep-new".into();
                attempts.push(attempt);
                world.meet("a conflict");
            } else {
                world.judge(Err((
                    "a rerun does not finish once the faults stop",
                    error.to_string(),
                )));
            }
        }
    }

    check_copied(&mut simulation.world(), home);
}

/// `home` must have each user's latest value, and the claim must read it.
fn check_copied(world: &mut World<KeptModel>, home: &str) {
    let mut verdict = Ok(());
    for (id, holder) in &mut world.model.holders {
        holder.awaits_copy = false;
        let held = plain_items(world.domain.state.user(id).unwrap().values.get(home));
        if held != holder.latest || attribute_read_by(&world.domain, OLD) != home {
            verdict = Err((
                "a value is not where the manifest says",
                format!("{id} has {held:?}, not {:?}", holder.latest),
            ));
        }
    }
    world.judge(verdict);
}
