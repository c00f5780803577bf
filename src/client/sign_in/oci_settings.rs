//! The settings of Oracle's CLI: a profile, and the variables that override it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use clap::ValueEnum;

use super::oci_config::{DEFAULT, Profile};
use super::secret::{Key, Secret, read_file};
use crate::text::suggestion;
use crate::{Error, Result};

/// Each setting of a profile, and its variable.
const VARIABLES: [(&str, &str); 8] = [
    ("user", "OCI_CLI_USER"),
    ("tenancy", "OCI_CLI_TENANCY"),
    ("fingerprint", "OCI_CLI_FINGERPRINT"),
    ("key_file", "OCI_CLI_KEY_FILE"),
    ("key_content", "OCI_CLI_KEY_CONTENT"),
    ("pass_phrase", "OCI_CLI_PASSPHRASE"),
    ("security_token_file", "OCI_CLI_SECURITY_TOKEN_FILE"),
    ("delegation_token_file", "OCI_CLI_DELEGATION_TOKEN_FILE"),
];
const CONFIG_FILE_SETTING: &str = "OCI_CLI_CONFIG_FILE, or its default,";
/// These can't make a profile sign as someone else, so they may fill its gaps.
const COMPLETING: [&str; 2] = ["pass_phrase", "delegation_token_file"];

/// The ways of signing in that `--oci-auth` can name.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum OciMethod {
    ApiKey,
    SecurityToken,
    InstancePrincipal,
    InstanceOboUser,
    ResourcePrincipal,
    OkeWorkloadIdentity,
    TokenExchange,
}

impl OciMethod {
    /// An error does not repeat the text, which may be a secret that was set by mistake.
    pub fn from_variable(name: &str) -> Result<Option<Self>> {
        let Some(text) = variable(name) else {
            return Ok(None);
        };
        Self::from_str(&text, true).map(Some).map_err(|_| {
            let names: Vec<String> = Self::value_variants().iter().map(Self::to_string).collect();
            let help = suggestion(
                &text,
                names.iter().map(String::as_str),
                &format!("use one of {}", names.join(", ")),
            );
            Error::failed(format!("{name} is not a method that idschema has")).help(help)
        })
    }
}

impl fmt::Display for OciMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value()
            .iter()
            .try_for_each(|value| f.write_str(value.get_name()))
    }
}

/// The OCI method and profile that idschema's own flags and variables ask for.
#[derive(Default)]
pub struct OciChoice {
    pub method: Option<OciMethod>,
    /// The variables of Oracle's CLI don't override a profile that is named here.
    pub profile: Option<String>,
}

impl OciChoice {
    pub fn is_made(&self) -> bool {
        self.method.is_some() || self.profile.is_some()
    }

    /// Whether the variables of Oracle's CLI say how to sign in.
    pub fn is_in_environment() -> bool {
        let names = VARIABLES.into_iter().map(|(_, name)| name).chain([
            "OCI_CLI_AUTH",
            "OCI_CLI_PROFILE",
            "OCI_CLI_CONFIG_FILE",
        ]);
        names.filter_map(variable).next().is_some()
    }
}

/// An empty variable counts as unset, since that is how CI passes a missing secret.
pub fn variable(name: &str) -> Option<String> {
    Some(std::env::var_os(name)?.to_string_lossy().trim().to_owned())
        .filter(|text| !text.is_empty())
}

/// The settings of an OCI sign-in, merged from a profile and the variables of Oracle's CLI.
pub struct OciSettings {
    pub method: OciMethod,
    values: BTreeMap<String, String>,
    /// The profile, or why there is none.
    origin: Result<String>,
    takes_variables: bool,
}

impl OciSettings {
    pub fn of_profile(config_file: &Path, name: &str, method: Option<OciMethod>) -> Result<Self> {
        let Profile {
            description,
            settings,
            has_session,
        } = Profile::parse(&read_file(CONFIG_FILE_SETTING, config_file)?, name)?;
        let method = method.unwrap_or(if has_session {
            OciMethod::SecurityToken
        } else {
            OciMethod::ApiKey
        });
        Ok(Self {
            method,
            values: settings,
            origin: Ok(description),
            takes_variables: false,
        })
    }

