//! How work that is under way tells of itself. Results are returned, never reported.

use std::sync::Arc;

/// Something that running work tells whoever shows its progress.
pub enum Event<'a> {
    /// A request has ended.
    Request(&'a str),
    /// Something that a person should hear of now, such as a wait.
    Notice(&'a str),
    /// One of many lines, for those who ask for all of them.
    Detail(&'a str),
    /// `done` of `total` users.
    Progress {
        task: &'a str,
        done: u64,
        total: u64,
    },
    ProgressEnded,
}

/// The default one tells nobody.
#[derive(Clone)]
pub struct Reporter(Arc<dyn Fn(Event) + Send + Sync>);

impl Default for Reporter {
    fn default() -> Self {
        Self::new(|_| {})
    }
}

impl Reporter {
    pub fn new(listener: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    pub fn request(&self, line: &str) {
        self.0(Event::Request(line));
    }

    pub fn notice(&self, text: &str) {
        self.0(Event::Notice(text));
    }

    pub fn detail(&self, text: &str) {
        self.0(Event::Detail(text));
    }

    pub fn task<'a>(&'a self, name: &'a str) -> Task<'a> {
        Task {
            reporter: self,
            name,
        }
    }
}

/// Work on users whose progress is shown until this is dropped.
pub struct Task<'a> {
    reporter: &'a Reporter,
    name: &'a str,
}

impl Task<'_> {
    pub fn progress(&self, done: u64, total: u64) {
        self.reporter.0(Event::Progress {
            task: self.name,
            done,
            total,
        });
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        self.reporter.0(Event::ProgressEnded);
    }
}
