//! Where a domain's resources can name a user's attribute.

pub struct Resource {
    /// Its path under `/admin/v1`.
    pub list: &'static str,
    /// The fields whose text may have an attribute's full name in it. A list on the way is searched whole.
    pub expressions: &'static [&'static [&'static str]],
    /// The fields that hold an attribute's bare name.
    pub bare_names: &'static [&'static [&'static str]],
    /// What the console calls it, before its name.
    pub kind: &'static str,
    pub label: Label,
}

pub enum Label {
    Field(&'static str),
    /// That of the resource which `refResourceType` and `refResourceID` point at.
    Owner,
    /// There is only one.
    None,
}

pub const OWNER_TYPE: &str = "refResourceType";
pub const OWNER_ID: &str = "refResourceID";

/// An owner's type, its list, and what its mappings are for.
pub const OWNERS: [(&str, &str, &str); 2] = [
    (
        "App",
        "Apps",
        "the SAML assertion or provisioning of the app",
    ),
    (
        "IdentityProvider",
        "IdentityProviders",
        "the just-in-time provisioning of the identity provider",
    ),
];

pub const RESOURCES: &[Resource] = &[
    Resource {
        list: "CustomClaims",
        expressions: &[&["value"]],
        bare_names: &[],
        kind: "the custom claim",
        label: Label::Field("name"),
    },
    Resource {
        list: "MappedAttributes",
        expressions: &[
            &["attributeMappings", "idcsAttributeName"],
            &["attributeMappings", "managedObjectAttributeName"],
        ],
        bare_names: &[],
        kind: "the attribute mapping",
        label: Label::Owner,
    },
    Resource {
        list: "Apps",
        expressions: &[&[
            "urn:ietf:params:scim:schemas:oracle:idcs:extension:webTierPolicy:App",
            "webTierPolicyJson",
        ]],
        bare_names: &[],
        kind: "an App Gateway header of the app",
        label: Label::Field("displayName"),
    },
    Resource {
        list: "SelfRegistrationProfiles",
        expressions: &[&["userAttributes", "fullyQualifiedAttributeName"]],
        bare_names: &[&["userAttributes", "value"]],
        kind: "the self-registration profile",
        label: Label::Field("name"),
    },
    Resource {
        list: "Conditions",
        expressions: &[&["attributeName"], &["attributeValue"]],
        bare_names: &[],
        kind: "the policy condition",
        label: Label::Field("name"),
    },
    Resource {
        list: "Rules",
        expressions: &[&["return", "value"]],
        bare_names: &[],
        kind: "the policy rule",
        label: Label::Field("name"),
    },
    Resource {
        list: "IdentityProviders",
        expressions: &[&["userMappingStoreAttribute"]],
        bare_names: &[],
        kind: "the user mapping of the identity provider",
        label: Label::Field("partnerName"),
    },
    Resource {
        list: "Settings",
        expressions: &[&["subMappingAttr"], &["tenantCustomClaims", "value"]],
        bare_names: &[],
        kind: "a token claim in the domain's settings",
        label: Label::None,
    },
];

impl Resource {
    /// The fields to ask for, as `attributes=` spells them.
    pub fn fields(&self) -> Vec<String> {
        let labels = match self.label {
            Label::Field(field) => vec![field],
            Label::Owner => vec![OWNER_TYPE, OWNER_ID],
            Label::None => Vec::new(),
        };
        let spelt = |path: &&[&str]| {
            path.join(if path[0].starts_with("urn:") {
                ":"
            } else {
                "."
            })
        };
        let searched = self.expressions.iter().chain(self.bare_names).map(spelt);
        labels
            .into_iter()
            .map(str::to_owned)
            .chain(searched)
            .collect()
    }
}