    pub fn resolve(choice: &OciChoice) -> Result<Self> {
        let config_file =
            variable("OCI_CLI_CONFIG_FILE").unwrap_or_else(|| "~/.oci/config".to_owned());
        let variables = VARIABLES
            .into_iter()
            .filter_map(|(key, name)| Some((key.to_owned(), variable(name)?)));
        if let Some(name) = &choice.profile {
            let mut settings = Self::of_profile(config_file.as_ref(), name, choice.method)?;
            for (key, value) in variables.filter(|(key, _)| COMPLETING.contains(&key.as_str())) {
                settings.values.entry(key).or_insert(value);
            }
            // Cloud Shell's profiles have no key, and its environment names the method.
            if choice.method.is_none() && !settings.values.contains_key("key_file") {
                settings.method =
                    OciMethod::from_variable("OCI_CLI_AUTH")?.unwrap_or(settings.method);
            }
            return Ok(settings);
        }
        let variables: BTreeMap<String, String> = variables.collect();
        let (named, has_key) = (
            variable("OCI_CLI_PROFILE"),
            variables.contains_key("key_file") || variables.contains_key("key_content"),
        );
        let method = choice.method.map_or_else(
            || OciMethod::from_variable("OCI_CLI_AUTH"),
            |method| Ok(Some(method)),
        )?;
        let method = method.or((named.is_none() && has_key).then_some(OciMethod::ApiKey));
        // The variables may be enough, so a profile that can't be read matters only once something is missing.
        let mut settings = Self::of_profile(
            config_file.as_ref(),
            named.as_deref().unwrap_or(DEFAULT),
            method,
        )
        .unwrap_or_else(|error| Self {
            method: method.unwrap_or(OciMethod::ApiKey),
            values: BTreeMap::new(),
            origin: Err(error),
            takes_variables: true,
        });
        settings.values.extend(variables);
        Ok(Self {
            takes_variables: true,
            ..settings
        })
    }

    pub fn required(&self, key: &str) -> Result<&str> {
        self.values
            .get(key)
            .map(String::as_str)
            .ok_or_else(|| self.missing(key))
    }

    pub fn key(&self) -> Result<Key> {
        let pem = match self.values.get("key_content") {
            Some(text) => Secret::Text("OCI_CLI_KEY_CONTENT", text.as_str().into()),
            None => Secret::File(
                "`key_file` or OCI_CLI_KEY_FILE",
                self.required("key_file")?.into(),
            ),
        };
        Ok(Key {
            pem,
            pass_phrase: self
                .values
                .get("pass_phrase")
                .map(|text| Secret::Text("pass_phrase", text.as_str().into())),
        })
    }

    fn missing(&self, key: &str) -> Error {
        let (method, name) = (
            self.method,
            VARIABLES
                .iter()
                .find(|(own, _)| *own == key)
                .map_or("", |(_, name)| name),
        );
        let or_content = if key == "key_file" {
            " or OCI_CLI_KEY_CONTENT"
        } else {
            ""
        };
        let help = match self.takes_variables || COMPLETING.contains(&key) {
            _ if method != OciMethod::InstanceOboUser
                && self.values.contains_key("delegation_token_file") =>
            {
                "this looks like Cloud Shell; pass --oci-auth instance_obo_user".to_owned()
            }
            true => {
                format!(
                    "set {name}{or_content}, or add `{key}=…` to a profile that OCI_CLI_PROFILE names"
                )
            }
            false => format!("add `{key}=…` to it, or to [{DEFAULT}]"),
        };
        match &self.origin {
            Ok(profile) => {
                Error::failed(format!("{profile} has no {key}, which {method} needs")).help(help)
            }
            Err(error) => {
                let cause = error
                    .findings
                    .first()
                    .map_or(&error.message, |finding| &finding.message);
                Error::failed(format!("{method} needs {key}, and {name} is not set"))
                    .note(format!("no profile has it: {cause}"))
                    .help(help)
            }
        }
    }
}
