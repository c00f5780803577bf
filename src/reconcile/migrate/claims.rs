//! Points custom claims at another attribute, and reads them back.

use tokio::time::Instant;

use super::migrator::Migrator;
use crate::Result;
use crate::attribute::Schema;
use crate::client::{Backoff, Context};
use crate::plan::migration::Repointing;
use crate::references::repointed;
use crate::text::excerpt;

/// How often a write that has no effect is sent.
const MAX_SENDS: u8 = 3;

impl Migrator<'_> {
    pub(super) async fn repoint(&mut self, repointing: &Repointing) -> Result<()> {
        let job = &repointing.job;
        let live = self.writer.live.clone();
        self.announce(
            std::slice::from_ref(job),
            &format!("pointing the custom claims at {}", repointing.to),
        );
        self.state
            .claims_read
            .insert(job.clone(), repointing.to.clone());
        if let Some(reason) = self
            .writer
            .while_in_charge(rewrite(self.context, repointing, &live))
            .await?
        {
            self.note_setback(format!("{job}: {reason}"));
            self.helps.insert("let these credentials write custom claims, or point the claim at the attribute by hand");
            self.stop(job);
        }
        self.writer.read().await
    }
}

/// Returns why a claim could not be written, if one could not.
async fn rewrite(
    context: &Context<'_>,
    Repointing { from, to, .. }: &Repointing,
    live: &Schema,
) -> Result<Option<String>> {
    let client = context.client;
    let mut backoff = Backoff::new();
    let mut sends = 0;
    loop {
        let mut due = match client.claims().await {
            Ok(claims) => claims,
            Err(failure) if failure.is_refusal() => return Ok(Some(failure.to_string())),
            Err(failure) if client.back_off(&mut backoff, &failure).await => continue,
            Err(failure) => return Err(failure.into()),
        };
        due.retain(|claim| repointed(&claim.value, from, to, live) != claim.value);
        if due.is_empty() {
            return Ok(None);
        }

        let mut is_sent = true;
        for claim in due {
            let unwritten = |reason: &str| {
                Ok(Some(format!(
                    "the custom claim {} could not be written: {reason}",
                    excerpt(&claim.name)
                )))
            };
            let Some(id) = &claim.id else {
                return unwritten("it has no id");
            };
            if sends == MAX_SENDS {
                return unwritten("the service accepts the write, and it does not take effect");
            }
            let Err(failure) = client
                .set_claim(id, &repointed(&claim.value, from, to, live))
                .await
            else {
                continue;
            };
            if failure.is_refusal() && !failure.is_conflict() {
                return unwritten(&failure.with_notes());
            }
            if !client.back_off(&mut backoff, &failure).await {
                return Err(failure.into());
            }
            if failure.leaves_outcome_unknown() {
                context.let_late_writes_show(Instant::now()).await;
            }
            is_sent = false;
        }
        sends += u8::from(is_sent);
        // Whatever issues tokens may lag as reads do.
        context.let_writes_show(Instant::now()).await;
    }
}
