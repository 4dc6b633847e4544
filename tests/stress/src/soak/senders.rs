//! Transactions, and a model of the state that they must leave. Accounts and names never grow in number.

use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use orrery::proto::cosmos::bank::v1beta1::QueryBalanceResponse;
use orrery::proto::cosmos::tx::v1beta1::{BroadcastMode, BroadcastTxRequest, BroadcastTxResponse};
use orrery::tx::Draft;
use orrery_client::Transport;
use orrery_nameservice::proto::{MsgDeleteName, MsgSetName, QueryWhoisRequest, QueryWhoisResponse};
use serde_json::json;

use super::Soak;
use crate::Result;
use crate::rig::accounts::{Account, FUNDS, State, balance_of, coin};
use crate::rig::{Grpc, Http};

pub const ACCOUNTS: usize = 200;
const NAMES: usize = 3000;
const VALUE_BYTES: usize = 1000;
/// Payments are in a denom of their own, apart from fees and bids.
pub const PAID: &str = "credit";
const INSUFFICIENT_FUNDS: u32 = 5;

pub struct Senders {
    rng: Rng,
    accounts: Vec<Account>,
    balances: Vec<u64>,
    /// A deleted name leaves its place to one that has never been used.
    names: Vec<Option<Name>>,
    last: Vec<u8>,
}

struct Name {
    name: String,
    value: String,
    owner: usize,
    price: u64,
}

impl Senders {
    pub fn new() -> (Self, State) {
        let (mut rng, mut state) = (Rng::with_seed(1), State::default());
        let accounts: Vec<_> = (0..ACCOUNTS).map(Account::new).collect();
        accounts.iter().for_each(|account| state.fund(&account.address, &[PAID, "stake"]));
        let names = (0..NAMES).map(|_| {
            let name = Name::new(&mut rng);
            state.name(&name.name, &name.value, &accounts[name.owner].address);
            Some(name)
        });
        let names = names.collect();
        (Self { rng, accounts, balances: vec![FUNDS; ACCOUNTS], names, last: Vec::new() }, state)
    }

    pub fn step(&mut self, soak: &Soak<'_>) -> Result<()> {
        let ((from, mut draft), code) = match self.rng.u8(..100) {
            0..50 => (self.pay(), 0),
            50..85 => (self.trade(), 0),
            85..92 => (self.overdraw(), INSUFFICIENT_FUNDS),
            _ => return self.misbehave(soak),
        };
        (draft.fee, draft.gas_limit) = ("100stake".parse()?, 1_000_000);
        self.last = self.accounts[from].sign(&draft);
        self.accounts[from].sequence += 1;
        soak.ledger.lock().expect(&self.last, code);
        let (code, log) = broadcast(soak, &self.last, &mut self.rng)?;
        check!(code == 0, "a good transaction was refused: {log}");
        Ok(())
    }

    fn pay(&mut self) -> (usize, Draft) {
        let [from, to] = [(); 2].map(|()| self.rng.usize(..ACCOUNTS));
        let amount = self.rng.u64(1..1_000_000);
        self.balances[from] -= amount;
        self.balances[to] += amount;
        let send = self.accounts[from].send(&self.accounts[to].address, vec![coin(amount, PAID)]);
        (from, Draft::new(&send))
    }

    /// The first message would succeed, and must be undone.
    fn overdraw(&mut self) -> (usize, Draft) {
        let from = self.rng.usize(1..ACCOUNTS);
        let send =
            |amount| self.accounts[from].send(&self.accounts[0].address, vec![coin(amount, PAID)]);
        (from, Draft::new(&send(1)).and(&send(u64::MAX)))
    }

