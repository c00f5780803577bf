//! `apply` of a manifest that moves values, on a live domain. No run sees another's disk.

use std::time::Duration;

use fastrand::Rng;
use futures_util::future::join;
use serde_json::{Value, json};

use super::domain::{desired, new_user, random_domain};
use super::migration_case::{AttributeEdit, EditKind, Version, bystanders, manifest};
use super::migration_model::MigrationModel;
use super::migration_places::plain_items;
use super::runner::{Ending, Simulation};
use super::seeds::run_seeds;
use super::verdict::{Coverage, Violation};
use super::world::{ANCHOR, World};
use super::{claim_model, permission_model};
use crate::client::Context;
use crate::input::Source;
use crate::sandbox::{Lock, Reading};
use crate::saved_plan;
use crate::stored::Object;
use crate::stored::sandbox::StoredUser;
use crate::{ApplyOptions, Error, PlanOptions, Result, reconcile};

const UNDONE: &str = "a change that was undone";

#[test]
fn a_migration_puts_every_value_where_the_manifest_says() {
    let expected = [
        "a crash",
        "a write that lands late",
        "an add that lands late",
        "a PATCH that is cut",
        "a run that finds a record",
        "a saved plan that finds a record",
        "a revert mid-way",
        "a revert by the reverse edit",
        "a copy that the service altered",
        "a stop that disturbed nothing",
        "a locked user",
        "a claim that is rewritten",
        "a conflict",
        UNDONE,
        "a run that was taken over",
        "a rename with no free column",
        "a recreate with no column for a base",
        "a list of several where one is due",
    ];
    run_seeds(1000, &expected, simulate);
}

async fn simulate(seed: u64) -> std::result::Result<Coverage, Violation> {
    let mut random = Rng::with_seed(seed);
    let edits: Vec<AttributeEdit> = ["a", "b", "c"][..random.usize(1..=3)]
        .iter()
        .map(|name| AttributeEdit::random(name, &mut random))
        .collect();
    let mut attributes: Vec<Value> = edits
        .iter()
        .flat_map(AttributeEdit::live)
        .chain(bystanders(true))
        .collect();
    let short_searchable = attributes
        .iter()
        .filter(|attribute| attribute["idcsSearchable"] == true)
        .count();
    let has_no_free_column = random.u8(..4) == 0
        && edits
            .iter()
            .all(|edit| edit.kind != EditKind::RenameWithNoGap);
    if short_searchable > 5 {
        return Ok(Coverage::new());
    }
    if has_no_free_column {
        for number in short_searchable..5 {
            let name = format!("filler{number}");
            attributes.push(json!({"name": name, "idcsMaxLength": 40, "idcsSearchable": true}));
        }
    }

    let has_awkward_values = random.u8(..3) == 0;
    // The remedy for such values may need another column.
    let has_no_base = !has_awkward_values
        && edits.len() == 1
        && edits[0].kind == EditKind::MakeList
        && random.bool();
    if has_no_base {
        leave_one_column(&mut attributes);
    }

    let mut model = MigrationModel::new(edits.clone(), has_awkward_values);
    let users = random_users(&mut model, &edits, &mut random);
    let if_match = random.u8(..3) == 0;
    let runs_twice = random.u8(..5) == 0;
    model.has_two_runs = runs_twice;
    let mut excluded = readings_to_exclude(&model, &mut random);
    if if_match {
        excluded.push(Reading::NoUserVersions);
    }
    let mut domain = random_domain(&attributes, users, &excluded, &mut random);
    if random.u8(..6) == 0 {
        domain.behaviour.locks.push(Lock {
            user_id: random.choice(&domain.state.users).unwrap().id.clone(),
            attribute: random.bool().then(|| edits[0].old_name.clone()),
        });
    }
    permission_model::set_up(&mut domain, &edits);
    for edit in edits.iter().filter(|edit| edit.has_claim) {
        claim_model::add_claim(&mut domain, &edit.old_name);
    }
    model.can_set_permissions = !domain.behaviour.readings.has(Reading::FixedPermissions);
    let reverts = random.u8(..3) == 0;
    let saves_plan = random.u8(..3) == 0;
    let mut world = World::calm(domain, model, random);
    world.if_match = if_match;
    world.note(format_args!("{}", manifest(&edits, Version::default())));
    if has_no_free_column
        && edits
            .iter()
            .any(|edit| edit.kind == EditKind::Rename && edit.before["idcsSearchable"] == true)
    {
        world.meet("a rename with no free column");
    }

    if has_no_base {
        world.meet("a recreate with no column for a base");
    }

    let simulation = Simulation::start(world);
    let mut pipeline = ApplyJobs {
        simulation: &simulation,
        edits,
        version: Version::default(),
        saved_plan: None,
        has_rival: false,
    };
    if saves_plan {
        pipeline.save_plan().await;
    }
    pipeline.play(runs_twice, reverts).await;
    simulation.finish()
}

