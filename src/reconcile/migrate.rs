//! Runs a plan's migrations: read the schema, ask `plan::migration` for the next step, and take it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use super::guarded_write::{GuardedWriter, Written};
use super::permissions;
use crate::attribute::{LiveAttribute, Property, PropertyValue, Role, Route, Schema};
use crate::client::Context;
use crate::plan::migration::{Edit, Job, MigrationStep, Passes, Stage, next_step};
use crate::plan::{Action, Operation, Plan, Step};
use crate::stored::record::is_holding_name;
use crate::text::count;
use crate::values::{self, Problem, Problems, Transfer};
use crate::{Error, Result};

/// How often one stage of one job may be refused, and how often it may be sent at all.
const MAX_REFUSALS: u8 = 4;
const MAX_SENDS: u8 = 8;
/// A migration sets permissions a few times. Many more mean that someone else is setting them back.
const MAX_GRANTS: u8 = 20;
/// After a refusal. A name that was just removed may take a few seconds to come free.
const REFUSAL_PAUSE: Duration = Duration::from_millis(700);

pub struct Migrator<'a> {
    context: &'a Context<'a>,
    backup_dir: Option<&'a Path>,
    /// The jobs whose values have been written there.
    backed_up: BTreeSet<String>,
    planned_against: Schema,
    jobs: Vec<Job>,
    writer: GuardedWriter<'a>,
    transfer: Transfer,
    passes: Passes,
    /// By job and stage.
    attempts: BTreeMap<(String, Stage), Attempts>,
    /// The jobs that are undoing a change which could not be made.
    rolled_back: BTreeSet<String>,
    /// Why a job was rolled back, or is stuck.
    setbacks: Vec<String>,
}

#[derive(Default)]
struct Attempts {
    sends: u8,
    refusals: u8,
}

impl<'a> Migrator<'a> {
    /// Reads every user, and refuses if a value could not be moved.
    pub async fn prepare(
        context: &'a Context<'a>,
        plan: &Plan,
        backup_dir: Option<&'a Path>,
    ) -> Result<Self> {
        backup_dir
            .into_iter()
            .try_for_each(values::prepare_folder)?;
        let mut jobs: Vec<Job> = plan
            .changes()
            .iter()
            .filter(|change| change.writes_users())
            .filter_map(|change| change.job())
            .collect();
        let routes: Vec<Route> = jobs
            .iter()
            .map(|job| job.places(&plan.live).readable_route())
            .collect();
        let mut transfer = Transfer::new();
        let (surveys, _) = transfer.inspect(context, &routes, u64::MAX).await?;
        let mut obstacles = Vec::new();
        for (job, survey) in jobs.iter_mut().zip(surveys) {
            job.migration.merged_values = survey.merged_values;
            survey.problems.report_each(&context.reporter)?;
            obstacles.extend(
                survey
                    .problems
                    .lines()
                    .iter()
                    .map(|line| format!("{}: {line}", job.name)),
            );
        }
        if !obstacles.is_empty() {
            return Err(
                Error::refused("some values could not be moved, so nothing was written")
                    .notes(obstacles)
                    .help(
                        "plan again, with a --max-scan that covers every user, and follow its help",
                    ),
            );
        }
        jobs.extend(closing_jobs(&jobs, plan));
        Ok(Self {
            context,
            backup_dir,
            backed_up: BTreeSet::new(),
            planned_against: plan.live.clone(),
            jobs,
            writer: GuardedWriter::new(context, plan.live.clone()),
            transfer,
            passes: Passes::default(),
            attempts: BTreeMap::new(),
            rolled_back: BTreeSet::new(),
            setbacks: Vec::new(),
        })
    }

