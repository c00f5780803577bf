//! A stand-in for the part of GitHub's API that the action calls, over a real git repository.

use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::support::{Request, Response};

pub const REPOSITORY: &str = "acme/identity";
pub const REPOSITORY_ID: u64 = 1;
const BOT: &str = "github-actions[bot]";

/// The API, on loopback. A token is the list of its job's permissions, such as `contents:read`.
pub struct GitHub {
    pub url: String,
    state: Arc<Mutex<State>>,
}

/// What the repository has besides its commits. Each id is a position in its list.
#[derive(Default)]
pub struct State {
    folder: PathBuf,
    /// Each with the number of its issue or pull request, under `on`.
    pub comments: Vec<Value>,
    pub issues: Vec<Value>,
    pub runs: Vec<Value>,
    /// Each with its zip file.
    pub artifacts: Vec<(Value, Vec<u8>)>,
}

/// What git prints, or `None` if it fails.
pub fn git(folder: &Path, arguments: &[&str]) -> Option<String> {
    let output = Command::new("git")
        .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
        .args(arguments)
        .current_dir(folder)
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .output()
        .expect("the tests need git");
    output
        .status
        .success()
        .then(|| String::from_utf8(output.stdout).unwrap())
}

impl GitHub {
    pub fn serve(folder: &Path) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let github = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::new(Mutex::new(State {
                folder: folder.to_owned(),
                ..State::default()
            })),
        };
        let state = github.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let mut stream = BufReader::new(stream);
                if let Some(request) = Request::read(&mut stream) {
                    let response = state.lock().unwrap().answer(&request);
                    let _ = stream.get_mut().write_all(&response.to_bytes());
                }
            }
        });
        github
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

fn bytes(body: Vec<u8>) -> Response {
    Response {
        body,
        ..Response::new(200, "")
    }
}

/// The permission that a call needs.
fn needed(method: &str, path: &[&str], issue_count: usize) -> String {
    let level = if method == "GET" { "read" } else { "write" };
    let scope = match path {
        ["actions", ..] => "actions",
        ["issues", "comments", _] => "pull-requests",
        ["issues", number, ..] if number.parse::<usize>().unwrap() >= issue_count => {
            "pull-requests"
        }
        ["issues", ..] => "issues",
        _ => "contents",
    };
    format!("{scope}:{level}")
}

impl State {
    fn answer(&mut self, request: &Request) -> Response {
        let url = url::Url::parse(&format!("http://host{}", request.target)).unwrap();
        let query = |name: &str| {
            let mut pairs = url.query_pairs();
            pairs
                .find(|(key, _)| key == name)
                .map(|(_, value)| value.into_owned())
        };
        let token = request.headers.get("authorization");
        if let Some(id) = url.path().strip_prefix("/storage/") {
            // Another host serves these, and refuses GitHub's token.
            return match token {
                Some(_) => Response::new(401, ""),
                None => bytes(self.artifacts[id.parse::<usize>().unwrap()].1.clone()),
            };
        }
        let path = url
            .path()
            .strip_prefix(&format!("/repos/{REPOSITORY}"))
            .unwrap();
        let path: Vec<&str> = path.split('/').skip(1).collect();
        let needed = needed(&request.method, &path, self.issues.len());
        let grants = token.unwrap();
        if !grants.contains(&needed) && !grants.contains(&needed.replace("read", "write")) {
            return Response::new(403, "{}");
        }
        let page = |items: Vec<&Value>| {
            let size: usize = query("per_page").unwrap().parse().unwrap();
            let number: usize = query("page").unwrap().parse().unwrap();
            json!(items.chunks(size).nth(number - 1).unwrap_or_default())
        };
        let id = |text: &str| text.parse::<usize>().unwrap();
        let git = |arguments: &[&str]| git(&self.folder, arguments);
        let reply = match (request.method.as_str(), &path[..]) {
            ("GET", []) => json!({"default_branch": "main"}),
            ("GET", ["branches", name]) => {
                let commit = git(&["rev-parse", &format!("refs/heads/{name}")]).unwrap();
                json!({"commit": {"sha": commit.trim()}})
            }
            ("GET", ["commits", commit]) => {
                let parent = git(&["rev-parse", &format!("{commit}^1")]).unwrap();
                json!({"parents": [{"sha": parent.trim()}]})
            }
            ("GET", ["compare", range]) => {
                let (base, head) = range.split_once("...").unwrap();
                let is_ahead = git(&["merge-base", "--is-ancestor", base, head]).is_some();
                json!({"status": if is_ahead { "ahead" } else { "diverged" }})
            }
            ("GET", ["contents", file @ ..]) => {
                let object = format!("{}:{}", query("ref").unwrap(), file.join("/"));
                return git(&["show", &object])
                    .map_or(Response::new(404, "{}"), |text| bytes(text.into()));
            }
            ("GET", ["actions", "artifacts"]) => {
                let all = self.artifacts.iter().map(|(artifact, _)| artifact);
                let named = all.filter(|artifact| artifact["name"] == query("name").unwrap());
                json!({"artifacts": Vec::from_iter(named)})
            }
            ("GET", ["actions", "artifacts", artifact, "zip"]) => {
                return Response::new(302, "").with("location", &format!("/storage/{artifact}"));
            }
            ("GET", ["actions", "runs", run]) => self.runs[id(run)].clone(),
            ("GET", ["actions", "runs", run, "approvals"]) => {
                self.runs[id(run)]["approvals"].clone()
            }
            ("GET", ["issues"]) => page(
                self.issues
                    .iter()
                    .filter(|issue| issue["state"] == "open")
                    .collect(),
            ),
            ("GET", ["issues", number, "comments"]) => page(
                self.comments
                    .iter()
                    .filter(|comment| comment["on"] == id(number))
                    .collect(),
            ),
            (method, _) => return self.write(method, &path, request.json()),
        };
        Response::new(200, reply)
    }

    fn write(&mut self, method: &str, path: &[&str], mut body: Value) -> Response {
        if body["body"]
            .as_str()
            .is_some_and(|text| text.chars().count() > 65_536)
        {
            return Response::new(422, "{}");
        }
        let id = |text: &str| text.parse::<usize>().unwrap();
        body["user"] = json!({"login": BOT});
        match (method, path) {
            ("POST", ["issues"]) => {
                body["number"] = self.issues.len().into();
                body["state"] = "open".into();
                self.issues.push(body);
            }
            ("POST", ["issues", number, "comments"]) => {
                body["id"] = self.comments.len().into();
                body["on"] = id(number).into();
                self.comments.push(body);
            }
            ("PATCH", ["issues", "comments", comment]) => {
                self.comments[id(comment)]["body"] = body["body"].take()
            }
            ("PATCH", ["issues", number]) => {
                let issue = self.issues[id(number)].as_object_mut().unwrap();
                issue.extend(body.as_object().unwrap().clone());
            }
            _ => return Response::new(404, "{}"),
        }
        Response::new(200, "{}")
    }
}
