//! What refers to an attribute from outside the schema.

/// A resource of the domain that names an attribute.
#[derive(Debug, Clone)]
pub struct Reference {
    /// The list that it is in.
    pub resource: String,
    /// The resource's own name, or its owner's.
    pub name: String,
    pub id: Option<String>,
}
