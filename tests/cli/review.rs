//! What reviewers and CI systems are shown.

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use serde_json::{Value, json};

use crate::support::*;

const HOSTILE: &str = "x\n```\n````\n::error::pwned\r##[error]pwned \u{1b}[2J\u{9b}\u{202e} <img src=pwned> <!-- idschema:plan:prod --> [a](https://pwned.example) www.pwned.example ` @pwned | `a`@pwned\\`";

/// Fails if anything but our own marker is HTML or a link, or if foreign text stands outside code.
#[track_caller]
fn assert_inert_markdown(markdown: &str) {
    let mut is_in_block = false;
    for event in Parser::new_ext(markdown, Options::ENABLE_TABLES) {
        match event {
            Event::Start(Tag::CodeBlock(_)) | Event::End(TagEnd::CodeBlock) => {
                is_in_block = !is_in_block
            }
            Event::Html(html) | Event::InlineHtml(html) => {
                assert!(markdown.starts_with(&*html), "{html}")
            }
            Event::Start(Tag::Link { .. } | Tag::Image { .. }) => panic!("a link in {markdown}"),
            Event::Text(text) => assert!(
                is_in_block || !text.contains("pwned"),
                "{text} in {markdown}"
            ),
            _ => {}
        }
    }
    assert_eq!(markdown.matches("<!--").count(), 1);
}

#[test]
fn text_from_strangers_stays_text_in_every_format() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let live = json!([{"name": HOSTILE, "description": HOSTILE}, {"name": "hr", "idcsDisplayName": HOSTILE}, {"name": "b", HOSTILE: 1, "canonicalValues": [HOSTILE]}]);
    proxy.intercept(
        |request| request.target == SCHEMA_PATH,
        move |_, _| {
            Response::new(
                200,
                json!({"id": URN, "attributes": live, "idcsLastModifiedBy": {"display": HOSTILE}}),
            )
        },
    );
    let project = Project::at(&proxy.url(), &[]);
    project.manifest(json!({"attributes": [{"name": "a", "idcsDisplayName": HOSTILE}, {"name": "b", "description": HOSTILE}], "ignore": ["hr"]}).to_string().replace('\u{9b}', "\\u009b"));

    let commands = [
        "plan",
        "plan --format markdown",
        "plan --format json",
        "plan --format github",
        "plan --format sarif",
        "drift",
        "drift --format markdown",
        "export",
    ];
    let mut runs: Vec<(&str, Run)> = commands
        .map(|command| (command, project.run(command)))
        .into();
    proxy.intercept(
        |_| true,
        |_, _| Response::new(400, json!({"detail": HOSTILE})),
    );
    runs.extend(["plan", "plan --format markdown"].map(|command| (command, project.run(command))));
    project.manifest(format!("attributes: []\n{}: 1", json!(HOSTILE)).replace('\u{9b}', "\\u009b"));
    runs.extend(
        [
            "validate",
            "validate --format github",
            "plan --format markdown",
        ]
        .map(|command| (command, project.run(command))),
    );

    for (command, run) in runs {
        let output = format!("{}{}", run.stdout, run.stderr);
        assert!(output.contains("pwned"), "{run}");
        assert!(
            !output.contains(['\u{1b}', '\u{9b}', '\u{202e}', '\r']) && !output.contains("##["),
            "{run}"
        );
        let is_ours = |line: &str| command.ends_with("github") && line.contains(",title=idschema ");
        assert!(
            output
                .lines()
                .all(|line| !line.trim_start().starts_with("::") || is_ours(line)),
            "{run}"
        );
        if command.ends_with("markdown") {
            assert_inert_markdown(&run.stdout);
        }
        if command.ends_with("json") {
            assert_eq!(run.json()["changes"][0]["properties"][0]["after"], HOSTILE);
        }
    }
}

fn wordy(count: usize, words: usize) -> Vec<Value> {
    (0..count)
        .map(|n| json!({"name": format!("attribute{n}x"), "description": "wörd ".repeat(words)}))
        .collect()
}

