//! The commands in the docs do what the docs say.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn blocks(page: impl AsRef<Path>, language: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    text.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}

fn shell(project: &Project, command: &str) -> Run {
    let path = format!(
        "{}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let script = format!("exec 2>&1; {command}");
    Run::new(
        command,
        project
            .program("/bin/sh")
            .env("PATH", path)
            .args(["-c", &script])
            .output()
            .unwrap(),
    )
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
    let mut pages = pages();
    pages.retain(|page| !blocks(page, "console").is_empty());
    assert!(pages.len() > 5);
    in_parallel(&pages, |page| {
        let project = Project::new();
        std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), project.path("examples"))
            .unwrap();
        let session = format!("\n{}", blocks(page, "console").concat());
        assert!(session.starts_with("\n$ "), "{}", page.display());
        for step in session.split("\n$ ").skip(1) {
            let lines: Vec<&str> = step.lines().collect();
            let run = shell(&project, lines[0]).exits(0);
            let printed: Vec<&str> = run.stdout.lines().collect();
            assert!(matches(&lines[1..], &printed), "{}: {run}", page.display());
        }
    });
}

#[test]
fn the_readme_shows_the_manifest_that_its_command_applies() {
    assert_eq!(
        blocks("README.md", "yaml")[0],
        include_str!("../../examples/short.yaml")
    );
    let project = Project::new();
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), project.path("examples")).unwrap();
    let commands = blocks("README.md", "sh").remove(0);
    let command = commands
        .lines()
        .find(|line| line.starts_with("idschema"))
        .unwrap();
    shell(&project, command).exits(0).prints("1 added");
    shell(&project, command).exits(0).prints("No changes");
}

/// The README, and every page under `docs`.
fn pages() -> Vec<PathBuf> {
    let (mut pages, mut folders) = (
        vec![Path::new(ROOT).join("README.md")],
        vec![Path::new(ROOT).join("docs")],
    );
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|ending| ending == "md") {
                pages.push(path);
            }
        }
    }
    pages
}

#[test]
fn each_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        for link in fs::read_to_string(&page)
            .unwrap()
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let is_it = |line: &str| {
                line.starts_with('#')
                    && line
                        .trim_start_matches(['#', ' '])
                        .to_lowercase()
                        .replace([',', '\''], "")
                        .replace(' ', "-")
                        == anchor
            };
            let is_there = target.exists()
                && (anchor.is_empty() || fs::read_to_string(&target).unwrap().lines().any(is_it));
            assert!(is_there, "{}: {link}", page.display());
        }
    }
}

#[test]
fn the_readme_adopts_a_domain() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::at(&domain.url(), &[]).with_oauth();
    shell(
        &project,
        &format!("set -e\n{}", blocks("README.md", "sh")[1]),
    )
    .exits(0)
    .prints("No changes")
    .prints("No drift");
}

#[test]
fn the_manifest_in_the_reference_is_valid() {
    let project = Project::new();
    project.manifest(&blocks("docs/manifest.md", "yaml")[0]);
    project
        .expect(0, "validate")
        .prints("2 attributes in dev, 1 attribute in prod");
}

#[test]
fn the_crontab_line_speaks_only_on_drift() {
    let domain = Domain::new(&[]);
    let project = Project::new();
    project.write(
        ".idschema.env",
        format!(
            "export IDSCHEMA_URL={} IDSCHEMA_TOKEN=sandbox",
            domain.url()
        ),
    );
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
    let client = Client::new(
        &domain.url(),
        Credentials::oauth_client("sandbox", "sandbox"),
    )
    .unwrap();
    let plan = sendable(idschema::plan(&client, desired, &PlanOptions::default()))
        .await
        .unwrap();
    assert_eq!(
        plan.changes()
            .last()
            .map(|change| (change.attribute(), change.action())),
        Some(("old", Action::Remove))
    );
    assert!(plan.to_string().contains("\n  + costCenter\n"));

    let mut options = ApplyOptions::default();
    assert!(
        idschema::apply(&client, &plan, &options)
            .await
            .unwrap_err()
            .is_refusal()
    );
    options.allow_destroy = true;
    sendable(idschema::apply(&client, &plan, &options))
        .await
        .unwrap();
    assert_eq!(domain.names(), ["costCenter", "nickName", "workMode"]);
}