    /// Takes every step that is left, and returns the schema as it then is.
    pub async fn run(&mut self) -> Result<Schema> {
        let outcome = self.take_steps().await;
        let merged = std::mem::replace(&mut self.transfer, Transfer::new()).merged_lists()?;
        merged.report_each(&self.context.reporter)?;
        merged
            .lines()
            .iter()
            .for_each(|line| self.context.reporter.notice(line));
        let (mut setbacks, mut seen) = (std::mem::take(&mut self.setbacks), BTreeSet::new());
        setbacks.retain(|line| seen.insert(line.clone()));
        match outcome {
            Ok(()) if setbacks.is_empty() => Ok(self.writer.live.clone()),
            Ok(()) if self.passes.stuck.is_empty() => Err(Error::failed("a change could not be made, and any values that had moved were moved back")
                .notes(setbacks)
                .help("remove the cause that is named above, and apply again")),
            Ok(()) => Err(Error::failed("some values could not be moved, and stay where they are")
                .notes(setbacks)
                .help("remove the cause that is named above, and apply again; the `values` commands work on a holding attribute too")),
            Err(error) => Err(error.notes(setbacks)),
        }
    }

    async fn take_steps(&mut self) -> Result<()> {
        self.writer.read().await?;
        self.test_earlier_copies().await?;
        let mut grants_made = 0;
        loop {
            let nonce = self.writer.next_nonce();
            match next_step(
                &self.jobs,
                &self.writer.live,
                &self.passes,
                &nonce.replace('-', ""),
                &nonce,
            ) {
                MigrationStep::Done => {
                    let holds = self
                        .writer
                        .released
                        .iter()
                        .filter(|name| is_holding_name(name));
                    permissions::tidy(self.context.client, &self.writer.live, holds).await;
                    return Ok(());
                }
                MigrationStep::Edit(edit) => self.edit(edit).await?,
                MigrationStep::Move(_) | MigrationStep::Grant(_)
                    if self.writer.has_unclaimed_hold(&self.jobs) =>
                {
                    self.claim_records().await?
                }
                MigrationStep::Grant(_) if grants_made == MAX_GRANTS => {
                    return Err(Error::failed(
                        "the end-user permissions keep changing back, so the migration stopped",
                    )
                    .help("stop whatever else sets them, and apply again"));
                }
                MigrationStep::Grant(grants) => {
                    grants_made += 1;
                    permissions::set(self.context, &grants, None).await?;
                    self.writer.read().await?;
                }
                MigrationStep::Move(routes) => {
                    self.back_up(&routes).await?;
                    self.move_values(&routes).await?;
                    self.writer.read().await?;
                }
            }
        }
    }

    async fn claim_records(&mut self) -> Result<()> {
        let recorded = self
            .jobs
            .iter()
            .filter(|job| !job.places(&self.writer.live).holds.is_empty());
        let jobs = recorded.map(|job| job.name.to_string()).collect();
        self.edit(Edit {
            stage: Stage::Prepare,
            operations: Vec::new(),
            jobs,
        })
        .await
    }

    async fn test_earlier_copies(&mut self) -> Result<()> {
        let is_due = |job: &&Job| {
            job.migration.is_resumed
                && self
                    .transfer
                    .routes_to_test_first
                    .contains(job.name.as_str())
        };
        let routes: Vec<Route> = self
            .jobs
            .iter()
            .filter(is_due)
            .map(|job| job.places(&self.writer.live).readable_route())
            .collect();
        if routes.is_empty() {
            return Ok(());
        }
        while self.writer.has_unclaimed_hold(&self.jobs) {
            self.claim_records().await?;
        }
        self.back_up(&routes).await?;
        let problems = self
            .transfer
            .test_earlier_copies(self.context, &routes)
            .await?;
        if !problems.is_empty() {
            problems.report_each(&self.context.reporter)?;
            let help = match problems.has(&Problem::Conflict) {
                true => {
                    "add `onConflict: keep-old` or `keep-new` to the renamed attribute, and apply again"
                }
                false => {
                    "apply again; if that changes nothing, remove by hand the one of each user's two values that is wrong"
                }
            };
            return Err(Error::failed(
                "some users have two values that look alike, so no value was moved",
            )
            .notes(problems.lines())
            .help(help));
        }
        self.writer.read().await
    }

