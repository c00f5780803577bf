//! Reads one typed text as a flag or as a property's value.

use crate::attribute::{Kind, Property, PropertyValue};
use crate::finding::{Code, Finding};
use crate::text::{excerpt, suggestion};

pub fn flag(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn invalid_name(name: &str) -> Finding {
    Finding::new(
        Code::InvalidName,
        format!("{} is not a valid name for an attribute", excerpt(name)),
        "start with a letter, and go on with letters, digits, `_`, `-` or `$`",
    )
}

/// Reads the value of a property that is not a list.
pub fn property_value(property: Property, text: &str) -> Result<PropertyValue, Box<Finding>> {
    scalar_value(property.spec().kind, text).map_err(|(expected, help)| {
        let message = format!("{property} must be {expected}, but it is {}", excerpt(text));
        Finding::new(Code::InvalidValue, message, help).into()
    })
}

/// The value, or what was expected and a help.
fn scalar_value(kind: Kind, text: &str) -> Result<PropertyValue, (String, String)> {
    let word = text.trim();
    match kind {
        Kind::Flag => flag(word).map(PropertyValue::Flag).ok_or_else(|| {
            (
                "true or false".to_owned(),
                suggestion(word, ["true", "false"], "write `true` or `false`"),
            )
        }),
        Kind::Integer { min, max } => {
            let integer = PropertyValue::parse_integer(word);
            let invalid = || {
                (
                    format!("a whole number from {min} to {max}"),
                    "write a number in that range, in digits alone".to_owned(),
                )
            };
            integer
                .filter(|integer| kind.allows(integer))
                .ok_or_else(invalid)
        }
        Kind::Choice(choices) => kind
            .choice(word)
            .map(|choice| PropertyValue::Text(choice.to_owned()))
            .ok_or_else(|| {
                (
                    format!("one of {}", choices.join(", ")),
                    suggestion(word, choices.iter().copied(), "use one of those"),
                )
            }),
        _ => Ok(PropertyValue::Text(text.to_owned())),
    }
}
