//! A profile of an OCI config file. Errors name keys and paths, and never show a line.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::credentials::as_token;
use super::signing::{Signer, private_key};
use crate::input::{MAX_FILE_BYTES, Source};
use crate::text::{excerpt, suggestion};
use crate::{Error, Result};

const DEFAULT: &str = "DEFAULT";

pub struct Profile {
    description: String,
    settings: BTreeMap<String, String>,
}

impl Profile {
    pub fn load(config_file: &Path, name: &str) -> Result<Self> {
        Self::parse(&read(config_file)?, name)
    }

    pub fn parse(source: &Source, name: &str) -> Result<Self> {
        let mut profiles: BTreeMap<&str, BTreeMap<String, String>> = BTreeMap::new();
        let mut current = None;
        for (number, line) in (1..).zip(source.text.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with(['#', ';']) {
                continue;
            }
            if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                current = Some(profiles.entry(header.trim()).or_default());
            } else if let (Some(settings), Some((key, value))) = (&mut current, line.split_once(['=', ':'])) {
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
        Ok(Self { description: format!("the profile {name} of {}", source.name), settings })
    }

    pub fn signer(&self) -> Result<Signer> {
        let pass_phrase = self.settings.get("pass_phrase").map(String::as_str);
        let key = private_key(&read(Path::new(self.required("key_file")?))?, pass_phrase)?;
        let unusable = |what: &str| {
            Error::failed(format!(
                "{what} of {} is empty, or holds characters that it can't have",
                self.description
            ))
        };
        if let Some(file) = self.settings.get("security_token_file") {
            let token = as_token(read(Path::new(file))?.text.trim());
            return Ok(Signer::with_security_token(
                key,
                token.ok_or_else(|| unusable("the security token").help("run `oci session authenticate`"))?,
            ));
        }
        let key_id =
            [self.required("tenancy")?, self.required("user")?, self.required("fingerprint")?].join("/");
        as_token(&key_id).ok_or_else(|| {
            unusable("the tenancy, user or fingerprint").help("copy them again from the console")
        })?;
        Ok(Signer::with_api_key(key, key_id))
    }

    fn required(&self, key: &str) -> Result<&str> {
        let missing = || {
            Error::failed(format!("{} has no {key}", self.description))
                .help(format!("add `{key}=…` to it, or to [{DEFAULT}]"))
        };
        self.settings.get(key).map(String::as_str).ok_or_else(missing)
    }
}

fn read(path: &Path) -> Result<Source> {
    let path: PathBuf = match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    };
    Source::read(&path, MAX_FILE_BYTES)
}
