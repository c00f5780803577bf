//! The `values` commands on a live domain.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::domain::{desired, holdings, items, new_user, random_domain, schema_path};
use super::run::Run;
use super::runner::{Ending, Simulation};
use super::seeds::run_seeds;
use super::values_jobs as jobs;
use super::values_model::{DEFAULT, Person, SOURCE, TARGET, ValuesModel};
use super::verdict::Verdict;
use super::verdict::{Coverage, Violation};
use super::world::World;
use crate::attribute::patch_op;
use crate::client::Context;
use crate::sandbox::Reading;
use crate::stored::Object;
use crate::{ApplyOptions, PlanOptions, Result, reconcile};

#[test]
fn the_values_commands_lose_nothing() {
    let expected = [
        "a crash",
        "a write that lands late",
        "an expired token",
        "a 429 at the real limit",
        "a 412",
        "a deleted backup",
        "a default that had to come off",
        "a clear that was rolled back",
        "a recreate between a clear and a restore",
        "excused: a value overwritten in Bulk's window",
        "excused: a removal between a clear and a restore",
    ];
    run_seeds(2000, &expected, simulate);
}

async fn simulate(seed: u64) -> std::result::Result<Coverage, Violation> {
    let mut random = Rng::with_seed(seed);
    // Where there is one, a file system in memory spares the backup's syncs.
    let folder = tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap();
    let mut model = ValuesModel::new(folder.path().join("first.jsonl"), random.bool());
    let attributes = [SOURCE, TARGET].map(|name| {
        let mut attribute = json!({"name": name, "multiValued": model.is_list, "idcsMaxLength": 40, "idcsSearchable": random.bool(), "idcsSensitive": "encrypt"});
        if random.u8(..5) == 0 {
            attribute["idcsDefaultValue"] = DEFAULT.into();
        }
        attribute
    });
    let users = (0..random.usize(2..14)).map(|_| {
        let value =
            (random.u8(..5) > 0).then(|| (SOURCE.to_owned(), model.make_value(&mut random)));
        new_user(&mut random, Object::from_iter(value))
    });
    let users = users.collect();
    let if_match = random.u8(..3) == 0;
    let excluded = if if_match {
        &[Reading::NoUserVersions][..]
    } else {
        &[]
    };
    let domain = random_domain(&attributes, users, excluded, &mut random);
    model.start_over(&domain);
    let job = random.u8(..8);
    let mut world = World::calm(domain, model, random);
    world.if_match = if_match;

    let scenario = Simulation::start(world);
    scenario.write_just_before();
    match job {
        0 => scenario.export().await,
        1 | 2 => scenario.copy().await,
        3 | 4 => scenario.clear_and_restore().await,
        5 | 6 => scenario.roll_back().await,
        _ => scenario.recreate().await,
    }
    scenario.finish()
}

/// Whether faults strike, and applications write, during one run.
#[derive(Clone, Copy, PartialEq)]
enum Weather {
    Calm,
    Stormy,
}

impl Simulation<ValuesModel> {
    /// Writes that reads don't show yet when the first command starts.
    fn write_just_before(&self) {
        let mut world = self.world();
        world.activity_left = world.random.u64(..4);
        for _ in 0..4 {
            world.let_applications_act();
        }
    }

    /// One run, among faults or without. A default that blocks it comes off, as the help says.
    async fn attempt(
        &self,
        name: &str,
        weather: Weather,
        job: &impl AsyncFn(&Context) -> Result<()>,
    ) -> (Ending, Arc<Run>) {
        let is_calm = weather == Weather::Calm;
        let mut pause = Duration::from_millis(5);
        loop {
            tokio::time::sleep(pause).await;
            {
                let mut world = self.world();
                if is_calm {
                    world.calm_down()
                } else {
                    world.stir()
                }
                let deletes_backup = name == "clear" && !is_calm && world.random.u8(..10) == 0;
                world.model.deletes_backup_of_run = deletes_backup.then_some(world.runs + 1);
                // Nothing can save the values of a run that loses its backup and is then killed.
                if deletes_backup {
                    world.faults.retain(|fault| !fault.is_crash());
                }
            }
            let (ending, run) = self.run(name, job).await;
            let mut world = self.world();
            world.model.deletes_backup_of_run = None;
            if std::mem::take(&mut world.model.is_backup_deleted) {
                world.meet("a deleted backup");
            }
            world.check();
            if !matches!(&ending, Ending::Stopped(error) if error.to_string().contains("idcsDefaultValue"))
                || world.has_failed()
            {
                return (ending, run);
            }
            for name in [SOURCE, TARGET] {
                let path = format!("attributes[name eq \"{name}\"].idcsDefaultValue");
                let remove = patch_op(vec![json!({"op": "remove", "path": path})]);
                world.domain.call("PATCH", &schema_path(), &remove);
            }
            world.meet("a default that had to come off");
            // An export does not wait for reads to catch up, and the others refuse if they have not.
            if name == "export" || is_calm {
                pause = world.longest_lag;
            }
        }
    }

