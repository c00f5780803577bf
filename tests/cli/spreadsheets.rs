//! `values import`, and `values export --format csv`.

use serde_json::{Value, json};

use crate::migrations::APPLY;
use crate::side_effects::{notifications, scene};
use crate::support::*;
use crate::values::Scene;

const IMPORT: &str = "values import sheet.csv --auto-approve --settle 0.05";

/// Three users, of whom only the last holds anything.
fn staff() -> Scene {
    let headers = json!([{"columnHeaderName": "Spoken Languages", "multiValueDelimiter": "|"}]);
    let live = [
        attribute(
            "cost",
            json!({"idcsDisplayName": "Cost Center", "idcsMaxLength": 10}),
        ),
        attribute(
            "tongues",
            json!({"multiValued": true, "idcsCsvAttributeNameMappings": headers}),
        ),
        attribute("badge", json!({"uniqueness": "global"})),
    ];
    Scene::new(
        &live,
        vec![json!({}), json!({}), json!({"cost": "old", "badge": "B2"})],
    )
}

fn column(scene: &Scene, attribute: &str) -> Value {
    json!(Vec::from_iter(scene.domain.values(attribute).into_values()))
}

fn import(scene: &Scene, code: i32, flags: &str, sheet: impl AsRef<[u8]>) -> Run {
    scene.project.write("sheet.csv", sheet);
    scene.project.expect(code, &format!("{IMPORT} {flags}"))
}

#[test]
fn an_attribute_is_added_filled_tightened_and_corrected() {
    let scene = Scene::new(&[], vec![json!({}); 90]);
    let project = &scene.project;
    project.declare(&[plain("site")]);
    project.expect(0, APPLY);

    let empty = project
        .expect(0, "values export site --format csv --all-users")
        .stdout;
    assert_eq!(empty.lines().count(), 91);
    let mut filled = String::new();
    for (index, line) in empty.lines().enumerate() {
        let site = match index {
            0 => "",
            1..=80 => "Muenchen",
            _ => "Lyon",
        };
        filled += &format!("{line}{site}\n");
    }
    import(&scene, 0, "", filled).prints("Written and read back: site for 90 users.");

    project.declare(&[attribute(
        "site",
        json!({"canonicalValues": ["München", "Lyon"]}),
    )]);
    let plan = project
        .expect(0, "plan")
        .prints("80 users hold a value that breaks the tighter rule");
    let command = plan
        .stdout
        .lines()
        .find_map(|line| line.trim().strip_prefix("idschema "))
        .unwrap();
    let misfits = project.expect(0, command).stdout;
    let first = format!(
        "{},person0@example.com,Muenchen,site: it is not among the canonicalValues",
        user_id(0)
    );
    assert_eq!(
        misfits.lines().take(2).collect::<Vec<_>>(),
        ["id,userName,site,reason", &first]
    );
    assert_eq!(misfits.lines().count(), 81);

    let corrected = misfits.replace("Muenchen", "München");
    import(&scene, 3, "", &corrected)
        .complains("80 rows (2, 3, 4, 5, 6 and 75 more")
        .complains("--overwrite");
    import(&scene, 0, "--overwrite", &corrected)
        .complains("passed over: \"reason\"")
        .complains("replaces 80 values");
    project.expect(0, APPLY).never_says("warning");
    project
        .expect(0, "plan --detailed-exitcode")
        .never_says("warning");
    assert_eq!(
        column(&scene, "site"),
        json!([vec!["München"; 80], vec!["Lyon"; 10]].concat())
    );
}

#[test]
fn each_way_of_saving_a_sheet_gives_the_same_values() {
    let clean =
        "userName,cost,tongues\nperson0@example.com,007,de|fr\nperson1@example.com,\"Ré, 1;2\",\n";
    let parted_by = |delimiter| {
        clean
            .replace(", ", "\0")
            .replace(',', delimiter)
            .replace('\0', ", ")
    };
    let sheets: Vec<(&str, Vec<u8>)> = vec![
        ("clean", clean.into()),
        ("semicolons", parted_by(";").into()),
        ("Excel's Unicode text", powershell(&parted_by("\t"))),
        ("big-endian, with no mark", utf16(clean, u16::to_be_bytes)),
        (
            "a mark and CRLF",
            format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        ),
        (
            "bare CR, and no last end",
            clean.trim_end().replace('\n', "\r").into(),
        ),
        ("a sep line", format!("sep=:\n{}", parted_by(":")).into()),
        (
            "a title and empty rows",
            format!("Staff; by userName, May\n,,\n\n{clean},,\n \n").into(),
        ),
        (
            "any letter case",
            clean
                .replace("userName,cost", " USER NAME ,COST")
                .replace("person", "PERSON")
                .into(),
        ),
        (
            "labels",
            clean
                .replace("cost,tongues", "cost center,Spoken Languages")
                .replace('|', " | ")
                .into(),
        ),
        (
            "a JSON array",
            clean
                .replace("de|fr", "\"[\"\"de\"\", \"\"fr\"\"]\"")
                .into(),
        ),
        ("a space after each comma", parted_by(", ").into()),
        ("two files joined", format!("{clean}{clean}").into()),
        (
            "by id, beside another column",
            format!(
                "ID,Note,cost,tongues,\n{},x,007,de|fr,\n{},y,\"Ré, 1;2\"\n",
                user_id(0),
                user_id(1)
            )
            .into(),
        ),
    ];
    in_parallel(&sheets, |(case, sheet)| {
        let scene = staff();
        import(&scene, 0, "", sheet);
        let held = json!([column(&scene, "cost"), column(&scene, "tongues")]);
        assert_eq!(
            held,
            json!([["007", "Ré, 1;2", "old"], [["de", "fr"]]]),
            "{case}"
        );
        assert_eq!(scene.proxy.count(Request::is_bulk), 1, "{case}");
    });
}

