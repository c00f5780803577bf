//! Reads texts, names and patterns for one domain, with its variables expanded.

use std::collections::BTreeMap;

use super::patterns::Pattern;
use super::report::FileReport;
use super::variables::{Scope, Variables};
use super::yaml::Node;
use crate::attribute::{is_valid_name, short_name};
use crate::finding::Code;
use crate::text::excerpt;

/// Reads the nodes of a manifest for one domain. A method that finds a mistake adds it to `report`
/// and goes on, so that one run shows every problem.
pub struct DomainReader<'a> {
    pub report: &'a mut FileReport,
    pub scope: Scope<'a>,
    pub domain: Option<&'a str>,
    pub domains: &'a BTreeMap<String, Variables>,
}

impl DomainReader<'_> {
    /// Reads a name or a pattern, and strips the schema's URN if it starts with that.
    pub fn name(&mut self, node: &Node, subject: &str) -> Option<String> {
        self.text(node, subject)
            .map(|text| short_name(&text).to_owned())
    }

    /// Reads a scalar and expands its variables. `subject` names it in a finding.
    pub fn text(&mut self, node: &Node, subject: &str) -> Option<String> {
        if self.scope.is_exhausted() || self.report.is_full() {
            return None;
        }
        let typed = self.report.scalar(node, subject)?;
        match self.scope.expand(typed) {
            Ok(text) => Some(text),
            Err(finding) => {
                self.report.push(node.span, *finding);
                None
            }
        }
    }

    /// Whole names, never patterns: these decide which values are moved or deleted.
    pub fn names(&mut self, nodes: &[Node], key: &str) -> Vec<Pattern> {
        let mut names = Vec::new();
        for node in nodes {
            match self.name(node, &format!("a name in {key}")) {
                Some(text) if is_valid_name(&text) => names.push(Pattern {
                    text,
                    span: node.span,
                }),
                Some(text) => self.report.add(
                    Code::InvalidName,
                    node.span,
                    format!(
                        "{} in `{key}` is not the name of an attribute",
                        excerpt(&text)
                    ),
                    "write each name in full, one to an entry; a pattern is not allowed here",
                ),
                None => {}
            }
        }
        names
    }

    pub fn patterns(&mut self, nodes: &[Node]) -> Vec<Pattern> {
        let mut patterns = Vec::new();
        for node in nodes {
            let Some(text) = self.name(node, "a pattern") else {
                continue;
            };
            let pattern = Pattern {
                text,
                span: node.span,
            };
            match pattern.stray_character() {
                Some(finding) => self.report.push(node.span, finding),
                None => patterns.push(pattern),
            }
        }
        patterns
    }
}