/// Makes a few users, and tells the model what each holds. The first holds every attribute.
fn random_users(
    model: &mut MigrationModel,
    edits: &[AttributeEdit],
    random: &mut Rng,
) -> Vec<StoredUser> {
    let mut users = Vec::new();
    for number in 0..random.usize(2..9) {
        let mut user = new_user(random, Object::new());
        // With no holder, a recreate is a plain one, which a kill can cost its left-alone properties.
        if number == 0 {
            user.id = ANCHOR.to_owned();
        }
        let mut held = Vec::new();
        for (index, edit) in edits.iter().enumerate() {
            if number == 0 || random.u8(..4) > 0 {
                held.push((index, edit));
            }
        }
        for (index, edit) in held {
            let value = model.make_value(index, &edit.before, random);
            let holding = model.holdings.entry((user.id.clone(), index)).or_default();
            holding.latest.extend(plain_items(Some(&value)));
            if edit.kind == EditKind::RenameWithNoGap && random.bool() {
                user.values.insert(edit.new_name.clone(), value.clone());
            }
            user.values.insert(edit.old_name.clone(), value);
        }
        users.push(user);
    }
    users
}

/// The readings under which no client could do what this scenario asks.
fn readings_to_exclude(model: &MigrationModel, random: &mut Rng) -> Vec<Reading> {
    let mut excluded = Vec::new();
    // Two runs are kept apart by an ETag, or by the guard's filter.
    if model.has_two_runs {
        if random.bool() {
            excluded.push(Reading::NoEtag);
        } else {
            excluded.extend([Reading::LenientFilters, Reading::FewFilters]);
        }
    }
    // No order of requests could give such an attribute its permission.
    if model
        .edits
        .iter()
        .any(|edit| edit.before["mutability"] == "readOnly")
    {
        excluded.push(Reading::DependentPermissions);
    }
    excluded
}

/// Fills every column but a long one that is not searchable.
fn leave_one_column(attributes: &mut Vec<Value>) {
    for (is_searchable, length, columns) in [
        (true, 40, 5),
        (false, 40, 15),
        (true, 4000, 84),
        (false, 4000, 35),
    ] {
        let is_of_kind = |attribute: &&Value| {
            (attribute["idcsSearchable"] == true) == is_searchable
                && attribute["idcsMaxLength"].as_u64().unwrap_or(4000) == length
        };
        for _ in attributes.iter().filter(is_of_kind).count()..columns {
            let name = format!("filler{}x", attributes.len());
            attributes.push(
                json!({"name": name, "idcsMaxLength": length, "idcsSearchable": is_searchable}),
            );
        }
    }
}

/// The jobs that apply the manifest, as its owner changes it.
#[derive(Clone)]
struct ApplyJobs<'a> {
    simulation: &'a Simulation<MigrationModel>,
    edits: Vec<AttributeEdit>,
    version: Version,
    saved_plan: Option<String>,
    /// Whether another run may be changing the domain when this one ends.
    has_rival: bool,
}

