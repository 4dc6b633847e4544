//! Choosing a block's messages.
//!
//! Each turn has a goal, which is a type of message. If no candidate succeeds, another message of
//! its module may prepare the ground. If no account with a key can send it, a module that runs
//! stored messages may. A message that makes something with an id draws a crowd, in which every
//! account sends one same message about it: that is how votes pass.

use orrery::abci::RequestQuery;
use orrery::harness::Rig;
use orrery::proto::Any;
use orrery::{Address, Description, OperatorAddress, Time};
use serde_json::{Map, Value};

use super::counterparty::Side;
use super::forms::{Class, FormId, Forms};
use super::genesis::ACCOUNTS;
use super::habits::Habits;
use super::messages::Brief;
use super::odds::Question;
use super::record::{Likeness, Record, to_json};
use super::search::{Chosen, Found};
use super::{Draw, Generators, Report};
use crate::{TestChain, TestTx};

const QUERIES_PER_BLOCK: usize = 4;
/// How many candidates are tried for a goal.
const TRIES: usize = 12;
/// The share of messages that go into a block however they would fare, in percent.
const BLIND: u64 = 15;
/// A message is wanted, and so is likelier to be a goal, until it has succeeded this often.
const WANTED_SUCCESSES: u64 = 3;
/// The most messages that a block gets for the sake of packets alone.
const MAX_PACKET_MESSAGES: u64 = 2;
/// The most gas that a rehearsal may use.
const REHEARSAL_GAS: u64 = 10_000_000;

/// Plans one block.
pub(super) struct Planner<'a> {
    pub draw: Draw<'a>,
    pub app: &'a Description,
    pub forms: &'a Forms,
    pub habits: &'a mut Habits,
    pub generators: &'a Generators,
    pub report: &'a Report,
    /// The chain's channels, if it has any.
    pub side: Option<Side<'a>>,
    /// The block's time.
    pub time: Time,
    /// The state with the writes of the messages that have been chosen.
    pub rig: Rig,
    pub chosen: Vec<Chosen>,
    /// How many messages enclose those that are being chosen.
    pub depth: usize,
}

/// A branch of the state on which to rehearse the next block's messages.
pub(super) fn stage(chain: &TestChain, time: Time) -> Rig {
    let mut rig = chain.rig();
    rig.set_tracing(false);
    rig.set_gas_limit(REHEARSAL_GAS);
    rig.set_block(chain.height() + 1, time);
    rig
}

