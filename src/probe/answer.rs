//! What an experiment has shown.

pub struct Answer {
    /// It names nothing of the domain, so that it can be published.
    pub text: String,
    /// Whether it is among the readings that idschema is built for.
    pub is_safe: bool,
    /// What it means for someone who uses idschema.
    pub meaning: &'static str,
    pub sandbox: Rehearsal,
}

/// How to make the sandbox behave the same.
pub enum Rehearsal {
    AsItIs,
    Flags(String),
    Impossible,
}

impl Answer {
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

    pub fn reading(self, name: &str) -> Self {
        Self {
            sandbox: Rehearsal::Flags(format!("--reading {name}")),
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

pub struct Outcome {
    pub id: &'static str,
    pub question: &'static str,
    pub answer: crate::Result<Answer>,
}

impl Outcome {
    pub fn is_safe(&self) -> bool {
        self.answer.as_ref().is_ok_and(|answer| answer.is_safe)
    }
}
