//! Keys, addresses and genesis state, which are the same in every run.

use orrery::crypto::{Secp256k1, SecretKey};
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::tx::{Draft, Signing};
use orrery::{Address, Prefix};
use orrery_nameservice::proto::MsgBuyName;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::CHAIN_ID;

pub const BALANCE: &str = "/cosmos.bank.v1beta1.Query/Balance";
pub const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";
pub const NAMES_BY_OWNER: &str = "/orrery.nameservice.v1.Query/NamesByOwner";
/// What a signer starts with, of each denom.
pub const FUNDS: u64 = 1_000_000_000_000;
/// The account that holds the names' deposits is at the start of the hash of this.
const DEPOSITS: &str = "nameservice";

/// An account with a key.
pub struct Account {
    key: SecretKey,
    number: u64,
    pub address: String,
    pub sequence: u64,
}

impl Account {
    pub fn new(number: usize) -> Self {
        let key = SecretKey::new(&Secp256k1, &Sha256::digest(format!("key {number}")).into());
        let key = key.expect("a hash is a secret key");
        let address = key.public_key().address(Prefix::COSMOS).to_string();
        Self { key, number: number as u64, address, sequence: 0 }
    }

    pub fn key(&self) -> &SecretKey {
        &self.key
    }

    /// Signs with the present sequence, and leaves that as it is.
    pub fn sign(&self, draft: &Draft) -> Vec<u8> {
        let Self { key, number, sequence, .. } = self;
        draft.sign(CHAIN_ID, &[Signing { key, account_number: *number, sequence: *sequence }])
    }

    pub fn send(&self, to: &str, amount: Vec<Coin>) -> MsgSend {
        MsgSend { from_address: self.address.clone(), to_address: to.into(), amount }
    }

    pub fn buy(&self, name: &str, value: &str, bid: u64) -> MsgBuyName {
        let (buyer, bid) = (self.address.clone(), Some(coin(bid, "stake")));
        MsgBuyName { buyer, name: name.into(), value: value.into(), bid }
    }
}

/// An address to which nobody has the key.
pub fn stranger(number: usize) -> String {
    hashed(&format!("stranger {number}"))
}

fn hashed(text: &str) -> String {
    Address::new(&Sha256::digest(text)[..20], Prefix::COSMOS).expect("20 bytes").to_string()
}

pub fn coin(amount: u64, denom: &str) -> Coin {
    Coin { denom: denom.into(), amount: amount.to_string() }
}

pub fn balance_of(address: &str, denom: &str) -> QueryBalanceRequest {
    QueryBalanceRequest { address: address.into(), denom: denom.into() }
}

/// A genesis's `app_state`. Accounts are numbered in the order in which they are added.
#[derive(Default)]
pub struct State {
    accounts: Vec<Value>,
    balances: Vec<Value>,
    names: Vec<Value>,
}

impl State {
    /// Account 0, with stake.
    pub fn of_one() -> Self {
        let mut state = Self::default();
        state.fund(&Account::new(0).address, &["stake"]);
        state
    }

    /// The denoms are in ascending order.
    pub fn fund(&mut self, address: &str, denoms: &[impl AsRef<str>]) {
        let number = self.accounts.len().to_string();
        let kind = "/cosmos.auth.v1beta1.BaseAccount";
        self.accounts.push(json!({"@type": kind, "address": address, "account_number": number}));
        let coins: Vec<_> = denoms.iter().map(|denom| coin_json(FUNDS, denom.as_ref())).collect();
        self.balances.push(json!({"address": address, "coins": coins}));
    }

    /// A name that was bought for 1stake.
    pub fn name(&mut self, name: &str, value: &str, owner: &str) {
        let paid = coin_json(1, "stake");
        self.names.push(
            json!({"name": name, "value": value, "owner": owner, "price": paid, "deposit": paid}),
        );
    }

    pub fn into_json(self) -> Value {
        let Self { accounts, mut balances, names } = self;
        if !names.is_empty() {
            let deposits = coin_json(names.len() as u64, "stake");
            balances.push(json!({"address": hashed(DEPOSITS), "coins": [deposits]}));
        }
        json!({"auth": {"accounts": accounts}, "bank": {"balances": balances}, "nameservice": {"names": names}})
    }
}

fn coin_json(amount: u64, denom: &str) -> Value {
    json!({"denom": denom, "amount": amount.to_string()})
}