    async fn edit(
        &mut self,
        Edit {
            stage,
            operations,
            jobs,
        }: Edit,
    ) -> Result<()> {
        self.context
            .reporter
            .notice(&format!("{}: {}", jobs.join(", "), stage.description()));
        let refusal = match self.writer.write(&self.jobs, &operations).await? {
            Written::Interrupted => return Ok(()),
            Written::Made => None,
            Written::Refused(failure) => Some(failure),
        };
        if stage == Stage::Record {
            self.check_records(&operations).await?;
        }
        if refusal.is_some() {
            // A removal is refused when a value has appeared.
            operations
                .iter()
                .for_each(|operation| _ = self.passes.emptied.remove(&operation.attribute));
            tokio::time::sleep(REFUSAL_PAUSE).await;
            self.writer.read().await?;
        }
        for name in jobs {
            let attempts = self.attempts.entry((name.clone(), stage)).or_default();
            (attempts.sends, attempts.refusals) = (
                attempts.sends + 1,
                attempts.refusals + u8::from(refusal.is_some()),
            );
            if attempts.refusals < MAX_REFUSALS && attempts.sends < MAX_SENDS {
                continue;
            }
            let reason = match &refusal {
                Some(failure) => [failure.summary()]
                    .into_iter()
                    .chain(failure.notes())
                    .collect::<Vec<_>>()
                    .join("; "),
                None => "the service accepts the write, and it does not take effect".to_owned(),
            };
            self.setbacks
                .push(format!("{name}: {} failed: {reason}", stage.description()));
            if stage == Stage::Finish || !self.roll_back(&name) {
                return Err(
                    Error::failed(format!("the migration of {name} can't go on"))
                        .help("remove the cause that is named above, and apply again"),
                );
            }
        }
        Ok(())
    }

    /// A holding attribute that does not read back as it was sent is removed before it holds anything.
    async fn check_records(&mut self, operations: &[Operation]) -> Result<()> {
        let is_damaged = |operation: &&Operation| {
            let (Step::Add(sent), Some(live)) =
                (&operation.step, self.writer.live.get(&operation.attribute))
            else {
                return false;
            };
            [
                Property::Description,
                Property::MultiValued,
                Property::Sensitive,
            ]
            .iter()
            .any(|property| {
                sent.get(*property)
                    .is_some_and(|value| live.effective(*property).as_ref() != Some(value))
            })
        };
        let removals: Vec<Operation> = operations
            .iter()
            .filter(is_damaged)
            .map(|operation| Operation::remove(&operation.attribute))
            .collect();
        if removals.is_empty() {
            return Ok(());
        }
        self.writer.write(&[], &removals).await?;
        Err(Error::failed("the record of the migration did not read back as it was written, so no value was moved")
            .help("the service may limit the length of a description; move the values by hand, with `idschema values`"))
    }

    /// Just before a job's first move, when its default is off.
    async fn back_up(&mut self, routes: &[Route]) -> Result<()> {
        let Some(folder) = self.backup_dir else {
            return Ok(());
        };
        let due = routes.iter().filter(|route| {
            !self.rolled_back.contains(&route.name) && self.backed_up.insert(route.name.clone())
        });
        let places = due.flat_map(Route::places);
        let attributes: Vec<&LiveAttribute> = places
            .filter_map(|place| self.writer.live.get(&place.attribute.name))
            .collect();
        if attributes.is_empty() {
            return Ok(());
        }
        for (path, users) in values::back_up(self.context, &attributes, folder).await? {
            self.context.reporter.notice(&format!(
                "{} holds the values of {}; keep it out of git",
                path.display(),
                count(users, "user")
            ));
        }
        Ok(())
    }

    async fn move_values(&mut self, routes: &[Route]) -> Result<()> {
        let problems = self.pass(routes).await?;
        if let [route] = routes {
            return self.conclude(route, &problems);
        }
        for route in routes {
            // The attributes share each user's PATCH, so one's refusal may have held up the others.
            let own = if problems.is_empty() {
                Problems::new()
            } else {
                self.pass(std::slice::from_ref(route)).await?
            };
            self.conclude(route, &own)?;
        }
        Ok(())
    }

