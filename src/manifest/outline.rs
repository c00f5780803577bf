//! The top level of a manifest: everything that is the same for each domain.

use std::collections::{BTreeMap, HashMap};

use super::patch_body;
use super::report::FileReport;
use super::scalars::flag;
use super::variables::Variables;
use super::yaml::{Content, MapEntry, Node};
use crate::attribute::Property;
use crate::finding::{Code, Span};
use crate::input::MIB;
use crate::text::{excerpt, number};

pub const KEYS: [&str; 10] = [
    "attributes",
    "prune",
    "ignore",
    "protect",
    "migrate",
    "discard",
    "repoint",
    "allow",
    "variables",
    "domains",
];
/// The rest of a PUT body, which is skipped.
pub const ENVELOPE: [&str; 5] = ["schemas", "id", "name", "description", "idcsResourceTypes"];
const REPLY_KEYS: [&str; 3] = ["meta", "data", "Resources"];
/// The budget for all domains together, since each gets a copy of the attributes.
pub const MAX_TOTAL_WEIGHT: usize = 64 * MIB;
const MAX_TOTAL_ATTRIBUTES: usize = 50_000;
const MAX_DOMAINS: usize = 256;
const NO_ATTRIBUTES_HELP: &str =
    "list the attributes under `attributes:`, or write `attributes: []` to ask for none";

/// The top level of a manifest. Its lists stay as nodes, because each domain expands the variables
/// in them differently.
pub struct Outline {
    pub attributes: Vec<Node>,
    /// Where to point for an attribute that is not in the file.
    pub attributes_span: Span,
    pub prunes: bool,
    pub ignore: Vec<Node>,
    pub protect: Vec<Node>,
    pub migrate: Vec<Node>,
    pub discard: Vec<Node>,
    pub repoint: Vec<Node>,
    pub allow: Vec<(Code, Vec<Node>)>,
    pub variables: Variables,
    pub domains: BTreeMap<String, Variables>,
}

impl Outline {
    pub fn read(root: &Node, report: &mut FileReport) -> Option<Self> {
        let entries = top_level_entries(root, report)?;
        let is_skipped = |key: &str| {
            key.starts_with("x-")
                || key.starts_with("X-")
                || key == "$schema"
                || ENVELOPE
                    .iter()
                    .any(|skipped| skipped.eq_ignore_ascii_case(key))
        };
        let fields = report.fields(entries, &KEYS, is_skipped);
        let attributes = fields.get("attributes");
        let attributes_span = attributes.map_or(root.span, |entry| entry.key_span);
        match attributes {
            None => report.add(
                Code::NoAttributes,
                attributes_span,
                "the manifest has no `attributes` key",
                NO_ATTRIBUTES_HELP,
            ),
            Some(entry) if entry.value.is_null() => report.add(
                Code::NoAttributes,
                attributes_span,
                "`attributes` has nothing under it",
                NO_ATTRIBUTES_HELP,
            ),
            Some(_) => {}
        }
        let mut list = |key| {
            fields
                .value(key)
                .map(|node| report.list(node, key).to_vec())
                .unwrap_or_default()
        };
        let outline = Self {
            attributes: list("attributes"),
            attributes_span,
            ignore: list("ignore"),
            protect: list("protect"),
            migrate: list("migrate"),
            discard: list("discard"),
            repoint: list("repoint"),
            prunes: fields
                .value("prune")
                .is_none_or(|node| prunes(node, report)),
            allow: allow(fields.value("allow"), report),
            variables: variables(fields.value("variables"), report),
            domains: domains(fields.value("domains"), report),
        };
        if let Some(limit) = outline.exceeded_limit(root.weight) {
            report.add(
                Code::TooLarge,
                root.span,
                format!("the manifest is past the limit of {limit}"),
                "split it into several manifests",
            );
            return None;
        }
        Some(outline)
    }

    /// How many times the manifest is resolved: once for each domain, or once if it has none.
    pub fn copies(&self) -> usize {
        self.domains.len().max(1)
    }

    fn exceeded_limit(&self, weight: usize) -> Option<String> {
        let copies = self.copies();
        if copies > MAX_DOMAINS {
            Some(format!("{MAX_DOMAINS} domains"))
        } else if self.attributes.len() * copies > MAX_TOTAL_ATTRIBUTES {
            Some(format!(
                "{} attributes over all its domains",
                number(MAX_TOTAL_ATTRIBUTES as u64)
            ))
        } else {
            (weight.saturating_mul(copies) > MAX_TOTAL_WEIGHT)
                .then(|| format!("{} MiB over all its domains", MAX_TOTAL_WEIGHT / MIB))
        }
    }
}

