//! Whether one text could be what the service made of another when it stored it.

use serde_json::Value;

use crate::attribute::Items;

const LONGEST_ESCAPE: usize = 8;

/// Whether a suspect looks like one of the originals with characters escaped or dropped.
pub fn has_altered_copy(originals: &Items, suspects: &Items) -> bool {
    let mut originals = originals.iter().filter_map(Value::as_str);
    originals.any(|original| {
        let mut suspects = suspects.iter().filter_map(Value::as_str);
        suspects.any(|suspect| could_come_from(suspect, original))
    })
}

/// Whether a sanitiser or a trimmer could change it.
pub fn could_be_altered(text: &str) -> bool {
    text.contains(is_delicate) || text.trim() != text
}

/// Whether it has an escape such as `&amp;`, which a sanitiser may escape once more.
pub fn has_escape(text: &str) -> bool {
    text.split('&')
        .skip(1)
        .any(|piece| after_escape(piece).is_some())
}

/// OWASP's sanitiser escapes these, and may drop symbols.
fn is_delicate(character: char) -> bool {
    "<>&\"'@+=`".contains(character) || !(character.is_ascii() || character.is_alphanumeric())
}

fn could_come_from(suspect: &str, original: &str) -> bool {
    // A text is cut only where it has grown past a limit that its characters kept to.
    let can_grow = !original.is_ascii() || original.contains(is_delicate);
    let is_long_enough_for_a_cut = can_grow && suspect.len() + 3 >= original.chars().count();
    let mut text = without_escapes(suspect);
    let original_text = without_escapes(original);
    if is_long_enough_for_a_cut
        && let Some(start) = text.rfind('&')
        && text.len() - start < LONGEST_ESCAPE
        && !original_text.ends_with(&text[start..])
    {
        text.truncate(start);
    }
    if text.contains(|character| is_delicate(character) && !original_text.contains(character)) {
        return false;
    }

    let kept = sturdy_part(&text);
    let whole = sturdy_part(&original_text);
    let mut remaining = whole.chars();
    let has_lost_tags = original.contains('<')
        && !suspect.contains('<')
        && !kept.is_empty()
        && kept
            .chars()
            .all(|character| remaining.any(|other| other == character));
    let is_cut = is_long_enough_for_a_cut && whole.starts_with(&kept);
    let has_every_escape = suspect.matches(';').count() >= original.matches(';').count();
    is_cut || has_lost_tags || (kept == whole && has_every_escape && could_be_altered(original))
}

fn without_escapes(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut rest = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let inner = piece.trim_start_matches("amp;");
        if inner == piece && after_escape(piece).is_none() {
            rest.push('&');
        }
        rest.push_str(after_escape(inner).unwrap_or(inner));
    }
    rest
}

/// The characters that no sanitiser or trimmer touches.
fn sturdy_part(text: &str) -> String {
    text.replace(
        |character: char| is_delicate(character) || character.is_whitespace(),
        "",
    )
}

/// `piece` is what follows an `&`.
fn after_escape(piece: &str) -> Option<&str> {
    let (escape, rest) = piece.split_once(';')?;
    let is_name = escape
        .chars()
        .all(|character| character.is_ascii_alphanumeric() || character == '#');
    (is_name && (2..=LONGEST_ESCAPE).contains(&escape.len())).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_altered_copy(original: &str, suspect: &str) -> bool {
        has_altered_copy(&[original.into()].into(), &[suspect.into()].into())
    }

    #[test]
    fn escaped_dropped_trimmed_and_cut_copies_are_recognised() {
        for (original, copy) in [
            ("O'Brien", "O&#39;Brien"),
            ("R&amp;D", "R&amp;amp;D"),
            ("a@b.example", "a&#64;b.example"),
            ("<b>Jo</b>", "Jo"),
            ("hi 🙂", "hi"),
            (" Jo ", "Jo"),
            ("ééééééééééééé", "éééééééééé"),
            ("Research&Dev", "Research&amp"),
        ] {
            assert!(is_altered_copy(original, copy), "{original} as {copy}");
        }
    }

    #[test]
    fn ordinary_corrections_are_not_taken_for_copies() {
        for (original, later) in [
            ("R&D", "Ann"),
            ("Anna", "Ann"),
            ("Ann", "ann"),
            ("José Luis", "José"),
            ("jo.li@b.example", "joli@b.example"),
            ("RD", "R&D"),
            ("O&#39;Brien", "O'Brien"),
            ("R&amp;D", "R&D"),
            ("&amp;amp;", "&amp;"),
        ] {
            assert!(!is_altered_copy(original, later), "{original} as {later}");
        }
    }
}
