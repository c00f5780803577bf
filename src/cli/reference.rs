//! The files that are generated from the code. These tests fail when one is stale, and rewrite it
//! when `UPDATE_GENERATED` is set.

use std::collections::BTreeSet;
use std::path::Path;

use clap::{Arg, Command, CommandFactory, ValueEnum};

use super::Cli;
use super::format::Format;
use super::json_schema::Subject;
use crate::attribute::{Kind, Property};
use crate::finding::Code;
use crate::init::{Pipeline, github, gitlab};
use crate::sandbox::Reading;

const MARKER: &str =
    "<!-- Generated from here on: UPDATE_GENERATED=1 cargo test --lib reference -->\n";

fn check(file: &str, generate: impl FnOnce(&str) -> String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    let stored = std::fs::read_to_string(&path).unwrap_or_default();
    let fresh = generate(&stored);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        std::fs::write(&path, fresh).unwrap();
    } else {
        assert!(
            stored == fresh,
            "{file} is stale: run `UPDATE_GENERATED=1 cargo test --lib reference`"
        );
    }
}

fn check_tail(file: &str, tail: &str) {
    check(file, |stored| {
        format!("{}{MARKER}\n{tail}", stored.split(MARKER).next().unwrap())
    });
}

#[test]
fn json_schemas_are_current() {
    check("schemas/idschema.schema.json", |_| {
        Subject::Manifest.json_schema()
    });
    check("schemas/status.schema.json", |_| {
        Subject::Status.json_schema()
    });
    check("schemas/plan.schema.json", |_| Subject::Plan.json_schema());
}

#[test]
fn example_pipelines_are_what_init_writes() {
    let action = format!("OWNER/idschema@{}", "0".repeat(40));
    let domains = ["dev", "prod"].map(str::to_owned);
    let examples = [
        (
            "github-actions/one-domain.yml",
            "",
            github::pipeline(&[], &action),
        ),
        (
            "github-actions/dev-then-prod.yml",
            " --domains dev,prod",
            github::pipeline(&domains, &action),
        ),
        (
            "gitlab-ci.yml",
            " --ci gitlab --domains dev,prod",
            gitlab::pipeline(&domains, None),
        ),
    ];
    for (file, flags, Pipeline { path, text, .. }) in examples {
        check(&format!("examples/{file}"), |_| {
            format!("# `idschema init{flags}` writes this as {path}.\n{text}")
        });
    }
}

/// Each command, with its full name.
fn commands(command: &Command, name: &str) -> Vec<(String, Command)> {
    let below = command
        .get_subcommands()
        .filter(|command| command.get_name() != "help");
    let below =
        below.flat_map(|command| commands(command, &format!("{name} {}", command.get_name())));
    [(name.to_owned(), command.clone())]
        .into_iter()
        .chain(below)
        .collect()
}

/// Its name and its help, which tell it from another of the same name.
fn describe(flag: &Arg) -> Option<(String, String)> {
    let short = flag
        .get_short()
        .map(|short| format!("-{short}, "))
        .unwrap_or_default();
    let default = flag
        .get_default_values()
        .iter()
        .filter(|_| flag.get_action().takes_values());
    let default: String = default
        .map(|value| format!(" [default: {}]", value.display()))
        .collect();
    let choices: Vec<_> = flag
        .get_possible_values()
        .iter()
        .map(|value| format!("`{}`", value.get_name()))
        .collect();
    let choices = if choices.is_empty() {
        String::new()
    } else {
        format!(" One of {}", choices.join(", "))
    };
    let help = format!("{}{default}.{choices}", flag.get_help()?);
    flag.get_long()
        .filter(|long| !["format", "help"].contains(long) && !flag.is_hide_set())
        .map(|_| (format!("{short}{flag}").replace("...", ""), help))
}

