//! What a job tells the engine about each user.

use tokio::time::Instant;

use super::problems::Problem;
use super::store::Store;
use crate::Result;
use crate::client::{Edit, User, Write};

/// What a goal makes of one read of one user.
pub enum Need {
    /// The job has nothing to do with this user.
    Unconcerned,
    Satisfied,
    /// The user holds a value that the job has no say over.
    LeftAsItIs,
    Write(Vec<Edit>),
    Problem(Problem),
}

/// When a user who has been written is read again.
pub enum ReadBack {
    OnceSettled,
    AtOnce,
    Never,
}

/// A job for the engine: it says, from one read of a user, what that user needs. The engine calls
/// `awaits_earlier_write`, `doubts`, `observe` and `need_of` in that order, and then
/// `before_sending`, `after_sending` and `read_back` around the write.
pub trait Goal: Send {
    /// Rounds that write, before an application that keeps writing is given up on.
    const MAX_ROUNDS: usize = 6;

    /// How many writes a page should bring, if it is to be kept short. The last of a page's writes
    /// rests on the oldest read, and Bulk overwrites whatever came between the two.
    const WRITES_PER_PAGE: Option<u64> = None;

    /// Takes in a read that no write of ours is missing from. A survey doesn't call it.
    fn observe(&mut self, _user: &User) -> Result<()> {
        Ok(())
    }

    fn need_of(&mut self, user: &User) -> Result<Need>;

    /// Whether an earlier run's write to the user may still land, and change what this read shows.
    fn awaits_earlier_write(&self, _user: &User) -> Result<bool> {
        Ok(false)
    }

    /// If the read may be too old to act on, returns the time from which `--settle` has to pass.
    fn doubts(&mut self, _user: &User, _read_at: Instant) -> Result<Option<Instant>> {
        Ok(None)
    }

    fn read_back(&self, _write: &Write) -> Result<ReadBack> {
        Ok(ReadBack::OnceSettled)
    }

    /// Whether the user is known to be the caller.
    fn is_caller(&self, _user: &User) -> bool {
        false
    }

    /// Runs before the writes leave. If it fails, none is sent.
    fn before_sending(&mut self, _writes: &[Write]) -> Result<()> {
        Ok(())
    }

    /// Takes in the result of each write, also when the call as a whole has failed.
    fn after_sending(&mut self, _writes: &[Write]) -> Result<()> {
        Ok(())
    }

    /// Runs in place of `after_sending` if the run is dropped while the writes are being sent.
    fn after_interruption(&mut self, _writes: &[Write]) {}

    /// Users who must be accounted for, even if no page lists them.
    fn expected_users(&self) -> Result<Store<()>> {
        Ok(Store::new())
    }
}
