use std::ops::Deref;

use cosmrs::Any;
use serde_json::{Value, json};

use crate::{Key, Seat, Sketch, send};

/// The chain that every case signs for.
pub const CHAIN_ID: &str = "vectors-1";
/// The mempool's price that the verdicts assume.
pub const MIN_GAS_PRICES: &str = "0.01stake";
/// The Cosmos SDK's address for the module account `fee_collector`.
pub const FEE_COLLECTOR: &str = "cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta";
/// What each account of a cast starts with, in `atom` and again in `stake`.
pub const FUNDS: u64 = 1_000_000_000;
const FUNDED: usize = 8;

/// The accounts that one case may touch. No two casts share one.
#[derive(Clone)]
pub struct Cast {
    /// The usual sender.
    pub alice: Seat,
    /// The usual recipient.
    pub bob: Seat,
    /// A third party.
    pub carol: Seat,
    /// An account whose key the chain never learns.
    pub silent: Seat,
    /// A multisig of 2 of 3.
    pub shared: Seat,
    /// A multisig of 2 of 2, whose first member is itself one of 2 of 3.
    pub nested: Seat,
    /// A multisig of 4 of 7.
    pub seven: Seat,
    /// A multisig of 2 of 8, which is over the limit on keys.
    pub eight: Seat,
    /// A key with no account.
    pub stranger: Seat,
}

impl Cast {
    /// The cast with this index, whose account numbers follow those of the one before.
    pub fn new(index: usize) -> Self {
        let key = |name: &str| Key::named(&format!("{name} {index}"));
        let members: Vec<_> = (0..8).map(|at| key(&format!("member {at}"))).collect();
        let first = |threshold, count| Key::multi(threshold, members[..count].to_vec());
        let seat = |at, key| Seat::new(key, (index * FUNDED + at) as u64);
        Self {
            alice: seat(0, key("alice")),
            bob: seat(1, key("bob")),
            carol: seat(2, key("carol")),
            silent: seat(3, key("silent")),
            shared: seat(4, first(2, 3)),
            nested: seat(5, Key::multi(2, [first(2, 3), members[3].clone()])),
            seven: seat(6, first(4, 7)),
            eight: seat(7, first(2, 8)),
            stranger: Seat::new(key("stranger"), 0),
        }
    }

    /// The accounts that a genesis lists.
    pub fn funded(&mut self) -> [&mut Seat; FUNDED] {
        let Self { alice, bob, carol, silent, shared, nested, seven, eight, .. } = self;
        [alice, bob, carol, silent, shared, nested, seven, eight]
    }

    /// This cast, about to send some amount in the block at `height`.
    pub fn scene(&self, height: u64, amount: u64) -> Scene<'_> {
        let newcomer = Key::named(&format!("{} {height}", self.alice.address)).address();
        Scene { cast: self, height, coins: format!("{amount} stake"), newcomer }
    }
}

/// What a case is built from.
pub struct Scene<'a> {
    cast: &'a Cast,
    /// The height of the block that will hold the transaction.
    pub height: u64,
    /// What it sends, unless the case says otherwise.
    pub coins: String,
    /// An address that has no account yet.
    pub newcomer: String,
}

impl Scene<'_> {
    /// A valid send to bob.
    pub fn from(&self, sender: &Seat) -> Sketch {
        Sketch::new(sender, send(&sender.address, &self.bob.address, &self.coins))
    }

    /// A message from alice to an address.
    pub fn to(&self, recipient: &str) -> Any {
        send(&self.alice.address, recipient, &self.coins)
    }

    /// A message from alice to bob, of other coins.
    pub fn of(&self, coins: &str) -> Any {
        send(&self.alice.address, &self.bob.address, coins)
    }
}

impl Deref for Scene<'_> {
    type Target = Cast;

    fn deref(&self) -> &Cast {
        self.cast
    }
}

/// A genesis that funds these casts, and describes the denom `atom`.
pub fn app_state(casts: &[Cast]) -> Value {
    let (mut accounts, mut balances) = (Vec::new(), Vec::new());
    let coins = ["atom", "stake"].map(|denom| json!({"denom": denom, "amount": FUNDS.to_string()}));
    for mut cast in casts.iter().cloned() {
        for Seat { address, number, .. } in cast.funded() {
            accounts.push(json!({
                "@type": "/cosmos.auth.v1beta1.BaseAccount",
                "address": address,
                "account_number": number.to_string(),
                "sequence": "0",
            }));
            balances.push(json!({"address": address, "coins": coins}));
        }
    }
    let atom = json!({
        "base": "atom", "display": "atom", "name": "Atom", "symbol": "ATOM",
        "denom_units": [{"denom": "atom", "exponent": 0}],
    });
    json!({"auth": {"accounts": accounts}, "bank": {"balances": balances, "denom_metadata": [atom]}})
}
