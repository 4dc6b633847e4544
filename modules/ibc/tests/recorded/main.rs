//! Orrery in the place of a chain with ibc-go, which traded with another through Hermes.
//!
//! `tests/relay/run record` makes the recording. It has the transactions that the chain ran, with
//! the other chain's real headers and proofs, and what ibc-go stored and emitted in each block.
#![cfg(test)]

use std::collections::{BTreeMap, BTreeSet};
use std::convert::identity;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::RequestQuery;
use orrery::crypto::SecretKey;
use orrery::prelude::*;
use orrery::proto::cosmos::tx::v1beta1::Tx;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery::tx::{Draft, Signing};
use orrery::{Application, Profile};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_ibc::IbcModule;
use orrery_ibc::proto::{Header, MsgAcknowledgement, MsgRecvPacket, MsgTimeout, MsgUpdateClient};
use orrery_testkit::{Outcome, TestChain, TestTx};
use orrery_transfer::TransferModule;
use serde::Deserialize;
use serde_json::json;

type Attributes = BTreeMap<String, String>;

#[derive(Deserialize)]
struct Recording {
    chain_id: String,
    genesis_time: String,
    /// Bob's and the relayer's, in hex.
    secrets: [String; 2],
    bob_before: String,
    bob_after: BTreeMap<String, u128>,
    blocks: Vec<RecordedBlock>,
}

#[derive(Deserialize)]
struct RecordedBlock {
    height: u64,
    time: String,
    /// In base64.
    txs: Vec<String>,
    events: Vec<(String, Attributes)>,
    /// The keys of ICS-24 that the block touched, with their values in hex.
    stored: BTreeMap<String, String>,
}

struct Replay {
    chain: TestChain,
    keys: [SecretKey; 2],
}

fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let modules = modules.with(IbcModule).with(TransferModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn recording() -> Recording {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/recorded/ibc-go.json");
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

fn address(key: &SecretKey) -> Address {
    key.public_key().address(Profile::default().prefix)
}

fn messages(tx: &str) -> Vec<Any> {
    Tx::decode(&*BASE64_STANDARD.decode(tx).unwrap()).unwrap().body.unwrap().messages
}

impl Replay {
    fn new(recording: &Recording) -> Self {
        let keys = recording.secrets.each_ref().map(|secret| {
            SecretKey::new(&Secp256k1, &hex::decode(secret).unwrap().try_into().unwrap()).unwrap()
        });
        let [bob, relayer] = keys.each_ref().map(|key| address(key).to_string());
        let kind = "/cosmos.auth.v1beta1.BaseAccount";
        let genesis = json!({
            "auth": {"accounts": [
                {"@type": kind, "address": bob, "account_number": "0"},
                {"@type": kind, "address": relayer, "account_number": "1"},
            ]},
            "bank": {"balances": [{"address": bob, "coins": recording.bob_before}]},
        });
        let chain = TestChain::builder(app())
            .chain_id(&recording.chain_id)
            .time(recording.genesis_time.parse().unwrap())
            .genesis(genesis);
        Self { chain: chain.start(), keys }
    }

    /// Runs the block's messages at its height and time. They are signed anew, since gas differs.
    fn run(&mut self, block: &RecordedBlock, edit: impl Fn(Any) -> Any) -> Vec<Outcome> {
        while self.chain.height() + 1 < block.height {
            self.chain.advance_time(Duration::from_nanos(1));
        }
        let mut sequences = self.keys.each_ref().map(|key| self.chain.sequence(address(key)));
        let sign = |tx: &String| {
            let mut draft = Draft::default();
            draft.messages = messages(tx).into_iter().map(&edit).collect();
            draft.gas_limit = 10_000_000;
            let who = usize::from(!draft.messages[0].type_url.ends_with("MsgTransfer"));
            let (key, sequence) = (&self.keys[who], sequences[who]);
            sequences[who] += 1;
            let signing = Signing { key, account_number: who as u64, sequence };
            TestTx::raw(draft.sign(&self.chain.chain_id(), &[signing]))
        };
        let txs = Vec::from_iter(block.txs.iter().map(sign));
        self.chain.set_next_time(block.time.parse().unwrap());
        self.chain.block(txs).txs()
    }

    fn stored(&self, key: &str) -> String {
        let (path, data) = ("store/ibc/key".into(), key.as_bytes().to_vec().into());
        let answer = self.chain.app().query(RequestQuery { path, data, ..Default::default() });
        assert_eq!(answer.code, 0, "{}", answer.log);
        hex::encode(answer.value)
    }
}

fn is_refusal(event: &Attributes) -> bool {
    event.get("packet_ack_hex").is_some_and(|ack| ack.starts_with(&hex::encode(r#"{"error":"#)))
}

#[test]
fn orrery_stores_and_emits_what_ibc_go_did() {
    let recording = recording();
    let kinds = recording.blocks.iter().flat_map(|block| &block.events).map(|(kind, _)| kind);
    let (kinds, mut replay) = (BTreeSet::from_iter(kinds), Replay::new(&recording));
    // Three of clients, four of each handshake, and five of packets.
    assert_eq!(kinds.len(), 16, "{kinds:?}");

    for block in &recording.blocks {
        let (height, outcomes) = (block.height, replay.run(block, identity));
        outcomes.iter().for_each(|outcome| assert!(outcome.is_ok(), "at {height}: {outcome}"));
        let emitted = outcomes.iter().flat_map(|outcome| &outcome.abci().events);
        let emitted = Vec::from_iter(emitted.filter(|event| kinds.contains(&event.r#type)));
        assert_eq!(
            Vec::from_iter(emitted.iter().map(|event| &event.r#type)),
            Vec::from_iter(block.events.iter().map(|(kind, _)| kind)),
            "at {height}"
        );

        // Each chain words its own refusals.
        let mut refusals = Vec::new();
        for (ours, (kind, theirs)) in emitted.iter().zip(&block.events) {
            let pairs = ours.attributes.iter().map(|each| (each.key.clone(), each.value.clone()));
            let (mut ours, mut theirs) = (Attributes::from_iter(pairs), theirs.clone());
            // ibc-go has deprecated this copy of `connection_id`.
            theirs.remove("packet_connection");
            if is_refusal(&ours) && is_refusal(&theirs) {
                theirs.remove("packet_ack_hex");
                let [channel, sequence] =
                    ["packet_dst_channel", "packet_sequence"].map(|k| &ours[k]);
                refusals
                    .push(format!("acks/ports/transfer/channels/{channel}/sequences/{sequence}"));
            }
            ours.retain(|key, _| theirs.contains_key(key));
            assert_eq!(ours, theirs, "{kind} at {height}");
        }
        for (key, value) in block.stored.iter().filter(|(key, _)| !refusals.contains(key)) {
            assert_eq!(replay.stored(key), *value, "{key} at {height}");
        }
    }
    assert_eq!(recording.bob_after.len(), 2);
    for (denom, amount) in &recording.bob_after {
        assert_eq!(replay.chain.balance(address(&replay.keys[0]), denom), *amount, "{denom}");
    }
}

/// The codespace of the first failure, once every message of one type has been edited.
fn refuser<M: Described>(edit: impl Fn(&mut M)) -> String {
    let edit = |any: Any| {
        let Some(mut message) = M::from_any(&any) else { return any };
        edit(&mut message);
        message.to_any()
    };
    let recording = recording();
    let mut replay = Replay::new(&recording);
    let mut outcomes = recording.blocks.iter().flat_map(|block| replay.run(block, edit));
    outcomes.find(|outcome| !outcome.is_ok()).expect("nothing failed").abci().codespace.clone()
}

#[test]
fn one_changed_bit_fails_a_real_signature_or_proof() {
    let signature = |update: &mut MsgUpdateClient| {
        let mut header = Header::from_any(update.client_message.as_ref().unwrap()).unwrap();
        let commit = header.signed_header.as_mut().unwrap().commit.as_mut().unwrap();
        commit.signatures[0].signature[0] ^= 1;
        update.client_message = Some(header.to_any());
    };
    assert_eq!(refuser(signature), "client");
    let packet = |it: &mut MsgRecvPacket| it.packet.as_mut().unwrap().timeout_timestamp ^= 1;
    let answer = |it: &mut MsgAcknowledgement| it.acknowledgement[12] ^= 1;
    let absence = |it: &mut MsgTimeout| *it.proof_unreceived.last_mut().unwrap() ^= 1;
    assert_eq!([refuser(packet), refuser(answer), refuser(absence)], ["commitment"; 3]);
}