#[test]
fn a_file_that_is_damaged_or_ambiguous_names_its_cause_and_writes_nothing() {
    let scene = staff();
    let good = "userName,cost\r\nperson0@example.com,1\r\n\r\n";
    let cases: Vec<(Vec<u8>, &str)> = vec![
        (
            [good.as_bytes(), b"person1@example.com,R\xe9"].concat(),
            "row 4, column B: this is neither UTF-8 nor UTF-16; the file may be in a legacy code page",
        ),
        (
            b"Pr\xe9nom,userName,cost\n".to_vec(),
            "row 1, column A: this is neither",
        ),
        (
            format!("{good}person1@example.com,\"2\nperson2@example.com,3\n").into(),
            "row 4, column B: a quote opens here",
        ),
        (
            format!("{good}PERSON0@example.com,2\n").into(),
            "row 4, column B (cost): row 2 gives the same user another value",
        ),
        (
            format!(
                "id,userName,cost\n{},,1\n,person0@example.com,2\n",
                user_id(0)
            )
            .into(),
            "row 3, column C (cost): row 2 gives",
        ),
        (
            b"userName,cost,Cost Center\n".to_vec(),
            "column C: \"Cost Center\" means the same as column B",
        ),
        (
            b"userName,cost,x;id;badge\n".to_vec(),
            "could be parted by \",\" or by \";\"",
        ),
        (
            format!("{good}person1@example.com,\"Al\nperson2@example.com,\"Bo\"\n").into(),
            "row 4, column B: text follows the quote",
        ),
        (
            format!("{good}person1@example.com,\"Bud\" Li\n").into(),
            "row 4, column B: text follows the quote",
        ),
        (b"userName,cots\n".to_vec(), "did you mean `cost`?"),
        (
            b"email,cost\n".to_vec(),
            "no header with a column `id` or `userName`",
        ),
        (Vec::new(), "no header"),
        (b"PK\x03\x04rest".to_vec(), "is a workbook"),
        (
            format!("{good}\"{}", "x".repeat(2 << 20)).into(),
            "limit of 1 MiB",
        ),
    ];
    for (sheet, cause) in cases {
        import(&scene, 1, "--skip-invalid", sheet).complains(cause);
    }
    assert_eq!(scene.proxy.count(Request::is_bulk), 0);
}

#[test]
fn every_row_is_checked_first_and_problems_are_grouped_by_cause() {
    let scene = staff();
    let sheet = format!(
        "id,userName,cost,tongues,badge\n\
         ,person0@example.com,\"two\nlines\",en\n\
         ,person1@example.com,hush-hush-hush,,B2\n\
         ,person2@example.com,new\n\
         ,nobody@example.com,1\n\
         ,gone@example.com,1\n\
         ,unknown@example.com,\n\
         {},person0@example.com,1\n\
         ,,1\n\
         ,person0@example.com,Smith, John,x,y\n\
         ,person0@example.com,,\"[\"\"en\"\n",
        user_id(1)
    );
    import(&scene, 3, "", &sheet)
        .complains("8 rows can't be imported, so nothing was written")
        .complains(
            "row 3, column C (cost): the value does not fit: its length is above idcsMaxLength 10",
        )
        .complains(
            "row 3, column E (badge): the value does not fit: another user has the same value",
        )
        .complains("row 4, column C (cost): a different value is there already")
        .complains("rows 5, 6, column B (userName): no user has this name")
        .complains("row 8, column B (userName): the user with this row's id has another user name")
        .complains("row 9, column B (userName): it names no user")
        .complains("row 10, column F: the header has no such column")
        .complains("row 11, column D (tongues): it starts like a JSON array")
        .never_says("hush")
        .never_says("example.com");
    import(&scene, 0, "--skip-invalid --dry-run", &sheet)
        .prints("would write cost, tongues, badge for 1 user");
    import(
        &scene,
        3,
        "",
        "userName,tongues\nperson0@example.com;en\nperson1@example.com,\"[\"\"en\"\",\"\"\"\"]\"\n",
    )
    .complains("row 2, column A (userName): no user has this name")
    .complains("row 3, column B (tongues): the value does not fit: one of its items is empty");
    assert_eq!(scene.proxy.count(Request::is_bulk), 0);
    import(&scene, 0, "--skip-invalid", &sheet)
        .prints("for 1 user; 2 users skipped; 6 invalid rows skipped");
    assert_eq!(column(&scene, "cost"), json!(["two\nlines", "old"]));
}

