//! Why a request failed, what that says about a write, and what to do about it.

use std::fmt;
use std::time::Duration;

use crate::Error;

/// A request that did not succeed. It knows whether a write may have been made all the same.
#[derive(Debug)]
pub struct Failure {
    /// The method and the path.
    pub(super) request: String,
    pub(super) cause: Cause,
    /// Whether it is signing in that failed, and not the request that was to follow.
    pub(super) is_sign_in: bool,
    /// Help to show in place of the usual help for the cause.
    pub(super) help: Option<&'static str>,
    pub(super) is_write: bool,
}

/// The way in which a request failed.
#[derive(Debug)]
pub enum Cause {
    Rejected(Box<Rejection>),
    /// No connection was made, so the service saw nothing.
    Unreachable {
        reason: String,
        is_tls: bool,
    },
    TimedOut(Duration),
    /// The connection broke after it was made.
    Cut(String),
    TooLarge,
    /// The status was a success, but the body is not what was asked for.
    BadReply(String),
    /// A key or a token can't be read or used.
    Credentials(Box<Error>),
}

impl Cause {
    /// For a 429 inside a reply that is itself a success.
    pub(super) fn throttled() -> Self {
        Self::Rejected(Box::new(Rejection {
            status: reqwest::StatusCode::TOO_MANY_REQUESTS,
            ..Rejection::default()
        }))
    }
}

/// A reply that is not a success. Its texts are redacted and cut short.
#[derive(Debug, Default)]
pub struct Rejection {
    pub status: reqwest::StatusCode,
    pub detail: Option<String>,
    pub scim_type: Option<String>,
    /// `messageId`, and the ids that Oracle's support asks for.
    pub references: Vec<(&'static str, String)>,
    pub retry_after: Option<Duration>,
    /// Whether the request had a signature, which depends on the clock.
    pub is_signed: bool,
}

impl Failure {
    pub(super) fn of_credentials(error: Error) -> Self {
        Self {
            request: "signing in".to_owned(),
            cause: Cause::Credentials(error.into()),
            is_sign_in: true,
            help: None,
            is_write: false,
        }
    }

    pub(super) fn while_signing_in(self, help: Option<&'static str>) -> Self {
        Self {
            is_sign_in: true,
            help,
            ..self
        }
    }

    pub(super) fn rejection(&self) -> Option<&Rejection> {
        if let Cause::Rejected(rejection) = &self.cause {
            Some(rejection)
        } else {
            None
        }
    }

    pub fn status(&self) -> Option<u16> {
        self.rejection().map(|rejection| rejection.status.as_u16())
    }

    pub fn has_detail(&self) -> bool {
        self.rejection()
            .is_some_and(|rejection| rejection.detail.is_some())
    }

    pub fn has_timed_out(&self) -> bool {
        matches!(self.cause, Cause::TimedOut(_))
    }

    pub fn is_throttled(&self) -> bool {
        self.status() == Some(429)
    }

    /// Whether the service has looked at the request, and said no.
    pub fn is_refusal(&self) -> bool {
        !self.is_sign_in
            && self
                .status()
                .is_some_and(|status| (400..500).contains(&status) && ![408, 429].contains(&status))
    }

    /// Whether a write that ended so may have been made, or may not.
    pub fn leaves_outcome_unknown(&self) -> bool {
        !self.is_sign_in
            && match self.cause {
                Cause::Rejected(_) => matches!(self.status(), Some(408 | 500..)),
                Cause::Unreachable { .. } | Cause::Credentials(_) => false,
                Cause::TimedOut(_) | Cause::Cut(_) | Cause::TooLarge | Cause::BadReply(_) => true,
            }
    }

    /// Whether the schema has changed since the version that the write named.
    pub fn is_conflict(&self) -> bool {
        let is_about_version =
            |rejection: &Rejection| rejection.scim_type.as_deref() != Some("uniqueness");
        !self.is_sign_in
            && matches!(self.status(), Some(409 | 412))
            && self.rejection().is_some_and(is_about_version)
    }

    /// What went wrong, in none of the service's own words, which could name a user.
    pub fn summary(&self) -> String {
        match &self.cause {
            Cause::Rejected(rejection) => format!(
                "the service answered {} {}",
                rejection.status.as_u16(),
                rejection.status.canonical_reason().unwrap_or_default()
            )
            .trim_end()
            .to_owned(),
            Cause::Unreachable { reason, .. } => format!("no connection to {reason}"),
            Cause::TimedOut(timeout) => format!("it timed out after {} s", timeout.as_secs_f64()),
            Cause::Cut(reason) => format!("the connection was cut ({reason})"),
            Cause::Credentials(error) => error.message.clone(),
            Cause::TooLarge => "the reply is too large".to_owned(),
            Cause::BadReply(reason) => format!("the reply is not what was asked for: {reason}"),
        }
    }

    /// The summary and the notes, on one line.
    pub fn with_notes(&self) -> String {
        [vec![self.summary()], self.notes()].concat().join("; ")
    }

    /// The service's own words, and the ids that Oracle's support asks for.
    pub fn notes(&self) -> Vec<String> {
        let Some(rejection) = self.rejection() else {
            return Vec::new();
        };
        let mut notes = Vec::new();
        if let Some(detail) = &rejection.detail {
            notes.push(format!("detail: {detail}"));
        }
        for (name, value) in &rejection.references {
            notes.push(format!("{name}: {value}"));
        }
        notes
    }

    fn help(&self) -> String {
        let is_signed = self
            .rejection()
            .is_some_and(|rejection| rejection.is_signed);
        let mut sentences = vec![self.help.unwrap_or_else(|| self.usual_help())];
        if is_signed && self.status() == Some(401) {
            sentences
                .push("A signature is also refused if this machine's clock is five minutes off");
        }
        // How a replica refuses a write is not documented.
        if self.is_write && matches!(self.status(), Some(300..=405 | 501 | 503)) {
            sentences.push(
                "If this URL is a replica's, use the domain's homeRegionUrl: only the home region takes writes",
            );
        }
        sentences.join(". ")
    }

    fn usual_help(&self) -> &'static str {
        match (&self.cause, self.status()) {
            (_, Some(401 | 403)) => {
                "the token may have expired, or the account may lack the role Identity Domain Administrator"
            }
            (_, Some(300..400)) => {
                "redirects are not followed; use the domain URL from the console"
            }
            (_, Some(404)) | (Cause::BadReply(_) | Cause::TooLarge, _) => {
                "check that the URL is the domain's own, and that no sign-in page or proxy answers in its place"
            }
            (_, Some(409 | 412)) => {
                "someone else is changing the schema; run again once they are done"
            }
            (_, Some(429)) => "the domain's rate limit is used up; run again later",
            (_, Some(400..500)) if !self.has_detail() => {
                "the reply gives no reason, so a proxy or gateway may have sent it; check the URL and HTTPS_PROXY, and run with -v to see the request"
            }
            (_, Some(400..500)) => "correct what the service names, and run again",
            (Cause::Unreachable { is_tls: true, .. }, _) => {
                "for a private certificate authority set SSL_CERT_FILE; for a local sandbox, start the URL with http://"
            }
            (Cause::Unreachable { .. }, _) => "check the URL, the network, and HTTPS_PROXY",
            (Cause::TimedOut(_), _) => "run again, or raise --timeout",
            _ => "run again later; if it goes on, give Oracle's support the request id",
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} failed: {}", self.request, self.summary())
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure.cause {
            Cause::Credentials(error) => *error,
            _ => Self::failed(failure.to_string())
                .notes(failure.notes())
                .help(failure.help()),
        }
    }
}
