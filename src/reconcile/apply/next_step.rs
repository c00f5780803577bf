//! What to do next about one request of a plan, told from a read and the last attempt alone.

use std::time::Duration;

use crate::plan::Request;

/// How often a request is sent while its outcome stays unknown and nothing comes of it.
const MAX_FRUITLESS_ATTEMPTS: usize = 3;

/// A first read may be stale however late it comes, and to repeat an add overwrites an attribute.
/// So it takes this many reads to show that a write has not arrived.
pub const READS_TO_SHOW_ABSENCE: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Answer {
    Accepted,
    /// With whether the schema has been read in a newer version since.
    Conflict {
        is_overtaken: bool,
    },
    Unknown,
    /// With whether the refusal may have left a part of the request made.
    Refused {
        may_be_partial: bool,
    },
    /// The name may only have been freed too recently.
    RefusedForNow {
        may_be_partial: bool,
    },
}

#[derive(Debug, Clone, Copy)]
pub struct LastAttempt {
    pub answer: Answer,
    /// From the answer to the start of the latest read.
    pub waited: Duration,
    /// Reads since the answer.
    pub reads: usize,
    /// Attempts since the request last got shorter.
    pub fruitless: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Patience {
    /// How long a write may take to show.
    pub settle: Duration,
    /// The same for one that was accepted, and that the next request builds on.
    pub for_accepted: Duration,
}

#[derive(Debug, PartialEq)]
pub enum Next {
    Send(Request),
    /// Not later than this long after the answer.
    ReadAgain(Duration),
    /// The request is made, or was accepted and has had its time; the read-back judges it.
    MoveOn,
    /// This attribute is in no state that the plan knows.
    Unexpected(String),
    GiveUp,
}

/// `remainder` is what the latest read leaves of the request.
pub fn next_step(
    remainder: Result<Request, String>,
    last: Option<LastAttempt>,
    patience: Patience,
) -> Next {
    if remainder.as_ref().is_ok_and(Request::is_empty) {
        return Next::MoveOn;
    }
    let Some(LastAttempt {
        answer,
        waited,
        reads,
        fruitless,
    }) = last
    else {
        return remainder.map_or_else(Next::Unexpected, Next::Send);
    };
    let time_to_show = match answer {
        Answer::Accepted if remainder.is_ok() => patience.for_accepted,
        // The read may come from a replica that has yet to see the removal.
        Answer::RefusedForNow { .. } if remainder.is_err() => patience.settle,
        Answer::Conflict { is_overtaken: true }
        | Answer::Refused {
            may_be_partial: false,
        }
        | Answer::RefusedForNow {
            may_be_partial: false,
        } => Duration::ZERO,
        _ => patience.settle,
    };
    let may_yet_show =
        waited < time_to_show || (reads < READS_TO_SHOW_ABSENCE && !time_to_show.is_zero());
    match (answer, remainder) {
        _ if may_yet_show => Next::ReadAgain(time_to_show),
        (Answer::Accepted, _) => Next::MoveOn,
        (Answer::Refused { .. }, _) => Next::GiveUp,
        (_, Err(name)) => Next::Unexpected(name),
        (Answer::Unknown | Answer::Conflict { .. }, _) if fruitless >= MAX_FRUITLESS_ATTEMPTS => {
            Next::GiveUp
        }
        (_, Ok(request)) => Next::Send(request),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::attribute::Attribute;

    #[test]
    fn each_answer_leads_to_its_step() {
        let request = Request::adding(Attribute::new("a"));
        let [settle, for_accepted] = [6, 30].map(Duration::from_secs);
        let send = || Next::Send(request.clone());
        let cases = [
            (
                "accepted, and slow to show",
                Answer::Accepted,
                7,
                1,
                Next::ReadAgain(for_accepted),
            ),
            (
                "accepted, and ignored",
                Answer::Accepted,
                30,
                1,
                Next::MoveOn,
            ),
            (
                "a lost reply",
                Answer::Unknown,
                5,
                1,
                Next::ReadAgain(settle),
            ),
            ("a lost request", Answer::Unknown, 6, 2, send()),
            ("lost three times", Answer::Unknown, 6, 3, Next::GiveUp),
            (
                "a conflict that has been read",
                Answer::Conflict { is_overtaken: true },
                0,
                1,
                send(),
            ),
            (
                "refused whole",
                Answer::Refused {
                    may_be_partial: false,
                },
                0,
                1,
                Next::GiveUp,
            ),
            (
                "refused part-way",
                Answer::Refused {
                    may_be_partial: true,
                },
                0,
                1,
                Next::ReadAgain(settle),
            ),
            (
                "a name not yet free",
                Answer::RefusedForNow {
                    may_be_partial: false,
                },
                0,
                5,
                send(),
            ),
        ];
        for (case, answer, waited, fruitless, expected) in cases {
            let last = LastAttempt {
                answer,
                waited: Duration::from_secs(waited),
                reads: READS_TO_SHOW_ABSENCE,
                fruitless,
            };
            let next = next_step(
                Ok(request.clone()),
                Some(last),
                Patience {
                    settle,
                    for_accepted,
                },
            );
            assert_eq!(next, expected, "{case}");
        }
    }
}
