//! SCIM filters and PATCH paths (RFC 7644, sections 3.4.2.2 and 3.5.2).

use std::cmp::Ordering;

use serde_json::Value;

use super::reply::{OrRefusal, Refusal};

const MAX_NESTING: usize = 32;

/// A parsed SCIM filter.
#[derive(Debug)]
pub enum Filter {
    Any(Vec<Filter>),
    All(Vec<Filter>),
    Not(Box<Filter>),
    Present(String),
    Compare(String, Operator, Value),
}

/// The comparison in a filter, such as `eq` or `sw`.
#[derive(Debug, Clone, Copy)]
pub enum Operator {
    Ordered(fn(Ordering) -> bool),
    Textual(fn(&str, &str) -> bool),
    NotEqual,
}

/// The path of a PATCH operation: `list`, `list[filter]` or `list[filter].property`.
#[derive(Debug)]
pub struct Path {
    pub filter: Option<Filter>,
    pub property: Option<String>,
}

impl Path {
    pub fn parse(path: &str, list: &str) -> OrRefusal<Self> {
        let invalid = || Refusal::new(400, "invalidPath", format!("The path {path} is not valid."));
        let mut parser = Parser { rest: path };
        if !parser.keyword(list) {
            return Err(invalid());
        }
        if parser.rest.is_empty() {
            return Ok(Self {
                filter: None,
                property: None,
            });
        }
        let filter = parser.enclosed('[', ']', 0).ok_or_else(invalid)?;
        let property = match parser.rest.strip_prefix('.') {
            Some(name) if !name.is_empty() && name.chars().all(char::is_alphanumeric) => {
                Some(name.to_owned())
            }
            None if parser.rest.is_empty() => None,
            _ => return Err(invalid()),
        };
        Ok(Self {
            filter: Some(filter),
            property,
        })
    }
}

impl Filter {
    pub fn parse(filter: &str) -> OrRefusal<Self> {
        let mut parser = Parser { rest: filter };
        let invalid = || {
            Refusal::new(
                400,
                "invalidFilter",
                format!("The filter {filter} is not valid."),
            )
        };
        let parsed = parser.any(0).ok_or_else(invalid)?;
        if !parser.rest.trim().is_empty() {
            return Err(invalid());
        }
        Ok(parsed)
    }

    /// The names that it looks at.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Any(filters) | Self::All(filters) => {
                filters.iter().flat_map(Self::names).collect()
            }
            Self::Not(filter) => filter.names(),
            Self::Present(name) | Self::Compare(name, ..) => vec![name],
        }
    }

    pub fn matches(&self, case_exact: bool, lookup: &dyn Fn(&str) -> Option<Value>) -> bool {
        let held = |name: &str| match lookup(name) {
            Some(Value::Array(values)) => values,
            value => Vec::from_iter(value),
        };
        match self {
            Self::Any(filters) => filters
                .iter()
                .any(|filter| filter.matches(case_exact, lookup)),
            Self::All(filters) => filters
                .iter()
                .all(|filter| filter.matches(case_exact, lookup)),
            Self::Not(filter) => !filter.matches(case_exact, lookup),
            Self::Present(name) => !held(name).is_empty(),
            Self::Compare(name, operator, operand) => {
                let any = |operator| {
                    held(name)
                        .iter()
                        .any(|value| compare(value, operator, operand, case_exact))
                };
                match operator {
                    Operator::NotEqual => !any(Operator::Ordered(Ordering::is_eq)),
                    other => any(*other),
                }
            }
        }
    }
}

fn compare(value: &Value, operator: Operator, operand: &Value, case_exact: bool) -> bool {
    let fold = |text: &str| {
        if case_exact {
            text.to_owned()
        } else {
            text.to_lowercase()
        }
    };
    match (value, operator, operand) {
        (Value::String(a), Operator::Textual(test), Value::String(b)) => test(&fold(a), &fold(b)),
        (Value::String(a), Operator::Ordered(test), Value::String(b)) => {
            test(fold(a).cmp(&fold(b)))
        }
        (Value::Number(a), Operator::Ordered(test), Value::Number(b)) => {
            a.as_f64().partial_cmp(&b.as_f64()).is_some_and(test)
        }
        (Value::Bool(a), Operator::Ordered(test), Value::Bool(b)) => test(a.cmp(b)),
        _ => false,
    }
}

/// A recursive-descent parser of filters, which holds the text that it has not read yet.
struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn any(&mut self, depth: usize) -> Option<Filter> {
        self.joined("or", |parser| {
            parser
                .joined("and", |parser| parser.term(depth))
                .map(Filter::All)
        })
        .map(Filter::Any)
    }

    fn joined(
        &mut self,
        keyword: &str,
        item: impl Fn(&mut Self) -> Option<Filter>,
    ) -> Option<Vec<Filter>> {
        let mut items = vec![item(self)?];
        while self.keyword(keyword) {
            items.push(item(self)?);
        }
        Some(items)
    }

    fn term(&mut self, depth: usize) -> Option<Filter> {
        if self.keyword("not") {
            return Some(Filter::Not(Box::new(self.enclosed('(', ')', depth)?)));
        }
        let name = self.word().to_owned();
        if name.is_empty() {
            return self.enclosed('(', ')', depth);
        }
        let operator = match self.word().to_ascii_lowercase().as_str() {
            "pr" => return Some(Filter::Present(name)),
            "eq" => Operator::Ordered(Ordering::is_eq),
            "ne" => Operator::NotEqual,
            "gt" => Operator::Ordered(Ordering::is_gt),
            "ge" => Operator::Ordered(Ordering::is_ge),
            "lt" => Operator::Ordered(Ordering::is_lt),
            "le" => Operator::Ordered(Ordering::is_le),
            "co" => Operator::Textual(|text, part| text.contains(part)),
            "sw" => Operator::Textual(|text, part| text.starts_with(part)),
            "ew" => Operator::Textual(|text, part| text.ends_with(part)),
            _ => return None,
        };
        Some(Filter::Compare(name, operator, self.literal()?))
    }

    fn enclosed(&mut self, open: char, close: char, depth: usize) -> Option<Filter> {
        if depth >= MAX_NESTING {
            return None;
        }
        self.rest = self.rest.trim_start().strip_prefix(open)?;
        let filter = self.any(depth + 1)?;
        self.rest = self.rest.trim_start().strip_prefix(close)?;
        Some(filter)
    }

    fn literal(&mut self) -> Option<Value> {
        if !self.rest.trim_start().starts_with('"') {
            return serde_json::from_str(self.word()).ok();
        }
        let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter::<String>();
        let string = strings.next()?.ok()?;
        self.rest = self.rest.get(strings.byte_offset()..)?;
        Some(string.into())
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let mut ahead = Parser { rest: self.rest };
        let found = ahead.word().eq_ignore_ascii_case(keyword);
        if found {
            self.rest = ahead.rest;
        }
        found
    }

    fn word(&mut self) -> &'a str {
        let rest = self.rest.trim_start();
        let end =
            rest.find(|character: char| character.is_whitespace() || "()[]\"".contains(character));
        let word;
        (word, self.rest) = rest.split_at(end.unwrap_or(rest.len()));
        word
    }
}
