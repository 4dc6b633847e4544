//! A chain on RocksDB whose state is large in every way that a sender can make use of.

use std::collections::BTreeMap;

use orrery::abci::{
    CommitInfo, ExecTxResult, RequestFinalizeBlock, RequestInitChain, ValidatorUpdate, VoteInfo,
};
use orrery::crypto::{PublicKey, SecretKey};
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::BaseAccount;
use orrery::{App, Application, Bytes};
use orrery_rocksdb::{RocksCore, Settings};
use prost::Message;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::crypto::{self, public_key};

use crate::clock::timed;

pub const CHAIN_ID: &str = "gas-1";
pub const ACCOUNTS: u64 = 100_000;
/// The first accounts have keys. Account 0 holds every denom, owns every name, and is the authority.
pub const KEYED: u64 = 1000;
/// The account of a multisig of the first [`MAX_KEYS`] keys, all of which must sign.
pub const MULTISIG: u64 = KEYED;
pub const MAX_KEYS: u64 = 7;
pub const DENOMS: u64 = 5000;
pub const NAMES: u64 = 50_000;
const VALIDATORS: u64 = 5000;

pub struct Chain {
    pub app: App,
    pub height: i64,
    /// The time of the last block, since 1970.
    pub seconds: i64,
    /// How many have been submitted.
    pub proposals: u64,
    pub keys: Vec<SecretKey>,
    pub multisig: PublicKey,
    /// Of the accounts that have signed.
    pub sequences: BTreeMap<u64, u64>,
    draws: u64,
    turns: u64,
    _dir: tempfile::TempDir,
}

pub fn digest(number: u64) -> [u8; 32] {
    Sha256::digest(number.to_le_bytes()).into()
}

/// Three letters, as short as a denom can be, in the order of the numbers.
pub fn denom(number: u64) -> String {
    [676, 26, 1].iter().map(|unit| char::from(b'a' + (number / unit % 26) as u8)).collect()
}

pub fn validators(count: u64) -> Vec<ValidatorUpdate> {
    let key = |number| public_key::Sum::Ed25519(digest(number).into());
    let update = |number| ValidatorUpdate {
        pub_key: Some(crypto::PublicKey { sum: Some(key(number)) }),
        power: 1,
    };
    (0..count).map(update).collect()
}

impl Chain {
    /// A chain of the nameservice app.
    pub fn start() -> Self {
        let mut chain = Self::open(nameservice::app());
        let mut app_state = chain.app_state();
        app_state["validators"] = json!({"authority": chain.address(0)});
        chain.init(&app_state, validators(VALIDATORS));
        chain
    }

    /// A chain with no genesis yet.
    pub fn open(app: HandlersContext) -> Self {
        let dir = tempfile::tempdir().expect("there is a temporary folder");
        let mut settings = Settings::default();
        settings.threads = 1;
        let core = RocksCore::open_with(dir.path(), &settings).expect("a new database opens");
        let key = |number| SecretKey::new(&Secp256k1, &digest(number)).expect("a hash is a key");
        let keys: Vec<_> = (0..KEYED).map(key).collect();
        let members = keys[..MAX_KEYS as usize].iter().map(|key| key.public_key().clone());
        Self {
            app: app.compile_to_core(core).expect("the app is wired rightly"),
            height: 0,
            seconds: 0,
            proposals: 0,
            turns: 0,
            multisig: PublicKey::multisig(MAX_KEYS as u32, members.collect()).expect("it is one"),
            keys,
            sequences: BTreeMap::new(),
            draws: ACCOUNTS,
            _dir: dir,
        }
    }

    pub fn init(&mut self, app_state: &Json, validators: Vec<ValidatorUpdate>) {
        self.app.init_chain(RequestInitChain {
            chain_id: CHAIN_ID.into(),
            validators,
            app_state_bytes: app_state.to_string().into(),
            ..Default::default()
        });
        self.block(Vec::new());
    }

    /// The genesis of the modules that both apps have.
    pub fn app_state(&self) -> Json {
        let schema = self.app.description().schema().clone();
        let accounts = (0..=MULTISIG).map(|number| {
            let account = BaseAccount {
                address: self.address(number),
                pub_key: Some(self.public_key(number).to_any()),
                account_number: number,
                sequence: 0,
            };
            let json = schema.to_json("google.protobuf.Any", &account.to_any().encode_to_vec());
            json.expect("an account has a JSON form")
        });
        let plenty = |denom: &str| json!({"denom": denom, "amount": "1000000000000"});
        let balances = (0..ACCOUNTS).map(|number| {
            let others = (0..if number == 0 { DENOMS } else { 0 }).map(|at| plenty(&denom(at)));
            let coins: Json = others.chain([plenty("stake")]).collect();
            json!({"address": self.address(number), "coins": coins})
        });
        let (owner, free) = (self.address(0), json!({"denom": "stake", "amount": "0"}));
        let names = (0..NAMES).map(|name| {
            json!({"name": name.to_string(), "value": "v", "owner": owner, "price": free, "deposit": free})
        });
        json!({
            "auth": {"accounts": accounts.collect::<Json>()},
            "bank": {"balances": balances.collect::<Json>()},
            "nameservice": {"names": names.collect::<Json>()},
            "faucet": {"cap_per_block": [plenty("stake")]},
        })
    }

    pub fn public_key(&self, number: u64) -> &PublicKey {
        self.keys.get(number as usize).map_or(&self.multisig, SecretKey::public_key)
    }

    /// Past [`ACCOUNTS`], an address that the chain has not seen.
    pub fn address(&self, number: u64) -> String {
        if number <= MULTISIG {
            return self.public_key(number).address(Prefix::COSMOS).to_string();
        }
        Address::new(&digest(number)[..20], Prefix::COSMOS).expect("it has 20 bytes").to_string()
    }

    /// A number above [`ACCOUNTS`] that has not been given before.
    pub fn fresh(&mut self) -> u64 {
        self.draws += 1;
        self.draws
    }

    /// 0, then 1, and so on.
    pub fn next_turn(&mut self) -> u64 {
        self.turns += 1;
        self.turns - 1
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        digest(self.fresh())[..8].iter().fold(0, |all, byte| all << 8 | u64::from(*byte)) % bound
    }

    /// Commits a block as a node does. Gives its results, and the nanoseconds of CPU that it took.
    pub fn block(&mut self, txs: Vec<Bytes>) -> (Vec<ExecTxResult>, f64) {
        self.block_with_votes(txs, Vec::new())
    }

    pub fn block_with_votes(
        &mut self,
        txs: Vec<Bytes>,
        votes: Vec<VoteInfo>,
    ) -> (Vec<ExecTxResult>, f64) {
        (self.height, self.seconds) = (self.height + 1, self.seconds + 1);
        let request = RequestFinalizeBlock {
            txs,
            height: self.height,
            time: Some(Timestamp { seconds: self.seconds, nanos: 0 }),
            decided_last_commit: Some(CommitInfo { round: 0, votes }),
            ..Default::default()
        };
        let (response, took) = timed(|| {
            let response = self.app.finalize_block_encoded(request);
            self.app.commit();
            response
        });
        let response = orrery::abci::ResponseFinalizeBlock::decode(&*response);
        (response.expect("the app encoded it").tx_results, took)
    }
}
