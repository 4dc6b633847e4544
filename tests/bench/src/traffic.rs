//! The genesis and the transactions, which are the same in every run.

use std::fmt;

use orrery::crypto::{Scheme, Secp256k1, SecretKey};
use orrery::proto::cosmos::bank::v1beta1::{
    Input, MsgMultiSend, MsgSend, Output, QueryBalanceRequest,
};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::tx::{Draft, Signing};
use orrery::{Address, Bytes, Prefix};
use orrery_nameservice::proto::MsgBuyName;
use prost::Message;
use rayon::prelude::*;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::BASE_ACCOUNTS;

pub const CHAIN_ID: &str = "bench";
pub const BLOCK_TXS: usize = 5000;
/// How many accounts one transaction creates, and how many of those a block holds, as state is built.
const OUTPUTS: usize = 1000;
const FUNDINGS: usize = 10;
/// Account 0 funds the others, and account 1 signs nothing but the bad signatures.
const RESERVED: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Load {
    RandomSends,
    SendsToOne,
    Names,
}

impl Load {
    pub const ALL: [Self; 3] = [Self::RandomSends, Self::SendsToOne, Self::Names];
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::RandomSends => "random sends",
            Self::SendsToOne => "sends to one",
            Self::Names => "name purchases",
        })
    }
}

/// The valid transactions of a block, with one bad signature among them.
pub struct Block {
    pub txs: Vec<Bytes>,
    pub planted: Option<usize>,
}

/// secp256k1, signing by libsecp256k1 to spare the run some minutes.
#[derive(Debug)]
struct FastSigner;

impl Scheme for FastSigner {
    fn type_url(&self) -> &'static str {
        Secp256k1.type_url()
    }

    fn amino_prefix(&self) -> [u8; 4] {
        Secp256k1.amino_prefix()
    }

    fn key_len(&self) -> usize {
        Secp256k1.key_len()
    }

    fn address(&self, key: &[u8]) -> [u8; 20] {
        Secp256k1.address(key)
    }

    fn verify(&self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        Secp256k1.verify(key, message, signature)
    }

    fn public_key(&self, secret: &[u8; 32]) -> Option<Vec<u8>> {
        let secret = secp256k1::SecretKey::from_secret_bytes(*secret).ok()?;
        Some(secp256k1::PublicKey::from_secret_key(&secret).serialize().into())
    }

    fn sign(&self, secret: &[u8; 32], message: &[u8]) -> Vec<u8> {
        let secret = secp256k1::SecretKey::from_secret_bytes(*secret).expect("it has a public key");
        let digest = secp256k1::Message::from_digest(Sha256::digest(message).into());
        secp256k1::ecdsa::sign(digest, &secret).serialize_compact().into()
    }
}

/// Only accounts that will sign need keys. They come first, and the genesis lists them. The rest
/// are made by transactions, so the signers are the accounts that the node has touched least lately.
pub struct Traffic {
    pub accounts: usize,
    keys: Vec<(SecretKey, String)>,
    sequences: Vec<u64>,
    draws: u64,
    sent: usize,
}

pub fn hash(kind: &str, index: u64) -> [u8; 32] {
    Sha256::new().chain_update(kind).chain_update(index.to_be_bytes()).finalize().into()
}

pub fn stake(amount: u64) -> Coin {
    Coin { denom: "stake".into(), amount: amount.to_string() }
}

impl Traffic {
    /// In a state larger than the base, each transaction of `blocks` blocks has a signer of its own.
    pub fn new(accounts: usize, blocks: usize) -> Self {
        let signers = accounts.min(BASE_ACCOUNTS.max(RESERVED + blocks * BLOCK_TXS));
        let signers = if accounts <= BASE_ACCOUNTS { accounts } else { signers };
        let keys = (0..signers as u64).into_par_iter().map(|index| {
            let key =
                SecretKey::new(&FastSigner, &hash("key", index)).expect("a hash is a secret key");
            let address = key.public_key().address(Prefix::COSMOS).to_string();
            (key, address)
        });
        Self { accounts, keys: keys.collect(), sequences: vec![0; signers], draws: 0, sent: 0 }
    }

    /// A state that has this many senders, and little else.
    pub fn of_senders(count: usize) -> Self {
        Self::new(RESERVED + count, count.div_ceil(BLOCK_TXS))
    }

    /// A send to a random account from each signer. None needs another to run first.
    pub fn one_send_each(&mut self) -> Vec<Bytes> {
        let signers = RESERVED..self.keys.len();
        let plan = |from| (from, self.draw(self.accounts), self.next_sequence(from));
        let plans: Vec<_> = signers.map(plan).collect();
        let sign = |(from, to, sequence)| self.sign(self.send(from, to), from, sequence);
        plans.into_par_iter().map(sign).collect()
    }