fn choices<T: ValueEnum>(heading: &str, flag: &str) -> String {
    let values = T::value_variants().iter().filter_map(T::to_possible_value);
    let rows: String = values
        .map(|value| {
            format!(
                "| `{}` | {} |\n",
                value.get_name(),
                value.get_help().unwrap()
            )
        })
        .collect();
    format!("## {heading}\n\n| `{flag}` | Meaning |\n|---|---|\n{rows}")
}

/// A command's purpose, and the names of its arguments and flags. `--help` has the rest.
fn summary(name: &str, command: &Command) -> String {
    let mut arguments = Vec::new();
    for argument in command.get_positionals() {
        arguments.push(format!("`{argument}`"));
    }
    for flag in command.get_arguments() {
        let is_everywhere = flag.is_global_set() || flag.get_id() == "help";
        if let Some(long) = flag.get_long()
            && !is_everywhere
            && !flag.is_hide_set()
        {
            arguments.push(format!("`--{long}`"));
        }
    }
    let purpose = command.get_about().unwrap();
    format!(
        "## {name}\n\n{purpose}.\n\nIt takes {}.\n",
        arguments.join(", ")
    )
}

#[test]
fn command_reference_is_current() {
    let mut root = Cli::command();
    root.build();
    let commands = commands(&root, "idschema");
    let all: Vec<_> = commands
        .iter()
        .flat_map(|(_, command)| command.get_arguments().filter_map(describe))
        .collect();
    let is_shared =
        |flag: &(String, String)| all.iter().filter(|other| *other == flag).count() >= 4;
    let shared: BTreeSet<_> = all.iter().filter(|flag| is_shared(flag)).collect();
    let mut rows: Vec<_> = shared.into_iter().collect();
    rows.sort_by_key(|(flag, _)| flag.rsplit("--").next());
    let rows: String = rows
        .iter()
        .map(|(flag, help)| format!("| `{flag}` | {help} |\n"))
        .collect();
    let mut sections = vec![
        format!("## Shared flags\n\n| Flag | Meaning |\n|---|---|\n{rows}"),
        choices::<Format>("Formats", "--format"),
    ];
    for (name, command) in &commands {
        let help = command.clone().render_long_help().to_string();
        assert!(
            help.contains("Example:\n  idschema "),
            "{name} has no example"
        );
        if !command.has_subcommands() {
            sections.push(summary(name, command));
        }
    }
    sections.push(choices::<Reading>("Readings", "--reading"));
    check_tail("docs/reference/commands.md", &sections.join("\n"));
}

#[test]
fn property_table_is_current() {
    let row = |property: &Property| {
        let spec = property.spec();
        let holds = match spec.kind {
            Kind::Text => "text".to_owned(),
            Kind::Flag => "true or false".to_owned(),
            Kind::Integer {
                min: min @ 0..,
                max,
            } => format!("{min} to {max}"),
            Kind::Integer { .. } => "whole number".to_owned(),
            Kind::Choice(choices) => format!("`{}`", choices.join("`, `")),
            Kind::TextList => "list of text".to_owned(),
            Kind::CsvMappings => {
                "list of `columnHeaderName`, `multiValueDelimiter`, `mapsTo`, `defaultValue`"
                    .to_owned()
            }
        };
        format!(
            "| `{property}` | {holds} | {} | {} | {} |\n",
            spec.update_rule(),
            spec.omitted_rule(),
            spec.doc
        )
    };
    let rows: String = Property::ALL.iter().map(row).collect();
    check_tail(
        "docs/reference/manifest.md",
        &format!(
            "| Property | Holds | Changes in place | Left out | Meaning |\n|---|---|---|---|---|\n{rows}"
        ),
    );
}

#[test]
fn findings_table_is_current() {
    let row = |code: &Code| {
        format!(
            "| `{}` | {} | {} | {} |\n",
            code.name(),
            code.severity(),
            code.cause(),
            code.fix()
        )
    };
    let rows: String = Code::ALL.iter().map(row).collect();
    check_tail(
        "docs/reference/findings.md",
        &format!("| Code | Severity | Cause | Fix |\n|---|---|---|---|\n{rows}"),
    );
}
