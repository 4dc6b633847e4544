//! Looking for a message that succeeds, by rehearsing candidates on a branch of the state.

use std::rc::Rc;

use orrery::Address;
use orrery::proto::Any;

use super::forms::FormId;
use super::messages::{Brief, Candidate};
use super::record::{Record, to_json};
use super::traffic::Planner;
use crate::TestTx;

/// How many candidates are tried for a message within another.
const CARRIED_TRIES: usize = 5;
/// How deep messages are carried within one another.
const MAX_CARRIED_DEPTH: usize = 2;

/// A message for the block.
pub(super) struct Chosen {
    pub message: Any,
    /// What its handler used, if it was rehearsed and succeeded.
    pub gas: Option<u64>,
}

/// A message that succeeded in rehearsal.
pub(super) struct Found {
    pub message: Any,
    pub response: Any,
    events: Vec<orrery::Emitted>,
}

impl Planner<'_> {
    /// Tries candidates until one succeeds. That one is added to the block, and its writes stay
    /// for the next. Otherwise this gives the last that failed.
    pub fn search(
        &mut self,
        form: FormId,
        brief: &Brief,
        tries: usize,
    ) -> Result<Found, Option<Any>> {
        let (mut last, mut to_mend) = (None, None::<Candidate>);
        let mut error = String::new();
        for _ in 0..tries {
            let (message, candidate) = match self.generated(form, brief) {
                Some(message) => (message, None),
                None => {
                    let failed = to_mend.take();
                    let mended = failed
                        .and_then(|mut failed| failed.mend(self, &error, brief).then_some(failed));
                    let candidate = mended.unwrap_or_else(|| Candidate::draw(self, form, brief));
                    let Some(message) = candidate.encode(self) else { continue };
                    (message, Some(candidate))
                }
            };
            match self.rehearse(&message, brief.signer) {
                Ok(found) => {
                    let choices = candidate.into_iter().flat_map(|candidate| candidate.choices);
                    choices.for_each(|(_, choice)| self.habits.odds.won(choice));
                    return Ok(found);
                }
                Err(why) => {
                    // The same error again suggests that the fault lies in the record.
                    let goes_on = self.draw.chance(if why == error { 50 } else { 90 });
                    (last, to_mend, error) = (Some(message), candidate.filter(|_| goes_on), why);
                }
            }
        }
        Err(last)
    }

    /// A message that goes out unrehearsed.
    pub fn blind(&mut self, form: FormId) -> Option<Any> {
        let brief = Brief { is_blind: true, ..Brief::default() };
        self.generated(form, &brief).or_else(|| Candidate::draw(self, form, &brief).encode(self))
    }

    /// What one of the test's own generators makes.
    fn generated(&mut self, form: FormId, brief: &Brief) -> Option<Any> {
        let generators = self.generators.get(&*self.forms[form].name)?;
        let generator = self
            .draw
            .pick(generators)
            .filter(|_| brief.settled.is_empty() && self.draw.chance(80))?;
        generator(&mut self.draw)
    }

    /// Runs a message, if its signers have keys or are the one given.
    pub fn rehearse(&mut self, message: &Any, signer: Option<Address>) -> Result<Found, String> {
        let signers = TestTx::of(vec![message.clone()]).signers(self.app);
        if !signers
            .iter()
            .all(|each| signer.map_or_else(|| self.has_key(each), |signer| signer == *each))
        {
            return Err(String::new());
        }
        let run = self.rig.run_message(message);
        let response = run.result.map_err(|error| error.detail().to_owned())?;
        self.chosen.push(Chosen { message: message.clone(), gas: Some(run.gas) });
        Ok(Found { message: message.clone(), response, events: run.events })
    }

    /// Plans on a branch that is then dropped, and gives the messages that were chosen there.
    pub fn aside(&mut self, plan: impl FnOnce(&mut Self)) -> Vec<Any> {
        let branch = self.rig.branch();
        let (rig, before) = (std::mem::replace(&mut self.rig, branch), self.chosen.len());
        self.depth += 1;
        plan(self);
        self.depth -= 1;
        self.rig = rig;
        self.chosen.drain(before..).map(|chosen| chosen.message).collect()
    }

    /// A message to go within another, which most often would succeed if this signer sent it.
    pub fn carried(&mut self, form: Option<FormId>, signer: Address) -> Option<Any> {
        if self.depth == MAX_CARRIED_DEPTH {
            return None;
        }
        let has_key = self.has_key(&signer);
        let goals = self.forms.messages.iter().zip(&self.habits.searches);
        let weights: Vec<_> = goals
            .map(|(_, searches)| {
                u64::from(if has_key { searches.found_direct } else { searches.found_carried }) * 9
                    + 1
            })
            .collect();
        let form =
            form.or_else(|| Some(self.forms.messages[self.draw.random.weighted(&weights)?].form))?;
        let (brief, mut failed) = (Brief { signer: Some(signer), ..Brief::default() }, None);
        let mut found = self
            .aside(|planner| failed = planner.search(form, &brief, CARRIED_TRIES).err().flatten());
        found.pop().or(failed)
    }

    /// All that a success has shown, for the next message to draw on.
    pub fn record_of(&self, found: &Found) -> Rc<Record> {
        let mut record = Record::new(&found.message.type_url);
        record.add_json("", &to_json(self.app, &found.message));
        record.add_message(self.app, &found.response);
        record.add_events(&found.events);
        record.add("height", &(self.draw.chain().height() + 1).to_string());
        Rc::new(record)
    }
}
