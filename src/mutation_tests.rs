//! Seeded property tests that feed damaged input to each reader. None may panic, and what a
//! reader accepts must get through the rest of its way too.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::Value;

use crate::attribute::{DomainId, Schema};
use crate::input::{Source, parse_json};
use crate::manifest::{Desired, Export, LiveFile, Manifest, Variables};
use crate::plan::{Options, Plan};
use crate::render::commands::Invocation;
use crate::render::json::View;
use crate::render::{Width, annotations, diagnostics, drift, json, markdown, terminal};
use crate::{Result, client, sandbox, stored};

const MANIFEST: &str = include_str!("../tests/fixtures/manifest-v1.yaml");
const REPLY: &str = include_str!("../tests/fixtures/reply.json");
const PLAN: &str = include_str!("../tests/fixtures/plan-v1.json");

const FRAGMENTS: &[&str] = &[
    "\n",
    "\r",
    "\t",
    " ",
    "\"",
    "'",
    "\\",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    ",",
    ": ",
    "- ",
    "? ",
    "#",
    "&a ",
    "*a",
    "<<: ",
    "!!str ",
    "|\n",
    "---\n",
    "${",
    "$$",
    "=",
    "null",
    "0",
    "-1",
    "1e999",
    "99999999999999999999",
    "é",
    "🌍",
    "\u{feff}",
    "\u{1b}",
    "\u{2028}",
    "`",
    " not ",
    " and ",
];

fn mutations(original: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let insertion = prop_oneof![
        4 => select(FRAGMENTS).prop_map(|fragment| fragment.as_bytes().to_vec()),
        1 => proptest::collection::vec(any::<u8>(), 0..3),
        2 => (0..original.len(), 0..40_usize).prop_map(move |(start, length)| original.bytes().skip(start).take(length).collect()),
    ];
    let deletion = prop_oneof![8 => 0..3_usize, 2 => 0..60_usize, 1 => Just(usize::MAX)];
    proptest::collection::vec((any::<Index>(), deletion, insertion), 1..3).prop_map(move |edits| {
        let mut bytes = original.as_bytes().to_vec();
        for (place, deleted, inserted) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(
                start..start.saturating_add(deleted).min(bytes.len()),
                inserted,
            );
        }
        bytes
    })
}

/// Also checks that the damage reaches past the first check, and that some of it is caught.
fn feed(original: &'static str, read: impl Fn(&[u8]) -> Result<()>) {
    read(original.as_bytes()).unwrap();
    let config = Config {
        cases: 1500,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        ..Config::default()
    };
    let accepted = Cell::new(0);
    let outcome = TestRunner::new(config).run(&mutations(original), |bytes| {
        match read(&bytes) {
            Ok(()) => accepted.update(|count| count + 1),
            Err(error) => {
                let shown =
                    anstream::adapter::strip_str(&diagnostics::error(&error, Width(Some(80))))
                        .to_string();
                prop_assert!(shown.contains("help: "), "no fix is named: {shown}");
                let unstripped = error.to_string();
                prop_assert!(
                    !unstripped.contains(|c: char| c.is_control() && c != '\n'),
                    "{unstripped:?}"
                );
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(
        (10..1490).contains(&accepted.get()),
        "{accepted:?} of 1,500 were accepted"
    );
}

fn source(bytes: &[u8]) -> Result<Source> {
    Source::decode("input".to_owned(), bytes)
}

fn desired(bytes: &[u8]) -> Result<Desired> {
    Manifest::parse(source(bytes)?)?.desired(Some("dev"), &Variables::new())
}

fn live(bytes: &[u8]) -> Result<Schema> {
    Ok(LiveFile::parse(source(bytes)?)?
        .for_domain(None, &Variables::new())?
        .schema)
}

fn exercise(mut plan: Plan) {
    plan.record_unknown("not asked");
    let progress = plan.progress(&plan.live);
    (0..plan.requests().len()).for_each(|index| drop(progress.remainder(index)));
    drop((
        plan.resume(plan.live.clone()),
        plan.resume(Schema::default()),
        plan.mismatches(&plan.live),
        plan.put_body(),
    ));
    drop((
        terminal::plan(&plan, Width(Some(30))),
        json::plan(&plan, View::Plan),
        drift::text(&plan, &Invocation::default(), Width::default()),
    ));
    let plans = [Ok(plan)];
    drop((
        markdown::plans(&plans),
        annotations::sarif(&annotations::of_plans(&plans), "input"),
    ));
}

fn plan(desired: Desired, live: Schema) -> Plan {
    Plan::new(DomainId::default(), desired, live, &Options::default())
}

#[test]
fn manifests() {
    let schema = live(REPLY.as_bytes()).unwrap();
    feed(MANIFEST, |bytes| {
        desired(bytes).map(|desired| exercise(plan(desired, schema.clone())))
    });
}

#[test]
fn replies() {
    let manifest = desired(MANIFEST.as_bytes()).unwrap();
    feed(REPLY, |bytes| {
        let schema = live(bytes)?;
        Manifest::parse(source(
            Export::of(&schema, &Default::default())
                .to_text()
                .as_bytes(),
        )?)
        .expect("an export is well-formed YAML");
        exercise(plan(manifest.clone(), schema));
        Ok(())
    });
}

#[test]
fn saved_plans() {
    feed(PLAN, |bytes| {
        // Whoever edits a plan can also mend its checksum.
        if let Some(plan) = parse_json(bytes)
            .ok()
            .and_then(|file: Value| serde_json::from_value(file.get("plan")?.clone()).ok())
        {
            exercise(plan);
        }
        crate::saved_plan::read(&source(bytes)?).map(drop)
    });
}

#[test]
fn backups() {
    feed(include_str!("../tests/fixtures/backup-v1.jsonl"), |bytes| {
        let (header, mut reader) = stored::backup::Reader::open(bytes, "input".to_owned())?;
        while let Some(line) = reader.next_line()? {
            if let stored::backup::Line::Value { value, .. } = line {
                drop(
                    header
                        .attribute
                        .stated
                        .fit(&value, &header.attribute.stated),
                );
            }
        }
        Ok(())
    });
}

#[test]
fn oci_configs() {
    let config = "[DEFAULT]\nuser=u\ntenancy = t\n; comment\nfingerprint: f\n\n[WORK]\nkey_file=~/key.pem\npass_phrase=x\n";
    feed(config, |bytes| {
        client::Profile::parse(&source(bytes)?, "WORK").map(drop)
    });
}

#[test]
fn sandbox_states() {
    feed(include_str!("../tests/fixtures/sandbox-v1.json"), |bytes| {
        stored::sandbox::State::parse(&source(bytes)?).map(drop)
    });
}

#[test]
fn sandbox_filter_paths() {
    feed(
        r#"attributes[name eq "a\"b" and not (required eq true or idcsMaxLength ge 40) or description pr].returned"#,
        |bytes| {
            let path = sandbox::Path::parse(&String::from_utf8_lossy(bytes), "attributes")
                .map_err(|refusal| crate::Error::failed(refusal.detail).help("correct the path"))?;
            path.filter
                .inspect(|filter| _ = filter.matches(false, &|name| Some(name.into())));
            Ok(())
        },
    );
}