    /// Runs a job among faults, a few times at most, and then once more with none.
    async fn until_done(
        &self,
        name: &str,
        job: impl AsyncFn(&Context) -> Result<()>,
    ) -> Option<Arc<Run>> {
        let stormy_attempts = self.world().random.usize(1..4);
        for attempt in 0..=stormy_attempts {
            let is_calm = attempt == stormy_attempts;
            if is_calm {
                self.world().calm_down();
                self.let_time_pass().await;
            }
            let weather = if is_calm {
                Weather::Calm
            } else {
                Weather::Stormy
            };
            let (ending, run) = self.attempt(name, weather, &job).await;
            let mut world = self.world();
            let requests = run.seen().requests;
            let users = world.model.people.len().max(world.domain.state.users.len());
            let bound = 60 + 8 * users as u64;
            if is_calm && (!matches!(ending, Ending::Done) || requests > bound) {
                world.judge(Err((
                    "a rerun does not finish once the faults stop",
                    format!("{name}: {requests} requests"),
                )));
            }
            match ending {
                _ if world.has_failed() => break,
                Ending::Done => return Some(run),
                _ => {}
            }
        }
        None
    }

    /// Checks each user whom no application has written since the last read that `run` can have seen.
    fn check_settled_users(
        &self,
        run: &Run,
        check: impl Fn(&str, &Person, &Object) -> Option<String>,
    ) {
        let mut world = self.world();
        let seen_until = run
            .seen()
            .last_scan_started
            .and_then(|started| started.checked_sub(world.longest_lag));
        let wrong = world.domain.state.users.iter().find_map(|user| {
            let person = world.model.people.get(&user.id)?;
            let is_settled = person
                .application_wrote
                .is_none_or(|wrote| Some(wrote) < seen_until);
            if !is_settled {
                return None;
            }
            let wrong = check(&user.id, person, &user.values)?;
            Some(format!("{}: {wrong}", user.id))
        });
        if let Some(wrong) = wrong {
            world.judge(Err(("exit 0, and the domain is not right", wrong)));
        }
    }

    async fn export(&self) {
        let output = std::sync::Mutex::new(Vec::new());
        let job = async |context: &Context| {
            let mut bytes = Vec::new();
            jobs::export(context, &mut bytes)
                .await
                .map(|()| *output.lock().unwrap() = bytes)
        };
        let Some(run) = self.until_done("export", job).await else {
            return;
        };
        let text = String::from_utf8(output.into_inner().unwrap()).unwrap();
        let lines: Vec<Value> = text
            .lines()
            .skip(1)
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        self.check_settled_users(&run, |id, _, values| {
            let exported: Vec<String> = lines
                .iter()
                .filter(|line| line["id"] == id)
                .flat_map(|line| items(line.get("value")))
                .collect();
            (exported != items(values.get(SOURCE))).then(|| format!("the export has {exported:?}"))
        });
    }

    async fn copy(&self) {
        let Some(run) = self.until_done("copy", jobs::copy).await else {
            return;
        };
        self.check_settled_users(&run, |_, person, values| {
            let [source, target] = [SOURCE, TARGET].map(|name| items(values.get(name)));
            // A copy leaves a value whose source is empty, unless it has just put it there itself.
            let is_left = source.is_empty() && person.filled_by_run != Some(run.number);
            (source != target && !is_left)
                .then(|| format!("the source has {source:?}, the target {target:?}"))
        });
    }

