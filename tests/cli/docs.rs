//! The commands in the docs do what the docs say.

use std::fs;
use std::path::Path;

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    text.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

fn shell(project: &Project, command: &str) -> Run {
    let path =
        format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let script = format!("exec 2>&1; {}", command.replace("cargo run -q --", "idschema"));
    Run::new(command, project.program("/bin/sh").env("PATH", path).args(["-c", &script]).output().unwrap())
}

/// A line of `…` stands for any lines.
fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected {
        [] => actual.is_empty(),
        ["…", rest @ ..] => (0..=actual.len()).any(|skipped| matches(rest, &actual[skipped..])),
        [line, rest @ ..] => actual.first() == Some(line) && matches(rest, &actual[1..]),
    }
}

#[test]
fn each_console_session_prints_what_it_shows() {
    for (page, commands) in [
        ("README.md", 6),
        ("docs/moving-values.md", 8),
        ("docs/moving-values-by-hand.md", 5),
        ("docs/beyond-the-schema.md", 2),
        ("docs/probe.md", 1),
    ] {
        let project = Project::new();
        std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), project.path("examples")).unwrap();
        let session = format!("\n{}", blocks(page, "console").concat());
        let steps: Vec<Vec<&str>> =
            session.split("\n$ ").skip(1).map(|step| step.lines().collect()).collect();
        assert_eq!(steps.len(), commands, "{page}");
        for step in steps {
            let run =
                shell(&project, step[0]).exits(if step[0].starts_with("idschema plan") { 3 } else { 0 });
            assert!(matches(&step[1..], &run.stdout.lines().collect::<Vec<_>>()), "{page}: {run}");
        }
    }
}

#[test]
fn the_readme_adopts_a_domain() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::at(&domain.url(), &[]).with_oauth();
    shell(&project, &format!("set -e\n{}", blocks("README.md", "sh")[1]))
        .exits(0)
        .prints("No changes")
        .prints("No drift");
}

#[test]
fn the_manifest_in_the_reference_is_valid() {
    let project = Project::new();
    project.manifest(&blocks("docs/manifest.md", "yaml")[0]);
    project.expect(0, "validate").prints("2 attributes in dev, 1 attribute in prod");
}

#[test]
fn the_crontab_line_speaks_only_on_drift() {
    let domain = Domain::new(&[]);
    let project = Project::new();
    project.write(".idschema.env", format!("export IDSCHEMA_URL={} IDSCHEMA_TOKEN=sandbox", domain.url()));
    project.write("identity/idschema.yaml", "attributes: []");
    let line = include_str!("../../examples/crontab")
        .lines()
        .last()
        .unwrap()
        .splitn(6, ' ')
        .last()
        .unwrap()
        .replace("$HOME/.cargo/bin/", "");
    assert_eq!(shell(&project, &line).stdout, "");
    domain.put(&[plain("a")]);
    shell(&project, &line).prints("a is in the domain, but not in the manifest");
}

#[tokio::test]
async fn the_library_plans_and_applies_with_the_same_guards() {
    use idschema::{Action, ApplyOptions, Client, Credentials, Manifest, PlanOptions};
    fn sendable<T: Send>(future: T) -> T {
        future
    }

    let domain = Domain::harsh(&[plain("old")]);
    let desired = Manifest::load(Path::new(ROOT).join("examples/idschema.yaml"))
        .unwrap()
        .desired(None, &Default::default())
        .unwrap();
    let client = Client::new(&domain.url(), Credentials::oauth_client("sandbox", "sandbox")).unwrap();
    let plan = sendable(idschema::plan(&client, desired, &PlanOptions::default())).await.unwrap();
    assert_eq!(
        plan.changes().last().map(|change| (change.attribute(), change.action())),
        Some(("old", Action::Remove))
    );
    assert!(plan.to_string().contains("\n  + costCenter\n"));

    let mut options = ApplyOptions::default();
    assert!(idschema::apply(&client, &plan, &options).await.unwrap_err().is_refusal());
    options.allow_destroy = true;
    sendable(idschema::apply(&client, &plan, &options)).await.unwrap();
    assert_eq!(domain.names(), ["costCenter", "nickName", "workMode"]);
}
