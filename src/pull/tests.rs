//! Random manifests in each style, pulled towards random schemas.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::*;

const TEXTS: [&str; 12] = [
    "plain",
    "two words",
    "a, b",
    "NO",
    "1.10",
    "null",
    "a: b # c",
    "${x}",
    "é \"€\"",
    "two\nlines",
    " - [x]",
    "~",
];

fn random_attribute(name: &str, random: &mut Rng) -> Map<String, Value> {
    let mut text = || random.choice(TEXTS).unwrap();
    let mapping = |number: u8, text: &str| json!({"columnHeaderName": format!("{name}{number}"), "mapsTo": text});
    let choices = [
        ("description", json!(text())),
        ("idcsDisplayName", json!(format!("{name} {}", text()))),
        (
            "canonicalValues",
            json!([format!("1{}", text()), text(), "x"]),
        ),
        (
            "idcsCsvAttributeNameMappings",
            json!([mapping(text().len() as u8, text()), {"columnHeaderName": name}]),
        ),
        ("idcsMaxLength", json!(text().len() + 2)),
        ("idcsAuditable", json!(text().len() > 4)),
        ("returned", json!("request")),
    ];
    let mut members: Vec<_> = choices.into_iter().filter(|_| random.bool()).collect();
    members.push(("name", name.into()));
    members
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

/// Writes a value in a random mix of styles.
struct Writer {
    random: Rng,
    comments: u32,
}

impl Writer {
    fn comment(&mut self) -> String {
        self.comments += 1;
        if self.random.u8(..3) == 0 {
            format!("  # é, [{}]", self.comments)
        } else {
            String::new()
        }
    }

    fn scalar(&mut self, value: &Value) -> String {
        match value.as_str().map(manifest::escape_variables) {
            Some(text) if self.random.bool() && !text.contains(',') => {
                manifest::yaml_text::scalar(&text)
            }
            Some(text) if self.random.bool() && !text.contains('\n') => format!("'{text}'"),
            Some(text) => json!(text).to_string(),
            None => value.to_string(),
        }
    }

    fn members<'a>(&mut self, value: &'a Value) -> Vec<(String, &'a Value)> {
        let items = value
            .as_array()
            .into_iter()
            .flatten()
            .map(|item| (String::new(), item));
        let mut entries: Vec<_> = value
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| (format!("{key}:"), value))
            .collect();
        self.random.shuffle(&mut entries);
        items.chain(entries).collect()
    }

    fn flow(&mut self, value: &Value, indent: usize) -> String {
        let [open, close] = match value {
            Value::Array(_) => ["[", "]"],
            Value::Object(_) => ["{", "}"],
            scalar => return self.scalar(scalar),
        };
        let (members, is_spread, margin) = (
            self.members(value),
            self.random.bool(),
            " ".repeat(indent + 2),
        );
        let mut text = open.to_owned();
        for (index, (key, member)) in members.iter().enumerate() {
            let comma = if index + 1 < members.len() || self.random.u8(..4) == 0 {
                ","
            } else {
                ""
            };
            let member = format!("{key} {}{comma}", self.flow(member, indent + 2));
            text += &if is_spread {
                format!("\n{margin}{}{}", member.trim(), self.comment())
            } else {
                format!(" {}", member.trim())
            };
        }
        text + &if is_spread {
            format!("\n{margin}")
        } else {
            String::new()
        } + close
    }

    /// What follows a key's colon or a dash that stands at `indent`.
    fn block(&mut self, value: &Value, indent: usize, follows_dash: bool) -> String {
        let members = self.members(value);
        if value == "two\nlines" && self.random.bool() {
            return format!(" |-\n{0}two\n{0}lines\n", " ".repeat(indent + 4));
        }
        if members.is_empty() || self.random.u8(..3) == 0 {
            return format!(" {}{}\n", self.flow(value, indent), self.comment());
        }
        let inner = indent
            + if value.is_array() {
                self.random.choice([0, 2, 4]).unwrap()
            } else {
                2
            };
        let mut text = if follows_dash {
            " ".to_owned()
        } else {
            self.comment() + "\n"
        };
        for (index, (key, member)) in members.into_iter().enumerate() {
            if index > 0 || !follows_dash {
                text += &if self.random.u8(..5) == 0 {
                    self.comment() + "\n"
                } else {
                    String::new()
                };
                text += &" ".repeat(inner);
            }
            text += if key.is_empty() { "-" } else { &key };
            text += &self.block(member, inner, key.is_empty());
        }
        text
    }
}

