//! Seeded property tests through the binary.

use std::cell::Cell;
use std::collections::HashSet;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::support::*;

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    })
}

/// Few choices, so that the two sides of a pair meet and clash. Each property is absent with the
/// given weight against 2, and those that force a recreate mostly are.
fn definition() -> impl Strategy<Value = Value> {
    let header = |name: &str| json!({"columnHeaderName": name, "multiValueDelimiter": ","});
    let choices = [
        ("idcsDisplayName", 1, json!(["P", "Q", "R", "S", "T", "p"])),
        ("idcsCsvAttributeName", 1, json!(["P", "Q", "R", "S", "T"])),
        (
            "idcsCsvAttributeNameMappings",
            1,
            json!([[header("P")], [header("Q")], [header("R")], [header("S"), header("T")], [{"columnHeaderName": "U"}]]),
        ),
        ("description", 2, json!(["x", "y"])),
        ("idcsMaxLength", 0, json!([10, 20, 30, 40, 40, 100])),
        ("idcsMinLength", 2, json!([1, 5, 15, 25])),
        (
            "idcsSearchable",
            0,
            json!([true, true, true, true, true, true, true, true, true, false]),
        ),
        (
            "canonicalValues",
            6,
            json!([["x"], ["x", "y"], ["z", "y", "x"]]),
        ),
        ("idcsDefaultValue", 2, json!(["x", "y", "z"])),
        ("returned", 4, json!(["always", "request", "never"])),
        ("mutability", 6, json!(["readOnly", "writeOnly"])),
        ("multiValued", 12, json!([true, false])),
        ("required", 20, json!([true, false])),
        ("idcsMinValue", 8, json!([1, 5])),
        ("idcsMaxValue", 8, json!([5, 9])),
        ("idcsAuditable", 2, json!([true, false])),
    ];
    let properties = choices.map(|(key, absent, values)| {
        let value = proptest::option::weighted(
            (2.0 / (2.0 + f64::from(absent))).min(0.999),
            select(values.as_array().unwrap().clone()),
        );
        value.prop_map(move |value| value.map(|value| (key, value)))
    });
    Vec::from(properties).prop_map(|properties| properties.into_iter().flatten().collect())
}

/// Drops what would make the schema invalid on its own.
fn schema() -> impl Strategy<Value = Vec<Value>> {
    proptest::collection::vec(proptest::option::weighted(0.8, definition()), 7).prop_map(
        |definitions| {
            let mut taken = HashSet::new();
            let repair = |(name, definition): (&str, Option<Value>)| {
                let whole = overlay(definition?, &json!({"name": name}));
                let mut repaired = whole.clone();
                repaired
                    .as_object_mut()?
                    .retain(|key, value| match key.as_str() {
                        "idcsDisplayName" | "idcsCsvAttributeName" => {
                            taken.insert(format!("{key}{value}"))
                        }
                        "idcsCsvAttributeNameMappings" => {
                            (whole["multiValued"] != true
                                || value[0].get("multiValueDelimiter").is_some())
                                && taken.insert(value.to_string())
                        }
                        "idcsMinLength" => value.as_i64() <= whole["idcsMaxLength"].as_i64(),
                        "idcsDefaultValue" => whole["canonicalValues"]
                            .as_array()
                            .is_none_or(|listed| listed.contains(value)),
                        _ => true,
                    });
                Some(repaired)
            };
            ["a", "b", "c", "d", "e", "f", "hr"]
                .into_iter()
                .zip(definitions)
                .filter_map(repair)
                .collect()
        },
    )
}

/// Unrelated schemas seldom pass their labels round in a circle.
fn relabelled_pair() -> impl Strategy<Value = (Vec<Value>, Vec<Value>)> {
    schema()
        .prop_flat_map(|live| (Just(live.clone()), Just(live).prop_shuffle()))
        .prop_map(|(live, donors)| {
            let relabel = |(attribute, donor): (&Value, &Value)| {
                let keys = [
                    "idcsDisplayName",
                    "idcsCsvAttributeName",
                    "idcsCsvAttributeNameMappings",
                    "multiValued",
                ];
                overlay(
                    attribute.clone(),
                    &keys
                        .into_iter()
                        .map(|key| (key, donor[key].clone()))
                        .collect(),
                )
            };
            (
                live.clone(),
                live.iter().zip(&donors).map(relabel).collect(),
            )
        })
}

