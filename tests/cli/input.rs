//! Files as people write and save them, and the limits on them.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use crate::support::*;

const CLEAN: &str = "\
attributes:
  - name: country
    description: Länder 🌍
    idcsMaxLength: 40
    idcsSearchable: true
    multiValued: false
    mutability: readOnly
    canonicalValues: ['NO', '01', '1.10', 'null']
";
const PLAN: &str = "plan --sandbox s.json --format patch";

#[test]
fn every_spelling_gives_the_plan_of_its_clean_twin() {
    let project = Project::new();
    project.manifest(CLEAN);
    let expected = project.expect(0, PLAN).json();
    let added = &expected[0]["Operations"][0]["value"][0];
    assert_eq!(
        (&added["canonicalValues"], &added["description"]),
        (&json!(["NO", "01", "1.10", "null"]), &json!("Länder 🌍"))
    );

    let merged = format!(
        "x-base: &base {{IDCSMAXLENGTH: 9, idcsSearchable: true}}\n{}",
        CLEAN.replace("idcsSearchable: true", "<<: *base")
    );
    let as_json = r#"{"attributes": [{"name":"country","description":"L\u00e4nder \ud83c\udf0d","idcsMaxLength":40,"idcsSearchable":true,
        "multiValued":false,"mutability":"readOnly","canonicalValues":["NO","01",1.10,"null"]}]}"#;
    let twins: [(&str, Vec<u8>); 14] = [
        ("byte-order mark", format!("\u{feff}{CLEAN}").into()),
        ("PowerShell", powershell(CLEAN)),
        (
            "UTF-16 BE",
            utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        ),
        ("UTF-16 with no mark", utf16(CLEAN, u16::to_le_bytes)),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        (
            "document markers",
            format!("%YAML 1.2\n---\n{CLEAN}...\n").into(),
        ),
        ("a stray separator", format!("{CLEAN}---\n").into()),
        ("merge keys", merged.into()),
        ("JSON", as_json.into()),
        ("JSON with tabs", as_json.replace("        ", "\t").into()),
        (
            "letter case",
            CLEAN
                .replace("attributes", "Attributes")
                .replace("idcsMaxLength", "IDCSMAXLENGTH")
                .replace("readOnly", "READONLY")
                .into(),
        ),
        (
            "quoted numbers and flags",
            CLEAN
                .replace("40", "'40'")
                .replace("true", "\"True\"")
                .into(),
        ),
        (
            "yes and no",
            CLEAN.replace("true", "yes").replace("false", "No").into(),
        ),
        ("bare text", CLEAN.replace('\'', "").into()),
    ];
    for (case, bytes) in twins {
        project.manifest(bytes);
        assert_eq!(project.expect(0, PLAN).json(), expected, "{case}");
    }
}

#[test]
fn a_manifest_may_come_on_standard_input() {
    let mut process = Project::new()
        .command("validate -f -")
        .current_dir("/")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    process
        .stdin
        .take()
        .unwrap()
        .write_all(b"attributes:\n- name: 1")
        .unwrap();
    Run::new("validate -f -", process.wait_with_output().unwrap())
        .exits(1)
        .complains("<stdin>:2:9");
}

#[test]
fn a_legacy_code_page_is_not_guessed_at() {
    let project = Project::new();
    project.manifest(b"attributes:\n- name: a\n  description: L\xe4nder\n");
    project
        .expect(1, "validate")
        .complains("idschema.yaml:3:17")
        .complains("save the file as UTF-8");
    project.manifest(
        "\u{feff}attributes: []"
            .chars()
            .flat_map(|character| u32::from(character).to_le_bytes())
            .collect::<Vec<_>>(),
    );
    project.expect(1, "validate").complains("error[encoding]");
}

#[test]
fn input_past_a_limit_is_refused_in_few_words() {
    let aliases: String = (1..30)
        .map(|level| format!("x-{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1))
        .collect();
    let cases = [
        (
            "size",
            format!("attributes: []\n{}", "# padding\n".repeat(500_000)),
        ),
        (
            "flow nesting",
            format!("attributes: {}", "[".repeat(100_000)),
        ),
        (
            "block nesting",
            format!("attributes:\n{}x", "- ".repeat(40)),
        ),
        ("aliases", format!("x-0: &a0 x\n{aliases}attributes: []")),
        (
            "variables",
            format!(
                "variables: {{v: {}}}\nattributes:\n- name: a\n  description: {}",
                "x".repeat(100_000),
                "${v}".repeat(10_000)
            ),
        ),
        (
            "domains",
            format!(
                "attributes: []\ndomains:\n{}",
                (0..2000)
                    .map(|number| format!("  d{number}:\n"))
                    .collect::<String>()
            ),
        ),
        (
            "attributes",
            format!("attributes: [{}]", "{},".repeat(50_001)),
        ),
        (
            "patterns in each domain",
            format!(
                "attributes: []\nignore: [{}]\ndomains: {{{}}}",
                format!("{},", "a".repeat(150)).repeat(400),
                (0..20)
                    .map(|number| format!("d{number},"))
                    .collect::<String>()
            ),
        ),
        (
            "patterns",
            format!("attributes: []\nignore: [{}]", "'a*',".repeat(600)),
        ),
    ];
    let project = Project::new();
    for (case, manifest) in cases {
        project.manifest(manifest);
        let run = project.expect(1, "validate").complains("error[too-large]");
        assert!(run.stderr.len() < 1000, "{case}: {run}");
    }
}

#[test]
fn saved_schemas_and_plans_open_as_powershell_saves_them() {
    let domain = Domain::new(&[attribute("a", json!({"description": "Länder"}))]);
    let project = Project::at(&domain.url(), &[plain("a")]);
    project.write(
        "schema.json",
        powershell(
            &domain
                .call("GET", SCHEMA_PATH, json!(null))
                .json()
                .to_string(),
        ),
    );
    project
        .expect(0, "export --from schema.json")
        .prints("description: Länder");
    project.expect(0, "plan --out saved.plan");
    project.write("saved.plan", powershell(&project.read("saved.plan")));
    project.expect(0, "apply saved.plan").prints("1 updated");
}

#[test]
fn a_closed_pipe_is_quiet_and_changes_nothing_else() {
    let domain = Domain::start("", &[plain("a")], vec![json!({"a": "x"})]);
    let project = Project::at(&domain.url(), &[plain("a"), plain("b")]);
    for (arguments, code) in [
        ("drift", 2),
        ("export", 0),
        ("values export a", 0),
        ("completions bash", 0),
        ("--help", 0),
        ("apply --auto-approve", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::new(
            arguments,
            project.command(arguments).stdout(writer).output().unwrap(),
        )
        .exits(code);
        assert_eq!(run.stderr, "", "{arguments}");
    }
    assert_eq!(domain.names(), ["a", "b"]);
}
