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
        let job = self.job;
        let name = &job.name;
        if job.target.is_none() {
            return phase(1, 1, "deleting the values, and then the attribute");
        }
        let has_stand_in =
            self.stand_ins().next().is_some() || (self.home.is_none() && !self.could_be_direct());
        let of = if has_stand_in {
            5
        } else if job.migration.keeps_old() {
            2
        } else {
            3
        };
        let Some(next) = self.moves().into_iter().next() else {
            return phase(of, of, "removing the migration's own copies");
        };
        let source = next.source.name();
        let direction = next.facts.direction;
        let is_switched = next.facts.is_switched;
        if direction == Direction::FromStandIn && next.destination.is_none() {
            return phase(3, of, &format!("adding {name} again"));
        }
        if self.holds.is_empty() || next.destination.is_none() {
            return phase(1, of, "preparing the schema");
        }
        match direction {
            Direction::IntoStandIn if !is_switched => {
                phase(2, of, "copying the values aside, and comparing the copies")
            }
            Direction::IntoStandIn => phase(
                3,
                of,
                &format!("emptying and replacing {source}; applications see no value until step 4"),
            ),
            Direction::FromStandIn if !is_switched => phase(
                4,
                of,
                &format!("copying the values into {name}, and comparing the copies"),
            ),
            Direction::FromStandIn => phase(
                5,
                of,
                "every value is back; removing the migration's own copies",
            ),
            Direction::BetweenNames if !is_switched => phase(
                2,
                of,
                &format!("copying the values from {source}, and comparing the copies"),
            ),
            Direction::BetweenNames => phase(
                3,
                of,
                &format!("{name} has every value; emptying and removing {source}"),
            ),
        }
    }
}