    pub fn genesis(&self) -> Value {
        let accounts = self.keys.iter().enumerate().map(|(number, (_, address))| {
            json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address, "account_number": number.to_string(), "sequence": "0"})
        });
        let balances = self.keys.iter().enumerate().map(|(number, (_, address))| {
            let amount = if number == 0 { "1000000000000000000" } else { "1000000000" };
            json!({"address": address, "coins": [{"denom": "stake", "amount": amount}]})
        });
        json!({"auth": {"accounts": accounts.collect::<Vec<_>>()}, "bank": {"balances": balances.collect::<Vec<_>>()}})
    }

    /// The blocks that create the accounts which the genesis leaves out.
    pub fn fundings(&mut self) -> impl Iterator<Item = Block> {
        let (first, end) = (self.keys.len(), self.accounts);
        (first..end).step_by(OUTPUTS * FUNDINGS).map(move |start| {
            let starts = (start..end.min(start + OUTPUTS * FUNDINGS)).step_by(OUTPUTS);
            let plans: Vec<_> = starts.map(|start| (start, self.next_sequence(0))).collect();
            let txs = plans.into_par_iter().map(|(start, sequence)| {
                let output = |index| Output {
                    address: self.address(index),
                    coins: vec![stake(1_000_000_000)],
                };
                let outputs: Vec<_> = (start..end.min(start + OUTPUTS)).map(output).collect();
                let inputs = vec![Input {
                    address: self.address(0),
                    coins: vec![stake(outputs.len() as u64 * 1_000_000_000)],
                }];
                let mut draft = Draft::new(&MsgMultiSend { inputs, outputs });
                draft.gas_limit = 100_000_000;
                self.sign(draft, 0, sequence)
            });
            Block { txs: txs.collect(), planted: None }
        })
    }

    pub fn block(&mut self, load: Load) -> Block {
        let plans: Vec<_> = (0..BLOCK_TXS)
            .map(|_| {
                self.sent += 1;
                let signers = self.keys.len() - RESERVED;
                let from = RESERVED
                    + if self.accounts > self.keys.len() {
                        self.sent % signers
                    } else {
                        self.draw(signers)
                    };
                let to = if load == Load::SendsToOne { 0 } else { self.draw(self.accounts) };
                (from, to, self.next_sequence(from), self.sent)
            })
            .collect();
        let txs = plans.into_par_iter().map(|(from, to, sequence, serial)| {
            let draft = match load {
                Load::RandomSends | Load::SendsToOne => self.send(from, to),
                Load::Names => Draft::new(&MsgBuyName {
                    buyer: self.address(from),
                    name: format!(
                        "name-{:x}",
                        u64::from_be_bytes(
                            *hash("name", serial as u64).first_chunk().expect("32 bytes")
                        )
                    ),
                    value: "192.0.2.1".into(),
                    bid: Some(stake(10)),
                }),
            };
            self.sign(draft, from, sequence)
        });
        let mut txs: Vec<_> = txs.collect();
        let mut forged = self.sign(self.send(1, self.sent % self.accounts), 1, 0).to_vec();
        *forged.last_mut().expect("a signature ends the transaction") ^= 1;
        let planted = self.draw(BLOCK_TXS);
        txs.insert(planted, forged.into());
        Block { txs, planted: Some(planted) }
    }

    pub fn balance_query(&self, index: usize) -> Bytes {
        QueryBalanceRequest { address: self.address(index % self.accounts), denom: "stake".into() }
            .encode_to_vec()
            .into()
    }

    pub fn any_signer(&mut self) -> usize {
        RESERVED + self.draw(self.keys.len() - RESERVED)
    }

    pub fn sign_next(&mut self, draft: Draft, from: usize) -> Bytes {
        let sequence = self.next_sequence(from);
        self.sign(draft, from, sequence)
    }

    fn send(&self, from: usize, to: usize) -> Draft {
        Draft::new(&MsgSend {
            from_address: self.address(from),
            to_address: self.address(to),
            amount: vec![stake(100)],
        })
    }

    fn sign(&self, mut draft: Draft, from: usize, sequence: u64) -> Bytes {
        draft.fee = "2000stake".parse().expect("the fee is coins");
        draft
            .sign(
                CHAIN_ID,
                &[Signing { key: &self.keys[from].0, account_number: from as u64, sequence }],
            )
            .into()
    }

    pub fn address(&self, index: usize) -> String {
        let keyless = || {
            Address::new(&hash("address", index as u64)[..20], Prefix::COSMOS)
                .expect("20 bytes")
                .to_string()
        };
        self.keys.get(index).map_or_else(keyless, |(_, address)| address.clone())
    }

    fn next_sequence(&mut self, account: usize) -> u64 {
        self.sequences[account] += 1;
        self.sequences[account] - 1
    }

    fn draw(&mut self, below: usize) -> usize {
        self.draws += 1;
        (u64::from_be_bytes(*hash("draw", self.draws).first_chunk().expect("32 bytes"))
            % below as u64) as usize
    }
}
