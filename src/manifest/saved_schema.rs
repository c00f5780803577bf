//! The live side from a file: a saved GET reply, the output of Oracle's CLI, or another manifest.

use std::path::Path;

use serde_json::Value;

use super::{Desired, Manifest, Variables};
use crate::attribute::{SCHEMA_URN, Schema};
use crate::input::{MAX_FILE_BYTES, Source};
use crate::{Error, Result};

pub enum LiveFile {
    Reply(Schema),
    Manifest(Box<Manifest>),
}

pub struct LiveSide {
    pub schema: Schema,
    /// What the schema was made from, if the file is a manifest.
    pub desired: Option<Desired>,
}

impl LiveFile {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(Source::read(path, MAX_FILE_BYTES)?)
    }

    pub fn parse(source: Source) -> Result<Self> {
        let reply = match source.json("save the reply again, whole and unedited") {
            Ok(mut json) if json["data"].is_object() => camel_case_keys(json["data"].take()),
            Ok(json) if json["meta"].is_object() || json["id"] == SCHEMA_URN => camel_case_keys(json),
            Err(error)
                if source.text.trim_start().starts_with('{')
                    && ["\"meta\":", "\"data\":"].iter().any(|key| source.text.contains(key)) =>
            {
                return Err(error);
            }
            _ => return Manifest::parse(source).map(|manifest| Self::Manifest(Box::new(manifest))),
        };
        Schema::from_reply(reply).map(Self::Reply).map_err(|reason| {
            Error::failed(format!("{} is not a saved copy of the custom user schema: {reason}", source.name))
                .help(format!("save the reply to GET /admin/v1/Schemas/{SCHEMA_URN}, or name a manifest"))
        })
    }

    pub fn check_domain(&self, domain: Option<&str>) -> Result<()> {
        if let Self::Manifest(manifest) = self { manifest.check_domain(domain) } else { Ok(()) }
    }

    pub fn for_domain(&self, domain: Option<&str>, variables: &Variables) -> Result<LiveSide> {
        Ok(match self {
            Self::Reply(schema) => LiveSide { schema: schema.clone(), desired: None },
            // The older manifest asked nothing of a domain that the newer one introduces.
            Self::Manifest(manifest) if domain.is_some() && !manifest.has_settings_for(domain) => {
                LiveSide { schema: Schema::default(), desired: None }
            }
            Self::Manifest(manifest) => {
                let desired = manifest.desired(domain, variables)?;
                LiveSide { schema: desired.attributes().cloned().collect(), desired: Some(desired) }
            }
        })
    }
}

/// Oracle's CLI prints `idcs-max-length` for `idcsMaxLength`.
fn camel_case_keys(json: Value) -> Value {
    let camel_case = |key: String| {
        let mut words = key.split('-');
        let first = words.next().unwrap_or_default().to_owned();
        words.fold(first, |mut key, word| {
            let mut letters = word.chars();
            key.extend(letters.next().map(|initial| initial.to_ascii_uppercase()));
            key + letters.as_str()
        })
    };
    match json {
        Value::Object(object) => {
            object.into_iter().map(|(key, value)| (camel_case(key), camel_case_keys(value))).collect()
        }
        Value::Array(list) => list.into_iter().map(camel_case_keys).collect(),
        scalar => scalar,
    }
}
