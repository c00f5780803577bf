//! `apply` of a manifest that moves values, on a live domain. No run sees another's disk.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use futures_util::future::join;
use serde_json::{Value, json};

use super::migration_case::{Edit, Kind, Version, bystanders, manifest};
use super::migration_model::{MigrationModel, plain};
use super::world::{
    ANCHOR, Ending, Object, Simulation, Verdict, World, desired, items, new_user, random_domain,
};
use super::{Coverage, Violation, permission_model, run_seeds};
use crate::client::Context;
use crate::input::Source;
use crate::sandbox::Reading;
use crate::saved_plan;
use crate::{ApplyOptions, Error, PlanOptions, Result, reconcile};

const UNDONE: &str = "a change that was undone";

#[test]
fn a_migration_puts_every_value_where_the_manifest_says() {
    let expected = [
        "a crash",
        "a write that lands late",
        "an add that lands late",
        "a run that finds a record",
        "a saved plan that finds a record",
        "a revert mid-way",
        "a revert by the reverse edit",
        "a copy that read back different",
        "a copy that the service altered",
        UNDONE,
        "a run that was taken over",
        "a rename with no free column",
        "a list of several where one is due",
    ];
    run_seeds(1000, &expected, simulate);
}

async fn simulate(seed: u64) -> std::result::Result<Coverage, Violation> {
    let mut random = Rng::with_seed(seed);
    let edits: Vec<Edit> = ["a", "b", "c"][..random.usize(1..=3)]
        .iter()
        .map(|name| Edit::random(name, &mut random))
        .collect();
    let mut attributes: Vec<Value> = edits
        .iter()
        .flat_map(Edit::live)
        .chain(bystanders(true))
        .collect();
    let short_searchable = attributes
        .iter()
        .filter(|attribute| attribute["idcsSearchable"] == true)
        .count();
    let has_no_free_column =
        random.u8(..4) == 0 && edits.iter().all(|edit| edit.kind != Kind::RenameWithNoGap);
    if short_searchable > 5 {
        return Ok(Coverage::new());
    }
    let fillers = (short_searchable..5).filter(|_| has_no_free_column);
    attributes.extend(fillers.map(
        |number| json!({"name": format!("filler{number}"), "idcsMaxLength": 40, "idcsSearchable": true}),
    ));

    let mut model = MigrationModel::new(edits.clone(), random.u8(..3) == 0);
    let mut users = Vec::new();
    for number in 0..random.usize(2..9) {
        let mut user = new_user(&mut random, Object::new());
        // With no holder, a recreate is a plain one, which a kill can cost its left-alone properties.
        user.id = if number == 0 {
            ANCHOR.to_owned()
        } else {
            user.id
        };
        for (index, edit) in edits
            .iter()
            .enumerate()
            .filter(|_| number == 0 || random.u8(..4) > 0)
            .collect::<Vec<_>>()
        {
            let value = model.make_value(index, &edit.before, &mut random);
            model
                .holdings
                .entry((user.id.clone(), index))
                .or_default()
                .latest
                .extend(items(Some(&value)));
            user.values.extend(
                (edit.kind == Kind::RenameWithNoGap && random.bool())
                    .then(|| (edit.new_name.clone(), value.clone())),
            );
            user.values.insert(edit.old_name.clone(), value);
        }
        users.push(user);
    }
    let (if_match, runs_twice) = (random.u8(..3) == 0, random.u8(..5) == 0);
    model.has_two_runs = runs_twice;
    let excluded = [
        if_match.then_some(Reading::NoUserVersions),
        runs_twice.then_some(Reading::LenientFilters),
    ];
    let mut domain = random_domain(
        &attributes,
        users,
        &Vec::from_iter(excluded.into_iter().flatten()),
        &mut random,
    );
    permission_model::set_up(&mut domain, &edits);
    let (reverts, saves_plan) = (random.u8(..3) == 0, random.u8(..3) == 0);
    let mut world = World::calm(domain, model, random);
    world.if_match = if_match;
    world.note(format_args!("{}", manifest(&edits, Version::default())));
    if has_no_free_column
        && edits
            .iter()
            .any(|edit| edit.kind == Kind::Rename && edit.before["idcsSearchable"] == true)
    {
        world.meet("a rename with no free column");
    }

    let simulation = Simulation::start(world);
    let mut pipeline = Pipeline {
        simulation: &simulation,
        edits,
        version: Version::default(),
        saved_plan: None,
    };
    if saves_plan {
        pipeline.save_plan().await;
    }
    pipeline.play(runs_twice, reverts).await;
    simulation.finish()
}

