//! What to do next about one request of a plan, told from a read and the last attempt alone.

use std::time::Duration;

use crate::plan::Request;

/// How often a request is sent while its outcome stays unknown and nothing comes of it.
const MAX_FRUITLESS_ATTEMPTS: usize = 3;

/// A first read may be stale however late it comes, and to repeat an add overwrites an attribute.
/// So it takes this many reads to show that a write has not arrived.
pub const READS_TO_SHOW_ABSENCE: usize = 2;

/// What the service said to one send of a request.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WriteAnswer {
    Accepted,
    /// A conflict. It `is_overtaken` if a newer version of the schema has been read since.
    Conflict {
        is_overtaken: bool,
    },
    Unknown,
    /// A refusal. It `may_be_partial` if a part of the request may have been made all the same.
    Refused {
        may_be_partial: bool,
    },
    /// The name may only have been freed too recently.
    RefusedForNow {
        may_be_partial: bool,
    },
}

/// What [`next_step`] needs to know about the latest send.
#[derive(Debug, Clone, Copy)]
pub struct LastAttempt {
    pub answer: WriteAnswer,
    /// From the answer to the start of the latest read.
    pub waited: Duration,
    /// Reads since the answer.
    pub reads: usize,
    /// Attempts since the request last got shorter.
    pub fruitless: usize,
}

/// How long to go on reading for a write that does not show.
#[derive(Debug, Clone, Copy)]
pub struct Patience {
    /// How long a write may take to show.
    pub settle: Duration,
    /// How long a write may take that was accepted, and that the next request builds on.
    pub for_accepted: Duration,
}

/// The next thing to do about a request.
#[derive(Debug, PartialEq)]
pub enum Next {
    Send(Request),
    /// Read again, not later than this long after the answer.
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
        WriteAnswer::Accepted if remainder.is_ok() => patience.for_accepted,
        // The read may come from a replica that has yet to see the removal.
        WriteAnswer::RefusedForNow { .. } if remainder.is_err() => patience.settle,
        WriteAnswer::Conflict { is_overtaken: true }
        | WriteAnswer::Refused {
            may_be_partial: false,
        }
        | WriteAnswer::RefusedForNow {
            may_be_partial: false,
        } => Duration::ZERO,
        _ => patience.settle,
    };
    let may_yet_show =
        waited < time_to_show || (reads < READS_TO_SHOW_ABSENCE && !time_to_show.is_zero());
    match (answer, remainder) {
        _ if may_yet_show => Next::ReadAgain(time_to_show),
        (WriteAnswer::Accepted, _) => Next::MoveOn,
        (WriteAnswer::Refused { .. }, _) => Next::GiveUp,
        (_, Err(name)) => Next::Unexpected(name),
        (WriteAnswer::Unknown | WriteAnswer::Conflict { .. }, _)
            if fruitless >= MAX_FRUITLESS_ATTEMPTS =>
        {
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
                WriteAnswer::Accepted,
                7,
                1,
                Next::ReadAgain(for_accepted),
            ),
            (
                "accepted, and ignored",
                WriteAnswer::Accepted,
                30,
                1,
                Next::MoveOn,
            ),
            (
                "a lost reply",
                WriteAnswer::Unknown,
                5,
                1,
                Next::ReadAgain(settle),
            ),
            ("a lost request", WriteAnswer::Unknown, 6, 2, send()),
            ("lost three times", WriteAnswer::Unknown, 6, 3, Next::GiveUp),
            (
                "a conflict that has been read",
                WriteAnswer::Conflict { is_overtaken: true },
                0,
                1,
                send(),
            ),
            (
                "refused whole",
                WriteAnswer::Refused {
                    may_be_partial: false,
                },
                0,
                1,
                Next::GiveUp,
            ),
            (
                "refused part-way",
                WriteAnswer::Refused {
                    may_be_partial: true,
                },
                0,
                1,
                Next::ReadAgain(settle),
            ),
            (
                "a name not yet free",
                WriteAnswer::RefusedForNow {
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
