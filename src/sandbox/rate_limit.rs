//! The documented rate limits, over sliding windows.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::reply::{OrRefusal, Refusal};

/// The type of a domain, which decides its rate limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum DomainType {
    /// 20 requests a second and 150 a minute; Bulk 5 and 200
    Free,
    /// 50 requests a second and 1,500 a minute; Bulk 5 and 200
    Paid,
}

/// The rate limits of one domain. Bulk calls are counted apart from other requests.
pub struct RateLimits {
    bulk: Limit,
    others: Limit,
}

/// One rate limit, with the requests that count against it.
struct Limit {
    per_second: usize,
    per_minute: usize,
    /// The requests of the last minute.
    admitted: VecDeque<Instant>,
}

impl RateLimits {
    pub fn of(domain_type: DomainType) -> Self {
        let limit = |per_second, per_minute| Limit {
            per_second,
            per_minute,
            admitted: VecDeque::new(),
        };
        let others = match domain_type {
            DomainType::Free => limit(20, 150),
            DomainType::Paid => limit(50, 1500),
        };
        Self {
            bulk: limit(5, 200),
            others,
        }
    }

    pub fn admit(&mut self, is_bulk: bool) -> OrRefusal {
        let Limit {
            per_second,
            per_minute,
            admitted,
        } = if is_bulk {
            &mut self.bulk
        } else {
            &mut self.others
        };
        while admitted
            .pop_front_if(|at| at.elapsed() >= Duration::from_secs(60))
            .is_some()
        {}
        let this_second = admitted
            .iter()
            .rev()
            .take_while(|at| at.elapsed() < Duration::from_secs(1))
            .count();
        if this_second >= *per_second || admitted.len() >= *per_minute {
            return Err(Refusal::new(
                429,
                "tooManyRequests",
                "The rate limit is used up.",
            ));
        }
        admitted.push_back(Instant::now());
        Ok(())
    }
}