/// The entries of the root mapping. If the file is something other than a manifest, this reports
/// what it looks like, and returns `None`.
fn top_level_entries<'a>(root: &'a Node, report: &mut FileReport) -> Option<&'a [MapEntry]> {
    if let Some(span) = patch_key(root) {
        let message = "this is a PATCH body, which lists changes and not the whole schema";
        report.add(Code::UnknownKey, span, message, patch_body::HELP);
        return None;
    }
    let Content::Map(entries) = &root.content else {
        // Any file can be named by mistake, a private key among them.
        report.hide_line(root.span.line);
        let found = if root.is_null() {
            "is empty".to_owned()
        } else {
            format!("holds {}, not a mapping", root.describe())
        };
        let is_list = matches!(root.content, Content::List(_));
        let help = if is_list {
            "put the list under `attributes:`; a saved one goes through `idschema export --from FILE`"
        } else {
            NO_ATTRIBUTES_HELP
        };
        report.add(
            Code::NoAttributes,
            root.span,
            format!("the file {found}"),
            help,
        );
        return None;
    };
    if let Some(entry) = entries.iter().find(|entry| {
        REPLY_KEYS
            .iter()
            .any(|key| key.eq_ignore_ascii_case(&entry.key))
    }) {
        let message = format!(
            "unknown key {}: this looks like a saved reply, not a manifest",
            excerpt(&entry.key)
        );
        report.add(Code::UnknownKey, entry.key_span, message, "turn it into one with `idschema export --from FILE`, or compare with it through `plan --from FILE`");
        return None;
    }
    if is_one_attribute(entries) {
        let message = "this is one attribute, not a manifest";
        let help = "put it in a list under `attributes:`; JSON can go through `idschema export --from FILE`";
        report.add(Code::NoAttributes, root.span, message, help);
        return None;
    }
    Some(entries)
}

fn is_one_attribute(entries: &[MapEntry]) -> bool {
    let has = |key: &str| {
        entries
            .iter()
            .any(|entry| entry.key.eq_ignore_ascii_case(key))
    };
    let is_telling =
        |property: &Property| !ENVELOPE.contains(&property.name()) && has(property.name());
    has("name") && !has("attributes") && Property::ALL.iter().any(is_telling)
}

/// Where a PATCH body, or the first of a list of bodies or operations, gives itself away.
fn patch_key(node: &Node) -> Option<Span> {
    match &node.content {
        Content::List(items) => patch_key(items.first()?),
        Content::Map(entries) => entries
            .iter()
            .find(|entry| entry.key.eq_ignore_ascii_case("Operations") || &*entry.key == "op")
            .map(|entry| entry.key_span),
        Content::Scalar { .. } => None,
    }
}

fn prunes(node: &Node, report: &mut FileReport) -> bool {
    let Some(text) = report.scalar(node, "prune") else {
        return true;
    };
    flag(text).unwrap_or_else(|| {
        let message = format!("prune must be true or false, but it is {}", excerpt(text));
        report.add(
            Code::InvalidValue,
            node.span,
            message,
            "write `true` or `false`",
        );
        true
    })
}

fn allow(node: Option<&Node>, report: &mut FileReport) -> Vec<(Code, Vec<Node>)> {
    let entries = node
        .and_then(|node| report.entries(node, "allow"))
        .unwrap_or_default();
    let fields = report.fields(entries, &Code::ALLOWABLE.map(Code::name), |_| false);
    let mut allowed = Vec::new();
    for code in Code::ALLOWABLE {
        if let Some(patterns) = fields.value(code.name()) {
            allowed.push((code, report.list(patterns, code.name()).to_vec()));
        }
    }
    allowed
}

fn variables(node: Option<&Node>, report: &mut FileReport) -> Variables {
    let entries = node
        .and_then(|node| report.entries(node, "variables"))
        .unwrap_or_default();
    let mut variables = Variables::new();
    for entry in entries {
        let text = match report.scalar(&entry.value, "a variable") {
            Some(text) if !entry.value.is_null() => text,
            _ => "",
        };
        variables.insert(entry.key.to_string(), text.to_owned());
    }
    variables
}

fn domains(node: Option<&Node>, report: &mut FileReport) -> BTreeMap<String, Variables> {
    let mut domains = BTreeMap::new();
    let mut names_by_prefix = HashMap::new();
    for entry in node
        .and_then(|node| report.entries(node, "domains"))
        .unwrap_or_default()
    {
        let name = &*entry.key;
        let Some(prefix) = variable_prefix(name) else {
            report.add(
                Code::InvalidName,
                entry.key_span,
                format!("{} is not a valid name for a domain", excerpt(name)),
                "use letters, digits, `_` and `-`",
            );
            continue;
        };
        if let Some(twin) = names_by_prefix.insert(prefix.clone(), name) {
            let message = format!(
                "the domains {twin} and {name} would both take their credentials from {prefix}*"
            );
            report.add(Code::DuplicateName, entry.key_span, message, "rename one");
        }
        let settings = report.entries(&entry.value, "a domain").unwrap_or_default();
        let fields = report.fields(settings, &["variables"], |_| false);
        domains.insert(
            name.to_owned(),
            variables(fields.value("variables"), report),
        );
    }
    domains
}

/// `IDSCHEMA_EU_PROD_` for `eu-prod`, or `None` if that is no name for a domain.
pub fn variable_prefix(domain: &str) -> Option<String> {
    let is_valid = domain.starts_with(|first: char| first.is_ascii_alphanumeric())
        && domain
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
    is_valid.then(|| {
        format!(
            "IDSCHEMA_{}_",
            domain.to_ascii_uppercase().replace('-', "_")
        )
    })
}
