//! Thousands of canonical values.

use serde_json::json;

use crate::support::*;

fn codes(numbers: impl Iterator<Item = usize>) -> Vec<String> {
    numbers.map(|number| format!("c{number:04}")).collect()
}

#[test]
fn pull_adds_and_removes_thousands_of_values_in_each_layout() {
    let stated = codes(0..2000);
    let live = codes((0..4000).filter(|number| number % 5 > 1 && *number != 1999));
    let domain = Domain::new(&[attribute("code", json!({"canonicalValues": live}))]);
    let project = Project::at(&domain.url(), &[]);
    for (opening, separator, closing) in [
        ("\n      - ", "\n      - ", "\n"),
        ("\n      - ", "\n      - ", ""),
        (" [", ", ", "]\n"),
        (" [\n      ", ",\n      ", "\n    ]\n"),
        (" [\n      ", ",\n      ", ",\n    ]\n"),
    ] {
        let manifest = |values: &[String]| {
            format!(
                "attributes:\n  - name: code # ours\n    idcsMaxLength: 100\n    idcsSearchable: true\n    canonicalValues:{opening}{}{closing}",
                values.join(separator)
            )
        };
        project.manifest(manifest(&stated));
        project.expect(2, "drift --strict");
        project.expect(0, "pull");
        assert!(
            project.read("idschema.yaml") == manifest(&live),
            "{opening:?} {closing:?}"
        );
    }
}

#[test]
fn thousands_of_values_can_be_renamed() {
    let (old, new) = (codes(0..2000), codes(2000..4000));
    let project = Project::new();
    project.declare(&[attribute("code", json!({"canonicalValues": old}))]);
    project.write("base.json", project.read("idschema.yaml"));
    let mut renamed = json!({});
    for (old, new) in old.iter().zip(&new) {
        renamed[old] = json!(new);
    }
    project.declare(&[attribute(
        "code",
        json!({"canonicalValues": new, "renamedValues": renamed}),
    )]);
    project.expect(0, "validate");
    let plan = project.run("plan --from base.json --format json").json();
    assert_eq!(plan["changes"][0]["action"], "recreate");
}