fn pull(text: &str, live: &[Value]) -> Pulled {
    let live: Schema = live
        .iter()
        .map(|json| LiveAttribute::try_from(json.as_object().unwrap().clone()).unwrap())
        .collect();
    let source = Source {
        name: "manifest".to_owned(),
        text: text.to_owned(),
    };
    Pull {
        source: &source,
        domain: None,
        variables: &Variables::new(),
        live: &live,
    }
    .run()
    .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// As another parser reads it, with each list sorted.
fn read_by_serde_yaml(text: &str) -> Value {
    fn sort(json: &mut Value) {
        json.as_object_mut()
            .into_iter()
            .flat_map(Map::values_mut)
            .for_each(sort);
        if let Some(list) = json.as_array_mut() {
            list.iter_mut().for_each(sort);
            list.sort_by_key(Value::to_string);
        }
    }
    let mut json: Value = serde_yaml::from_str(&text.replace("$${", "${"))
        .unwrap_or_else(|error| panic!("{error}\n{text}"));
    sort(&mut json);
    json
}

#[test]
fn the_result_matches_the_domain_and_keeps_every_other_line() {
    for seed in 0..500 {
        let mut random = Rng::with_seed(seed);
        let mut schema = || -> Vec<Value> {
            let names: Vec<_> = ["a", "b", "c"]
                .into_iter()
                .filter(|_| random.u8(..4) > 0)
                .collect();
            names
                .into_iter()
                .map(|name| random_attribute(name, &mut random).into())
                .collect()
        };
        let (declared, live) = (schema(), schema());
        let (value, is_json) = (
            json!({"attributes": declared, "protect": ["z*"]}),
            seed % 4 == 0,
        );
        let text = match seed % 8 {
            0 => value.to_string().replace("${", "$${"),
            4 => format!("{value:#}\n").replace("${", "$${"),
            _ => format!(
                "# top\nattributes:{}protect: ['z*'] # end",
                Writer {
                    random: random.fork(),
                    comments: 0
                }
                .block(&value["attributes"], 0, false)
            ),
        };
        let pulled = pull(&text, &live);
        let case = format!(
            "seed {seed}\n{text}\n--- became\n{}\n--- for {}",
            pulled.text,
            json!(live)
        );
        assert!(
            pulled.leftovers.is_empty(),
            "{}: {case}",
            pulled.leftovers[0].reason
        );
        assert!(
            !is_json || serde_json::from_str::<Value>(&pulled.text).is_ok(),
            "{case}"
        );

        let (mut read, mut expected) = (
            read_by_serde_yaml(&pulled.text),
            read_by_serde_yaml(&json!(live).to_string()),
        );
        for attribute in [&mut read["attributes"], &mut expected]
            .into_iter()
            .flat_map(|list| list.as_array_mut().unwrap())
        {
            // What a manifest may state though the domain only implies it.
            attribute
                .as_object_mut()
                .unwrap()
                .retain(|_, value| *value != "default" && *value != 4000);
        }
        assert_eq!(
            read_by_serde_yaml(&read["attributes"].to_string()),
            read_by_serde_yaml(&expected.to_string()),
            "{case}"
        );
        assert_eq!(pull(&pulled.text, &live).text, pulled.text, "{case}");

        // One changed value touches one line, and one more property or attribute at most the line before it.
        let mut changed = declared.clone();
        let Some(attribute) = random.choice(&mut changed) else {
            continue;
        };
        attribute["idcsMaxLength"] = 99.into();
        changed.extend(
            random
                .bool()
                .then(|| random_attribute("d", &mut random).into()),
        );
        let pulled = pull(&text, &changed).text;
        let mut kept = pulled.chars();
        let is_all_kept = text
            .chars()
            .filter(|old| !old.is_ascii_digit())
            .all(|old| kept.any(|new| new == old));
        assert!(is_all_kept, "seed {seed}\n{text}\n--- became\n{pulled}");
        let touched = similar::TextDiff::from_lines(&text, &pulled)
            .iter_all_changes()
            .filter(|line| line.new_index().is_none())
            .count();
        assert!(
            touched <= 1 + changed.len() - declared.len(),
            "seed {seed}\n{text}\n--- became\n{pulled}"
        );
    }
}

#[test]
fn each_edit_follows_the_style_around_it() {
    let a = |more: Value| {
        let mut attribute = json!({"name": "a"});
        attribute
            .as_object_mut()
            .unwrap()
            .extend(more.as_object().unwrap().clone());
        attribute
    };
    let cases = [
        (
            "attributes: [] # none\n",
            vec![a(json!({}))],
            "attributes: # none\n  - name: a\n",
        ),
        (
            "attributes:\n# why\n- name: a # gone\n",
            vec![],
            "attributes: []\n# why\n",
        ),
        (
            "attributes:\n- {name: a}\n",
            vec![a(json!({})), json!({"name": "b"})],
            "attributes:\n- {name: a}\n- {name: b}\n",
        ),
        (
            "attributes:\n- name: a\n  canonicalValues: [x, z, w] # c\n  DESCRIPTION:   \"old\" # d\n",
            vec![a(
                json!({"canonicalValues": ["x", "w", "a,b"], "description": "new"}),
            )],
            "attributes:\n- name: a\n  canonicalValues: [x, w, \"a,b\"] # c\n  DESCRIPTION:   \"new\" # d\n",
        ),
        (
            "attributes:\n- name: a\n  description: >-  # c\n    old # text\n  idcsDisplayName: |\n    # text\n",
            vec![a(json!({"description": "new", "idcsDisplayName": "A"}))],
            "attributes:\n- name: a\n  description: new  # c\n  idcsDisplayName: A\n",
        ),
        (
            "attributes:\n- name: a\n  description:\n  canonicalValues: # c\n",
            vec![a(
                json!({"canonicalValues": ["x"], "description": "new", "idcsAuditable": true}),
            )],
            "attributes:\n- name: a\n  description: new\n  canonicalValues: # c\n    - x\n  idcsAuditable: true\n",
        ),
    ];
    for (text, live, expected) in cases {
        assert_eq!(pull(text, &live).text, expected);
    }
}

#[test]
fn what_is_shared_or_would_be_invalid_is_left_and_the_rest_is_pulled() {
    let live = [
        json!({"name": "a", "description": "new"}),
        json!({"name": "b", "description": "old"}),
        json!({"name": "c"}),
    ];
    let cases = [
        (
            "- {name: a, description: &d old}\n- {name: b, description: *d}",
            "anchor",
        ),
        (
            "- {name: b, description: &d old}\n- {name: a, description: *d}",
            "anchor",
        ),
        (
            "- &a {name: a, description: old}\n- {<<: *a, name: b}",
            "anchor",
        ),
        (
            "- &b {name: b, description: old}\n- {<<: *b, name: a}",
            "anchor",
        ),
        (
            "- {name: a, description: '${v}'}\n- {name: b, description: old}",
            "variable",
        ),
        (
            "- {name: z, renamedFrom: a}\n- {name: b, description: old}",
            "not been applied",
        ),
    ];
    for (entries, reason) in cases {
        let text = format!("variables: {{v: old}}\nattributes:\n{entries}\n");
        let pulled = pull(&text, &live);
        assert_eq!(pulled.text, format!("{text}- {{name: c}}\n"));
        let [left] = &pulled.leftovers[..] else {
            panic!("{entries}")
        };
        assert!(
            left.reason.to_string().contains(reason)
                && left.yaml.contains(&"  description: new".to_owned()),
            "{entries}"
        );
    }
    let broken = json!({"name": "a", "canonicalValues": ["x"], "idcsDefaultValue": "y"});
    let pulled = pull("attributes: []\n", &[broken, json!({"name": "c"})]);
    assert_eq!(pulled.text, "attributes:\n  - name: c\n");
    assert!(
        pulled.leftovers[0]
            .reason
            .to_string()
            .contains("not among the canonicalValues")
    );
}
