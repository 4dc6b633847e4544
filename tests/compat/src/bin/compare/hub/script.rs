//! Drawing a block's transactions. Each message is well formed, and most are meant to succeed.

use cosmrs::Any;
use cosmrs::proto::Timestamp;
use cosmrs::proto::cosmos::base::v1beta1::Coin;
use cosmrs::proto::prost::{Message, Name};
use orrery::abci::RequestFinalizeBlock;
use orrery_compat::{Node, Seat, Sketch, any, field, send};

use super::genesis::{FUNDED, account};
use super::{Chain, Side};

const GAS: u64 = 3_000_000;
/// `TxBody.unordered`, set. The types of `cosmrs` are older than the field.
const UNORDERED: [u8; 2] = [4 << 3, 1];
const TIMEOUT_TIMESTAMP: u32 = 5;

/// A message for an account to send, if the state gives it one.
type Draw = fn(&mut Script<'_>, &str) -> Option<Any>;

/// Each with its weight.
const DRAWS: &[(u64, Draw)] = &[
    (3, |script, who| Some(script.send(who))),
    (12, |script, who| script.delegate(who)),
    (9, |script, who| script.undelegate(who)),
    (9, |script, who| script.redelegate(who)),
    (10, |script, who| script.cancel_unbonding(who)),
    (2, |script, who| script.create_validator(who)),
    (3, |script, who| script.edit_validator(who)),
    (12, |script, who| script.unjail(who)),
    (8, |script, who| script.withdraw_reward(who)),
    (4, |script, who| script.withdraw_commission(who)),
    (1, |script, who| script.set_withdraw_address(who)),
    (1, |script, who| script.fund_community_pool(who)),
    (5, |script, who| script.propose(who)),
    (10, |script, who| script.deposit(who)),
    (35, |script, who| script.vote(who)),
    (8, |script, who| script.cancel_proposal(who)),
    (4, |script, who| script.grant(who)),
    (9, |script, who| script.exec(who)),
    (2, |script, who| script.revoke(who)),
    (2, |script, who| script.grant_allowance(who)),
    (1, |script, who| script.revoke_allowance(who)),
    (1, |script, who| script.create_vesting_account(who)),
];

/// SplitMix64. A recording must outlive any release of `rand`.
pub struct Dice(u64);

impl Dice {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) % bound.max(1)
    }

    pub fn one_in(&mut self, odds: u64) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        items.get(self.below(items.len() as u64) as usize).cloned()
    }

    /// From 1 to `most`, and now and then tiny.
    pub fn amount(&mut self, most: u64) -> u64 {
        let most = if self.one_in(6) { most.min(9) } else { most };
        1 + self.below(most)
    }
}

pub struct Script<'a> {
    pub chain: &'a dyn Chain,
    pub side: Side,
    pub dice: Dice,
    /// Those of the genesis, then the vesting accounts that the script has tried to create.
    pub accounts: Vec<Seat>,
    /// The whole seconds of the next block's time.
    pub now: i64,
    /// An unordered transaction of an earlier block, to offer again.
    unordered: Option<Vec<u8>>,
}

impl<'a> Script<'a> {
    pub fn new(chain: &'a dyn Chain, side: Side, seed: u64) -> Self {
        let accounts = (0..FUNDED).map(account).collect();
        Self { chain, side, dice: Dice(seed), accounts, now: 0, unordered: None }
    }

    /// Each transaction, with what to call it. No account sends two in a block.
    pub fn transactions(&mut self, block: &RequestFinalizeBlock) -> Vec<(String, Vec<u8>)> {
        self.now = block.time.map_or(0, |time| time.seconds);
        // The Cosmos SDK answers no query before its first block.
        let count = if block.height == 1 { 0 } else { self.dice.below(7) };
        let mut senders = Vec::from_iter((0..count).map(|_| {
            // Validators send more, so that proposals reach their quorum.
            let among = if self.dice.one_in(3) { FUNDED / 2 } else { self.accounts.len() };
            self.dice.below(among as u64) as usize
        }));
        senders.sort_unstable();
        senders.dedup();
        let again = self.unordered.take().map(|tx| ("an unordered replay".into(), tx));
        senders.into_iter().filter_map(|sender| self.transaction(sender)).chain(again).collect()
    }

