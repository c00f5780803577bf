//! The commands in the docs do what the docs say.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const GIT_IDENTITY: [(&str, &str); 4] = [
    ("GIT_AUTHOR_NAME", "Reader"),
    ("GIT_AUTHOR_EMAIL", "reader@example.com"),
    ("GIT_COMMITTER_NAME", "Reader"),
    ("GIT_COMMITTER_EMAIL", "reader@example.com"),
];

/// An empty folder with the examples, as a reader has them in a clone.
fn project_with_examples() -> Project {
    let project = Project::new();
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), project.path("examples")).unwrap();
    project
}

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
            .envs(GIT_IDENTITY)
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

/// Somebody who follows one page from top to bottom.
struct Reader<'a> {
    page: &'a Path,
    project: Project,
    folder: PathBuf,
}

impl Reader<'_> {
    /// Each command must print what the page shows. It must exit 0, unless `echo $?` follows it.
    fn type_commands(&mut self, block: &str) {
        let page = self.page.display();
        let session = format!("\n{block}");
        assert!(session.starts_with("\n$ "), "{page}");
        let mut steps = session.split("\n$ ").skip(1).peekable();
        while let Some(step) = steps.next() {
            let lines: Vec<&str> = step.lines().collect();
            let code = match steps.next_if(|next| next.starts_with("echo $?\n")) {
                Some(echo) => echo.lines().nth(1).unwrap().parse().unwrap(),
                None => 0,
            };
            let command = format!("cd {} && {}", self.folder.display(), lines[0]);
            let run = shell(&self.project, &command).exits(code);
            let printed: Vec<&str> = run.stdout.lines().collect();
            assert!(matches(&lines[1..], &printed), "{page}: {run}");
            if let Some(folder) = lines[0].strip_prefix("cd ") {
                self.folder.push(folder);
            }
        }
    }

    fn edit(&self, file: &str, diff: &str) {
        let side = |other_sign: char| -> String {
            diff.lines()
                .filter(|line| !line.starts_with(other_sign))
                .map(|line| format!("{}\n", line.get(1..).unwrap_or_default()))
                .collect()
        };
        let (before, after) = (side('+'), side('-'));
        let path = self.project.path(".").join(&self.folder).join(file);
        let text = fs::read_to_string(&path).unwrap();
        assert_eq!(
            text.matches(&before).count(),
            1,
            "{}: {diff} does not fit {text}",
            self.page.display()
        );
        fs::write(path, text.replace(&before, &after)).unwrap();
    }
}

/// A block that opens with `diff FILE` is an edit, which is made between the commands around it.
#[test]
fn each_console_session_prints_what_it_shows() {
    let mut pages = pages();
    pages.retain(|page| !blocks(page, "console").is_empty());
    assert!(pages.len() > 8);
    in_parallel(&pages, |page| {
        let mut reader = Reader {
            page,
            project: project_with_examples(),
            folder: PathBuf::from("."),
        };
        let text = fs::read_to_string(page).unwrap();
        for fenced in text.split("```").skip(1).step_by(2) {
            let (language, block) = fenced.split_once('\n').unwrap();
            if language == "console" {
                reader.type_commands(block);
            } else if let Some(file) = language.strip_prefix("diff ") {
                reader.edit(file, block);
            }
        }
    });
}

#[test]
fn the_rehearsal_kills_a_migration_and_recovers() {
    let script = blocks("docs/guides/recover.md", "sh").concat();
    let clean_up = "trap 'kill $sandbox 2>/dev/null || true' EXIT";
    shell(
        &project_with_examples(),
        &format!("set -e\n{clean_up}\n{script}"),
    )
    .exits(0)
    .prints("Unfinished migration: nickName")
    .prints("nickName has an unfinished migration, which will be finished")
    .prints("user8@example.com,Wren");
}

#[test]
fn the_picture_shows_a_real_plan() {
    let project = project_with_examples();
    let command = "idschema plan --sandbox users.json";
    shell(
        &project,
        "cp examples/sandbox-with-users.json users.json \
         && { cat examples/idschema.yaml; echo 'migrate: [nickName]'; } > idschema.yaml",
    )
    .exits(0);
    let plan = shell(&project, &format!("{command} --color always")).exits(0);
    // A terminal would wrap the long lines, and a picture can't.
    let mut screen = format!("$ {command}\n");
    for line in plan.stdout.lines() {
        let options = textwrap::Options::new(112).subsequent_indent("      ");
        screen += &textwrap::fill(line, options);
        screen.push('\n');
    }
    let fresh = anstyle_svg::Term::new().render_svg(&screen);
    let path = Path::new(ROOT).join("docs/plan.svg");
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        fs::write(&path, &fresh).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap_or_default() == fresh,
        "docs/plan.svg is stale: run `UPDATE_GENERATED=1 cargo test --test cli docs::`"
    );
}

#[test]
fn the_pages_for_users_stay_under_15_000_words() {
    let mut words = 0;
    for page in pages() {
        if !page.starts_with(Path::new(ROOT).join("docs/contributing")) {
            let text = fs::read_to_string(page).unwrap();
            let written = text.split("<!-- Generated from here on").next().unwrap();
            words += written.split_whitespace().count();
        }
    }
    assert!(words < 15_000, "they have {words}");
}

#[test]
fn the_readme_shows_the_manifest_that_its_command_applies() {
    assert_eq!(
        blocks("README.md", "yaml")[0],
        include_str!("../../examples/short.yaml")
    );
    let project = project_with_examples();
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
fn the_guide_adopts_a_domain() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::at(&domain.url(), &[]).with_oauth();
    shell(
        &project,
        &format!("set -e\n{}", blocks("docs/guides/adopt.md", "sh").concat()),
    )
    .exits(0)
    .prints("No changes")
    .prints("No drift");
}

#[test]
fn the_manifest_in_the_reference_is_valid() {
    let project = Project::new();
    project.manifest(&blocks("docs/reference/manifest.md", "yaml")[0]);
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
