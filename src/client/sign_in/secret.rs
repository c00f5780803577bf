//! Keys and tokens, from a file or a variable. An error names where one is, and never shows it.

use std::path::{Path, PathBuf};

use ring::signature::RsaKeyPair;
use secrecy::{ExposeSecret, SecretString};

use crate::input::{MAX_FILE_BYTES, Source};
use crate::{Error, Result};

/// Every key and token is longer.
const LONGEST_SHOWN_PATH: usize = 255;

/// A secret in a file or given as text. Each variant also has the name of the setting that it came
/// from, for messages.
pub enum Secret {
    /// It is read each time, since another program may renew it.
    File(&'static str, PathBuf),
    Text(&'static str, SecretString),
}

impl Secret {
    pub fn read(&self) -> Result<Source> {
        match self {
            Self::File(setting, path) => read_file(setting, path),
            Self::Text(name, text) => Ok(Source {
                name: (*name).to_owned(),
                text: text.expose_secret().to_owned(),
            }),
        }
    }

    pub fn token(&self) -> Result<String> {
        let Source { name, text } = self.read()?;
        let unusable = || {
            Error::failed(format!(
                "the token in {name} is empty, or holds characters that no token has"
            ))
            .help("get a new one")
        };
        Some(text.trim().to_owned())
            .filter(|token| is_token(token))
            .ok_or_else(unusable)
    }
}

/// A private key in PEM form that has not been loaded yet.
pub struct Key {
    pub pem: Secret,
    pub pass_phrase: Option<Secret>,
}

impl Key {
    pub fn load(&self) -> Result<RsaKeyPair> {
        let pass_phrase = self.pass_phrase.as_ref().map(Secret::read).transpose()?;
        private_key(
            &self.pem.read()?,
            pass_phrase
                .as_ref()
                .map(|source| source.text.trim_end_matches('\n')),
        )
    }
}

/// Whether it can stand in a header.
pub fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

pub fn read_file(setting: &str, path: &Path) -> Result<Source> {
    let text = path.to_string_lossy();
    let path: PathBuf = match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    };
    let may_be_secret = text.len() > LONGEST_SHOWN_PATH
        || text.contains(['\n', '\r', '='])
        || text.contains("-----BEGIN")
        || text.starts_with("eyJ");
    if may_be_secret && !path.exists() {
        return Err(Error::failed(format!(
            "{setting} names no file, and may hold a file's text itself"
        ))
        .help(
            "save that in a file, and name the file; a key's text can go in OCI_CLI_KEY_CONTENT",
        ));
    }
    Source::read(&path, MAX_FILE_BYTES).map_err(|mut error| {
        error
            .findings
            .iter_mut()
            .for_each(|finding| finding.help += &format!("; {setting} names this file"));
        error
    })
}

/// Reads a PKCS#1, PKCS#8 or encrypted PKCS#8 key. Text around the PEM block is skipped.
pub fn private_key(source: &Source, pass_phrase: Option<&str>) -> Result<RsaKeyPair> {
    let unusable = |reason: &str, help: &str| {
        Error::failed(format!("the key in {} {reason}", source.name)).help(help)
    };
    // A secret store may have turned the line breaks into `\n`.
    let blocks = pem::parse_many(source.text.replace("\\n", "\n")).unwrap_or_default();
    let block = blocks
        .iter()
        .find(|block| block.tag().ends_with("PRIVATE KEY"));
    let block = block.ok_or_else(|| {
        unusable(
            "is not a private key in PEM form",
            "give the private key, not the public one; a path goes in `key_file` or OCI_CLI_KEY_FILE",
        )
    })?;
    let key = match block.tag() {
        _ if block.headers().get("DEK-Info").is_some() => {
            return Err(unusable(
                "has OpenSSL's legacy encryption",
                "convert it with `openssl pkcs8 -topk8 -v2 aes256 -in OLD -out NEW`",
            ));
        }
        "ENCRYPTED PRIVATE KEY" => {
            let pass_phrase = pass_phrase.ok_or_else(|| {
                unusable(
                    "is encrypted",
                    "give its pass phrase: `pass_phrase` in a profile, or OCI_CLI_PASSPHRASE",
                )
            })?;
            let decrypted = pkcs8::EncryptedPrivateKeyInfoRef::try_from(block.contents())
                .and_then(|info| info.decrypt(pass_phrase));
            RsaKeyPair::from_pkcs8(
                decrypted
                    .map_err(|_| unusable("can't be decrypted", "check its pass phrase"))?
                    .as_bytes(),
            )
        }
        "RSA PRIVATE KEY" => RsaKeyPair::from_der(block.contents()),
        _ => RsaKeyPair::from_pkcs8(block.contents()),
    };
    key.map_err(|rejection| {
        unusable(
            &format!("can't sign requests ({rejection})"),
            "an API key is an RSA key of at least 2,048 bits",
        )
    })
}