    fn transaction(&mut self, sender: usize) -> Option<(String, Vec<u8>)> {
        let seat = self.seat(sender)?;
        let who = &*seat.address;
        // The first validator keeps its stake.
        let message = match sender {
            0 => self.vote(who).or_else(|| self.withdraw_commission(who)),
            _ => self.draw(who).or_else(|| self.draw(who)),
        }?;
        let mut subject = message.type_url.trim_start_matches("/cosmos.").to_owned();
        let mut tx = Sketch::new(&seat, message);
        if self.dice.one_in(12) {
            tx.body.messages.extend(self.withdraw_reward(who));
        }
        tx.fee.gas_limit = GAS;
        tx.fee.amount = match self.dice.below(8) {
            0 => Vec::new(),
            1 => vec![coin(self.dice.amount(900), "atom"), coin(self.dice.amount(900), "stake")],
            _ => stake(self.dice.amount(5_000)),
        };
        if self.dice.one_in(5) {
            tx.fee.granter = self.fee_granter(who).unwrap_or_default();
        }
        if self.dice.one_in(25) {
            subject = "an unordered transaction".into();
            // Half a second keeps it off any block's time, at which the Cosmos SDK would run it again.
            let timeout = Timestamp { nanos: 500_000_000, ..self.later(20) };
            tx.body_tail =
                [&UNORDERED[..], &field(TIMEOUT_TIMESTAMP, &timeout.encode_to_vec())].concat();
            tx.signers[0].sequence = 0;
            self.unordered = Some(tx.bytes());
        }
        Some((subject, tx.bytes()))
    }

    fn draw(&mut self, who: &str) -> Option<Any> {
        let mut roll = self.dice.below(DRAWS.iter().map(|(weight, _)| weight).sum());
        for (weight, draw) in DRAWS {
            match roll.checked_sub(*weight) {
                Some(rest) => roll = rest,
                None => return draw(self, who),
            }
        }
        None
    }

    /// An account as this chain knows it, if it exists.
    pub fn seat(&self, index: usize) -> Option<Seat> {
        let known = self.chain.account(&self.accounts[index].address)?;
        let (number, sequence) = (known.account_number, known.sequence);
        Some(Seat { number, sequence, ..self.accounts[index].clone() })
    }

    /// A transaction with no fee, from an account of the genesis.
    pub fn sign(&self, sender: usize, message: Any) -> Vec<u8> {
        let mut tx = Sketch::new(&self.seat(sender).expect("the genesis has it"), message);
        (tx.fee.amount, tx.fee.gas_limit) = (Vec::new(), GAS);
        tx.bytes()
    }

    /// The answer to a query, if it has one.
    pub fn ask<Q: Name, R: Message + Default>(&self, request: Q) -> Option<R> {
        self.chain.call(&method::<Q>(), &request).ok()
    }

    pub fn anyone(&mut self) -> String {
        let index = self.dice.below(self.accounts.len() as u64);
        self.accounts[index as usize].address.clone()
    }

    /// An account of the genesis that is not `who`.
    pub fn another(&mut self, who: &str) -> Option<String> {
        let index = self.dice.below(FUNDED as u64);
        Some(self.accounts[index as usize].address.clone()).filter(|other| other != who)
    }

    /// A whole second after the next block, at most `most` seconds on.
    pub fn later(&mut self, most: u64) -> Timestamp {
        Timestamp { seconds: self.now + 1 + self.dice.below(most).cast_signed(), nanos: 0 }
    }

    pub fn send(&mut self, who: &str) -> Any {
        let denom = if self.dice.one_in(3) { "atom" } else { "stake" };
        let amount = format!("{} {denom}", self.dice.amount(3_000_000));
        let to = self.another(who).unwrap_or_else(|| who.into());
        send(who, &to, &amount)
    }
}

/// The method that takes a request, as in `bank.v1beta1.Query/Balance`.
pub fn method<Q: Name>() -> String {
    let name = Q::NAME.trim_start_matches("Query").trim_end_matches("Request");
    format!("{}.Query/{name}", Q::PACKAGE.trim_start_matches("cosmos."))
}

pub fn pack<M: Name>(message: &M) -> Any {
    any(&url::<M>(), message)
}

pub fn url<M: Name>() -> String {
    format!("/{}.{}", M::PACKAGE, M::NAME)
}

pub fn coin(amount: u64, denom: &str) -> Coin {
    Coin { amount: amount.to_string(), denom: denom.into() }
}

pub fn stake(amount: u64) -> Vec<Coin> {
    vec![coin(amount, "stake")]
}

/// So many hundredths, in the protobuf form of a decimal.
pub fn percent(hundredths: u64) -> String {
    (u128::from(hundredths) * 10_u128.pow(16)).to_string()
}
