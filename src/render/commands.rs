//! Remedies as shell commands, with the flags of the run that suggests them.

use std::path::{Path, PathBuf};

use crate::attribute::{DomainId, LiveAttribute, Schema};
use crate::finding::Remedy;
use crate::plan::Plan;
use crate::text::{flag_words, path_word, shell_word};

/// What commands call a manifest that came from standard input. `-f -` would not do: a pasted
/// command has nothing piped to it, `apply` could not ask, and `pull` could not edit.
pub const PIPED_MANIFEST: &str = "piped-manifest.yaml";

/// What a suggested command must repeat. Each flag has a space before it.
#[derive(Debug, Clone)]
pub struct Invocation {
    pub connection_flags: String,
    pub manifest_flags: String,
    /// Whether the manifest came from standard input.
    pub is_piped: bool,
    /// Whether a clear of this attribute in this domain could use the file.
    pub can_back_up_to: fn(&Path, &LiveAttribute, &DomainId) -> bool,
    /// The other backups of the attribute that lie beside the file.
    pub earlier_backups: fn(&Path, &LiveAttribute, &DomainId) -> Vec<PathBuf>,
}

impl Default for Invocation {
    fn default() -> Self {
        Self {
            connection_flags: String::new(),
            manifest_flags: String::new(),
            is_piped: false,
            can_back_up_to: |_, _, _| true,
            earlier_backups: |_, _, _| Vec::new(),
        }
    }
}

impl Invocation {
    pub fn commands<'a>(&'a self, domain: &'a DomainId) -> Commands<'a> {
        Commands {
            invocation: self,
            domain,
        }
    }

    /// What a person must do before a command that reads the manifest can work.
    pub fn preparation(&self) -> Option<String> {
        self.is_piped.then(|| {
            format!("The manifest came from standard input, so first save it as {PIPED_MANIFEST}.")
        })
    }

    /// Turns the remedies of each finding into commands.
    pub fn spell_out(&self, mut plan: Plan) -> Plan {
        let commands = self.commands(&plan.domain);
        for change in &mut plan.changes {
            for finding in &mut change.findings {
                if !finding.remedies.is_empty()
                    && let Some(preparation) = self.preparation()
                {
                    finding.commands.push(format!("# {preparation}"));
                }
                for remedy in finding.remedies.drain(..) {
                    finding
                        .commands
                        .extend(commands.for_remedy(&remedy, &plan.live));
                }
            }
        }
        plan
    }
}

/// Writes commands for one domain.
pub struct Commands<'a> {
    invocation: &'a Invocation,
    domain: &'a DomainId,
}

impl Commands<'_> {
    pub fn with_manifest(&self, words: &str) -> String {
        self.without_manifest(&format!("{words}{}", self.invocation.manifest_flags))
    }

    pub fn without_manifest(&self, words: &str) -> String {
        let domain = self
            .domain
            .name
            .as_ref()
            .map(|name| flag_words("domain", name));
        format!(
            "idschema {words}{}{}",
            domain.unwrap_or_default(),
            self.invocation.connection_flags
        )
    }

    pub fn restore(&self, backup: &Path, skip_invalid: bool) -> String {
        let flag = if skip_invalid { " --skip-invalid" } else { "" };
        self.without_manifest(&format!("values restore {}{flag}", path_word(backup)))
    }

    /// As comments, since restoring a backup a second time brings back what was removed since.
    pub fn restore_earlier(&self, beside: &Path, live: &LiveAttribute) -> Vec<String> {
        let mut lines = Vec::new();
        for backup in (self.invocation.earlier_backups)(beside, live, self.domain) {
            lines.push(format!(
                "# {} is from an earlier clear. Unless it has been restored, end with:",
                backup.display()
            ));
            lines.push(format!("#   {}", self.restore(&backup, true)));
        }
        lines
    }

    fn for_remedy(&self, remedy: &Remedy, live: &Schema) -> Vec<String> {
        let command = match remedy {
            Remedy::Apply => self.with_manifest("apply --allow-destroy"),
            Remedy::Clear { attribute } => self.with_manifest(&format!(
                "values clear {} --backup {}",
                shell_word(attribute),
                path_word(self.backup(attribute, live))
            )),
            Remedy::ListMisfits { attribute } => self.with_manifest(&format!(
                "values export {} --format csv --misfits",
                shell_word(attribute)
            )),
            Remedy::Restore { attribute } => {
                let backup = PathBuf::from(self.backup(attribute, live));
                let mut lines = vec![self.restore(&backup, false)];
                if let Some(live) = live.get(attribute) {
                    lines.extend(self.restore_earlier(&backup, live));
                }
                return lines;
            }
        };
        vec![command]
    }

    /// Never the backup of an earlier move, whose values a restore would bring back.
    fn backup(&self, attribute: &str, live: &Schema) -> String {
        let stem = match &self.domain.name {
            Some(domain) => format!("{attribute}.{domain}"),
            None => attribute.to_owned(),
        };
        let mut name = format!("{stem}.jsonl");
        let Some(live) = live.get(attribute) else {
            return name;
        };
        let mut number = 1;
        while !(self.invocation.can_back_up_to)(Path::new(&name), live, self.domain) {
            number += 1;
            name = format!("{stem}.{number}.jsonl");
        }
        name
    }
}
