//! `idschema probe`, against each reading of the sandbox.

use std::collections::BTreeSet;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

const PROBE: &str = "probe --auto-approve --settle 0.05 --timeout 3";
/// All but those that take more than one user to show.
const READINGS: [&str; 35] = [
    "stepwise",
    "lagging-reads",
    "no-etag",
    "no-retry-token",
    "strict-targets",
    "case-sensitive",
    "shuffled",
    "extra-properties",
    "moving-columns",
    "silent-filter",
    "stepwise-users",
    "no-bulk-id",
    "empty-strings",
    "trimming",
    "no-id-filter",
    "fixed-bounds",
    "slow-names",
    "lenient-filters",
    "shown-defaults",
    "byte-lengths",
    "utf16-lengths",
    "cut-values",
    "sanitizing",
    "skipped-items",
    "no-user-versions",
    "no-permission-entry",
    "read-only-permissions",
    "lasting-permissions",
    "escaping",
    "few-filters",
    "fixed-permissions",
    "dependent-permissions",
    "strict-adds",
    "enforced-required",
    "ocid-locations",
];

fn domain(flags: &str) -> Domain {
    let domain = Domain::start(
        flags,
        &[attribute(
            "theirs",
            json!({"idcsDisplayName": "Theirs", "multiValued": false}),
        )],
        vec![json!({"theirs": "x"}), json!({})],
    );
    domain.wait_until(|domain| domain.names().len() == 1);
    domain
}

fn everything(domain: &Domain) -> Value {
    json!([
        domain.attributes(),
        domain.permissions(),
        domain.call("GET", "/admin/v1/Users", Value::Null).json()
    ])
}

/// The flags of the sandbox that it recommends.
fn identified(flags: &str) -> String {
    let domain = domain(flags);
    let before = everything(&domain);
    let run = Project::at(&domain.url(), &[]).expect(0, PROBE);
    assert_eq!(everything(&domain), before, "{flags}");
    run.stdout
        .rsplit("idschema sandbox")
        .next()
        .unwrap()
        .trim()
        .to_owned()
}

#[test]
fn it_identifies_each_reading_alone_and_leaves_no_trace() {
    let help = Project::new().expect(0, "sandbox --help").stdout;
    let listed = help
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- ")?.split(':').next());
    let others: Vec<&str> = listed.filter(|name| !READINGS.contains(name)).collect();
    let not_asked = [
        "harsh",
        "short-pages",
        "capped-totals",
        "enforced-uniqueness",
        "free",
        "paid",
    ];
    assert_eq!(others, not_asked);
    let cases: Vec<String> = READINGS
        .iter()
        .map(|name| format!("--reading {name}"))
        .chain([String::new()])
        .collect();
    in_parallel(&cases, |flags| assert_eq!(identified(flags), *flags));
}

#[test]
fn it_identifies_them_all_together_and_measures_the_lag() {
    let found = identified(&format!("--lag 250 --reading {}", READINGS.join(",")));
    let words: BTreeSet<&str> = found.split(' ').collect();
    let unseen: Vec<&str> = READINGS
        .into_iter()
        .filter(|name| !words.contains(name))
        .collect();
    // Another reading leaves these with no effect.
    assert_eq!(
        unseen,
        [
            "utf16-lengths",
            "cut-values",
            "sanitizing",
            "read-only-permissions",
            "lasting-permissions",
            "dependent-permissions"
        ]
    );
    assert!(words.contains("--lag"), "{found}");
}

#[test]
fn it_asks_first_writes_only_its_own_and_publishes_nothing_of_the_domain() {
    let domain = domain("");
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    project
        .expect(3, "probe")
        .complains("This will create the user");
    assert_eq!(proxy.methods(), ["GET"]);

    let run = project.expect(0, &format!("{PROBE} --format json"));
    let answers = run.json()["answers"].clone();
    assert!(
        answers
            .as_object()
            .unwrap()
            .values()
            .all(|answer| answer["safe"] == true && answer["answer"].is_string())
    );
    assert!(
        !["127.0.0.1", "theirs", "person"]
            .iter()
            .any(|text| run.stdout.contains(text)),
        "{run}"
    );
    for request in proxy
        .requests()
        .iter()
        .filter(|request| request.method != "GET")
    {
        let sent = request.target.clone() + &String::from_utf8_lossy(&request.body);
        assert!(
            !["theirs", &user_id(0), &user_id(1)]
                .iter()
                .any(|text| sent.contains(text)),
            "{sent}"
        );
        if request.target.ends_with("/Users") {
            assert!(sent.contains(r#""bypassNotification":true"#) && sent.contains(".invalid"));
        }
    }
}

#[test]
fn a_failed_question_and_an_unforeseen_answer_stop_no_other() {
    let domain = domain("");
    let proxy = Proxy::to(&domain);
    let before = everything(&domain);
    proxy.handle(|_, request, domain| {
        let body = String::from_utf8_lossy(&request.body);
        Some(match () {
            () if body.contains("idschemaProbeMarkup") && !body.contains("remove") => {
                Response::new(500, "")
            }
            () if body.contains("idschemaProbeHeld") && body.matches("remove").count() == 1 => {
                Response::new(200, "{}")
            }
            () => domain.send(request),
        })
    });
    let answers = Project::at(&proxy.url(), &[])
        .expect(1, &format!("{PROBE} --format json"))
        .json()["answers"]
        .clone();
    let unsafe_ones: Value = answers
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, answer)| answer["safe"] == false)
        .map(|(id, answer)| (id.clone(), answer["answer"].clone()))
        .collect();
    assert_eq!(
        unsafe_ones,
        json!({"markup": null, "removal-while-held": "it is accepted"})
    );
    assert_eq!(everything(&domain), before);
}

#[test]
fn it_cleans_up_after_ctrl_c_and_after_a_run_that_was_killed() {
    let moments: [fn(&Request) -> bool; 3] = [
        |request| request.method == "POST",
        |request| String::from_utf8_lossy(&request.body).contains("idschema-migration"),
        |request| request.is_bulk() && String::from_utf8_lossy(&request.body).contains("remove"),
    ];
    let cases: Vec<_> = moments
        .into_iter()
        .flat_map(|moment| [(moment, Signal::SIGINT), (moment, Signal::SIGKILL)])
        .collect();
    in_parallel(&cases, |&(moment, signal)| {
        let domain = domain("--reading harsh,lasting-permissions");
        let (proxy, before) = (Proxy::to(&domain), everything(&domain));
        let project = Project::at(&proxy.url(), &[]);
        let run = proxy.signal_after(&project, PROBE, signal, move |_, request| moment(request));
        if signal == Signal::SIGKILL {
            assert_ne!(everything(&domain), before);
            project.expect(0, PROBE).complains("an earlier probe");
        } else {
            run.exits(1).complains("interrupted");
        }
        assert_eq!(everything(&domain), before);
    });
}