    async fn pass(&mut self, routes: &[Route]) -> Result<Problems> {
        let names = routes
            .iter()
            .map(|route| route.name.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        let roles: Vec<Option<Role>> = routes
            .iter()
            .map(|route| route.destination.as_ref().map(|place| place.role))
            .collect();
        let task = match roles[0] {
            None => "Deleting values",
            _ if roles.contains(&Some(Role::Holding)) => "Moving values out",
            _ => "Moving values in",
        };
        self.context
            .reporter
            .notice(&format!("{names}: {}", task.to_lowercase()));
        tokio::select! {
            biased;
            problems = self.transfer.pass(self.context, routes, task) => problems,
            taken_over = self.writer.watch_for_takeover() => Err(taken_over),
        }
    }

    fn conclude(&mut self, route: &Route, problems: &Problems) -> Result<()> {
        route
            .destination
            .iter()
            .for_each(|place| _ = self.passes.emptied.remove(&place.attribute.name));
        if problems.is_empty() {
            self.passes.emptied.extend(
                route
                    .sources
                    .iter()
                    .map(|source| source.attribute.name.clone()),
            );
            return Ok(());
        }
        problems.report_each(&self.context.reporter)?;
        let advice = advice(route, problems, self.rolled_back.contains(&route.name));
        let lines = problems
            .lines()
            .into_iter()
            .chain(advice.map(str::to_owned));
        self.setbacks
            .extend(lines.map(|line| format!("{}: {line}", route.name)));
        let is_old_attribute_left = route
            .sources
            .iter()
            .any(|source| source.role == Role::InUse);
        if !(is_old_attribute_left && self.roll_back(&route.name)) {
            self.passes.stuck.insert(route.name.clone());
        }
        Ok(())
    }

    /// Returns false if the job is on its way back already.
    fn roll_back(&mut self, name: &str) -> bool {
        let Some(job) = self
            .jobs
            .iter_mut()
            .find(|job| job.name.as_str() == name && !self.rolled_back.contains(name))
        else {
            return false;
        };
        let Some(reverse) = job.rolled_back(&self.writer.live, &self.planned_against) else {
            return false;
        };
        let names = [&reverse.name]
            .into_iter()
            .chain(&reverse.migration.old_names)
            .chain(&reverse.migration.staying_name);
        let holds = reverse
            .places(&self.writer.live)
            .holds
            .into_iter()
            .map(|hold| hold.live.name());
        for name in names.chain(holds) {
            self.passes.emptied.remove(name);
        }
        self.context.reporter.notice(&format!(
            "{name}: the change can't be made, so it is undone"
        ));
        if job.migration.on_conflict.is_some() {
            self.setbacks.push(format!(
                "{name}: a value that `onConflict` has deleted does not come back"
            ));
        }
        self.attempts.retain(|(job, _), _| job != name);
        self.rolled_back.insert(reverse.name.to_string());
        let staying = reverse
            .migration
            .staying_name
            .as_ref()
            .and_then(|name| self.planned_against.get(name));
        let closing = staying.map(|live| job.closing_after(&reverse, live));
        *job = reverse;
        self.jobs.extend(closing);
        true
    }
}

/// What the manifest can do about the problems, leaving out what it does already.
fn advice(route: &Route, problems: &Problems, is_undoing: bool) -> Option<&'static str> {
    let is_altered = problems.has(&Problem::Altered);
    if is_undoing {
        return (is_altered || problems.has(&Problem::Conflict)).then_some(
            "that was on the way back, where the manifest's `idcsSanitize` and `onConflict` don't apply",
        );
    }
    let sanitize = route
        .target
        .as_ref()
        .and_then(|target| target.get(Property::Sanitize));
    is_altered.then_some(match sanitize {
        Some(PropertyValue::Flag(false)) => "a greater idcsMaxLength may keep a value unaltered",
        _ => "`idcsSanitize: false`, or a greater idcsMaxLength, may keep a value unaltered",
    })
}

/// A name that stays is opened for the move too, and must end as the plan has it.
fn closing_jobs(jobs: &[Job], plan: &Plan) -> Vec<Job> {
    let closing = |live: &LiveAttribute| match plan.change(live.name()) {
        None => Some(Job::closing(live)),
        Some(change) if change.action == Action::Update => Some(Job {
            target: change.target.clone(),
            ..Job::closing(live)
        }),
        Some(_) => None,
    };
    jobs.iter()
        .filter_map(|job| job.places(&plan.live).staying)
        .filter_map(closing)
        .collect()
}