#[test]
fn every_plan_that_is_not_blocked_applies_under_the_harshest_reading() {
    let domain = Domain::harsh(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    let (applied, blocked, swaps) = (Cell::new(0), Cell::new(0), Cell::new(0));
    let outcome = runner(200).run(
        &prop_oneof![3 => (schema(), schema()), 1 => relabelled_pair()],
        |(live, mut desired)| {
            domain.put(&[]);
            // One at a time, so that those past the column limit are left out.
            live.iter().for_each(|attribute| {
                drop(
                    domain
                        .patch(json!([{"op": "add", "path": "attributes", "value": [attribute]}])),
                )
            });
            let before = domain.attributes();
            desired.retain(|attribute| attribute["name"] != "hr");
            project.manifest(json!({"attributes": desired, "ignore": ["hr"]}).to_string());

            proxy.behave();
            let run = project.run("apply -v --auto-approve --allow-destroy --format json");
            let plan = run.json();
            if plan["summary"]["blocked"] != 0 {
                prop_assert_eq!((run.code, proxy.count(Request::is_patch)), (Some(3), 0));
                blocked.update(|count| count + 1);
                return Ok(());
            }
            prop_assert!(
                run.code == Some(0)
                    && run
                        .stderr
                        .lines()
                        .filter(|line| line.starts_with("http:"))
                        .all(|line| line.contains("-> 200")),
                "{}",
                run
            );
            let after = domain.attributes();
            for change in plan["changes"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|change| change["action"] == "update")
            {
                let name = change["attribute"].as_str().unwrap();
                prop_assert_eq!(
                    &before[name]["idcsTargetAttributeName"],
                    &after[name]["idcsTargetAttributeName"]
                );
            }
            for attribute in &desired {
                let live = &after[attribute["name"].as_str().unwrap()];
                let mut scalars = attribute
                    .as_object()
                    .unwrap()
                    .iter()
                    .filter(|(_, value)| !value.is_array() && **value != false);
                prop_assert!(
                    scalars.all(|(key, value)| live[key] == *value),
                    "{} is not {}",
                    live,
                    attribute
                );
            }
            prop_assert_eq!(before.get("hr"), after.get("hr"));
            prop_assert_eq!(project.run("plan --detailed-exitcode").code, Some(0));
            applied.update(|count| count + 1);
            swaps.update(|count| count + usize::from(run.stdout.contains("idschema swap")));
            Ok(())
        },
    );
    outcome.unwrap();
    assert!(
        applied.get() >= 50 && blocked.get() >= 10 && swaps.get() >= 1,
        "too few of a kind: {applied:?} {blocked:?} {swaps:?}"
    );
}

fn awkward_text() -> impl Strategy<Value = String> {
    let known = [
        "NO",
        "y",
        "On",
        "01",
        "1.10",
        "0x1F",
        "1e3",
        ".inf",
        "null",
        "~",
        "true",
        "2001-01-01",
        "12:30",
        "${x}",
        "$${x}",
        "$",
        "${",
        "}",
        "<<",
        "*a",
        "&a",
        "!t",
        "- ",
        "? ",
        ": ",
        " #",
        "---",
        "<<<<<<< ",
        "'",
        "\"",
        "\\",
        "\n",
        "\r\n",
        "\t",
        " ",
        "\u{0}",
        "\u{1b}",
        "\u{7f}",
        "\u{85}",
        "\u{a0}",
        "\u{2028}",
        "\u{feff}",
        "é",
        "🌍",
        "word",
        "[a]",
        "{a}",
        "|",
        ">",
        "%",
        "@",
        ",",
    ];
    let piece = prop_oneof![5 => select(known.to_vec()).prop_map(str::to_owned), 1 => any::<char>().prop_map(String::from)];
    proptest::collection::vec(piece, 1..4).prop_map(|pieces| pieces.concat())
}

#[test]
fn an_export_plans_as_no_change_and_clones_the_schema() {
    let (source, clone) = (Domain::harsh(&[]), Domain::new(&[]));
    let project = Project::at(&source.url(), &[]);
    let texts = (
        awkward_text(),
        awkward_text(),
        proptest::collection::btree_set(awkward_text(), 1..12),
    );
    let outcome = runner(60).run(&(select(vec!["null", "No", "a$", "y"]), texts), |(name, (label, description, listed))| {
        let mappings = json!([{"columnHeaderName": label, "multiValueDelimiter": description}]);
        let more = json!({"idcsDisplayName": label, "description": description, "canonicalValues": listed, "idcsDefaultValue": listed.first(), "idcsCsvAttributeNameMappings": mappings});
        [&source, &clone].iter().for_each(|domain| domain.put(&[]));
        source.put(&[attribute(name, more.clone())]);
        project.manifest("attributes: [{name: gone}]");
        project.expect(0, "pull");
        project.expect(0, "drift --strict");
        let export = project.expect(0, "export").stdout;
        // Another parser must read both as we mean them.
        for text in [&project.read("idschema.yaml"), &export] {
            let read = serde_yaml::from_str::<Value>(text).unwrap()["attributes"][0].to_string().replace("$${", "${");
            let mut read: Value = serde_json::from_str(&read).unwrap();
            read["canonicalValues"].as_array_mut().unwrap().sort_by_key(|text| text.as_str().map(str::to_owned));
            let is_same = |(key, value): (&String, &Value)| read[key] == *value;
            prop_assert!(read["name"] == name && more.as_object().unwrap().iter().all(is_same), "{}", text);
        }
        project.manifest(export);
        project.expect(0, "plan --detailed-exitcode");
        project.expect(0, &format!("apply --auto-approve --url {}", clone.url()));
        let (original, copy) = (&source.attributes()[name], &clone.attributes()[name]);
        prop_assert!(more.as_object().unwrap().keys().all(|key| original[key] == copy[key]), "{} became {}", original, copy);
        Ok(())
    });
    outcome.unwrap();
}
