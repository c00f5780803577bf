//! A profile of an OCI config file. Errors name keys and paths, and never show a line.

use std::collections::BTreeMap;

use crate::input::Source;
use crate::text::{excerpt, suggestion};
use crate::{Error, Result};

pub const DEFAULT: &str = "DEFAULT";

/// One profile of the configuration file of Oracle's CLI.
pub struct Profile {
    pub description: String,
    /// The profile's own settings, and the settings that it inherits.
    pub settings: BTreeMap<String, String>,
    /// Whether it is meant to sign with a security token. One that only inherits it may have an API key of its own.
    pub has_session: bool,
}

impl Profile {
    pub fn parse(source: &Source, name: &str) -> Result<Self> {
        let mut profiles: BTreeMap<&str, BTreeMap<String, String>> = BTreeMap::new();
        let mut current = None;
        for (number, line) in (1..).zip(source.text.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with(['#', ';']) {
                continue;
            }
            if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            {
                current = Some(profiles.entry(header.trim()).or_default());
            } else if let (Some(settings), Some((key, value))) =
                (&mut current, line.split_once(['=', ':']))
            {
                settings.insert(key.trim().to_ascii_lowercase(), value.trim().to_owned());
            } else {
                return Err(Error::failed(format!(
                    "{}:{number}: this line is neither `[PROFILE]` nor a `key=value` under one",
                    source.name
                ))
                .help("correct it, or write the file again with `oci setup config`"));
            }
        }
        let own = profiles.get(name).ok_or_else(|| {
            let help = suggestion(
                name,
                profiles.keys().copied(),
                "name one of its profiles, or set OCI_CLI_CONFIG_FILE",
            );
            Error::failed(format!("{} has no profile {}", source.name, excerpt(name))).help(help)
        })?;
        let mut settings = profiles.get(DEFAULT).cloned().unwrap_or_default();
        settings.extend(own.clone());
        settings.retain(|_, value| !value.is_empty());
        let has_own = |key: &str| own.get(key).is_some_and(|value| !value.is_empty());
        let has_own_api_key = ["key_file", "fingerprint"].into_iter().any(has_own);
        let has_session = has_own("security_token_file")
            || (settings.contains_key("security_token_file") && !has_own_api_key);
        Ok(Self {
            description: format!("the profile {name} of {}", source.name),
            settings,
            has_session,
        })
    }
}
