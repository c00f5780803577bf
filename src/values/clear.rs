//! `values clear`: back every value up, then remove it.

use std::path::Path;

use super::backup::{Backup, Existing, occupied};
use super::fitter::Fitter;
use super::store::Store;
use super::writer::{Goal, Need, Writer};
use super::{find, refuse_if, tell};
use crate::attribute::{Attribute, Schema, UserValue};
use crate::client::{Context, Edit, User};
use crate::manifest::Desired;
use crate::plan::{self, Plan};
use crate::stored::backup::{Header, Record};
use crate::text::count;
use crate::{Error, Result};

/// The manifest at hand, which says what the values will have to fit afterwards.
pub struct Guard {
    pub desired: Desired,
    pub skip_invalid: bool,
    pub ignore_limits: bool,
}

pub struct Clear<'a> {
    context: &'a Context<'a>,
    path: &'a Path,
    header: Header,
    existing: Existing,
    held: Store<Record>,
    /// The definition that every value must fit.
    must_fit: Option<Attribute>,
}

impl<'a> Clear<'a> {
    pub async fn prepare(
        context: &'a Context<'a>,
        name: &str,
        path: &'a Path,
        guard: Option<Guard>,
    ) -> Result<Self> {
        let schema = context.client.schema().await?;
        let live = find(&schema, name)?;
        let name = live.name();
        let skip_invalid = guard.as_ref().is_some_and(|guard| guard.skip_invalid);
        let target =
            guard.map(|guard| desired_definition(context, guard, &schema, name)).transpose()?.flatten();
        refuse_if(live.stated.clear_obstacle())?;
        if let Some(obstacle) = target.as_ref().and_then(Attribute::write_obstacle).filter(|_| !skip_invalid)
        {
            return Err(Error::refused(format!("the values could not be restored: in the manifest, {}", obstacle.reason))
                .help("make that change in a later apply, after the restore; or pass --skip-invalid to clear them anyway"));
        }
        let header = Header::new(context.client.domain(), live);
        let existing = Backup::inspect(path, &header)?;

        context.let_earlier_writes_show().await;
        let (mut held, mut misfits) = (Store::new()?, 0);
        let mut fitter = target.as_ref().map(Fitter::new).transpose()?;
        let mut scan = context.scan("Reading users", vec![name]).with_user_names();
        while let Some(users) = scan.next_page().await? {
            for record in users.into_iter().filter_map(Record::of) {
                if let Existing::Unfinished(backup) = &existing
                    && hides_original(backup, &live.stated, &record.id, &record.value)?
                {
                    continue;
                }
                if let Some(Err(reason)) =
                    fitter.as_mut().map(|fitter| fitter.fit(&record.value)).transpose()?
                {
                    tell(context, &record.id, &unrestorable(&reason));
                    misfits += 1;
                }
                held.insert(&record.id, &record)?;
            }
        }
        drop(fitter);
        if matches!(existing, Existing::Finished) && held.len()? > 0 {
            return Err(occupied(path, "an export, or the backup of an earlier clear"));
        }
        if misfits > 0 && !skip_invalid {
            return Err(Error::refused(format!("the values of {} could not be restored into the desired {name}, so nothing was written", count(misfits, "user")))
                .help("correct those values or the manifest, or pass --skip-invalid to keep them in the backup alone"));
        }
        Ok(Self { context, path, header, existing, held, must_fit: target.filter(|_| !skip_invalid) })
    }

    pub fn attribute(&self) -> &str {
        self.header.attribute.name()
    }

    pub fn users(&self) -> Result<u64> {
        self.held.len()
    }

    /// Returns how many users the backup holds, unless it was finished before.
    pub async fn run(self) -> Result<Option<u64>> {
        let mut backup = match self.existing {
            Existing::Nothing => Backup::create(self.path, &self.header)?,
            Existing::Unfinished(backup) => *backup,
            Existing::Finished => return Ok(None),
        };
        backup.start_appending()?;
        backup.secure(|visit| self.held.for_each(|_, record| visit(&record)))?;
        drop(self.held);

        let live = &self.header.attribute.stated;
        let mut goal = NoValues { backup, live, must_fit: self.must_fit };
        let mut writer = Writer::new(self.context, &live.name, "Clearing")?;
        writer.converge(&mut goal).await?;
        let users = writer.is_complete()?.then(|| goal.backup.finish()).transpose()?;
        writer
            .report("the backup holds every value that was cleared; run the same command again to finish")?;
        Ok(users)
    }
}

/// A service may show the default for a user who holds no value. Backed up after a clear, it would
/// take the place of the user's real value.
fn hides_original(backup: &Backup, live: &Attribute, user_id: &str, shown: &UserValue) -> Result<bool> {
    Ok(live.is_default(shown) && backup.value_of(user_id)?.is_some_and(|original| original != *shown))
}

/// What the manifest will make of the attribute, or `None` if it is to be removed.
fn desired_definition(
    context: &Context,
    guard: Guard,
    schema: &Schema,
    name: &str,
) -> Result<Option<Attribute>> {
    let Guard { desired, ignore_limits, .. } = guard;
    for (patterns, key, status) in
        [(&desired.protect, "protect", "protected"), (&desired.ignore, "ignore", "ignored")]
    {
        if patterns.matches(name) {
            return Err(Error::refused(format!(
                "{name} is {status} in {}, so its values stay",
                desired.file
            ))
            .help(format!("if they should go, take it out of `{key}`")));
        }
    }
    let options = plan::Options { ignore_limits };
    let plan = Plan::new(context.client.domain().clone(), desired, schema.clone(), &options);
    let Some(change) = plan.change(name) else { return Ok(schema.get(name).map(|live| live.definition())) };
    if let Some(finding) = change.findings().iter().find(|finding| finding.is_error()) {
        return Err(Error::refused(format!(
            "the {} of {name} would still be blocked after the clear: {}",
            change.action(),
            finding.message
        ))
        .help(&finding.help));
    }
    if plan.is_blocked() {
        context
            .reporter
            .notice("the plan has other blocked changes, so apply will refuse it until those are resolved");
    }
    Ok(change.target.clone())
}

fn unrestorable(reason: &str) -> String {
    format!("the value could not be restored: {reason}")
}

struct NoValues<'a> {
    backup: Backup,
    live: &'a Attribute,
    must_fit: Option<Attribute>,
}

impl Goal for NoValues<'_> {
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let Some(value) = &user.values[0] else { return Ok(Need::Nothing) };
        if hides_original(&self.backup, self.live, &user.id, value)? {
            return Ok(Need::Unsafe("shows the default value, which the service may be filling in; first remove idcsDefaultValue, as an update of its own".to_owned()));
        }
        Ok(match self.must_fit.as_ref().map(|target| target.fit(value)) {
            Some(Err(reason)) => Need::Unsafe(unrestorable(&reason)),
            _ => Need::Write(Edit::Remove),
        })
    }

    /// A value may have been set or changed since the first reading.
    fn before_writing(&mut self, users: Vec<User>) -> Result<()> {
        let records: Vec<Record> = users.into_iter().filter_map(Record::of).collect();
        self.backup.secure(|visit| records.iter().try_for_each(visit))
    }
}
