//! Random pairs of manifests.

use fastrand::Rng;
use serde_json::{Value, json};

/// What an edit of the manifest does to its attribute.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum EditKind {
    Longer,
    Shorter,
    MakeList,
    MakeSingle,
    Rename,
    /// The new name is live already, and some users hold copies in it.
    RenameWithNoGap,
    RenameValue,
    Discard,
}

const KINDS: [EditKind; 8] = [
    EditKind::Longer,
    EditKind::Shorter,
    EditKind::MakeList,
    EditKind::MakeSingle,
    EditKind::Rename,
    EditKind::RenameWithNoGap,
    EditKind::RenameValue,
    EditKind::Discard,
];

/// The strictest first.
pub const PERMISSIONS: [&str; 4] = ["hidden", "readOnly", "immutable", "readWrite"];

/// One attribute, before and after the edit.
#[derive(Debug, Clone)]
pub struct AttributeEdit {
    pub kind: EditKind,
    pub old_name: String,
    pub new_name: String,
    pub before: Value,
    pub after: Value,
    /// Properties that the live attribute has, and that neither manifest states.
    pub left_alone: Value,
    pub old_permission: &'static str,
    /// The permission of the new name, where that is live already.
    pub new_permission: &'static str,
    /// Whether applications write the new name as soon as it exists, or the old while it does.
    pub prefers_new_name: bool,
    /// Whether a custom claim reads it, and follows it by `repoint`.
    pub has_claim: bool,
}

/// Which manifest is applied, with what its owner has added on the advice of a plan or an apply.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Version {
    pub is_reverted: bool,
    pub has_reverse_edit: bool,
    pub settles_conflicts: bool,
    pub takes_any_value: bool,
}

pub fn overlay(base: &Value, more: &Value) -> Value {
    let mut members = base.as_object().unwrap().clone();
    members.extend(more.as_object().unwrap().clone());
    members.into()
}

impl AttributeEdit {
    pub fn random(name: &str, random: &mut Rng) -> Self {
        let kind = random.choice(KINDS).unwrap();
        let is_list =
            kind == EditKind::MakeSingle || (kind != EditKind::MakeList && random.u8(..3) == 0);
        let mut before = json!({"name": name, "idcsMaxLength": 40, "idcsSearchable": random.bool(), "multiValued": is_list});
        if kind == EditKind::RenameValue {
            before["canonicalValues"] = json!(["office", "hybrid", "remote"]);
        }
        if random.u8(..4) == 0 {
            before["idcsDefaultValue"] = "hybrid".into();
        }
        if random.u8(..5) == 0 {
            before["mutability"] = random.choice(["immutable", "readOnly"]).into();
        }
        if random.bool() && kind != EditKind::RenameWithNoGap {
            before["idcsCsvAttributeName"] = name.to_uppercase().into();
        }
        let new_name = if matches!(kind, EditKind::Rename | EditKind::RenameWithNoGap) {
            format!("{name}New")
        } else {
            name.to_owned()
        };
        let [old_permission, new_permission, stated] =
            [(); 3].map(|()| PERMISSIONS[random.usize(..6).min(3)]);
        let mut change = match kind {
            EditKind::Longer => json!({"idcsMaxLength": 200}),
            EditKind::Shorter => json!({"idcsMaxLength": 30}),
            EditKind::MakeList | EditKind::MakeSingle => json!({"multiValued": !is_list}),
            EditKind::Rename | EditKind::RenameWithNoGap => json!({"name": new_name}),
            EditKind::RenameValue => json!({"canonicalValues": ["onsite", "hybrid", "remote"]}),
            EditKind::Discard => json!({}),
        };
        if kind == EditKind::Rename && random.u8(..3) == 0 {
            change["multiValued"] = (!is_list).into();
        }
        if random.u8(..4) == 0 {
            before["endUserMutability"] = old_permission.into();
            change["endUserMutability"] = stated.into();
        }
        let keeps_shape = change.get("multiValued").is_none() && kind != EditKind::Discard;
        let has_claim = keeps_shape && random.clone().u8(..3) == 0;
        let protection = random.choice(["none", "encrypt"]).unwrap();
        Self {
            kind,
            old_name: name.to_owned(),
            new_name,
            after: overlay(&before, &change),
            before,
            left_alone: json!({"idcsDisplayName": format!("The {name}"), "idcsAuditable": true, "idcsSensitive": protection}),
            old_permission,
            new_permission,
            prefers_new_name: random.bool(),
            has_claim,
        }
    }