impl Planner<'_> {
    /// Chooses about this many messages.
    pub fn choose_messages(&mut self, count: usize) {
        for _ in 0..count {
            if self.chosen.len() < count {
                self.take_turn();
            }
        }
    }

    /// Chooses a few more messages, of the modules that have a channel.
    pub fn choose_packets(&mut self) {
        let Some(Side { relayer, .. }) = self.side else { return };
        for _ in 0..self.draw.below(MAX_PACKET_MESSAGES + 1) {
            let goals = self.forms.messages.iter().zip(&self.habits.searches);
            let weights: Vec<_> = goals
                .map(|(goal, searches)| {
                    u64::from(relayer.serves(goal.module))
                        * if searches.found_direct { 20 } else { 1 }
                })
                .collect();
            let Some(goal) = self.draw.random.weighted(&weights) else { return };
            self.habits.searches[goal].found_direct |= self.pursue(goal, None).is_ok();
        }
    }

    pub fn choose_queries(&mut self) -> Vec<RequestQuery> {
        let queries = (0..QUERIES_PER_BLOCK).filter_map(|_| {
            let query = self.draw.pick(&self.forms.queries)?;
            let data = self.blind(query.request)?.value.into();
            Some(RequestQuery { path: query.path.clone(), data, ..RequestQuery::default() })
        });
        queries.collect()
    }

    pub fn has_key(&self, address: &Address) -> bool {
        self.draw.chain().keyring.has_key(address)
    }

    fn take_turn(&mut self) {
        let forms = self.forms;
        if self.draw.chance(BLIND) {
            let message = self.draw.pick(&forms.messages).and_then(|goal| self.blind(goal.form));
            return self.chosen.extend(message.map(|message| Chosen { message, gas: None }));
        }
        let Some(goal) = self.goal(|_| true) else { return };
        let mut failed = None;
        if !self.habits.searches[goal].needs_carrier() {
            match self.pursue(goal, None) {
                Ok(found) => {
                    self.habits.searches[goal].found_direct = true;
                    if self.draw.chance(30) {
                        self.gather_crowds(goal, &found, 1);
                    }
                    return;
                }
                Err(last) => failed = last,
            }
        }
        if self.habits.searches[goal].found_direct || !self.have_carried(goal) {
            self.habits.searches[goal].failed += 1;
            self.chosen.extend(failed.map(|message| Chosen { message, gas: None }));
        }
    }

    /// One of the app's messages, by its position. Those that have seldom succeeded are likelier,
    /// for as long as searching for them is not hopeless.
    fn goal(&mut self, allows: impl Fn(usize) -> bool) -> Option<usize> {
        let weights = self.habits.searches.iter().enumerate().map(|(goal, searches)| {
            // A carried message brings a crowd with it.
            let usual = if searches.needs_carrier() {
                1
            } else if searches.found_direct {
                16
            } else {
                4
            };
            match self.successes(goal) {
                _ if !allows(goal) => 0,
                0 => usual.max(128_u64.saturating_sub(searches.failed * 3)),
                1..WANTED_SUCCESSES => usual * 2,
                _ => usual,
            }
        });
        let weights: Vec<_> = weights.collect();
        self.draw.random.weighted(&weights)
    }

    fn successes(&self, goal: usize) -> u64 {
        let name = &self.forms[self.forms.messages[goal].form].name;
        self.report.messages().get(name).map_or(0, |tally| tally.succeeded)
    }

    /// Searches for a goal, and then again after another message of its module.
    fn pursue(&mut self, goal: usize, signer: Option<Address>) -> Result<Found, Option<Any>> {
        let messages = &self.forms.messages;
        let mut brief = Brief { signer, ..Brief::default() };
        let tries = if self.successes(goal) == 0 { 2 * TRIES } else { TRIES };
        let last = match self.search(messages[goal].form, &brief, tries) {
            Ok(found) => return Ok(found),
            Err(last) => last,
        };
        let can_be_sent = |other: usize| {
            let searches = self.habits.searches[other];
            if signer.is_some() { searches.found_carried } else { searches.found_direct }
        };
        let is_sibling =
            |other: usize| other != goal && messages[other].module == messages[goal].module;
        let weights =
            (0..messages.len()).map(|other| u64::from(is_sibling(other) && can_be_sent(other)));
        let (question, weights) = (Question::Prelude(messages[goal].form), weights.collect());
        let Some(choice @ (_, sibling)) =
            self.habits.odds.choose(question, weights, self.draw.random)
        else {
            return Err(last);
        };
        let first = self.search(messages[sibling].form, &brief, TRIES).map_err(|_| last)?;
        brief.record = Some(self.record_of(&first));
        self.search(messages[goal].form, &brief, tries).inspect(|_| self.habits.odds.won(choice))
    }

    /// Has a module's account send the goal, within a message to that module. Says whether it could.
    fn have_carried(&mut self, goal: usize) -> bool {
        let forms = self.forms;
        let Some(&(carrier, account)) = self.draw.pick(&forms.carriers) else { return false };
        let form = forms.messages[carrier].form;
        let slot = forms[form].carrying_slot().expect("a carrier has such a field");
        let mut is_found = false;
        let mut messages = self.aside(|planner| {
            is_found = planner.pursue(goal, Some(account)).is_ok();
            planner.habits.searches[goal].found_carried |= is_found;
            let searches = planner.habits.searches.clone();
            let rider = planner.goal(|other| other != goal && searches[other].needs_carrier());
            if let Some(rider) =
                rider.filter(|_| is_found && slot.is_list && planner.draw.chance(50))
            {
                planner.pursue(rider, Some(account)).ok();
            }
        });
        if !is_found {
            return false;
        }
        let carried = match slot.is_list {
            true => messages.iter().map(|message| self.any_to_json(message)).collect(),
            false => self.any_to_json(&messages.pop().unwrap_or_default()),
        };
        let brief =
            Brief { settled: Map::from_iter([(slot.name.clone(), carried)]), ..Brief::default() };
        let found = self.search(form, &brief, 2 * TRIES);
        found.map(|found| self.gather_crowds(carrier, &found, 2)).is_ok()
    }

    /// Has the accounts send this many messages of the module that name what a response has named.
    fn gather_crowds(&mut self, sent: usize, found: &Found, crowds: usize) {
        let (forms, mut response) = (self.forms, Record::new(&found.message.type_url));
        response.add_message(self.app, &found.response);
        let module = forms.messages[sent].module;
        let mut sequels = Vec::new();
        for message in forms.messages.iter().filter(|message| message.module == module) {
            let ids = forms[message.form]
                .slots
                .iter()
                .filter(|slot| !slot.is_list && slot.class() == Some(Class::Integer));
            let settled: Map<_, _> = ids
                .filter_map(|slot| match response.named(&slot.name, Class::Integer) {
                    (Some(Likeness::Same | Likeness::Qualified), facts) => {
                        Some((slot.name.clone(), Value::from(&*facts[0].text)))
                    }
                    _ => None,
                })
                .collect();
            sequels.extend((!settled.is_empty()).then_some((message.form, settled)));
        }
        self.draw.random.shuffle(&mut sequels);
        let maker = TestTx::of(vec![found.message.clone()]).signers(self.app);
        // One that fails may succeed after another, as a vote does after a deposit.
        let twice =
            (0..2).flat_map(|_| &sequels).take(if crowds > 1 { usize::MAX } else { sequels.len() });
        twice
            .filter(|(form, settled)| self.gather_crowd(*form, settled, &maker))
            .take(crowds)
            .count();
    }

    /// Has every account send the same message, if one other than the `maker` can.
    fn gather_crowd(
        &mut self,
        form: FormId,
        settled: &Map<String, Value>,
        maker: &[Address],
    ) -> bool {
        let mut crowd = self.draw.chain().accounts(ACCOUNTS).map(Address::from);
        self.draw.random.shuffle(&mut crowd);
        let leaders = crowd.iter().filter(|account| !maker.contains(account)).take(3);
        let led = leaders.copied().find_map(|leader| {
            let brief =
                Brief { signer: Some(leader), settled: settled.clone(), ..Brief::default() };
            Some((leader, self.search(form, &brief, TRIES / 3).ok()?))
        });
        let Some((leader, found)) = led else { return false };
        let (json, name) = (to_json(self.app, &found.message).to_string(), &self.forms[form].name);
        let spellings =
            |account: Address| [account.to_string(), OperatorAddress::from(account).to_string()];
        let [address, operator] = spellings(leader);
        for follower in crowd.into_iter().filter(|account| *account != leader) {
            let own = spellings(follower);
            let json = json.replace(&address, &own[0]).replace(&operator, &own[1]);
            if let Ok(value) = self.app.schema().from_json(name, &json) {
                self.rehearse(&Any { value, ..found.message.clone() }, None).ok();
            }
        }
        true
    }
}