    async fn clear(&self, manifest: Option<&Value>) -> Option<()> {
        let path = self.world().model.backup.clone();
        let job = async |context: &Context| {
            jobs::clear(context, &path, manifest.map(desired).transpose()?).await
        };
        let run = self.until_done("clear", job).await?;
        self.check_settled_users(&run, |_, _, values| {
            values
                .get(SOURCE)
                .map(|value| format!("{value} is still held"))
        });
        Some(())
    }

    async fn restore(&self) -> Option<()> {
        let path = self.world().model.backup.clone();
        self.until_done("restore", async |context: &Context| {
            jobs::restore(context, &path).await
        })
        .await?;
        self.world().calm_down();
        self.let_time_pass().await;
        let mut world = self.world();
        let verdict = check_restored(&world);
        world.judge(verdict);
        let World { model, domain, .. } = &mut *world;
        model.start_over(domain);
        Some(())
    }

    async fn clear_and_restore(&self) {
        if self.clear(None).await.is_some() {
            self.restore().await;
        }
    }

    /// A clear that may fail is rolled back at once. Later it is run again, with the same file.
    async fn roll_back(&self) {
        let path = self.world().model.backup.clone();
        let clear = async |context: &Context| jobs::clear(context, &path, None).await;
        let (ending, _) = self.attempt("clear", Weather::Stormy, &clear).await;
        if !path.exists() || self.restore().await.is_none() || matches!(ending, Ending::Done) {
            return;
        }
        self.world().meet("a clear that was rolled back");
        self.write_just_before();
        if let (Ending::Stopped(_), _) = self.attempt("clear", Weather::Calm, &clear).await {
            self.world().model.backup = path.with_file_name("second.jsonl");
            self.clear(None).await;
        }
        self.restore().await;
    }

    /// The manual way through a recreate, whose manifest leaves `idcsSensitive` alone.
    async fn recreate(&self) {
        self.world().model.applications_write = false;
        self.let_time_pass().await;
        let manifest =
            json!({"attributes": [{"name": SOURCE, "idcsMaxLength": 200}], "ignore": [TARGET]});
        if self.clear(Some(&manifest)).await.is_none() {
            return;
        }
        let apply = async |context: &Context| {
            context.let_earlier_writes_show().await;
            let plan =
                reconcile::plan(context, desired(&manifest)?, &PlanOptions::default()).await?;
            let options = ApplyOptions {
                allow_destroy: true,
                ..ApplyOptions::default()
            };
            reconcile::check_allowed(&plan, &options)?;
            reconcile::Applier::new(context, &plan, &options)
                .run()
                .await
        };
        // The second finds whatever a write of a crashed run has undone.
        for _ in 0..2 {
            self.let_time_pass().await;
            self.until_done("apply", &apply).await;
        }
        self.let_time_pass().await;
        self.world()
            .meet("a recreate between a clear and a restore");
        if self
            .world()
            .domain
            .attribute(SOURCE)
            .is_some_and(|attribute| attribute.contains_key("idcsSensitive"))
        {
            self.restore().await;
            return;
        }
        let path = self.world().model.backup.clone();
        self.attempt("restore", Weather::Calm, &async |context: &Context| {
            jobs::restore(context, &path).await
        })
        .await;
        let mut world = self.world();
        if holdings(&world.domain, SOURCE)
            .values()
            .any(|held| !held.is_empty())
        {
            world.judge(Err(("values were restored unencrypted", String::new())));
        }
    }
}

fn check_restored(world: &World<ValuesModel>) -> Verdict {
    for (id, held) in holdings(&world.domain, SOURCE) {
        let Some(person) = world.model.people.get(&id) else {
            continue;
        };
        let set = BTreeSet::from_iter(held.iter().cloned());
        // `--skip-invalid` passes over a user whom an application has given another value.
        let is_skipped = person.is_as_application_left && person.application_wrote.is_some();
        if set.len() < held.len() {
            return Err(("a list holds an item twice", format!("{id}: {held:?}")));
        }
        if !is_skipped && !person.latest.is_subset(&set) {
            return Err((
                "exit 0, and the domain is not right",
                format!("{id} holds {held:?}, not {:?}", person.latest),
            ));
        }
    }
    Ok(())
}
