//! All that can go wrong between the client and the domain.

use std::time::Duration;

pub const OUTAGE: Duration = Duration::from_secs(10);

/// One thing that can go wrong with a request.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    CrashBefore,
    CrashAfter,
    /// The process dies, and its write lands a while later.
    CrashInFlight,
    LostRequest,
    LostReply,
    /// A gateway gives up, and the write lands a while later.
    LateAfterGatewayError,
    LateAfterTimeout,
    /// Other callers use up the rate limit.
    LimitUsedUp,
    ExpiredToken,
    /// An import is running, so Bulk is refused.
    BulkClash,
    OperationThrottled,
    OperationNotFound,
    /// One user's PATCH stops between two operations, and the earlier ones stay.
    CutPatch,
    /// Every request gets a 503 for a while.
    Outage,
}

impl Fault {
    pub const ALL: [Self; 14] = [
        Self::CrashBefore,
        Self::CrashAfter,
        Self::CrashInFlight,
        Self::LostRequest,
        Self::LostReply,
        Self::LateAfterGatewayError,
        Self::LateAfterTimeout,
        Self::LimitUsedUp,
        Self::ExpiredToken,
        Self::BulkClash,
        Self::OperationThrottled,
        Self::OperationNotFound,
        Self::CutPatch,
        Self::Outage,
    ];

    pub fn is_crash(self) -> bool {
        matches!(
            self,
            Self::CrashBefore | Self::CrashAfter | Self::CrashInFlight
        )
    }
}
