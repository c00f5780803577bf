//! Where a domain's resources can name a user's attribute.

use indexmap::IndexMap;

/// One kind of reference.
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
    /// Whether applications or sign-in rely on the value that it reads.
    pub is_trusted: bool,
}

/// Where the name comes from that a resource is shown under.
pub enum Label {
    Field(&'static str),
    /// The name of the resource which `refResourceType` and `refResourceID` point at.
    Owner,
    /// The domain has only one such resource, so it needs no name.
    None,
}

pub const OWNER_TYPE: &str = "refResourceType";
pub const OWNER_ID: &str = "refResourceID";

/// An owner's type, its list, and what its mappings are for.
pub const OWNERS: [(&str, &str, &str); 4] = [
    (
        "App",
        "Apps",
        "the SAML assertion or provisioning of the app",
    ),
    ("AccountObjectClass", "Apps", "the provisioning of the app"),
    ("ManagedObjectClass", "Apps", "the provisioning of the app"),
    (
        "IdentityProvider",
        "IdentityProviders",
        "the just-in-time provisioning of the identity provider",
    ),
];

/// Where an app has the ids of its object classes.
pub const OBJECT_CLASSES: &[&str] = &[
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:managedapp:App",
    "objectClasses",
    "value",
];

pub const RESOURCES: &[Resource] = &[
    Resource {
        list: "CustomClaims",
        is_trusted: true,
        expressions: &[&["value"]],
        bare_names: &[],
        kind: "the custom claim",
        label: Label::Field("name"),
    },
    Resource {
        list: "MappedAttributes",
        is_trusted: true,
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
        is_trusted: true,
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
        is_trusted: false,
        expressions: &[&["userAttributes", "fullyQualifiedAttributeName"]],
        bare_names: &[&["userAttributes", "value"]],
        kind: "the self-registration profile",
        label: Label::Field("name"),
    },
    Resource {
        list: "Conditions",
        is_trusted: true,
        expressions: &[&["attributeName"], &["attributeValue"]],
        bare_names: &[],
        kind: "the policy condition",
        label: Label::Field("name"),
    },
    Resource {
        list: "Rules",
        is_trusted: true,
        expressions: &[
            &["return", "value"],
            &["return", "returnGroovy"],
            &["condition"],
            &["ruleGroovy"],
        ],
        bare_names: &[],
        kind: "the policy rule",
        label: Label::Field("name"),
    },
    Resource {
        list: "IdentityProviders",
        is_trusted: false,
        expressions: &[
            &["userMappingStoreAttribute"],
            &[
                "urn:ietf:params:scim:schemas:oracle:idcs:extension:x509:IdentityProvider",
                "userMatchAttribute",
            ],
        ],
        bare_names: &[],
        kind: "the user mapping of the identity provider",
        label: Label::Field("partnerName"),
    },
    Resource {
        list: "Settings",
        is_trusted: true,
        expressions: &[&["subMappingAttr"], &["tenantCustomClaims", "value"]],
        bare_names: &[],
        kind: "a token claim in the domain's settings",
        label: Label::None,
    },
    Resource {
        list: "Apps",
        is_trusted: true,
        expressions: &[
            &[
                "urn:ietf:params:scim:schemas:oracle:idcs:extension:formFillApp:App",
                "userNameFormExpression",
            ],
            &[
                "urn:ietf:params:scim:schemas:oracle:idcs:extension:samlServiceProvider:App",
                "nameIdUserstoreAttribute",
            ],
        ],
        bare_names: &[],
        kind: "the user name that is sent to the app",
        label: Label::Field("displayName"),
    },
    Resource {
        list: "IdentityPropagationTrusts",
        is_trusted: true,
        expressions: &[&["subjectMappingAttribute"]],
        bare_names: &[],
        kind: "the subject mapping of the trust",
        label: Label::Field("name"),
    },
    Resource {
        list: "PasswordPolicies",
        is_trusted: false,
        expressions: &[&["disallowedUserAttributeValues"]],
        bare_names: &[],
        kind: "the password policy",
        label: Label::Field("name"),
    },
];

/// Each list once, with the fields to ask for, as `attributes=` spells them.
pub fn fields_by_list() -> IndexMap<&'static str, Vec<String>> {
    let mut lists: IndexMap<&str, Vec<String>> = IndexMap::new();
    for resource in RESOURCES {
        let fields = lists
            .entry(resource.list)
            .or_insert_with(|| match resource.label {
                Label::Field(field) => vec![field.to_owned()],
                Label::Owner => vec![OWNER_TYPE.to_owned(), OWNER_ID.to_owned()],
                Label::None => Vec::new(),
            });
        fields.extend(
            resource
                .expressions
                .iter()
                .chain(resource.bare_names)
                .map(|path| spelt(path)),
        );
    }
    lists["Apps"].push(spelt(OBJECT_CLASSES));
    lists
}

fn spelt(path: &[&str]) -> String {
    match path {
        [extension, rest @ ..] if extension.starts_with("urn:") => {
            format!("{extension}:{}", rest.join("."))
        }
        _ => path.join("."),
    }
}
