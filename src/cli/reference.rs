//! The files that are generated from the code. These tests fail when one is stale, and rewrite it
//! when `UPDATE_GENERATED` is set.

use std::path::Path;

use clap::{Command, CommandFactory};

use super::Cli;
use super::json_schema::Subject;
use crate::attribute::{Kind, Property};
use crate::finding::Code;

const MARKER: &str = "<!-- Generated from here on: UPDATE_GENERATED=1 cargo test --lib reference -->\n";

fn check(file: &str, generate: impl FnOnce(&str) -> String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    let stored = std::fs::read_to_string(&path).unwrap_or_default();
    let fresh = generate(&stored);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        std::fs::write(&path, fresh).unwrap();
    } else {
        assert!(stored == fresh, "{file} is stale: run `UPDATE_GENERATED=1 cargo test --lib reference`");
    }
}

fn check_tail(file: &str, tail: &str) {
    check(file, |stored| format!("{}{MARKER}\n{tail}", stored.split(MARKER).next().unwrap()));
}

#[test]
fn json_schemas_are_current() {
    check("schemas/idschema.schema.json", |_| Subject::Manifest.json_schema());
    check("schemas/plan.schema.json", |_| Subject::Plan.json_schema());
}

#[test]
fn command_reference_is_current() {
    fn sections(command: &mut Command, name: &str) -> Vec<String> {
        let help = command.clone().term_width(100).render_help().to_string();
        assert!(help.contains("Example:\n  idschema "), "{name} has no example");
        let help: Vec<&str> = help.lines().map(str::trim_end).collect();
        let mut all = vec![format!("## {name}\n\n```text\n{}\n```\n", help.join("\n"))];
        for subcommand in command.get_subcommands_mut().filter(|subcommand| subcommand.get_name() != "help") {
            all.extend(sections(subcommand, &format!("{name} {}", subcommand.get_name())));
        }
        all
    }
    let mut root = Cli::command();
    root.build();
    check_tail("docs/commands.md", &sections(&mut root, "idschema").join("\n"));
}

#[test]
fn property_table_is_current() {
    let row = |property: &Property| {
        let spec = property.spec();
        let holds = match spec.kind {
            Kind::Text => "text".to_owned(),
            Kind::Flag => "true or false".to_owned(),
            Kind::Integer { min: min @ 0.., max } => format!("{min} to {max}"),
            Kind::Integer { .. } => "whole number".to_owned(),
            Kind::Choice(choices) => format!("`{}`", choices.join("`, `")),
            Kind::TextList => "list of text".to_owned(),
            Kind::CsvMappings => {
                "list of `columnHeaderName`, `multiValueDelimiter`, `mapsTo`, `defaultValue`".to_owned()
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
        "docs/manifest.md",
        &format!(
            "| Property | Holds | Changes in place | Left out | Meaning |\n|---|---|---|---|---|\n{rows}"
        ),
    );
}

#[test]
fn findings_table_is_current() {
    let row = |code: &Code| {
        format!("| `{}` | {} | {} | {} |\n", code.name(), code.severity(), code.cause(), code.fix())
    };
    let rows: String = Code::ALL.iter().map(row).collect();
    check_tail("docs/findings.md", &format!("| Code | Severity | Cause | Fix |\n|---|---|---|---|\n{rows}"));
}
