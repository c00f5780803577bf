//! Help with arguments that are almost right.

use std::path::PathBuf;

use clap::CommandFactory;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue, ErrorKind};

use super::Cli;
use crate::attribute::short_name;
use crate::text::path_word;

/// An attribute's name, in either of its forms.
pub fn attribute_name(typed: &str) -> Result<String, std::convert::Infallible> {
    Ok(short_name(typed).to_owned())
}

/// For a flag that names a file to write. Elsewhere `-` is a standard stream, so it is no name here.
pub fn file_to_write() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        if path.as_os_str() == "-" {
            Err("this must be a file, and can't be standard input or output; give it a name")
        } else if path.is_dir() {
            Err("this is a folder; name a file in it")
        } else {
            Ok(path)
        }
    })
}

/// The same, for a folder.
pub fn folder_to_write() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        if path.as_os_str() == "-" {
            Err("this must be a folder, and can't be standard output; give it a name")
        } else {
            Ok(path)
        }
    })
}

/// Puts the likely cause in place of clap's tip, where one is known.
pub fn with_likely_cause(mut error: clap::Error, arguments: &[String]) -> clap::Error {
    let unexpected = error
        .get(ContextKind::InvalidArg)
        .map(ToString::to_string)
        .unwrap_or_default();
    let tip = arguments
        .iter()
        .find_map(|argument| as_long_flag(argument))
        .or_else(|| {
            let is_manifest = [".yaml", ".yml", ".json"]
                .iter()
                .any(|ending| unexpected.ends_with(ending));
            is_manifest
                .then(|| format!("a manifest goes after -f: '-f {}'", path_word(&unexpected)))
        });
    if error.kind() == ErrorKind::UnknownArgument
        && let Some(tip) = tip
    {
        error.insert(
            ContextKind::Suggested,
            ContextValue::StyledStrs(vec![tip.into()]),
        );
    }
    error
}

/// Terraform's flags have one dash, and a web page may turn two into a long one.
fn as_long_flag(argument: &str) -> Option<String> {
    fn has_flag(command: &clap::Command, name: &str) -> bool {
        command
            .get_arguments()
            .any(|flag| flag.get_long() == Some(name))
            || command
                .get_subcommands()
                .any(|command| has_flag(command, name))
    }
    let name = argument.strip_prefix(['-', '–', '—'])?.split('=').next()?;
    has_flag(&Cli::command(), name)
        .then(|| format!("this flag takes two ordinary dashes: '--{name}'"))
}