    pub fn final_name(&self, is_reverted: bool) -> &str {
        if is_reverted {
            &self.old_name
        } else {
            &self.new_name
        }
    }

    pub fn final_permission(&self, is_reverted: bool) -> &'static str {
        let is_candidate = |permission: &&str| match self.after["endUserMutability"].as_str() {
            Some(stated) if !is_reverted => *permission == stated,
            _ => {
                *permission == self.old_permission
                    || (self.kind == EditKind::RenameWithNoGap
                        && *permission == self.new_permission)
            }
        };
        PERMISSIONS.into_iter().find(is_candidate).unwrap()
    }

    pub fn is_write_once(&self) -> bool {
        self.before["mutability"].is_string()
    }

    pub fn is_always_a_list(&self) -> bool {
        self.before["multiValued"] == true && self.after["multiValued"] == true
    }

    pub fn live(&self) -> Vec<Value> {
        let new = overlay(
            &self.after,
            &overlay(&self.left_alone, &json!({"idcsDisplayName": null})),
        );
        let mut old = overlay(&self.before, &self.left_alone);
        if old["multiValued"] == false {
            // As the console makes them.
            old.as_object_mut().unwrap().remove("multiValued");
        }
        let mut attributes = vec![old];
        if self.kind == EditKind::RenameWithNoGap {
            attributes.push(new);
        }
        attributes
            .into_iter()
            .map(|live| overlay(&live, &json!({"endUserMutability": null})))
            .collect()
    }

    fn declared(&self, version: Version) -> Vec<Value> {
        let mut attribute = if version.is_reverted {
            self.before.clone()
        } else {
            self.after.clone()
        };
        let has_consent = !version.is_reverted || version.has_reverse_edit;
        let keeps_both = self.kind == EditKind::RenameWithNoGap && !has_consent;
        if self.old_name != self.new_name && has_consent {
            let former_name = if version.is_reverted {
                &self.new_name
            } else {
                &self.old_name
            };
            attribute["renamedFrom"] = former_name.as_str().into();
        }
        if self.kind == EditKind::RenameValue && has_consent {
            attribute["renamedValues"] = if version.is_reverted {
                json!({"onsite": "office"})
            } else {
                json!({"office": "onsite"})
            };
        }
        if version.settles_conflicts {
            attribute["onConflict"] = if self.prefers_new_name == version.is_reverted {
                "keep-old"
            } else {
                "keep-new"
            }
            .into();
        }
        if version.takes_any_value {
            attribute["idcsSanitize"] = false.into();
            attribute["idcsTrimStringValue"] = false.into();
        }
        if version.takes_any_value && self.old_name == self.new_name {
            attribute["idcsMaxLength"] = 200.into();
        }
        match self.kind {
            EditKind::Discard if !version.is_reverted => Vec::new(),
            _ if keeps_both => vec![attribute, self.after.clone()],
            _ => vec![attribute],
        }
    }
}

/// The edits, beside changes that write no user.
pub fn manifest(edits: &[AttributeEdit], version: Version) -> Value {
    let mut attributes: Vec<Value> = edits
        .iter()
        .flat_map(|edit| edit.declared(version))
        .collect();
    let [updated, mut other] = bystanders(version.is_reverted);
    other["endUserMutability"] = edits[0].before["endUserMutability"].clone();
    attributes.extend([updated, other]);
    let discarded = edits
        .iter()
        .filter(|edit| edit.kind == EditKind::Discard && !version.is_reverted);
    let migrates = !version.is_reverted || version.has_reverse_edit || version.takes_any_value;
    // A plain revert has no `repoint`, so only the record can say that claims follow.
    let repointed = edits.iter().filter(|edit| edit.has_claim && migrates);
    json!({
        "repoint": repointed.map(|edit| &edit.old_name).collect::<Vec<_>>(),
        "attributes": attributes,
        "migrate": if migrates { vec!["*"] } else { Vec::new() },
        "discard": discarded.map(|edit| &edit.old_name).collect::<Vec<_>>(),
        "ignore": ["filler*"],
    })
}

/// Two attributes whose changes write no user, as they are before or after the edit.
pub fn bystanders(is_before: bool) -> [Value; 2] {
    let (description, other) = if is_before {
        ("before", "unused")
    } else {
        ("after", "fresh")
    };
    [
        json!({"name": "updated", "description": description}),
        json!({"name": other}),
    ]
}
