//! How far a migration has got, in its user's words.

use std::fmt;

use super::places::Places;
use super::rules::Direction;

/// One of the numbered steps that a run shows.
#[derive(Debug, Clone, PartialEq)]
pub struct Phase {
    pub number: u8,
    of: u8,
    text: String,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {} of {}: {}", self.number, self.of, self.text)
    }
}

impl Places<'_> {
    pub fn phase(&self) -> Phase {
        let phase = |number, of, text: &str| Phase {
            number,
            of,
            text: text.to_owned(),
        };
        let (job, name) = (self.job, &self.job.name);
        if job.target.is_none() {
            return phase(1, 1, "deleting the values, and then the attribute");
        }
        let has_stand_in =
            self.stand_ins().next().is_some() || (self.home.is_none() && !self.could_be_direct());
        let of = match has_stand_in {
            true => 5,
            false if job.migration.keeps_old() => 2,
            false => 3,
        };
        let Some(next) = self.moves().into_iter().next() else {
            return phase(of, of, "removing the migration's own copies");
        };
        let source = next.source.name();
        match (
            next.facts.direction,
            &next.destination,
            next.facts.is_switched,
        ) {
            (Direction::FromStandIn, None, _) => phase(3, of, &format!("adding {name} again")),
            _ if self.holds.is_empty() || next.destination.is_none() => {
                phase(1, of, "preparing the schema")
            }
            (Direction::IntoStandIn, _, false) => {
                phase(2, of, "copying the values aside, and comparing the copies")
            }
            (Direction::IntoStandIn, _, true) => phase(
                3,
                of,
                &format!("emptying and replacing {source}; applications see no value until step 4"),
            ),
            (Direction::FromStandIn, _, false) => phase(
                4,
                of,
                &format!("copying the values into {name}, and comparing the copies"),
            ),
            (Direction::FromStandIn, _, true) => phase(
                5,
                of,
                "every value is back; removing the migration's own copies",
            ),
            (Direction::BetweenNames, _, false) => phase(
                2,
                of,
                &format!("copying the values from {source}, and comparing the copies"),
            ),
            (Direction::BetweenNames, _, true) => phase(
                3,
                of,
                &format!("{name} has every value; emptying and removing {source}"),
            ),
        }
    }
}
