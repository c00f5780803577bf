//! `${name}`. Values come from the manifest and `--var`, never from the environment, and are not
//! expanded again.

use std::collections::{BTreeMap, BTreeSet};

use crate::finding::{Code, Finding};
use crate::text::{excerpt, suggestion};

/// The value of each variable, by its name.
pub type Variables = BTreeMap<String, String>;

/// The variables that one domain sees. It records which are used, and limits how far they expand.
pub struct Scope<'a> {
    /// The first that has a name wins.
    layers: Vec<&'a Variables>,
    /// The bytes that expansion may still add.
    budget: usize,
    pub used: BTreeSet<String>,
}

impl<'a> Scope<'a> {
    pub fn new(layers: Vec<&'a Variables>, budget: usize) -> Self {
        Self {
            layers,
            budget,
            used: BTreeSet::new(),
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.budget == 0
    }

    pub fn expand(&mut self, mut text: &str) -> Result<String, Box<Finding>> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            expanded.push_str(before);
            if before.ends_with('$') {
                expanded.push('{');
                text = after;
                continue;
            }
            let unclosed = || {
                Finding::new(
                    Code::UndefinedVariable,
                    "this `${` is never closed",
                    "add the `}`, or write `$${` for a literal `${`",
                )
            };
            let (name, rest) = after.split_once('}').ok_or_else(unclosed)?;
            expanded.push_str(self.value(name)?);
            text = rest;
        }
        Ok(expanded + text)
    }

    fn value(&mut self, name: &str) -> Result<&'a str, Box<Finding>> {
        let Some(value) = self.layers.iter().find_map(|layer| layer.get(name)) else {
            let declared = self
                .layers
                .iter()
                .flat_map(|layer| layer.keys())
                .take(100)
                .map(String::as_str);
            let otherwise = "declare it under `variables`, pass `--var`, or write `$${` for a literal `${`; the environment is never read";
            let message = format!("the variable {} is not defined", excerpt(name));
            return Err(Finding::new(
                Code::UndefinedVariable,
                message,
                suggestion(name, declared, otherwise),
            )
            .into());
        };
        self.budget = self.budget.saturating_sub(value.len());
        if self.is_exhausted() {
            return Err(Finding::new(
                Code::TooLarge,
                "the variables expand past the limit on size",
                "use shorter values, or fewer of them",
            )
            .into());
        }
        self.used.insert(name.to_owned());
        Ok(value)
    }
}

pub fn uses_variable(typed: &str) -> bool {
    typed.replace("$${", "").contains("${")
}

/// The text that expands to `text`.
pub fn escape(text: &str) -> String {
    text.replace("${", "$${")
}
