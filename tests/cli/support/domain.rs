//! A running `idschema sandbox`, and direct access to it.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use super::{Project, Request, Response, SCHEMA_PATH, SETTINGS_PATH, URN, user_id};

pub struct Domain {
    process: Child,
    pub address: Address,
    /// Holds its state file.
    folder: Option<Project>,
}

/// A handle that a proxy's thread can keep.
#[derive(Clone)]
pub struct Address(pub String);

impl Domain {
    pub fn new(attributes: &[Value]) -> Self {
        Self::start("", attributes, Vec::new())
    }

    pub fn harsh(attributes: &[Value]) -> Self {
        Self::start("--reading harsh", attributes, Vec::new())
    }

    /// `users` holds each user's values. User n has the id [`user_id`]`(n)`.
    pub fn start(flags: &str, attributes: &[Value], users: Vec<Value>) -> Self {
        let project = Project::new();
        let users: Vec<Value> = users.into_iter().enumerate().map(|(number, values)| json!({"id": user_id(number), "userName": format!("person{number}@example.com"), "values": values})).collect();
        // Only a state file can give users the ids that tests name.
        let state = if users.is_empty() {
            ""
        } else {
            "--load state.json"
        };
        project.write(
            "state.json",
            json!({"format_version": 1, "schema": {}, "users": users}).to_string(),
        );
        let mut domain = Self::serve(&project, &format!("{flags} {state}"));
        if !attributes.is_empty() {
            domain.put(attributes);
        }
        domain.folder = Some(project);
        domain
    }

    pub fn serve(project: &Project, flags: &str) -> Self {
        let mut process = project
            .command(&format!("sandbox {flags}"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut url = String::new();
        BufReader::new(process.stdout.take().unwrap())
            .read_line(&mut url)
            .unwrap();
        Self {
            process,
            address: Address(
                url.trim()
                    .strip_prefix("http://")
                    .expect("the first line is the URL")
                    .to_owned(),
            ),
            folder: None,
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address.0)
    }
}

impl std::ops::Deref for Domain {
    type Target = Address;

    fn deref(&self) -> &Address {
        &self.address
    }
}

impl Drop for Domain {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Address {
    pub fn send(&self, request: &Request) -> Response {
        request.send(&self.0)
    }

    pub fn call(&self, method: &str, target: &str, body: Value) -> Response {
        self.send(&Request::new(method, target, &body))
    }

    pub fn put(&self, attributes: &[Value]) {
        let reply = self.call(
            "PUT",
            SCHEMA_PATH,
            json!({"schemas": [], "attributes": attributes}),
        );
        assert_eq!(reply.status, 200, "{}", reply.json());
        self.catch_up();
    }

    pub fn patch(&self, operations: Value) -> Response {
        let reply = self.call("PATCH", SCHEMA_PATH, patch_op(operations));
        self.catch_up();
        reply
    }

    /// Changes one property, as someone in the console would.
    pub fn change(&self, name: &str, property: &str, value: Value) {
        let reply = self.patch(json!([{"op": "add", "path": format!("attributes[name eq \"{name}\"].{property}"), "value": value}]));
        assert_eq!(reply.status, 200, "{}", reply.json());
    }

    /// By full name.
    pub fn permissions(&self) -> BTreeMap<String, Value> {
        let settings = self.call("GET", SETTINGS_PATH, Value::Null).json();
        let entries = settings["attributeSettings"].as_array().unwrap();
        let by_name: BTreeMap<_, _> = entries
            .iter()
            .map(|entry| {
                (
                    entry["name"].as_str().unwrap().to_owned(),
                    entry["endUserMutability"].clone(),
                )
            })
            .collect();
        assert_eq!(
            by_name.len(),
            entries.len(),
            "an entry is doubled: {settings}"
        );
        by_name
    }

    pub fn permit(&self, attribute: &str, permission: &str) {
        let name = format!("{URN}:{attribute}");
        let operation = match self.permissions().contains_key(&name) {
            true => {
                json!({"op": "replace", "path": format!("attributeSettings[name eq \"{name}\"].endUserMutability"), "value": permission})
            }
            false => {
                json!({"op": "add", "path": "attributeSettings", "value": [{"name": name, "endUserMutability": permission}]})
            }
        };
        assert_eq!(
            self.call("PATCH", SETTINGS_PATH, patch_op(json!([operation])))
                .status,
            200
        );
    }

    /// Uses up the read that lags behind a write.
    pub fn catch_up(&self) {
        self.call("GET", SCHEMA_PATH, Value::Null);
    }

    /// For a domain whose reads lag.
    #[track_caller]
    pub fn wait_until(&self, is_shown: impl Fn(&Self) -> bool) {
        for _ in 0..1200 {
            if is_shown(self) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        panic!("the domain never showed what was expected");
    }

    pub fn attributes(&self) -> BTreeMap<String, Value> {
        self.catch_up();
        let schema = self.call("GET", SCHEMA_PATH, Value::Null).json();
        let mut listed = schema["attributes"].as_array().cloned().unwrap_or_default();
        let lists = listed
            .iter_mut()
            .flat_map(|attribute| attribute.as_object_mut().unwrap().values_mut())
            .filter_map(Value::as_array_mut);
        lists.for_each(|list| list.sort_by_key(Value::to_string));
        listed
            .into_iter()
            .map(|attribute| (attribute["name"].as_str().unwrap().to_owned(), attribute))
            .collect()
    }

    pub fn names(&self) -> Vec<String> {
        self.attributes().into_keys().collect()
    }

    /// By user id, for those who hold one.
    pub fn values(&self, attribute: &str) -> BTreeMap<String, Value> {
        let (mut values, mut start) = (BTreeMap::new(), 1);
        loop {
            let page = self
                .call(
                    "GET",
                    &format!(
                        "/admin/v1/Users?attributes={URN}:{attribute}&count=1000&startIndex={start}"
                    ),
                    Value::Null,
                )
                .json();
            let Some(users) = page["Resources"].as_array() else {
                return values;
            };
            start += users.len();
            values.extend(users.iter().filter_map(|user| {
                Some((
                    user["id"].as_str()?.to_owned(),
                    user[URN].get(attribute)?.clone(),
                ))
            }));
        }
    }

    pub fn set_value(&self, user: usize, attribute: &str, value: Value) -> Response {
        let operations =
            json!([{"op": "add", "path": format!("{URN}:{attribute}"), "value": value}]);
        self.call(
            "PATCH",
            &format!("/admin/v1/Users/{}", user_id(user)),
            patch_op(operations),
        )
    }

    pub fn remove_value(&self, user: usize, attribute: &str) {
        let operations = json!([{"op": "remove", "path": format!("{URN}:{attribute}")}]);
        assert_eq!(
            self.call(
                "PATCH",
                &format!("/admin/v1/Users/{}", user_id(user)),
                patch_op(operations)
            )
            .status,
            200
        );
    }

    pub fn delete_user(&self, user: usize) {
        assert_eq!(
            self.call(
                "DELETE",
                &format!("/admin/v1/Users/{}", user_id(user)),
                Value::Null
            )
            .status,
            204
        );
    }
}

pub fn patch_op(operations: Value) -> Value {
    json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": operations})
}
