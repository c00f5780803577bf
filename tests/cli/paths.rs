//! Paths that are no ordinary file of one's own, and the commands that repeat them.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use serde_json::json;

use crate::support::*;

fn piping(project: &Project, file: &str, arguments: &str) -> Run {
    let input = File::open(project.path(file)).unwrap();
    Run::new(
        arguments,
        project.command(arguments).stdin(input).output().unwrap(),
    )
}

/// The arguments of the printed command that starts with these words.
fn printed<'a>(run: &'a Run, words: &str) -> &'a str {
    let mut commands = run
        .stdout
        .lines()
        .filter_map(|line| line.trim().strip_prefix("idschema "));
    commands
        .find(|command| command.starts_with(words))
        .unwrap_or_else(|| panic!("{run}"))
}

#[test]
fn a_dash_never_becomes_a_file() {
    let project = Project::new();
    project.declare(&[plain("a")]);
    for command in [
        "plan --sandbox s.json --out -",
        "apply --auto-approve --sandbox -",
        "apply --auto-approve --sandbox s.json --backup-dir -",
        "sandbox --state -",
    ] {
        project.expect(1, command).complains("can't be standard");
    }
    project.expect(0, "apply --auto-approve --sandbox s.json");
    project
        .expect(
            1,
            "values clear a --auto-approve --sandbox s.json --backup -",
        )
        .complains("standard output");
    assert!(!project.path("-").exists());
}

#[test]
fn standard_input_is_read_once() {
    let project = Project::new();
    project.declare(&[plain("a")]);
    for command in [
        "plan -f - --from -",
        "plan --from - --from -",
        "validate - -",
    ] {
        piping(&project, "idschema.yaml", command)
            .exits(1)
            .complains("only once");
    }
    piping(&project, "idschema.yaml", "plan --from -").exits(0);
}

#[test]
fn what_is_no_backup_is_named() {
    let project = Project::new();
    project.declare(&[plain("a")]);
    project.expect(0, "apply --auto-approve --sandbox s.json");
    project.write("folder/values.csv", "id,a\n1,x\n");
    for command in [
        "values restore folder --auto-approve",
        "values clear a --auto-approve --backup folder",
        "plan --out folder",
        "plan -f folder",
    ] {
        project
            .expect(1, &format!("{command} --sandbox s.json"))
            .complains("is a folder");
    }
    project
        .expect(1, "values restore folder/values.csv --sandbox s.json")
        .complains("values import");

    let mut header = project.expect(0, "values export a --sandbox s.json").json();
    header["format_version"] = json!("1");
    project.write("a.jsonl", format!("{header}\n"));
    project
        .expect(1, "values restore a.jsonl --sandbox s.json")
        .complains("not a whole number")
        .never_says("upgrade");
}

#[test]
fn commands_work_with_names_that_start_with_a_dash() {
    let project = Project::new();
    project.write("-m.yaml", "attributes: [{name: a, description: '${-v}'}]");
    let drift = project.expect(
        2,
        "drift --file=-m.yaml --sandbox=-s.json '--var=-v=${x} y'",
    );
    project.expect(0, &format!("{} --auto-approve", printed(&drift, "apply")));
    project
        .expect(0, printed(&drift, "pull"))
        .complains("Nothing to pull");
}

#[test]
fn commands_name_a_file_for_a_piped_manifest() {
    let project = Project::new();
    project.declare(&[plain("a")]);
    let drift = piping(&project, "idschema.yaml", "drift -f - --sandbox s.json")
        .exits(2)
        .prints("first save it as piped-manifest.yaml");
    fs::rename(
        project.path("idschema.yaml"),
        project.path("piped-manifest.yaml"),
    )
    .unwrap();
    project.expect(0, &format!("{} --auto-approve", printed(&drift, "apply")));
    project.expect(0, printed(&drift, "pull"));
}

#[test]
fn a_suggested_line_escapes_what_looks_like_a_variable() {
    let live = attribute("a", json!({"canonicalValues": ["${x}"]}));
    let user = json!({"a": "${x}"});
    let domain = Domain::start("", &[live], vec![user]);
    let project = Project::at(&domain.url(), &[]);
    let entry = "name: a, canonicalValues: ['$${y}']";
    project.manifest(format!("attributes: [{{{entry}}}]"));
    let line = r#"renamedValues: {"$${x}": "$${y}"}"#;
    project.expect(3, "plan").prints(line);
    project.manifest(format!("attributes: [{{{entry}, {line}}}]"));
    project.expect(0, "plan");
}

#[test]
fn pull_keeps_the_owner_and_refuses_a_read_only_file() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::at(&domain.url(), &[]);
    let (path, before) = (project.path("idschema.yaml"), project.read("idschema.yaml"));
    fs::set_permissions(&path, Permissions::from_mode(0o444)).unwrap();
    project.expect(3, "pull").complains("read-only");
    project.expect(0, "pull --dry-run");
    assert_eq!(project.read("idschema.yaml"), before);

    fs::set_permissions(&path, Permissions::from_mode(0o644)).unwrap();
    // Only root can give the file away. For anyone else, it stays their own.
    let _ = chown(&path, Some(4321), Some(4322));
    let owner = || {
        path.metadata()
            .map(|file| (file.uid(), file.gid()))
            .unwrap()
    };
    let first_owner = owner();
    project.expect(0, "pull").complains("was updated");
    assert_eq!(owner(), first_owner);
}