#[test]
fn an_export_has_no_formula_and_imports_back_unchanged() {
    let headers = json!([{"columnHeaderName": "Parted", "multiValueDelimiter": ";"}]);
    let live = [
        attribute("userName", json!({"idcsTrimStringValue": false})),
        attribute(
            "parted",
            json!({"multiValued": true, "idcsCsvAttributeNameMappings": headers}),
        ),
        attribute("bare", json!({"multiValued": true})),
    ];
    let users = vec![
        json!({"userName": "=SUM(A1)", "parted": ["+49 1", "b"], "bare": ["one"]}),
        json!({"userName": "'=x", "parted": ["a;b", "c"]}),
        json!({"userName": " a\r\n\"b\" ", "parted": ["[1]"]}),
        json!({"userName": "007"}),
    ];
    let (source, clone) = (
        Scene::new(&live, users),
        Scene::new(&live, vec![json!({}); 5]),
    );
    let export = source
        .project
        .expect(0, "values export userName parted bare --format csv --bom")
        .stdout;
    let rows = csv::Reader::from_reader(export.as_bytes()).into_records();
    let rows: Vec<Vec<String>> = rows
        .map(|row| row.unwrap().iter().skip(2).map(str::to_owned).collect())
        .collect();
    assert_eq!(
        rows[..2],
        [
            ["'=SUM(A1)", "'+49 1;b", r#"["one"]"#],
            ["''=x", r#"["a;b","c"]"#, ""]
        ]
    );
    assert!(export.starts_with("\u{feff}id,userName,urn:"));

    import(&source, 0, "", &export).prints("for 0 users; 4 users already right");
    import(&clone, 0, "", &export);
    for name in ["userName", "parted", "bare"] {
        assert_eq!(clone.domain.values(name), source.domain.values(name));
    }
    assert_eq!(
        clone
            .project
            .expect(0, "values export bare --format csv")
            .stdout
            .lines()
            .count(),
        2
    );
    clone
        .project
        .expect(1, "values export bare parted")
        .complains("--format csv");
}

#[test]
fn misfits_are_those_that_block_a_migration() {
    let live = attribute(
        "mode",
        json!({"canonicalValues": ["office", "remote", "field"]}),
    );
    let users = ["office", "remote", "field"].map(|mode| json!({"mode": mode}));
    let scene = Scene::new(&[live], users.to_vec());
    let edit = json!({"renamedFrom": "mode", "canonicalValues": ["onsite", "remote"], "renamedValues": {"office": "onsite"}});
    scene.project.declare(&[attribute("place", edit)]);
    let command = "values export mode --format csv --misfits";
    scene
        .project
        .expect(3, "plan")
        .prints(&format!("idschema {command}"));
    let rows = scene.project.expect(0, command).stdout;
    assert!(
        rows.lines().count() == 2 && rows.contains("person2@example.com,field"),
        "{rows}"
    );
}

#[test]
fn an_import_warns_of_e_mail_and_says_what_did_not_arrive() {
    let mailing = scene(notifications(json!({})));
    import(&mailing, 0, "", "userName,nick2\nperson1,a\nperson2,b\n")
        .complains("warning[users-emailed]")
        .complains("about 2 e-mails");

    let flags = format!("--reading sanitizing --lock {}", user_id(1));
    let scene = Scene::with_flags(&flags, &[plain("a")], vec![json!({}); 3]);
    let sheet =
        "userName,a\nperson0@example.com,<b>x</b>\nperson1@example.com,y\nperson2@example.com,z\n";
    import(&scene, 1, "--skip-invalid", sheet)
        .complains("row 2, column B (a): the write was accepted, and another value shows")
        .complains("row 3: the service answered")
        .complains("2 users could not be written");
    assert_eq!(scene.domain.values("a")[&user_id(2)], "z");
}