    fn trade(&mut self) -> (usize, Draft) {
        let (rng, accounts) = (&mut self.rng, &self.accounts);
        let place = &mut self.names[rng.usize(..NAMES)];
        let buy = |held: &Name| {
            (held.owner, Draft::new(&accounts[held.owner].buy(&held.name, &held.value, held.price)))
        };
        let Some(held) = place else { return buy(place.insert(Name::new(rng))) };
        let (from, name) = (held.owner, held.name.clone());
        let (owner, other) = (accounts[from].address.clone(), Name::new(rng));
        match rng.u8(..10) {
            0..2 => {
                *place = None;
                (from, Draft::new(&MsgDeleteName { owner, name }))
            }
            2..5 => {
                *held = Name { name, price: held.price + 1, ..other };
                buy(held)
            }
            _ => {
                held.value.clone_from(&other.value);
                (from, Draft::new(&MsgSetName { owner, name, value: other.value }))
            }
        }
    }

    /// Noise, a forgery, half a transaction, or the last one again.
    fn misbehave(&mut self, soak: &Soak<'_>) -> Result<()> {
        let account = &self.accounts[self.rng.usize(1..ACCOUNTS)];
        let send = account.send(&self.accounts[0].address, vec![coin(self.rng.u64(1..1000), PAID)]);
        let mut tx = account.sign(&Draft::new(&send));
        match self.rng.u8(..4) {
            0 => self.rng.fill(&mut tx),
            1 => *tx.last_mut().expect("a signature ends it") ^= 1,
            2 if !self.last.is_empty() => tx.clone_from(&self.last),
            _ => tx.truncate(tx.len() / 2),
        }
        let (code, _) = broadcast(soak, &tx, &mut self.rng)?;
        check!(code != 0, "a bad transaction was accepted");
        soak.ledger.lock().refused += 1;
        Ok(())
    }

    /// Compares the chain with the model.
    pub fn audit(&self, soak: &Soak<'_>) -> Result<()> {
        for (Account { address, .. }, due) in self.accounts.iter().zip(&self.balances) {
            let answer: QueryBalanceResponse = soak.client.query(&balance_of(address, PAID))?;
            let held = answer.balance.unwrap_or_default().amount;
            check!(held == due.to_string(), "{address} has {held}{PAID}, and should have {due}");
        }
        for Name { name, value, owner, .. } in self.names.iter().flatten() {
            let answer: QueryWhoisResponse =
                soak.client.query(&QueryWhoisRequest { name: name.clone() })?;
            let whois = answer.whois.unwrap_or_default();
            let agrees = whois.value == *value && whois.owner == self.accounts[*owner].address;
            check!(agrees, "{name} has the wrong value or owner");
        }
        Ok(())
    }
}

impl Name {
    fn new(rng: &mut Rng) -> Self {
        let value = (0..VALUE_BYTES).map(|_| rng.alphanumeric()).collect();
        Self {
            name: format!("{:016x}", rng.u64(..)),
            value,
            owner: rng.usize(..ACCOUNTS),
            price: 1,
        }
    }
}

/// Through gRPC, REST or CometBFT's RPC. Gives the code and the log.
fn broadcast(soak: &Soak<'_>, tx: &[u8], rng: &mut Rng) -> Result<(u64, String)> {
    match rng.u8(..10) {
        0 => {
            let request =
                BroadcastTxRequest { tx_bytes: tx.into(), mode: BroadcastMode::Sync.into() };
            let answer: BroadcastTxResponse = Grpc::connect(soak.node.ports.grpc())?
                .query("/cosmos.tx.v1beta1.Service/BroadcastTx", &request)?;
            let response = answer.tx_response.ok_or("a broadcast has no response")?;
            Ok((response.code.into(), response.raw_log))
        }
        1 => {
            let body =
                json!({"tx_bytes": BASE64_STANDARD.encode(tx), "mode": "BROADCAST_MODE_SYNC"});
            let mut rest = Http::connect(soak.node.ports.rest())?;
            let response =
                &rest.post("/cosmos/tx/v1beta1/txs", &body.to_string())?.json()?["tx_response"];
            let code = response["code"].as_u64().ok_or("a broadcast has no code")?;
            Ok((code, response["raw_log"].to_string()))
        }
        _ => {
            let response = soak.client.transport().broadcast(tx)?;
            Ok((response.code.into(), response.log))
        }
    }
}
