//! The table of every kind of finding. `docs/reference/findings.md` and SARIF's rules are made from it.
//!
//! A row of the table reads:
//!
//! ```text
//! Variant "stable-name" Severity:
//!     "The cause, in general terms."
//!     => "The fix, in general terms.";
//! ```
//!
//! - `Variant` is the name in Rust, as in `Code::Variant`.
//! - `"stable-name"` is what users see, as in `error[stable-name]`. Their scripts match on it, so it
//!   never changes.
//! - `Severity` is `Error`, `Warning` or `Note`. An error makes a manifest invalid, or blocks a
//!   change. One finding can depart from it through `Finding::with_severity`; the cause then says when.
//! - The cause and the fix go into the docs and SARIF. They are not a finding's message and help,
//!   which are written where it is raised, and name the attribute or value at hand.
//!
//! The docs list the rows in this order. A finding is raised with
//! `Finding::new(Code::Variant, message, help)`, and `docs/contributing/extending.md` has the steps
//! for adding one.

use super::Severity;

/// Turns the table below into the enum [`Code`], with one method for each column.
macro_rules! codes {
    ($($variant:ident $name:literal $severity:ident: $cause:literal => $fix:literal;)*) => {
        /// A kind of finding. Codes sort in the order of the table.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|code| code.name() == name)
            }

            /// The stable name, such as `holds-user-data`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The severity that a finding with this code starts with.
            pub fn severity(self) -> Severity {
                match self { $(Self::$variant => Severity::$severity,)* }
            }

            /// What brings such a finding about, whatever the case at hand.
            pub fn cause(self) -> &'static str {
                match self { $(Self::$variant => $cause,)* }
            }

            /// What to do about such a finding, whatever the case at hand.
            pub fn fix(self) -> &'static str {
                match self { $(Self::$variant => $fix,)* }
            }
        }
    };
}

impl Code {
    /// The codes that the manifest's `allow` can turn into warnings.
    pub const ALLOWABLE: [Self; 2] = [Self::AttributeInUse, Self::UsersEmailed];

    /// Whether a finding with this code would go away if no user held a value.
    pub fn is_about_values(self) -> bool {
        matches!(self, Self::CannotMigrate | Self::NoColumnToMigrate)
    }
}

