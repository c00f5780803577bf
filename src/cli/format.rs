//! `--format`.

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::console;
use super::manifest_args::Scope;
use crate::finding::Finding;
use crate::plan::Plan;
use crate::render::annotations::{self, Annotation};
use crate::render::json::{self, View};
use crate::render::{Planned, markdown, terminal};
use crate::text::json_document;
use crate::{Error, Result};

/// A value of `--format`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// For people
    Text,
    /// A comment for a pull request or an issue
    Markdown,
    /// For programs
    Json,
    /// The bodies of the PATCH requests
    Patch,
    /// The body of one PUT
    Put,
    /// Annotations for GitHub Actions
    Github,
    /// SARIF 2.1.0
    Sarif,
}

impl Format {
    /// A parser for a command that has only some formats.
    pub fn among(formats: &[Self]) -> impl TypedValueParser<Value = Self> + use<> {
        PossibleValuesParser::new(formats.iter().filter_map(Self::to_possible_value))
            .try_map(|name| Self::from_str(&name, true))
    }

    pub fn check_for_several_domains(self) -> Result<()> {
        match self {
            Self::Patch | Self::Put => Err(Error::failed(
                "--format patch and put are requests to one domain",
            )
            .help("pass --domain NAME, or use --format json")),
            _ => Ok(()),
        }
    }

    /// One plan, without its manifest's warnings.
    pub fn plan(self, plan: &Plan) -> Result<String> {
        self.plans(
            &[Ok(plan.clone())],
            &[],
            &plan.desired.file,
            Scope::OneDomain,
        )
    }

    /// `warnings` are the manifest's.
    pub fn plans(
        self,
        plans: &[Planned],
        warnings: &[Finding],
        manifest: &str,
        scope: Scope,
    ) -> Result<String> {
        let made = plans.iter().flatten();
        Ok(match self {
            Self::Text => {
                let texts: Vec<String> = made
                    .map(|plan| terminal::plan(plan, console::output_width()))
                    .collect();
                texts.join("\n")
            }
            Self::Markdown => markdown::plans(plans),
            // An array, even if the manifest has one domain.
            Self::Json if scope == Scope::AllDomains => json::plans(plans, View::Plan),
            Self::Json => made.map(|plan| json::plan(plan, View::Plan)).collect(),
            Self::Patch => made.map(patch).collect::<Result<_>>()?,
            Self::Put => made.map(put).collect::<Result<_>>()?,
            Self::Github => annotations::github(&annotate(plans, warnings)),
            Self::Sarif => annotations::sarif(&annotate(plans, warnings), manifest),
        })
    }
}

fn annotate(plans: &[Planned], warnings: &[Finding]) -> Vec<Annotation> {
    let mut all = annotations::of_findings(warnings);
    all.extend(annotations::of_plans(plans));
    all
}

fn patch(plan: &Plan) -> Result<String> {
    plan.check_can_be_sent_alone()?;
    if plan.is_blocked() {
        console::note(
            "the plan is blocked, so it has no requests; run without --format patch to see why",
        );
    }
    warn_of_permissions(plan);
    Ok(json_document(&json::request_bodies(plan)))
}

fn put(plan: &Plan) -> Result<String> {
    let body = plan.put_body()?;
    console::warning(
        "a PUT sets the whole schema, so it overwrites any change made after this plan",
    );
    warn_of_permissions(plan);
    Ok(json_document(&body))
}

fn warn_of_permissions(plan: &Plan) {
    if !plan.settings_requests().is_empty() {
        console::warning(
            "this leaves out endUserMutability, which is not in the schema; `--format json` has its PATCH under settings_requests",
        );
    }
}
