//! A value as a cell, and back. `read` undoes `write` for every value.

use serde_json::Value;

use super::header::Column;
use crate::attribute::{Property, UserValue};
use crate::input::parse_json;

/// What makes a spreadsheet run a cell, also in the full-width forms of East Asian keyboards.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// A list's cell that starts like a JSON array, and is none.
pub struct BrokenList;

/// Apostrophes at its start are passed over, so that adding one never makes another text's cell.
fn could_run(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(FORMULA_STARTS)
}

/// With an apostrophe before it, if a spreadsheet would take it for a formula.
pub fn escape(text: &str) -> String {
    if could_run(text) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

pub fn unescape(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(text) if could_run(text) => text,
        _ => cell,
    }
}

pub fn write(value: &UserValue, column: &Column) -> String {
    let texts: Vec<String> = value.texts().collect();
    let is_list = column.attribute.stated.is(Property::MultiValued);
    if value.is_blank() || !is_list {
        return escape(&texts.concat());
    }
    if let Some(delimiter) = &column.delimiter {
        let joined = escape(&texts.join(delimiter));
        if matches!(read(&joined, column), Ok(Some(read_back)) if read_back == *value) {
            return joined;
        }
    }
    Value::from_iter(value.to_items()).to_string()
}

/// `None` for an empty cell. Text stays as it was typed, but for the spaces around a list's items.
pub fn read(cell: &str, column: &Column) -> Result<Option<UserValue>, BrokenList> {
    let (text, attribute) = (unescape(cell), &column.attribute.stated);
    if text.trim().is_empty() {
        return Ok(None);
    }
    let item = |text: &str| match attribute.text(Property::Type) {
        Some("integer" | "decimal" | "boolean" | "complex") => {
            parse_json(text.as_bytes()).unwrap_or_else(|_| text.into())
        }
        _ => Value::from(text),
    };
    if !attribute.is(Property::MultiValued) {
        return Ok(UserValue::try_from(item(text)).ok());
    }
    let opens_array = text.trim_start().strip_prefix('[');
    let items: Vec<Value> = match (parse_json(text.as_bytes()), &column.delimiter) {
        (Ok(Value::Array(items)), _) => items,
        _ if opens_array.is_some_and(|rest| rest.trim_start().starts_with(['"', '\'', '“'])) => {
            return Err(BrokenList);
        }
        (_, Some(delimiter)) => {
            let parts = text.split(delimiter.as_str()).map(str::trim);
            parts.filter(|part| !part.is_empty()).map(item).collect()
        }
        (_, None) => vec![item(text)],
    };
    Ok(UserValue::try_from(Value::from(items)).ok())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::attribute::LiveAttribute;

    fn column(more: Value) -> Column {
        let mut json = more.as_object().unwrap().clone();
        json.insert("name".to_owned(), "a".into());
        Column::new(0, "a", &LiveAttribute::try_from(json).unwrap())
    }

    #[test]
    fn every_value_reads_back_from_a_cell_that_is_no_formula() {
        let list = |delimiter| json!({"multiValued": true, "idcsCsvAttributeNameMappings": [{"columnHeaderName": "A", "multiValueDelimiter": delimiter}]});
        let columns = [
            json!({}),
            json!({"multiValued": true}),
            list(";"),
            list("--"),
        ]
        .map(column);
        let pieces = [
            "=", "'", "-", "@", ";", "[", "]", "\"", " ", "\t", "\n", "0", "x", "＝",
        ];
        let random = &mut fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let column = random.choice(&columns).unwrap();
            let is_list = column.attribute.stated.is(Property::MultiValued);
            let mut items = Vec::new();
            for _ in 0..if is_list { random.usize(1..4) } else { 1 } {
                let length = random.usize(1..5);
                items.push(String::from_iter(
                    (0..length).map(|_| random.choice(pieces).unwrap()),
                ));
            }
            let value = UserValue::try_from(json!(items)).unwrap();
            let cell = write(&value, column);
            assert!(
                !cell.trim_start().starts_with(FORMULA_STARTS) && !cell.starts_with('\t'),
                "{cell:?}"
            );
            // An empty cell changes nothing, so a value of spaces alone stays too.
            let expected = Some(value).filter(|_| is_list || !items[0].trim().is_empty());
            assert!(
                read(&cell, column).is_ok_and(|read| read == expected),
                "{items:?} as {cell:?}"
            );
        }
    }
}
