//! Plays a job of the workflow that `init` wrote, through the steps of `action.yml`. It leaves out
//! only the steps that install idschema.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::github::{GitHub, REPOSITORY, REPOSITORY_ID, git};
use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The sandbox does not lag, so there is nothing to wait for. These flags allow nothing.
const NO_WAITING: &str = "--settle 0.05 --timeout 3";

/// A repository, its settings, and the GitHub that it is on.
pub struct Repository {
    /// Its working tree, with the settings in its environment.
    pub project: Project,
    pub github: GitHub,
    /// The variables and the secrets.
    settings: BTreeMap<String, String>,
    pull_requests: usize,
}

/// One run of the workflow.
#[derive(Clone)]
pub struct WorkflowRun {
    pub id: usize,
    pub commit: String,
    pub event: &'static str,
    /// The number of its pull request.
    pub number: usize,
    /// Whether the box was ticked when it was started by hand.
    pub approve: bool,
}

/// A job whose repository has been checked out.
pub struct Job {
    pub workspace: Project,
    run: WorkflowRun,
    action: Value,
    /// What each `${{ }}` stands for.
    expressions: BTreeMap<String, String>,
    pub environment: BTreeMap<String, String>,
}

fn read_yaml(path: &Path) -> Value {
    serde_yaml::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn pairs(mapping: &Value) -> impl Iterator<Item = (&String, &str)> {
    let entries = mapping.as_object().into_iter().flatten();
    entries.map(|(name, value)| (name, value.as_str().unwrap()))
}

impl Repository {
    /// Each domain has the prefix of its variables, and its URL.
    pub fn new(domains: &[(&str, String)]) -> Self {
        let (mut project, mut settings) = (Project::new(), BTreeMap::new());
        for (prefix, url) in domains {
            for (name, value) in [
                ("URL", url.as_str()),
                ("CLIENT_ID", "sandbox"),
                ("CLIENT_SECRET", "sandbox"),
            ] {
                project = project.env(&format!("{prefix}{name}"), value);
                let kind = if name == "URL" { "vars" } else { "secrets" };
                settings.insert(format!("{kind}.{prefix}{name}"), value.to_owned());
            }
        }
        let repository = Self {
            github: GitHub::serve(&project.path("")),
            project,
            settings,
            pull_requests: 0,
        };
        repository.git(&["init", "--initial-branch=main"]);
        repository.git(&["commit", "--allow-empty", "--message=Start"]);
        repository
    }

    #[track_caller]
    pub fn git(&self, arguments: &[&str]) -> String {
        git(&self.project.path(""), arguments)
            .unwrap()
            .trim()
            .to_owned()
    }

    /// Starts a run on the commit that is checked out.
    pub fn start(&self, event: &'static str) -> WorkflowRun {
        let mut state = self.github.state();
        state.runs.push(json!({"event": event, "approvals": []}));
        WorkflowRun {
            id: state.runs.len() - 1,
            commit: self.git(&["rev-parse", "HEAD"]),
            event,
            // Issues have the low numbers.
            number: 100 + self.pull_requests,
            approve: false,
        }
    }

    pub fn open_pull_request(&mut self) {
        self.pull_requests += 1;
        self.git(&["checkout", "-B", "change", "main"]);
    }

    /// Commits the working tree to the pull request, and starts a run on its merge commit.
    pub fn push(&self) -> WorkflowRun {
        self.git(&["add", "--all"]);
        self.git(&["commit", "--allow-empty", "--message=Change"]);
        self.git(&["checkout", "-B", "trial-merge", "main"]);
        self.git(&["merge", "--no-ff", "--no-edit", "change"]);
        let run = self.start("pull_request");
        self.git(&["checkout", "change"]);
        run
    }

    pub fn merge(&self) -> WorkflowRun {
        self.git(&["checkout", "main"]);
        self.git(&["merge", "--no-ff", "--no-edit", "change"]);
        self.start("push")
    }

    /// The only comment on the latest pull request that the action has written.
    #[track_caller]
    pub fn comment(&self) -> String {
        let state = self.github.state();
        let mut comments = state.comments.iter().filter(|comment| {
            comment["on"] == 100 + self.pull_requests
                && comment["user"]["login"] == "github-actions[bot]"
        });
        let comment = comments.next().expect("there is a comment");
        assert_eq!(comments.next(), None);
        comment["body"].as_str().unwrap().to_owned()
    }

    pub fn check_out(&self, name: &str, run: &WorkflowRun) -> Job {
        let workspace = Project::new();
        let origin = self.project.path("");
        git(
            &workspace.path(""),
            &["clone", origin.to_str().unwrap(), "tree"],
        )
        .unwrap();
        git(&workspace.path("tree"), &["checkout", &run.commit]).unwrap();
        let workflow = read_yaml(&workspace.path("tree/.github/workflows/idschema.yml"));
        let definition = &workflow["jobs"][name];
        let permissions: Vec<String> = pairs(&definition["permissions"])
            .map(|(scope, level)| format!("{scope}:{level}"))
            .collect();
        let mut job = Job {
            workspace,
            run: run.clone(),
            action: read_yaml(&Path::new(ROOT).join("action.yml")),
            expressions: self.settings.clone(),
            environment: BTreeMap::new(),
        };
        job.expressions
            .insert("github.token".to_owned(), permissions.join(","));
        job.expressions
            .insert("inputs.approve".to_owned(), run.approve.to_string());
        job.take_step(&definition["steps"][1]);
        job.set_up_environment(&self.github);
        job
    }

    #[track_caller]
    pub fn play(&self, code: i32, name: &str, run: &WorkflowRun) -> Run {
        self.finish(code, &self.check_out(name, run))
    }

    /// Runs the action's command, and then the steps that always follow it.
    #[track_caller]
    pub fn finish(&self, code: i32, job: &Job) -> Run {
        let outcome = Run::new("(the action)", job.step("command").output().unwrap());
        self.clean_up(job);
        outcome.exits(code)
    }

    pub fn clean_up(&self, job: &Job) {
        if job.expressions["inputs.command"] == "review" {
            return;
        }
        Run::new("(the status)", job.step("status").output().unwrap()).exits(0);
        let outputs = job.workspace.read("output");
        let outputs: BTreeMap<&str, &str> = outputs
            .lines()
            .filter_map(|line| line.split_once('='))
            .collect();
        self.upload(
            outputs["name"],
            Path::new(outputs["path"]),
            &job.run,
            json!({}),
        );
    }

    /// `origin` overrides what the artifact says of its run.
    pub fn upload(&self, name: &str, file: &Path, run: &WorkflowRun, origin: Value) {
        let zip = file.with_extension("zip");
        let zipped = Command::new("python3")
            .args(["-m", "zipfile", "-c"])
            .args([&zip, file])
            .status();
        assert!(zipped.expect("the tests need python3").success());
        let usual = json!({"id": run.id, "head_branch": "main", "head_sha": run.commit,
            "repository_id": REPOSITORY_ID, "head_repository_id": REPOSITORY_ID});
        let mut state = self.github.state();
        let artifact = json!({"id": state.artifacts.len(), "name": name, "expired": false,
            "created_at": "2026-01-01T00:00:00Z", "workflow_run": overlay(usual, &origin)});
        state
            .artifacts
            .push((artifact, std::fs::read(zip).unwrap()));
    }
}

impl Job {
    fn evaluate(&self, text: &str) -> String {
        match text
            .strip_prefix("${{ ")
            .and_then(|rest| rest.strip_suffix(" }}"))
        {
            Some(expression) => self.expressions[expression].clone(),
            None => text.to_owned(),
        }
    }

    /// Takes the inputs and the variables of the step that uses the action.
    fn take_step(&mut self, step: &Value) {
        for (name, value) in pairs(&step["env"]) {
            self.environment.insert(name.clone(), self.evaluate(value));
        }
        for (name, _) in pairs(&step["with"]) {
            assert!(
                self.action["inputs"][name].is_object(),
                "the action has no input {name}"
            );
        }
        for (name, input) in self.action["inputs"].as_object().unwrap() {
            let value = step["with"][name].as_str().or(input["default"].as_str());
            let value = self.evaluate(value.unwrap_or_default());
            self.expressions.insert(format!("inputs.{name}"), value);
        }
        if step["with"]["command"] == "apply" {
            self.set_input("args", NO_WAITING);
        }
    }

    pub fn set_input(&mut self, name: &str, value: &str) {
        self.expressions
            .insert(format!("inputs.{name}"), value.to_owned());
    }

    fn set_up_environment(&mut self, github: &GitHub) {
        let event = json!({"pull_request": {"number": self.run.number}});
        self.workspace.write("event.json", event.to_string());
        let path = |name: &str| self.workspace.path(name).display().to_string();
        let programs = Path::new(BINARY).parent().unwrap().display();
        let variables = [
            (
                "PATH",
                format!("{programs}:{}", std::env::var("PATH").unwrap()),
            ),
            // A version manager's python3 looks there.
            ("HOME", std::env::var("HOME").unwrap_or_default()),
            ("RUNNER_TEMP", path("")),
            ("GITHUB_ACTION_PATH", ROOT.to_owned()),
            ("GITHUB_API_URL", github.url.clone()),
            ("GITHUB_REPOSITORY", REPOSITORY.to_owned()),
            ("GITHUB_EVENT_NAME", self.run.event.to_owned()),
            ("GITHUB_EVENT_PATH", path("event.json")),
            ("GITHUB_SHA", self.run.commit.clone()),
            ("GITHUB_RUN_ID", self.run.id.to_string()),
            ("GITHUB_OUTPUT", path("output")),
            ("GITHUB_STEP_SUMMARY", path("summary")),
        ];
        self.environment
            .extend(variables.map(|(name, value)| (name.to_owned(), value)));
    }

    /// One of the action's own steps, by its id.
    pub fn step(&self, id: &str) -> Command {
        let mut steps = self.action["runs"]["steps"].as_array().unwrap().iter();
        let step = steps.find(|step| step["id"] == id).unwrap();
        let mut command = self.workspace.program("bash");
        command
            .args(["-eo", "pipefail", "-c", step["run"].as_str().unwrap()])
            .current_dir(self.workspace.path("tree"))
            .envs(&self.environment);
        for (name, value) in pairs(&step["env"]) {
            command.env(name, self.evaluate(value));
        }
        command
    }
}
