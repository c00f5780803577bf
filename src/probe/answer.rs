//! What an experiment has shown.

/// What one experiment has shown about the service.
pub struct ProbeAnswer {
    /// It names nothing of the domain, so that it can be published.
    pub text: String,
    /// Whether it is among the readings that idschema is built for.
    pub is_safe: bool,
    /// What it means for someone who uses idschema.
    pub meaning: &'static str,
    pub sandbox: Rehearsal,
}

/// How to make the sandbox behave as the service did.
pub enum Rehearsal {
    AsItIs,
    Reading(&'static str),
    Lag { milliseconds: u128 },
    Impossible,
}

impl ProbeAnswer {
    pub fn known(text: impl Into<String>, meaning: &'static str) -> Self {
        Self {
            text: text.into(),
            is_safe: true,
            meaning,
            sandbox: Rehearsal::AsItIs,
        }
    }

    pub fn unforeseen(text: impl Into<String>, meaning: &'static str) -> Self {
        Self {
            is_safe: false,
            sandbox: Rehearsal::Impossible,
            ..Self::known(text, meaning)
        }
    }

    pub fn reading(self, name: &'static str) -> Self {
        Self {
            sandbox: Rehearsal::Reading(name),
            ..self
        }
    }

    pub fn unlike_the_sandbox(self) -> Self {
        Self {
            sandbox: Rehearsal::Impossible,
            ..self
        }
    }
}

/// One question, with its answer or the error that kept it from being answered.
pub struct ProbeResult {
    pub id: &'static str,
    pub question: &'static str,
    pub answer: crate::Result<ProbeAnswer>,
}

impl ProbeResult {
    pub fn is_safe(&self) -> bool {
        self.answer.as_ref().is_ok_and(|answer| answer.is_safe)
    }
}