impl ApplyJobs<'_> {
    async fn save_plan(&mut self) {
        let manifest = manifest(&self.edits, self.version);
        let saved = &mut self.saved_plan;
        let plan = async |context: &Context| {
            let plan =
                reconcile::plan(context, desired(&manifest)?, &PlanOptions::default()).await?;
            *saved = (!plan.is_blocked()).then(|| saved_plan::write(&plan));
            Ok(())
        };
        self.simulation.run("plan --out", plan).await;
    }

    /// Returns whether there was anything to do.
    async fn apply(&self, context: &Context<'_>) -> Result<bool> {
        let options = PlanOptions::default();
        let plan = match self.saved_plan.clone() {
            Some(text) => {
                reconcile::resume(
                    context,
                    &saved_plan::read(&Source {
                        name: "plan".to_owned(),
                        text,
                    })?,
                    &options,
                )
                .await?
            }
            None => {
                reconcile::plan(
                    context,
                    desired(&manifest(&self.edits, self.version))?,
                    &options,
                )
                .await?
            }
        };
        if plan.changes().iter().any(|change| change.is_resumed()) {
            let situation = match (self.version.is_reverted, &self.saved_plan) {
                (true, _) => "a revert mid-way",
                (_, Some(_)) => "a saved plan that finds a record",
                _ => "a run that finds a record",
            };
            self.simulation.world().meet(situation);
        }
        let errors = plan
            .changes()
            .iter()
            .flat_map(|change| change.findings())
            .filter(|finding| finding.is_error());
        let options = ApplyOptions {
            allow_destroy: true,
            ..ApplyOptions::default()
        };
        reconcile::check_allowed(&plan, &options)
            .map_err(|error| error.notes(errors.map(|error| format!("{error}; {}", error.help))))?;
        reconcile::Applier::new(context, &plan, &options)
            .run()
            .await?;
        // A plan with nothing to move does not wait for a lagging read to show an earlier run's record.
        let world = &mut *self.simulation.world();
        if (plan.writes_users() && !self.has_rival) || !world.model.is_stormy {
            let verdict = world.check_success(self.version.is_reverted);
            world.judge(verdict);
        }
        Ok(!plan.is_empty())
    }

    async fn run(&self) -> Ending {
        self.simulation.world().forget_ended_migrations();
        let name = format!(
            "apply {:?}, saved: {}",
            self.version,
            self.saved_plan.is_some()
        );
        let (ending, _) = self
            .simulation
            .run(&name, async |context: &Context| {
                self.apply(context).await.map(drop)
            })
            .await;
        if let Ending::Stopped(error) = &ending {
            let error = error.to_string();
            let mut world = self.simulation.world();
            if error.contains("taken over") {
                world.meet("a run that was taken over");
            }
            if error.contains("were moved back") {
                world.meet(UNDONE);
            }
            // With the remedy for awkward values, a second migration may follow a finished one.
            let is_first_migration = !self.version.is_reverted && !self.version.takes_any_value;
            if is_first_migration
                && !world.model.has_two_runs
                && !world.coverage.contains_key(UNDONE)
            {
                let verdict = world.check_stop(&error);
                world.judge(verdict);
            }
        }
        ending
    }

    fn revert(&mut self) {
        self.version.is_reverted = true;
        self.saved_plan = None;
    }

    async fn play(&mut self, runs_twice: bool, reverts: bool) {
        let stormy_attempts = self.simulation.world().random.usize(1..4);
        let reverts_after = self.simulation.world().random.usize(..stormy_attempts);
        for attempt in 0..stormy_attempts {
            self.simulation.world().stir();
            self.has_rival = runs_twice && attempt == 0;
            let reverts_now = reverts && attempt == reverts_after;
            let mut rival = self.clone();
            if reverts_now {
                rival.revert();
            }
            let delay = self
                .simulation
                .world()
                .random
                .u64(..40_000)
                .saturating_sub(5000);
            let second = async {
                if rival.has_rival {
                    tokio::time::sleep(Duration::from_millis(delay)).await;
                    rival.run().await;
                }
            };
            join(self.run(), second).await;
            self.has_rival = false;
            // Its owner may loosen the rules before any run has asked for that.
            let has_awkward_values = self.simulation.world().model.has_awkward_values;
            if has_awkward_values && self.simulation.world().random.u8(..4) == 0 {
                self.version.takes_any_value = true;
                self.saved_plan = None;
            }
            if reverts_now {
                self.revert();
            }
        }
        self.finish_calmly().await;
    }

    /// One run finishes the job, but for each time that the manifest's owner has to follow a help.
    async fn finish_calmly(&mut self) {
        self.simulation.world().calm_down();
        loop {
            self.simulation.let_time_pass().await;
            self.simulation.world().model.is_stormy = false;
            let error = match self.run().await {
                Ending::Done => break,
                Ending::Stopped(error) => error.to_string(),
                Ending::Crashed => return,
            };
            let mut world = self.simulation.world();
            // An undo can leave an attribute in another column, or open. The help says to plan again.
            let is_stale =
                error.contains("the plan is stale") && world.coverage.contains_key(UNDONE);
            if is_stale && self.saved_plan.take().is_some() {
                continue;
            }
            let before = self.version;
            match world.follow_help(&error, &mut self.version) {
                Some(situation) => world.meet(situation),
                None => {
                    return world
                        .judge(Err(("a rerun does not finish once the faults stop", error)));
                }
            }
            if self.version != before {
                self.saved_plan = None;
            }
        }
        self.simulation.let_time_pass().await;
        self.saved_plan = None;
        let nothing_left = async |context: &Context| {
            if self.apply(context).await? {
                return Err(Error::failed("there were changes"));
            }
            Ok(())
        };
        if let (Ending::Stopped(error), _) = self.simulation.run("plan", nothing_left).await {
            self.simulation
                .world()
                .judge(Err(("the next plan is not empty", error.to_string())));
        }
    }
}
