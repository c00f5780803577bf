//! A manifest file, and how it is resolved into the desired side of each domain.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::desired::Desired;
use super::outline::{MAX_TOTAL_WEIGHT, Outline};
use super::patterns::Patterns;
use super::reader::DomainReader;
use super::report::FileReport;
use super::variables::{Scope, Variables};
use super::{clashes, yaml};
use crate::attribute::Attribute;
use crate::finding::{Code, Finding, Span};
use crate::input::{MAX_FILE_BYTES, Source};
use crate::text::{excerpt, suggestion};
use crate::{Error, Result};

/// A manifest file that is well-formed YAML. [`Manifest::desired`] checks the rest.
pub struct Manifest {
    source: Source,
    outline: Outline,
    /// What was found before any domain was looked at.
    report: FileReport,
}

/// The desired side of each domain that was asked for, and the warnings that they gave.
pub struct Resolved {
    pub domains: Vec<Desired>,
    pub warnings: Vec<Finding>,
}

impl Manifest {
    /// Reads a file, or standard input for `-`.
    ///
    /// # Errors
    ///
    /// If it can't be read, is past a limit, or is not one YAML mapping.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(Source::read(path.as_ref(), MAX_FILE_BYTES)?)
    }

    pub(crate) fn parse(source: Source) -> Result<Self> {
        let mut report = FileReport::default();
        match yaml::parse(&source.text, &mut report)
            .and_then(|root| Outline::read(&root, &mut report))
        {
            Some(outline) => Ok(Self {
                source,
                outline,
                report,
            }),
            None => Err(report.finish(&source).into()),
        }
    }

    /// The names under `domains`, in alphabetical order.
    pub fn domains(&self) -> impl Iterator<Item = &str> {
        self.outline.domains.keys().map(String::as_str)
    }

    /// What the manifest asks of one domain. `variables` override those in the file.
    ///
    /// # Errors
    ///
    /// With every problem in the manifest, or if it has domains and `domain` is not one of them.
    pub fn desired(
        &self,
        domain: Option<&str>,
        variables: &BTreeMap<String, String>,
    ) -> Result<Desired> {
        Ok(self.resolve(&[domain], variables)?.domains.remove(0))
    }

    pub(crate) fn has_attributes_key(&self) -> bool {
        !self.report.has(Code::NoAttributes)
    }

    /// Each of its domains, or the one unnamed domain of a manifest that has none.
    pub(crate) fn every_domain(&self) -> Vec<Option<&str>> {
        if self.outline.domains.is_empty() {
            vec![None]
        } else {
            self.domains().map(Some).collect()
        }
    }

    pub(crate) fn resolve(
        &self,
        domains: &[Option<&str>],
        overrides: &Variables,
    ) -> Result<Resolved> {
        for domain in domains {
            self.check_domain(*domain)?;
        }
        let mut report = self.report.clone();
        let mut used = BTreeSet::new();
        let domains = domains
            .iter()
            .map(|domain| self.resolve_one(*domain, overrides, &mut report, &mut used))
            .collect();
        self.check_overrides(overrides, &used, &mut report);
        let findings = report.finish(&self.source);
        if findings.iter().any(Finding::is_error) {
            Err(findings.into())
        } else {
            Ok(Resolved {
                domains,
                warnings: findings,
            })
        }
    }

    /// Warns of each `--var` that the manifest neither uses nor declares.
    fn check_overrides(
        &self,
        overrides: &Variables,
        used: &BTreeSet<String>,
        report: &mut FileReport,
    ) {
        let Outline {
            domains, variables, ..
        } = &self.outline;
        for name in overrides.keys() {
            let is_declared =
                variables.contains_key(name) || domains.values().any(|own| own.contains_key(name));
            if is_declared || used.contains(name) {
                continue;
            }
            let message = format!(
                "--var sets {}, which the manifest does not use",
                excerpt(name)
            );
            let known = variables.keys().map(String::as_str);
            let help = suggestion(name, known, "check its spelling");
            report.add(Code::UnusedVariable, Span::START, message, help);
        }
    }

    pub(crate) fn has_settings_for(&self, domain: Option<&str>) -> bool {
        self.outline.domains.is_empty()
            || domain.is_some_and(|name| self.outline.domains.contains_key(name))
    }

    pub(crate) fn check_domain(&self, domain: Option<&str>) -> Result<()> {
        if self.has_settings_for(domain) {
            return Ok(());
        }
        let file = &self.source.name;
        let names = self.domains().collect::<Vec<_>>().join(", ");
        Err(match domain {
            Some(name) => Error::failed(format!("{file} has no domain {}", excerpt(name))).help(
                suggestion(name, self.domains(), &format!("its domains are {names}")),
            ),
            None => Error::failed(format!("{file} has domains ({names}), and none was chosen"))
                .help("pass --domain NAME, or --all-domains to plan or drift"),
        })
    }

    /// What each entry under `attributes` declares for the domain, if anything, whatever is wrong with it.
    pub(crate) fn entries(
        &self,
        domain: Option<&str>,
        overrides: &Variables,
    ) -> Vec<Option<Attribute>> {
        let mut report = FileReport::default();
        let mut reader = self.reader(domain, overrides, &mut report);
        self.outline
            .attributes
            .iter()
            .map(|node| Some(reader.attribute(node)?.attribute))
            .collect()
    }

    fn reader<'a>(
        &'a self,
        domain: Option<&'a str>,
        overrides: &'a Variables,
        report: &'a mut FileReport,
    ) -> DomainReader<'a> {
        let Outline {
            domains, variables, ..
        } = &self.outline;
        let layers = [
            Some(overrides),
            domain.and_then(|name| domains.get(name)),
            Some(variables),
        ];
        let budget = MAX_FILE_BYTES.min(MAX_TOTAL_WEIGHT / self.outline.copies());
        DomainReader {
            report,
            scope: Scope::new(layers.into_iter().flatten().collect(), budget),
            domain,
            domains,
        }
    }

    fn resolve_one(
        &self,
        domain: Option<&str>,
        overrides: &Variables,
        report: &mut FileReport,
        used: &mut BTreeSet<String>,
    ) -> Desired {
        let mut reader = self.reader(domain, overrides, report);
        let copies = self.outline.copies();
        let attributes = self
            .outline
            .attributes
            .iter()
            .filter_map(|node| reader.attribute(node))
            .collect();
        let patterns = [
            &self.outline.ignore,
            &self.outline.protect,
            &self.outline.migrate,
            &self.outline.repoint,
        ]
        .map(|nodes| reader.patterns(nodes));
        let discard = reader.names(&self.outline.discard, "discard");
        let allow: Vec<_> = self
            .outline
            .allow
            .iter()
            .map(|(code, nodes)| (*code, reader.patterns(nodes)))
            .collect();
        used.append(&mut reader.scope.used);
        let mut compile = |patterns| {
            Patterns::compile(patterns, copies, |span, finding| report.push(span, finding))
        };
        let [ignore, protect, migrate, repoint] = patterns.map(&mut compile);
        let allow = allow
            .into_iter()
            .map(|(code, patterns)| (code, compile(patterns)))
            .collect();
        let desired = Desired {
            domain: domain.map(str::to_owned),
            file: self.source.name.as_str().into(),
            attributes_span: self.outline.attributes_span,
            declared: clashes::index(attributes, &ignore, report),
            ignore,
            protect,
            migrate,
            repoint,
            discard,
            allow,
            prunes: self.outline.prunes,
        };
        clashes::check_old_names(&desired, report);
        desired
    }
}
