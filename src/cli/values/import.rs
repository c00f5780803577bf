use std::path::PathBuf;

use super::fill::{self, others, replacing, way_out};
use super::{interrupted, part_way, say};
use crate::cli::console;
use crate::cli::interrupt::unless_interrupted;
use crate::text::count;
use crate::values::{Import, Problem, Tally};
use crate::{Error, Result};

/// The arguments of `values import`.
#[derive(clap::Args)]
pub struct ImportArgs {
    /// The CSV file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    fill: fill::Args,
}

pub async fn run(ImportArgs { file, fill: args }: &ImportArgs) -> Result<()> {
    let client = args.job.connect().await?;
    let context = args.job.write.context(&client);
    let mut import = Import::prepare(&context, file, args.overwrite).await?;
    let is_blocking = |problem: &Problem| !args.skips(problem);
    let survey = import.survey(!args.job.dry_run, is_blocking).await?;

    let mut blocked = survey.problems.users(is_blocking);
    if !args.skip_invalid {
        blocked += import.invalid_rows();
    }
    if blocked > 0 {
        let help = if survey.problems.is_empty() {
            "correct those rows, or pass --skip-invalid to write the rest"
        } else {
            way_out(&survey)
        };
        return Err(Error::refused(format!(
            "{} can't be imported, so nothing was written",
            count(blocked, "row")
        ))
        .notes(import.problem_lines(&survey)?)
        .help(help));
    }
    if args.job.dry_run || !args.job.write.approval.auto_approve {
        tell_problems(&import, &survey)?;
    }
    let intent = format!(
        "write {} for {}{}{}",
        import.subject(),
        count(survey.to_write, "user"),
        replacing(&survey),
        other_rows(&import, &survey)
    );
    if !args.job.approve(&intent, survey.to_write, &client).await? {
        return Ok(());
    }

    let tally = unless_interrupted(import.run())
        .await
        .ok_or_else(interrupted)?
        .map_err(part_way)?;
    tell_problems(&import, &tally)?;
    args.check_finished(&tally)?;
    say(&format!(
        "Written and read back: {} for {}{}.",
        import.subject(),
        count(tally.written, "user"),
        other_rows(&import, &tally)
    ))
}

fn tell_problems(import: &Import, tally: &Tally) -> Result<()> {
    for line in import.problem_lines(tally)? {
        console::note(&line);
    }
    Ok(())
}

fn other_rows(import: &Import, tally: &Tally) -> String {
    match import.invalid_rows() {
        0 => others(tally),
        rows => format!("{}; {} skipped", others(tally), count(rows, "invalid row")),
    }
}
