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
        let choosers = ["OCI_CLI_AUTH", "OCI_CLI_PROFILE", "OCI_CLI_CONFIG_FILE"];
        !settings_in_environment().is_empty()
            || choosers.into_iter().any(|name| variable(name).is_some())
    }
}

/// An empty variable counts as unset, since that is how CI passes a missing secret.
pub fn variable(name: &str) -> Option<String> {
    Some(std::env::var_os(name)?.to_string_lossy().trim().to_owned())
        .filter(|text| !text.is_empty())
}

/// The settings that the variables of Oracle's CLI give, by their keys in a profile.
fn settings_in_environment() -> BTreeMap<String, String> {
    let mut settings = BTreeMap::new();
    for (key, name) in VARIABLES {
        if let Some(value) = variable(name) {
            settings.insert(key.to_owned(), value);
        }
    }
    settings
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
        match &choice.profile {
            Some(name) => Self::of_chosen_profile(config_file.as_ref(), name, choice.method),
            None => Self::of_environment(config_file.as_ref(), choice.method),
        }
    }

    /// The variables of Oracle's CLI only fill harmless gaps in the profile.
    fn of_chosen_profile(
        config_file: &Path,
        name: &str,
        method: Option<OciMethod>,
    ) -> Result<Self> {
        let mut settings = Self::of_profile(config_file, name, method)?;
        for (key, value) in settings_in_environment() {
            if COMPLETING.contains(&key.as_str()) {
                settings.values.entry(key).or_insert(value);
            }
        }
        // Cloud Shell's profiles have no key, and its environment names the method.
        if method.is_none() && !settings.values.contains_key("key_file") {
            settings.method = OciMethod::from_variable("OCI_CLI_AUTH")?.unwrap_or(settings.method);
        }
        Ok(settings)
    }

    /// As Oracle's CLI does it: the variables choose a profile, and override it.
    fn of_environment(config_file: &Path, mut method: Option<OciMethod>) -> Result<Self> {
        let variables = settings_in_environment();
        let profile = variable("OCI_CLI_PROFILE");
        if method.is_none() {
            method = OciMethod::from_variable("OCI_CLI_AUTH")?;
        }
        let has_key = variables.contains_key("key_file") || variables.contains_key("key_content");
        if method.is_none() && profile.is_none() && has_key {
            method = Some(OciMethod::ApiKey);
        }
        let profile = profile.as_deref().unwrap_or(DEFAULT);
        let mut settings = match Self::of_profile(config_file, profile, method) {
            Ok(settings) => settings,
            // The variables may be enough, so this error matters only once something is missing.
            Err(error) => Self {
                method: method.unwrap_or(OciMethod::ApiKey),
                values: BTreeMap::new(),
                origin: Err(error),
                takes_variables: true,
            },
        };
        settings.values.extend(variables);
        settings.takes_variables = true;
        Ok(settings)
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
        let method = self.method;
        let name = VARIABLES
            .iter()
            .find(|(own, _)| *own == key)
            .map_or("", |(_, name)| name);
        let or_content = if key == "key_file" {
            " or OCI_CLI_KEY_CONTENT"
        } else {
            ""
        };
        let is_cloud_shell = self.values.contains_key("delegation_token_file");
        let help = if is_cloud_shell && method != OciMethod::InstanceOboUser {
            "this looks like Cloud Shell; pass --oci-auth instance_obo_user".to_owned()
        } else if self.takes_variables || COMPLETING.contains(&key) {
            format!(
                "set {name}{or_content}, or add `{key}=…` to a profile that OCI_CLI_PROFILE names"
            )
        } else {
            format!("add `{key}=…` to it, or to [{DEFAULT}]")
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
