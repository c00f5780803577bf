//! The custom user schema of one domain, as it was read.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use serde_json::Value;

use super::{AttributeName, LiveAttribute, Permission, PermissionEntries, SCHEMA_URN};
use crate::text::excerpt;

/// Which domain a plan or a backup belongs to.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[schemars(rename = "Domain")]
pub struct DomainId {
    /// The name given with `--domain`.
    pub name: Option<String>,
    /// The domain's URL, `sandbox:PATH` for a sandbox file, or null when the live side is a file.
    pub url: Option<String>,
}

impl DomainId {
    pub const SANDBOX_SCHEME: &str = "sandbox:";

    pub fn is_sandbox_file(&self) -> bool {
        self.url
            .as_ref()
            .is_some_and(|url| url.starts_with(Self::SANDBOX_SCHEME))
    }
}

impl fmt::Display for DomainId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self
            .url
            .as_deref()
            .map(|url| match url.strip_prefix(Self::SANDBOX_SCHEME) {
                Some(path) => format!(
                    "sandbox {}",
                    path.rsplit(['/', '\\']).next().unwrap_or(path)
                ),
                None => url.to_owned(),
            });
        match (&self.name, place) {
            (Some(name), Some(place)) => write!(f, "{name} ({place})"),
            (Some(name), None) => f.write_str(name),
            (None, place) => f.write_str(place.as_deref().unwrap_or("no domain")),
        }
    }
}

/// The last change to the schema. The service tells of no earlier one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, schemars::JsonSchema)]
pub struct LastChange {
    /// When, in ISO 8601.
    pub at: Option<String>,
    /// The display name of the user or application that made it.
    pub by: Option<String>,
    /// `User` or `App`.
    pub by_type: Option<String>,
}

/// The custom user schema of a domain: its live attributes, and what is known of its version.
#[derive(Debug, Clone, Default)]
pub struct Schema {
    attributes: BTreeMap<AttributeName, LiveAttribute>,
    /// `None` unless they were read too.
    pub permissions: Option<PermissionEntries>,
    /// The `ETag` or `meta.version`, verbatim.
    pub version: Option<String>,
    pub last_change: LastChange,
    /// The schema's own name and description, which a PUT must repeat.
    pub name: Option<String>,
    pub description: Option<String>,
}

impl Schema {
    pub const NAME: &str = "CustomUser";

    pub fn is_identified_by(reply: &Value) -> bool {
        // Oracle's CLI prints no id.
        reply["id"]
            .as_str()
            .map_or(reply["name"] == Self::NAME, |id| {
                id.eq_ignore_ascii_case(SCHEMA_URN)
            })
    }

    /// Reads a GET reply. Anything that does not identify itself as this schema is an error,
    /// because an empty schema, too, has no `attributes` key.
    pub fn from_reply(mut reply: Value) -> Result<Self, String> {
        if !Self::is_identified_by(&reply) {
            return Err("it does not identify itself as the custom user schema".to_owned());
        }
        let text = |pointer| {
            reply
                .pointer(pointer)
                .and_then(Value::as_str)
                .filter(|text| !text.is_empty())
                .map(str::to_owned)
        };
        let mut schema = Self {
            attributes: BTreeMap::new(),
            permissions: None,
            version: text("/meta/version"),
            last_change: LastChange {
                at: text("/meta/lastModified"),
                by: text("/idcsLastModifiedBy/display")
                    .or_else(|| text("/idcsLastModifiedBy/value")),
                by_type: text("/idcsLastModifiedBy/type"),
            },
            name: text("/name"),
            description: text("/description"),
        };
        let listed = match reply["attributes"].take() {
            Value::Null => Vec::new(),
            Value::Array(listed) => listed,
            _ => return Err("its attributes are not a list".to_owned()),
        };
        for json in listed {
            let Value::Object(json) = json else {
                return Err("an attribute is not an object".to_owned());
            };
            let attribute = LiveAttribute::try_from(json)?.with_permission(None);
            if let Some(twin) = schema
                .attributes
                .insert(attribute.name().clone(), attribute)
            {
                return Err(format!(
                    "two attributes are named {}, letter case aside",
                    excerpt(twin.name())
                ));
            }
        }
        Ok(schema)
    }

    pub fn get(&self, name: &str) -> Option<&LiveAttribute> {
        self.attributes.get(&AttributeName::from(name))
    }

    pub fn with_permissions(mut self, entries: PermissionEntries) -> Self {
        for live in self.attributes.values_mut() {
            *live = live.clone().with_permission(Some(entries.of(live.name())));
        }
        Self {
            permissions: Some(entries),
            ..self
        }
    }

    /// As the schema alone shows it.
    pub fn without_permissions(&self) -> Self {
        let attributes = self
            .attributes()
            .map(|live| live.clone().with_permission(None));
        Self {
            permissions: None,
            ..self.clone().with_attributes(attributes.collect())
        }
    }

    /// The same read, with these attributes in place of its own.
    pub fn with_attributes(self, attributes: Vec<LiveAttribute>) -> Self {
        Self {
            attributes: Self::from_iter(attributes).attributes,
            ..self
        }
    }

    /// Does nothing if there is no such attribute.
    pub fn assume_permission(&mut self, name: &str, permission: Permission) {
        if let Some(live) = self.attributes.get_mut(&AttributeName::from(name)) {
            *live = live.clone().with_permission(Some(permission));
        }
    }

    /// In order of name.
    pub fn attributes(&self) -> impl Iterator<Item = &LiveAttribute> {
        self.attributes.values()
    }

    /// The attributes that differ in any property, known or not, or that one side lacks.
    pub fn differences<'a>(&'a self, other: &'a Self) -> Vec<&'a AttributeName> {
        let changed = self.attributes().filter(|ours| {
            other
                .get(ours.name())
                .is_none_or(|theirs| theirs.differs_from(ours))
        });
        let added = other
            .attributes()
            .filter(|theirs| self.get(theirs.name()).is_none());
        changed.chain(added).map(LiveAttribute::name).collect()
    }
}

impl<A: Into<LiveAttribute>> FromIterator<A> for Schema {
    fn from_iter<T: IntoIterator<Item = A>>(attributes: T) -> Self {
        let attributes = attributes
            .into_iter()
            .map(A::into)
            .map(|live| (live.name().clone(), live))
            .collect();
        Self {
            attributes,
            ..Self::default()
        }
    }
}
