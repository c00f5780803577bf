//! Reads the values that are to move, and finds those that could not. It writes nothing.

use std::collections::BTreeSet;

use super::user_access::selection_of;
use crate::Result;
use crate::attribute::{Attribute, AttributeName, Items, Misfit, Property, Schema};
use crate::client::{Context, Selection, User};
use crate::plan::Count;
use crate::plan::migration::{Inspection, Job, Memory, Move, Outcome, Places, Snag, version_1};
use crate::reconcile::visit::at_limit;
use crate::values::{Fitter, may_be_filled_in, no_versions};

/// What has been found so far for one job.
struct Survey<'a> {
    places: Places<'a>,
    moves: Vec<Move>,
    fitter: Option<Fitter>,
    /// The delimiters of the target, if it is a list.
    delimiters: Vec<String>,
    holders: u64,
    found: Inspection,
}

/// How to take a user's values from a reply.
struct ValueReader {
    selection: Selection,
    /// The attributes whose default says nothing, since it may be filled in.
    doubtful: BTreeSet<AttributeName>,
}

/// One pass over at most `max_users` users gives an inspection for each job.
pub async fn take(
    context: &Context<'_>,
    jobs: &[Job],
    live: &Schema,
    max_users: u64,
) -> Result<Vec<Inspection>> {
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    let mut surveys: Vec<Survey> = jobs
        .iter()
        .map(|job| Survey::new(job.places(live)))
        .collect();
    let mut attributes = Vec::new();
    let mut doubtful = BTreeSet::new();
    for places in surveys.iter().map(|survey| &survey.places) {
        for live in places
            .in_use()
            .chain(places.holds.iter().map(|hold| hold.live))
        {
            if live.stated.hides_values().is_some() {
                continue;
            }
            if may_be_filled_in(context, &live.stated, max_users).await? {
                doubtful.insert(live.name().clone());
            }
            attributes.push(&live.stated);
        }
    }
    let reader = ValueReader {
        selection: selection_of(context, attributes),
        doubtful,
    };

    let mut scan = context
        .scan("Reading values", &reader.selection)
        .reading_ahead(max_users);
    let mut users_read = 0;
    let mut cut_short = None;
    'pages: while let Some(users) = scan.next_page().await? {
        for user in users {
            if users_read == max_users {
                cut_short = Some(at_limit(max_users));
                break 'pages;
            }
            users_read += 1;
            if context.if_match && user.version.is_none() {
                return Err(no_versions(true));
            }
            for survey in &mut surveys {
                survey.count(&reader, &user);
                if let Some(snag) = survey.snag_of(&reader, &user)? {
                    context
                        .reporter
                        .detail(&format!("user {}: {snag}", user.id));
                    *survey.found.snags.entry(snag).or_default() += 1;
                }
            }
        }
    }
    Ok(surveys
        .into_iter()
        .map(|survey| survey.finish(cut_short.clone()))
        .collect())
}

impl ValueReader {
    fn items(&self, user: &User, attribute: &Attribute) -> Items {
        match self.selection.value_of(user, &attribute.name) {
            Some(value)
                if self.doubtful.contains(&attribute.name) && attribute.is_default(value) =>
            {
                Items::new()
            }
            Some(value) => version_1::original(attribute, value.clone()).to_items(),
            None => Items::new(),
        }
    }
}

impl<'a> Survey<'a> {
    fn new(places: Places<'a>) -> Self {
        let moves = places.moves();
        let list = places
            .job
            .target
            .as_ref()
            .filter(|target| target.is(Property::MultiValued));
        Self {
            delimiters: list.map(Attribute::delimiters).unwrap_or_default(),
            fitter: moves
                .first()
                .map(|first| Fitter::new(&first.source.stated, &first.target)),
            places,
            moves,
            holders: 0,
            found: Inspection::of(Count::Exactly(0)),
        }
    }

    fn count(&mut self, reader: &ValueReader, user: &User) {
        let mut is_holder = false;
        let mut has_value = false;
        for live in self.places.with_values() {
            let Some(value) = reader.selection.value_of(user, live.name()) else {
                continue;
            };
            let is_source = self.places.home != Some(live);
            is_holder |= is_source;
            has_value |= !value.is_blank();
            if is_source && !live.stated.is(Property::MultiValued) {
                let has_delimiter = |text: String| {
                    self.delimiters
                        .iter()
                        .any(|delimiter| text.contains(delimiter))
                };
                self.found.delimited += u64::from(value.texts().any(has_delimiter));
            }
            self.found.blanks += u64::from(is_source && value.is_blank());
            for new in self.places.job.migration.renamed_values.values() {
                if value.texts().any(|text| text == *new) {
                    self.found.merged_values.insert(new.clone());
                }
            }
        }
        if self.places.is_kept() && self.places.job.migration.keeps_old() {
            is_holder = self.needs_copy(reader, user);
        }
        let is_emptied = self.moves.iter().any(|next| {
            let held = next.read(|attribute| reader.selection.items_of(user, &attribute.name));
            next.carries_a_removal(&held)
        });
        self.found.emptied += u64::from(is_emptied);
        self.holders += u64::from(is_holder || is_emptied);
        self.found.lacking += u64::from(!has_value);
    }

    /// A default that shows may be held or not, so only a change under both views counts.
    fn needs_copy(&self, reader: &ValueReader, user: &User) -> bool {
        let as_shown = |attribute: &Attribute| reader.selection.items_of(user, &attribute.name);
        self.moves.iter().any(|next| {
            let views = [
                next.read(as_shown),
                next.read(|attribute| reader.items(user, attribute)),
            ];
            views
                .iter()
                .all(|held| next.decide(held, &mut Memory::default()).0.outcome != Outcome::Rest)
        })
    }

    fn snag_of(&mut self, reader: &ValueReader, user: &User) -> Result<Option<Snag>> {
        let Some(fitter) = &mut self.fitter else {
            return Ok(None);
        };
        for next in &self.moves {
            let held = next.read(|attribute| reader.items(user, attribute));
            let (decision, _) = next.decide(&held, &mut Memory::default());
            if let Outcome::Stop(snag) = &decision.outcome {
                // A default that shows may be held after all. The run finds out, once it is off.
                let as_shown =
                    next.read(|attribute| reader.selection.items_of(user, &attribute.name));
                let only_if_not_held = !reader.doubtful.is_empty()
                    && as_shown.source == as_shown.base
                    && as_shown.source != held.source;
                if !only_if_not_held {
                    return Ok(Some(snag.clone()));
                }
            }
            self.found.settled_conflicts += u64::from(next.settles_conflict(&held));
            let Some(value) = next.final_value(&decision, &held) else {
                continue;
            };
            let is_under_way = self.places.job.migration.is_resumed && !self.places.is_kept();
            let is_snag = |misfit: &Misfit| match misfit {
                Misfit::NotUnique => true,
                // Once a migration has begun, the copy shows what the service does with them.
                Misfit::OuterSpaces if is_under_way => false,
                // A value that is in its final place is not written again.
                _ => self.places.home.is_none() || decision.writes_destination(),
            };
            if let Some(misfit) = fitter.fit(&user.id, &value)?.err().filter(is_snag) {
                return Ok(Some(Snag::Misfit(misfit)));
            }
        }
        Ok(None)
    }

    fn finish(self, cut_short: Option<String>) -> Inspection {
        let holders = self
            .places
            .doubting(Count::of(self.holders, cut_short.as_deref()));
        Inspection {
            holders,
            ..self.found
        }
    }
}
