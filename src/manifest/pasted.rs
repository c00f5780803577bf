//! What a web page or a word processor puts into text, and an editor does not show.

use crate::finding::{Code, Finding, Span};

const CURLY_QUOTES: [char; 7] = ['“', '”', '‘', '’', '„', '«', '»'];

/// As in `a no-break space (U+00A0)`.
pub fn describe(character: char) -> String {
    let name = match character {
        '\u{a0}' | '\u{202f}' => "a no-break space",
        _ if is_odd_space(character) => "an unusual or invisible space",
        _ if CURLY_QUOTES.contains(&character) => "a curly quote",
        '–' | '—' | '−' => "a long dash",
        '•' => "a bullet",
        _ => return format!("{character:?}"),
    };
    format!("{name} (U+{:04X})", u32::from(character))
}

fn is_odd_space(character: char) -> bool {
    !character.is_ascii()
        && (character.is_whitespace()
            || matches!(character, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}'))
}

/// For a scalar with no quotes that YAML knows.
pub fn curly_quotes(text: &str) -> Option<Finding> {
    let quote = text
        .chars()
        .next()
        .filter(|first| CURLY_QUOTES.contains(first))?;
    let message = format!(
        "this starts with {}, which is part of the text and does not quote it",
        describe(quote)
    );
    Some(Finding::new(
        Code::CurlyQuotes,
        message,
        "use straight quotes; to keep the curly ones, put straight ones around them",
    ))
}

/// The likely cause of errors on these lines, which YAML often reports some lines further on.
pub fn suspect(text: &str, has_error: impl Fn(u32) -> bool) -> Option<(Span, Finding)> {
    (1..).zip(text.lines()).find_map(|(number, line)| {
        if line.trim_start().starts_with("```") && (has_error(number) || line.starts_with('`')) {
            let finding = Finding::new(Code::Syntax, "this line is the fence of a Markdown code block", "delete it, and the other fence");
            return Some((Span { line: number, column: 1, length: 3 }, finding));
        }
        let (offset, character) = line.char_indices().find(|&(offset, character)| {
            let is_odd = is_odd_space(character) || "–—−•".contains(character);
            is_odd && {
                let before = &line[..offset];
                let is_indentation = before.trim_matches([' ', '-']).is_empty();
                is_indentation || (is_odd_space(character) && (before.ends_with(':') || has_error(number)))
            }
        })?;
        let plain = if is_odd_space(character) { "an ordinary space" } else { "`-`" };
        let finding = Finding::new(
            Code::Syntax,
            format!("this is {}, which YAML takes for text", describe(character)),
            format!("replace each one in the file with {plain}; they come with text that is pasted from a web page"),
        );
        Some((Span::at(number, line[..offset].chars().count() as u32 + 1), finding))
    })
}