#[test]
fn a_comment_fits_by_dropping_detail_and_never_a_warning() {
    let project = Project::new();
    for (count, domains, diffs_remain) in [(140, 1, true), (1400, 1, false), (100, 32, false)] {
        let domains: Value = (0..domains)
            .map(|n| (format!("d{n}"), json!({"variables": {"n": n}})))
            .collect();
        // Domains that agree would share one section.
        let own = json!({"name": "own", "description": "${n}", "idcsMaxLength": 50, "idcsSearchable": true});
        project.write(
            "base.yaml",
            json!({"attributes": wordy(count, 100)}).to_string(),
        );
        project.manifest(json!({"attributes": [own], "domains": domains}).to_string());
        let comment = project
            .expect(0, "plan --from base.yaml --all-domains --format markdown")
            .prints("Shortened")
            .stdout;
        assert!(comment.len() <= 65_536, "{}", comment.len());
        assert_eq!(comment.contains("```diff"), diffs_remain);
        for section in comment.split("<!-- idschema:plan:").skip(1) {
            let warnings: String = section
                .lines()
                .filter(|line| line.contains("Data loss"))
                .collect();
            assert!(
                (0..count).all(|n| warnings.contains(&format!("`attribute{n}x`")))
                    && section.contains("users-unknown"),
                "{section}"
            );
        }
        assert_eq!(
            comment.matches("<!--").count(),
            domains.as_object().unwrap().len()
        );
    }
}

#[test]
fn a_drift_report_fits_too() {
    let project = Project::new();
    project.declare(&wordy(140, 200));
    let report = project
        .expect(2, "drift --sandbox s.json --format markdown")
        .prints("attribute139x")
        .stdout;
    assert!(report.len() <= 65_536);
}

#[test]
fn an_invalid_manifest_is_annotated() {
    let project = Project::new();
    project.write(
        "a,b: c.yaml",
        "attributes:\n- name: a\n  idcsMaxLength: 100%\n",
    );
    for command in ["validate", "plan"] {
        let annotation =
            project.expect(1, &format!("{command} -f './a,b: c.yaml' --format github"));
        annotation
            .prints("::error file=a%2Cb%3A c.yaml,line=3,col=18,title=idschema invalid-value::")
            .prints("100%25");
        let sarif = project
            .expect(1, &format!("{command} -f './a,b: c.yaml' --format sarif"))
            .json();
        let place = &sarif["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
        assert_eq!(
            (
                &place["artifactLocation"]["uri"],
                &place["region"]["startLine"]
            ),
            (&json!("a%2Cb%3A%20c.yaml"), &json!(3))
        );
    }
}

#[test]
fn a_put_body_makes_the_plan_and_keeps_what_is_ignored() {
    let domain = Domain::new(&[
        plain("a"),
        plain("old"),
        attribute("hrCode", json!({"idcsSomethingNew": 1})),
    ]);
    let before = domain.attributes();
    let project = Project::at(&domain.url(), &[]);
    project.manifest("attributes: [{name: a, description: x}, {name: new}]\nignore: [hrCode]");
    let body = project
        .expect(0, "plan --format put")
        .complains("overwrites")
        .never_says("IFLEX")
        .json();
    assert_eq!(domain.call("PUT", SCHEMA_PATH, body).status, 200);
    project.expect(0, "plan --detailed-exitcode");
    assert_eq!(domain.attributes()["hrCode"], before["hrCode"]);

    project
        .expect(3, "plan --format put --from idschema.yaml")
        .complains("would remove the ignored");
    for refused in [
        "attributes: [{name: a, multiValued: true}]",
        "attributes: []\nprotect: [a]",
    ] {
        project.manifest(refused);
        assert_eq!(
            project
                .expect(3, "plan --format put")
                .complains("one PUT can't")
                .stdout,
            ""
        );
    }
}