codes! {
    // Reading a file.
    Unreadable "unreadable-file" Error:
        "The file is missing or can't be opened."
        => "Check the path and its permissions.";
    Encoding "encoding" Error:
        "The file is neither UTF-8 nor UTF-16."
        => "Save it as UTF-8.";
    TooLarge "too-large" Error:
        "The input is past a limit on size, nesting, aliases or variable expansion."
        => "Check that it is the right file, and that nothing in it repeats without bound.";
    Syntax "syntax" Error:
        "The file is not valid YAML or JSON, or is indented with tabs."
        => "Correct the line shown.";
    CurlyQuotes "curly-quotes" Warning:
        "A value starts with a curly quote, which YAML takes as part of the text."
        => "Use straight quotes.";
    MergeConflict "merge-conflict" Error:
        "The file holds the markers of an unresolved merge."
        => "Resolve the conflict.";
    SeveralDocuments "several-documents" Error:
        "The file holds more than one YAML document."
        => "Join them into one.";
    DuplicateKey "duplicate-key" Error:
        "A mapping has the same key twice, perhaps in another letter case."
        => "Keep one.";

    // Checking a manifest by itself.
    NoAttributes "no-attributes" Error:
        "The file is empty, or has no list under `attributes`."
        => "List the attributes, or write `attributes: []` to ask for none.";
    UnknownKey "unknown-key" Error:
        "A key is not part of the manifest format."
        => "Correct its spelling, or delete it.";
    InvalidValue "invalid-value" Error:
        "A value has the wrong type, is out of range, or is not among those allowed."
        => "Use a value that the property table allows.";
    InvalidName "invalid-name" Error:
        "An attribute or a domain has no name, or one with characters that are not allowed."
        => "Start with a letter, and go on with letters, digits, `_` or `-`. Attributes may also use `$`.";
    DuplicateName "duplicate-name" Error:
        "Two attributes, or two domains, have the same name. Letter case does not tell them apart."
        => "Rename one, or give attributes `only` lists that don't overlap.";
    DuplicateLabel "duplicate-label" Error:
        "Two attributes share a display name or a CSV header. A warning if they differ in case only."
        => "Change one.";
    InvertedRange "inverted-range" Error:
        "A minimum is above its maximum. Either may be one that the manifest leaves alone."
        => "Lower the minimum, or raise the maximum.";
    DefaultNotCanonical "default-not-canonical" Error:
        "`idcsDefaultValue` is not among `canonicalValues`."
        => "Add it to the list, or choose a listed value.";
    MissingDelimiter "missing-delimiter" Error:
        "A multi-valued attribute has a CSV mapping without `multiValueDelimiter`."
        => "Add the delimiter.";
    UndefinedVariable "undefined-variable" Error:
        "A `${name}` has no definition, or no closing brace."
        => "Declare it under `variables`, pass `--var`, or write `$${` for a literal `${`.";
    UnusedVariable "unused-variable" Warning:
        "A `--var` names a variable that the manifest neither declares nor uses."
        => "Correct its spelling.";
    UnknownDomain "unknown-domain" Error:
        "`only` names a domain that is not under `domains`."
        => "Declare the domain, or correct its name.";
    DeclaredAndIgnored "declared-and-ignored" Error:
        "An attribute is declared, and also matches `ignore`."
        => "Delete the declaration, or narrow the pattern.";
    InvalidRename "invalid-rename" Error:
        "`renamedFrom` or `discard` names an attribute that is declared, ignored or claimed twice; or `renamedValues` does not lead from outside `canonicalValues` into it."
        => "Give each old name and value one fate.";

    // Planning against a live schema and its users' values.
    NotAString "not-a-string" Error:
        "Oracle documents only strings as custom attributes. A warning until such an attribute has to be added."
        => "Use `type: string`, or pass `--ignore-limits` to let the service decide.";
    ColumnUnstated "column-unstated" Warning:
        "A new attribute lacks `idcsMaxLength` or `idcsSearchable`, which choose its column for good."
        => "State both.";
    NoFreeColumn "no-free-column" Error:
        "Every column of the kind that the attribute needs is taken."
        => "Choose another kind, remove an attribute, or pass `--ignore-limits` if the domain has more.";
    LabelTaken "label-taken" Error:
        "A display name or CSV header stays with another live attribute, such as an ignored one."
        => "Choose another, or change the attribute that holds it.";
    Protected "protected" Error:
        "An attribute that matches `protect` would be removed, be recreated, or stop storing values."
        => "Undo the edit, or take the attribute out of `protect`.";
    ProtectsNothing "protects-nothing" Warning:
        "A `protect` pattern matches no declared or live attribute."
        => "Correct its spelling.";
    NameCase "name-case" Warning:
        "The live name differs from the declared one in letter case. The live spelling stays."
        => "Use the live spelling.";
    DataLoss "data-loss" Warning:
        "A remove or recreate deletes the attribute, and with it the place where values are kept. A discard deletes the values too, `onConflict` one of two, and `renamedValues` may merge some."
        => "Check that this is meant. `apply --backup-dir` keeps a copy of the values.";
    NeedsConsent "needs-consent" Error:
        "`plan` was given `--allow-declared` or `--allow-destroy=NAME`, and an apply with those flags would refuse this change."
        => "Add the line that the help gives to the manifest, or name the attribute in `--allow-destroy=NAME`.";
    HoldsUserData "holds-user-data" Error:
        "Users hold values in an attribute that would be removed or recreated. A warning if it would stop storing them."
        => "Add `migrate`, `renamedFrom` or `discard` to the manifest, as the help says.";
    ValuesMove "values-move" Warning:
        "A migration copies users' values, and then removes the originals. In a recreate, applications see none for a while."
        => "If applications write the attribute meanwhile, apply with `--if-match`.";
    ValuesNotSplit "values-not-split" Warning:
        "An attribute becomes a list, and some values have its CSV delimiter in them. Each still becomes one item."
        => "Split them afterwards, if they are meant as several.";
    ValuesDoNotFit "values-do-not-fit" Error:
        "A migration would move values that the new definition does not allow."
        => "Correct the values or the definition, or add `renamedValues`.";
    RenameConflict "rename-conflict" Error:
        "Both names of a rename are live, and some users hold different values in them."
        => "Add `onConflict: keep-old` or `keep-new`.";
    CannotMigrate "cannot-migrate" Error:
        "The values can't be read, removed or stored again, or it is not clear where they belong."
        => "Follow the help, which depends on the cause.";
    NoColumnToMigrate "no-column-to-migrate" Error:
        "A migration needs a column for its holding attribute, and for the new one while the old is live."
        => "Remove an attribute, migrate fewer at once, or pass `--ignore-limits` if the domain has more.";
    UnfinishedMigration "unfinished-migration" Warning:
        "The domain has the record of a migration that is under way or was cut off."
        => "Apply, once no other run is going.";
    OldNameKept "old-name-kept" Warning:
        "With `keepOld`, a rename copies the values and keeps the old name. Later writes to that reach the new name only with an apply."
        => "Move applications to the new name, and then delete `keepOld`.";
    ClaimsFollow "claims-follow" Note:
        "With `repoint`, custom claims are rewritten to read the attribute that has the values. An error if they can't be read, or if the attribute changes between one value and a list."
        => "Nothing to do. For the error, take the attribute out of `repoint`.";
    ForeignMigration "foreign-migration" Note:
        "The domain has the record of a migration of an attribute that this manifest leaves to others."
        => "Leave it to the attribute's owner.";
    AttributeInUse "attribute-in-use" Error:
        "A claim, mapping or policy refers to an attribute that would be renamed or discarded. A warning for any other remove or recreate."
        => "Change what refers to it first, or list the attribute under `allow`.";
    ReferencesUnchecked "references-unchecked" Warning:
        "A list of the domain's resources could not be read, or the plan has no domain to ask."
        => "Run `idschema references` with credentials, or look in the console.";
    UsersEmailed "users-emailed" Error:
        "The domain would send users an e-mail for each write. A warning for the `values` commands, and if the setting can't be read."
        => "Switch that notification off for the run, or list the attribute under `allow`.";
    PermissionLoosened "permission-loosened" Warning:
        "`endUserMutability` changes so that users may see or edit more in their own profile."
        => "Check that no application trusts the attribute's value.";
    UserEditableClaim "user-editable-claim" Warning:
        "End users may edit an attribute that a claim, an assertion, a header or a sign-on rule reads."
        => "State `endUserMutability: readOnly`, unless users are meant to choose the value.";
    PermissionsUnchecked "permissions-unchecked" Warning:
        "The end-user permissions could not be read, so a recreate or a rename can't keep them. A saved schema has none."
        => "Check them in the console afterwards.";
    UsersUnknown "users-unknown" Warning:
        "The users that a change affects could not be counted."
        => "Remove the cause given, or go on: the service refuses to remove an attribute that holds values.";
    ValuesBreakRule "values-break-rule" Warning:
        "An update tightens a rule that some users' values would break."
        => "Correct those values, or loosen the rule.";
    ValuesFitRule "values-fit-rule" Note:
        "An update tightens a rule, and every user's value meets it."
        => "Nothing to do.";
    NewRequired "new-required" Warning:
        "Existing users lack a new required attribute, and it can't be removed once they hold it."
        => "Leave `required` out unless you are sure.";
    ValuesExposed "values-exposed" Warning:
        "An update makes values readable that `returned: never` or `mutability: writeOnly` hid."
        => "State the live setting in the manifest to keep them hidden.";
    ValuesNotStored "values-not-stored" Warning:
        "An update turns `idcsValuePersisted` off. Oracle does not say what becomes of stored values."
        => "Save them first with `values export`. If users may hold any, pass `--allow-destroy`.";
    GuardDropped "guard-dropped" Warning:
        "With `--from`, a pattern of the other manifest's `ignore` or `protect` is gone, or its `prune: false`."
        => "Put it back, unless the attributes that it matched may be removed.";
    SpentKey "spent-key" Note:
        "A `renamedFrom`, `keepOld`, `discard` or `allow` entry no longer does anything in this domain. It would act again if somebody took the old name."
        => "Delete it, once every domain has applied it.";
    LeftAlone "left-alone" Note:
        "The manifest does not state a property or an attribute, so whatever the domain has stays."
        => "State what you want. `idschema pull` states what the domain has.";
    DisputedUpdate "disputed-update" Warning:
        "Oracle's sources disagree on whether the service allows this update."
        => "Try it on a test domain first.";
    PropertiesDropped "properties-dropped" Note:
        "A recreate does not carry over live properties that idschema doesn't know."
        => "Set them again afterwards, if they were yours.";
    BuiltInName "built-in-name" Warning:
        "A new custom attribute has the name of one of the built-in attributes, which idschema doesn't manage."
        => "Choose another name. Change a built-in attribute in the console.";
    PossibleRename "possible-rename" Note:
        "One attribute is removed and a similar one is added. Values do not move by themselves. A warning if `renamedFrom` looks like a misspelling of a live name."
        => "Add `renamedFrom` to the new one.";
}