fn is_conflict(error: &Error) -> bool {
    ["rename-conflict", "onConflict"]
        .iter()
        .any(|words| error.to_string().contains(words))
}

struct Pipeline<'a> {
    simulation: &'a Simulation<MigrationModel>,
    edits: Vec<Edit>,
    version: Version,
    saved_plan: Option<String>,
}

impl Pipeline<'_> {
    async fn save_plan(&mut self) {
        let (manifest, saved) = (manifest(&self.edits, self.version), &mut self.saved_plan);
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
            .map_err(|error| error.notes(errors.map(ToString::to_string)))?;
        reconcile::Applier::new(context, &plan, &options)
            .run()
            .await
            .map(|()| !plan.is_empty())
    }

    async fn run(&self) -> Ending {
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
            let situations = [
                ("taken over", "a run that was taken over"),
                ("were moved back", UNDONE),
                ("altered", "a copy that the service altered"),
            ];
            let met = situations
                .into_iter()
                .filter(|(words, _)| error.to_string().contains(words));
            met.for_each(|(_, situation)| self.simulation.world().meet(situation));
        }
        ending
    }

    async fn play(&mut self, runs_twice: bool, reverts: bool) {
        let stormy_attempts = self.simulation.world().random.usize(1..4);
        let reverts_after = self.simulation.world().random.usize(..stormy_attempts);
        for attempt in 0..stormy_attempts {
            self.simulation.world().stir();
            let delay = Duration::from_millis(
                self.simulation
                    .world()
                    .random
                    .u64(..40_000)
                    .saturating_sub(5000),
            );
            let second = async {
                if runs_twice && attempt == 0 {
                    tokio::time::sleep(delay).await;
                    self.run().await;
                }
            };
            join(self.run(), second).await;
            // Its owner may loosen the rules before any run has asked for that.
            let has_awkward_values = self.simulation.world().model.has_awkward_values;
            if has_awkward_values && self.simulation.world().random.u8(..4) == 0 {
                (self.version.takes_any_value, self.saved_plan) = (true, None);
            }
            if reverts && attempt == reverts_after {
                (self.version.is_reverted, self.saved_plan) = (true, None);
            }
        }
        self.finish_calmly().await;
        if !self.simulation.world().has_failed() {
            let verdict = self.check_outcome();
            self.simulation.world().judge(verdict);
        }
    }

    /// One run finishes the job, but for each time that the manifest's owner has to follow a help.
    async fn finish_calmly(&mut self) {
        self.simulation.world().calm_down();
        let mut has_shortened = false;
        loop {
            self.simulation.let_time_pass().await;
            let error = match self.run().await {
                Ending::Done => break,
                Ending::Stopped(error) => error,
                Ending::Crashed => return,
            };
            // `onConflict` would delete one of an appended list's two items, with consent.
            let has_several = error.to_string().contains("list of several")
                || (is_conflict(&error) && self.simulation.world().model.has_appended_to_single());
            if has_several && !std::mem::replace(&mut has_shortened, true) {
                self.simulation
                    .world()
                    .meet("a list of several where one is due");
                let World { model, domain, .. } = &mut *self.simulation.world();
                model.shorten_lists(domain);
                continue;
            }
            // An undo can leave an attribute in another column, or open. The help says to plan again.
            let is_stale = error.to_string().contains("the plan is stale");
            if is_stale
                && self.simulation.world().coverage.contains_key(UNDONE)
                && self.saved_plan.take().is_some()
            {
                continue;
            }
            let followed = self.following(&error);
            if followed == self.version {
                return self.simulation.world().judge(Err((
                    "a rerun does not finish once the faults stop",
                    error.to_string(),
                )));
            }
            (self.version, self.saved_plan) = (followed, None);
        }
        self.simulation.let_time_pass().await;
        self.saved_plan = None;
        let nothing_left = async |context: &Context| match self.apply(context).await? {
            true => Err(Error::failed("there were changes")),
            false => Ok(()),
        };
        if let (Ending::Stopped(error), _) = self.simulation.run("plan", nothing_left).await {
            self.simulation
                .world()
                .judge(Err(("the next plan is not empty", error.to_string())));
        }
    }

    fn following(&self, error: &Error) -> Version {
        let (text, mut version) = (error.to_string(), self.version);
        version.settles_conflicts |= is_conflict(error);
        version.has_reverse_edit |= version.is_reverted
            && ["holds-user-data", "canonicalValues"]
                .iter()
                .any(|words| text.contains(words));
        let is_about_a_value = ["altered", "characters"]
            .iter()
            .any(|words| text.contains(words));
        version.takes_any_value |=
            is_about_a_value && self.simulation.world().model.has_awkward_values;
        if version.has_reverse_edit {
            self.simulation.world().meet("a revert by the reverse edit");
        }
        version
    }

    fn check_outcome(&self) -> Verdict {
        let world = self.simulation.world();
        let wrong = |detail: String| Err(("a value is not where the manifest says", detail));
        if world
            .domain
            .state
            .schema
            .attributes
            .iter()
            .any(|attribute| {
                attribute["name"]
                    .as_str()
                    .unwrap()
                    .starts_with("idschemaHold")
            })
        {
            return Err(("a holding attribute is left behind", String::new()));
        }
        for (index, edit) in self
            .edits
            .iter()
            .enumerate()
            .filter(|(_, edit)| edit.kind != Kind::Discard)
        {
            let name = if self.version.is_reverted {
                &edit.old_name
            } else {
                &edit.new_name
            };
            let attribute = world.domain.attribute(name).unwrap();
            // With both names declared again, a rename that had finished is not undone.
            let is_both = edit.kind == Kind::RenameWithNoGap && self.version.is_reverted;
            if !is_both
                && edit
                    .left_alone
                    .as_object()
                    .unwrap()
                    .iter()
                    .any(|(key, value)| attribute.get(key) != Some(value))
            {
                return Err((
                    "a left-alone property is lost",
                    json!(attribute).to_string(),
                ));
            }
            for user in world.domain.state.users.iter().filter(|_| !is_both) {
                let held = items(user.values.get(name));
                if attribute.get("canonicalValues").is_some_and(|allowed| {
                    held.iter().any(|item| !items(Some(allowed)).contains(item))
                }) {
                    return wrong(format!("{} holds {held:?} in {name}", user.id));
                }
                let set: BTreeSet<String> = held.iter().cloned().map(plain).collect();
                let none = Default::default();
                let holding = world
                    .model
                    .holdings
                    .get(&(user.id.clone(), index))
                    .unwrap_or(&none);
                let known = || holding.latest.iter().chain(&holding.may_come_back);
                // Once an application has replaced the original, nothing shows an altered copy to be one.
                let is_altered_twin = |item: &String| {
                    attribute["multiValued"] == true
                        && holding.application_wrote.is_some()
                        && known().any(|other| other.contains(&item[..5.min(item.len())]))
                };
                let is_explained = |item: &String| {
                    known().any(|other| other == item)
                        || (world.model.has_awkward_values && is_altered_twin(item))
                };
                if set.len() < held.len()
                    || !holding.latest.is_subset(&set)
                    || !set.iter().all(is_explained)
                {
                    return wrong(format!(
                        "{} holds {held:?} in {name}, not {:?}",
                        user.id, holding.latest
                    ));
                }
            }
        }
        permission_model::check_outcome(&world.domain, &self.edits, self.version.is_reverted)
    }
}
