//! What a definition lets us do with the values under it.

use super::{Attribute, Mutability, Property, PropertyValue, Protection, Returned};

/// Why values can't be moved, and what would let them.
pub struct Obstacle {
    pub reason: String,
    pub help: &'static str,
}

impl Attribute {
    pub fn stores_values(&self) -> bool {
        self.get(Property::ValuePersisted) != Some(&PropertyValue::Flag(false))
    }

    pub fn is_immutable(&self) -> bool {
        self.mutability() == Mutability::Immutable
    }

    pub fn is_less_protected_than(&self, protection: &Protection) -> bool {
        self.protection() == Protection::None && *protection != Protection::None
    }

    pub fn hashes_values(&self) -> bool {
        matches!(
            self.protection(),
            Protection::Hash | Protection::HashSc | Protection::Checksum
        )
    }

    /// Why no reply shows whether a user holds a value.
    pub fn hides_values(&self) -> Option<Obstacle> {
        if self.returned() == Returned::Never {
            self.obstacle(
                Property::Returned,
                "so its values can't be read",
                "first apply `returned: request` as an update of its own",
            )
        } else if self.mutability() == Mutability::WriteOnly {
            self.obstacle(
                Property::Mutability,
                "so its values can't be read",
                MAKE_WRITABLE,
            )
        } else {
            None
        }
    }

    /// Why the values, as they were written, can't be read back.
    pub fn read_obstacle(&self) -> Option<Obstacle> {
        if !self.hashes_values() {
            return self.hides_values();
        }
        self.obstacle(
            Property::Sensitive,
            "so its values are hashed and can't be read back",
            "the service can't change idcsSensitive; have the system that owns the values remove or write them",
        )
    }

    /// Why values can't be written and then checked.
    pub fn write_obstacle(&self) -> Option<Obstacle> {
        if let Some(obstacle) = self.read_obstacle() {
            Some(obstacle)
        } else if self.mutability() == Mutability::ReadOnly {
            self.obstacle(
                Property::Mutability,
                "which forbids the write",
                MAKE_WRITABLE,
            )
        } else if !self.stores_values() {
            self.obstacle(
                Property::ValuePersisted,
                "so no value would be kept",
                "first apply `idcsValuePersisted: true` as an update of its own",
            )
        } else {
            None
        }
    }

    /// Why values that were cleared could not be restored into this desired definition.
    pub fn why_values_cannot_return(&self) -> Option<Obstacle> {
        if self.hashes_values() {
            return Some(Obstacle {
                reason: format!(
                    "{} would hash its values, so they could not be read back, and can't be carried over",
                    self.name
                ),
                help: "have the system that owns the values write them again after the change",
            });
        }
        let reason = format!("as desired, {}", self.write_obstacle()?.reason);
        Some(Obstacle {
            reason,
            help: "make that change in a later apply, after the restore",
        })
    }

    /// Why a migration, which makes an attribute writable by itself, can't take the values out.
    pub fn migration_obstacle(&self) -> Option<Obstacle> {
        if self.is(Property::Required) {
            self.clear_obstacle()
        } else {
            self.read_obstacle()
        }
    }

    /// Why a migration, which closes an attribute last, can't put values into this desired definition.
    pub fn why_values_cannot_be_carried(&self) -> Option<Obstacle> {
        if self.hashes_values() {
            return self.why_values_cannot_return();
        }
        if self.stores_values() {
            return None;
        }
        let help = "keep `idcsValuePersisted: true` for this change, or discard the values";
        self.obstacle(Property::ValuePersisted, "so no value would be kept", help)
    }

    /// Why a value that a user holds can't be replaced.
    pub fn rewrite_obstacle(&self) -> Option<Obstacle> {
        match self.write_obstacle() {
            None if self.is_immutable() => self.obstacle(
                Property::Mutability,
                "which forbids the write",
                MAKE_WRITABLE,
            ),
            obstacle => obstacle,
        }
    }

    /// Why values can't be backed up and removed.
    pub fn clear_obstacle(&self) -> Option<Obstacle> {
        if !self.is(Property::Required) {
            return self.rewrite_obstacle();
        }
        self.obstacle(
            Property::Required,
            "so no user's value can be removed",
            "the service leaves no way, since it ignores changes to `required`; keep this attribute, and copy its values to a new one",
        )
    }

    fn obstacle(
        &self,
        property: Property,
        consequence: &str,
        help: &'static str,
    ) -> Option<Obstacle> {
        let setting = self
            .text(property)
            .map_or_else(|| self.is(property).to_string(), str::to_owned);
        Some(Obstacle {
            reason: format!("{} has `{property}: {setting}`, {consequence}", self.name),
            help,
        })
    }
}

const MAKE_WRITABLE: &str = "first apply `mutability: readWrite` as an update of its own";
