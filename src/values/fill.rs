//! `values restore` and `values copy`: give users values, from a backup or from another attribute.

use std::path::Path;

use super::fitter::Fitter;
use super::store::Store;
use super::writer::{Goal, Need, Problem, Writer};
use super::{find, refuse_if, tell};
use crate::attribute::{Attribute, Schema, UserValue};
use crate::client::{Context, Edit, User};
use crate::stored::backup::{self as format, Record};
use crate::text::count;
use crate::{Error, Result};

const DIFFERENT_VALUE: &str = "already holds a different value";

#[derive(Debug, Clone, Copy)]
pub struct FillOptions {
    pub overwrite: bool,
    pub skip_invalid: bool,
}

pub struct Fill<'a> {
    context: &'a Context<'a>,
    target: Attribute,
    goal: Values,
    /// Users who have a value to get, and are no longer in the domain.
    deleted: Store<UserValue>,
    pub already_right: u64,
    pub skipped: u64,
}

impl<'a> Fill<'a> {
    pub async fn from_backup(
        context: &'a Context<'a>,
        path: &Path,
        to: Option<&str>,
        options: FillOptions,
    ) -> Result<Self> {
        let (header, mut reader) = format::open(path)?;
        let name = reader.name.clone();
        if header.domain.url != context.client.domain().url {
            return Err(Error::refused(format!(
                "{name} is the backup of another domain, so nothing was written"
            ))
            .note(format!("the backup is of {}", header.domain.url.unwrap_or_default()))
            .note(format!(
                "the connection is to {}",
                context.client.domain().url.as_deref().unwrap_or_default()
            ))
            .help("connect to the backup's domain; user ids mean nothing elsewhere"));
        }
        let mut wanted = Store::new()?;
        while let Some(record) = reader.next_record()? {
            wanted.insert(&record.id, &record.value)?;
        }
        let found = wanted.len()?;
        if let Some(expected) = header.users.filter(|expected| found < *expected) {
            return Err(Error::failed(format!(
                "{name} is not whole: it holds {found} of the {} that were backed up",
                count(expected, "user")
            ))
            .help(
                "use a whole copy; if lines were taken out on purpose, set `users` to null in its first line",
            ));
        }
        let target = writable(&context.client.schema().await?, to.unwrap_or(header.attribute.name()))?;
        Self::prepare(context, target, wanted, options).await
    }

    pub async fn from_attribute(
        context: &'a Context<'a>,
        from: &str,
        to: &str,
        options: FillOptions,
    ) -> Result<Self> {
        if from.eq_ignore_ascii_case(to) {
            return Err(Error::failed(format!("can't copy {from} to itself")).help("name two attributes"));
        }
        let schema = context.client.schema().await?;
        let source = find(&schema, from)?;
        let target = writable(&schema, to)?;
        refuse_if(source.stated.read_obstacle())?;
        let mut wanted = Store::new()?;
        let mut scan = context.scan("Reading values", vec![source.name()]);
        while let Some(users) = scan.next_page().await? {
            users
                .into_iter()
                .filter_map(Record::of)
                .try_for_each(|record| wanted.insert(&record.id, &record.value))?;
        }
        drop(scan);
        Self::prepare(context, target, wanted, options).await
    }

    async fn prepare(
        context: &'a Context<'a>,
        target: Attribute,
        mut wanted: Store<UserValue>,
        options: FillOptions,
    ) -> Result<Self> {
        let (mut missing, mut fitter) = (Store::new()?, Fitter::new(&target)?);
        let (mut already_right, mut misfits, mut conflicts) = (0, 0, 0);
        let mut scan = context.scan("Reading users", vec![&target.name]);
        while let Some(users) = scan.next_page().await? {
            for user in users {
                let Some(value) = wanted.remove(&user.id)? else { continue };
                match (fitter.fit(&value)?, &user.values[0]) {
                    (_, Some(held)) if *held == value => already_right += 1,
                    (Err(reason), _) => {
                        tell(context, &user.id, &format!("the value does not fit: {reason}"));
                        misfits += 1;
                    }
                    (Ok(_), Some(_)) if !options.overwrite => {
                        tell(context, &user.id, DIFFERENT_VALUE);
                        conflicts += 1;
                    }
                    (Ok(value), _) => missing.insert(&user.id, &value)?,
                }
            }
        }
        drop((scan, fitter));
        if let gone @ 1.. = wanted.len()? {
            context.reporter.notice(&format!(
                "values are left over for {} that the domain no longer has",
                count(gone, "user")
            ));
        }
        let skipped = misfits + conflicts;
        if skipped > 0 && !options.skip_invalid {
            let help = match conflicts {
                0 => "correct those values or the definition, or pass --skip-invalid to write the rest",
                _ => "pass --overwrite to replace different values, or --skip-invalid to write the rest",
            };
            return Err(Error::refused(format!(
                "{} can't be written for {}, as listed above, so nothing was written",
                target.name,
                count(skipped, "user")
            ))
            .help(help));
        }
        Ok(Self {
            context,
            target,
            goal: Values { missing, overwrite: options.overwrite },
            deleted: wanted,
            already_right,
            skipped,
        })
    }

    pub fn attribute(&self) -> &str {
        &self.target.name
    }

    pub fn users(&self) -> Result<u64> {
        self.goal.missing.len()
    }

    pub async fn run(mut self) -> Result<()> {
        let mut writer = Writer::new(self.context, &self.target.name, "Writing")?;
        if self.users()? > 0 {
            writer.converge(&mut self.goal).await?;
        }
        // Whoever is neither confirmed nor failed by now has not been in the domain to be read.
        let mut mark_deleted = |id: &str, _| match writer.failures.get(id)? {
            Some(_) => Ok(()),
            None => writer.failures.insert(id, &Problem::Deleted),
        };
        self.goal.missing.for_each(&mut mark_deleted)?;
        self.deleted.for_each(&mut mark_deleted)?;
        writer.report("run the same command again to retry them; it writes only what is missing")
    }
}

fn writable(schema: &Schema, name: &str) -> Result<Attribute> {
    let target = find(schema, name)?.definition();
    refuse_if(target.write_obstacle())?;
    Ok(target)
}

struct Values {
    /// A user leaves this once a read has shown the value.
    missing: Store<UserValue>,
    overwrite: bool,
}

impl Goal for Values {
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let Some(value) = self.missing.get(&user.id)? else { return Ok(Need::Nothing) };
        Ok(match &user.values[0] {
            Some(held) if *held == value => self.missing.remove(&user.id).map(|_| Need::Nothing)?,
            Some(_) if self.overwrite => Need::Write(Edit::Replace(value)),
            Some(_) => Need::Unsafe(DIFFERENT_VALUE.to_owned()),
            None => Need::Write(Edit::Add(value)),
        })
    }
}
