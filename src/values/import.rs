//! `values import`: gives users the values of a sheet. Each user gets one PATCH for the whole row.

use std::path::Path;

use super::checks::{confirm_unchanged, refuse_during_migration, refuse_if, survey};
use super::engine::Engine;
use super::goal::{Goal, Need};
use super::import_rows::{MatchedSheet, column_label, match_to_users};
use super::problems::Problem;
use super::store::{Store, check_temporary_folder};
use super::tally::Tally;
use super::target::{Origin, Target};
use crate::attribute::{LiveAttribute, Misfit};
use crate::client::{Context, Selection, User, Write};
use crate::sheet::Sheet;
use crate::{Result, input};

/// An import whose file has been read, and matched to the domain's users.
pub struct Import<'a> {
    context: &'a Context<'a>,
    selection: Selection,
    goal: Cells,
}

/// The goal that each user holds what their row gives them.
struct Cells {
    sheet: MatchedSheet,
    /// One for each attribute's column, in the order of the selection.
    targets: Vec<Target>,
    /// By user, each column that kept the latest look from writing, with the reason.
    cell_problems: Store<Vec<(usize, Problem)>>,
    /// How many values the writes that were decided on would replace.
    to_replace: u64,
}

impl<'a> Import<'a> {
    pub async fn prepare(context: &'a Context<'a>, path: &Path, overwrite: bool) -> Result<Self> {
        let (name, file) = input::open(path)?;
        let schema = context.client.schema().await?;
        let sheet = Sheet::open(&name, file, &schema)?;
        if !sheet.header.passed_over.is_empty() {
            let columns = sheet.header.passed_over.join(", ");
            context.reporter.notice(&format!(
                "these columns are no attributes, and are passed over: {columns}"
            ));
        }
        let mut targets = Vec::new();
        for column in &sheet.header.attributes {
            let definition = column.attribute.definition();
            refuse_during_migration(&schema, &[&definition.name])?;
            refuse_if(definition.write_obstacle())?;
            targets.push(Target::new(
                definition.clone(),
                &definition,
                Origin::File,
                overwrite,
            ));
        }
        let selection = Selection::of(targets.iter().map(|target| &target.definition))
            .with_user_names()
            .with_versions(context.if_match);
        let sheet = match_to_users(context, &name, sheet, &selection, &mut targets).await?;
        Ok(Self {
            context,
            selection,
            goal: Cells {
                sheet,
                targets,
                cell_problems: Store::new(),
                to_replace: 0,
            },
        })
    }

    /// The attributes that it writes, in words.
    pub fn subject(&self) -> String {
        let targets = self.goal.targets.iter();
        let names: Vec<&str> = targets
            .map(|target| target.definition.name.as_str())
            .collect();
        names.join(", ")
    }

    /// The rows that are damaged, or match no user.
    pub fn invalid_rows(&self) -> u64 {
        self.goal.sheet.invalid_rows
    }

    /// Counts the users to write, and finds those who can't be.
    pub async fn survey(
        &mut self,
        will_run: bool,
        is_blocking: impl Fn(&Problem) -> bool,
    ) -> Result<Tally> {
        self.examine_defaults().await?;
        let mut tally = survey(
            self.context,
            &self.selection,
            &mut self.goal,
            will_run,
            is_blocking,
        )
        .await?;
        tally.to_replace = self.goal.to_replace;
        Ok(tally)
    }

    pub async fn run(&mut self) -> Result<Tally> {
        check_temporary_folder()?;
        let columns = self.goal.sheet.header.attributes.iter();
        let attributes: Vec<&LiveAttribute> = columns.map(|column| &column.attribute).collect();
        if confirm_unchanged(self.context, &attributes).await? {
            self.examine_defaults().await?;
        }
        Engine::new(self.context, &self.selection, &mut self.goal)?
            .converge("Writing")
            .await
    }

    async fn examine_defaults(&mut self) -> Result<()> {
        for target in &mut self.goal.targets {
            target.examine_default(self.context).await?;
        }
        Ok(())
    }

    /// One line for each column and cause, with its rows.
    pub fn problem_lines(&self, tally: &Tally) -> Result<Vec<String>> {
        let Cells {
            sheet,
            cell_problems,
            ..
        } = &self.goal;
        let mut problems = sheet.problems.clone();
        let reporter = &self.context.reporter;
        tally.problems.for_each_user(|id, problem| {
            let Some(entry) = sheet.entries.get(id)? else {
                return Ok(());
            };
            let cells = cell_problems.get(id)?.unwrap_or_default();
            if !cells.iter().any(|(_, of_cell)| *of_cell == problem) {
                problems.add(entry.row, "", problem.to_string(), reporter);
                return Ok(());
            }
            for (index, of_cell) in cells {
                let row = entry.values[index]
                    .as_ref()
                    .map_or(entry.row, |(_, row)| *row);
                let column = column_label(&sheet.header, sheet.header.attributes[index].index);
                problems.add(row, &column, of_cell.to_string(), reporter);
            }
            Ok(())
        })?;
        Ok(problems.lines())
    }
}

impl Goal for Cells {
    fn observe(&mut self, user: &User) -> Result<()> {
        let Some(entry) = self.sheet.entries.get(&user.id)? else {
            return Ok(());
        };
        for (index, wanted) in entry.values.into_iter().enumerate() {
            if let Some((wanted, _)) = wanted {
                self.targets[index].observe(&user.id, user.values[index].as_ref(), wanted)?;
            }
        }
        Ok(())
    }

    /// A row with a problem in any cell is not written at all.
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let Some(entry) = self.sheet.entries.get(&user.id)? else {
            return Ok(Need::Unconcerned);
        };
        let mut edits = Vec::new();
        let mut problems = Vec::new();
        let mut replaced = 0;
        for (index, wanted) in entry.values.iter().enumerate() {
            let Some((wanted, _)) = wanted else { continue };
            let held = user.values[index].as_ref();
            match self.targets[index].need_to_hold(&user.id, held, wanted)? {
                Need::Write(_) if wanted.texts().any(|item| item.is_empty()) => {
                    let misfit = Misfit::OutOfRange("one of its items is empty".to_owned());
                    problems.push((index, Problem::Misfit(misfit)));
                }
                Need::Write(own) => {
                    edits.extend(own);
                    replaced += u64::from(held.is_some());
                }
                Need::Problem(problem) => problems.push((index, problem)),
                Need::Satisfied | Need::Unconcerned | Need::LeftAsItIs => {}
            }
        }
        // A problem that can't be skipped must not hide behind one that can.
        if let Some((_, gravest)) = problems
            .iter()
            .min_by_key(|(_, problem)| problem.can_be_skipped())
        {
            self.cell_problems.insert(&user.id, &problems)?;
            return Ok(Need::Problem(gravest.clone()));
        }
        self.to_replace += replaced;
        Ok(if edits.is_empty() {
            Need::Satisfied
        } else {
            Need::Write(edits)
        })
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for Write { patch, result, .. } in writes {
            for edit in &patch.edits {
                if let Some(target) = self
                    .targets
                    .iter_mut()
                    .find(|target| target.definition.name == *edit.attribute())
                {
                    target.note_sent(&patch.user.id, edit, result)?;
                }
            }
        }
        Ok(())
    }

    fn expected_users(&self) -> Result<Store<()>> {
        let mut users = Store::new();
        self.sheet.entries.for_each(|id, _| users.insert(id, &()))?;
        Ok(users)
    }
}
