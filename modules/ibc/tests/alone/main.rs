//! One chain, whose genesis gives it a client, a connection and a channel to a chain that is made up.
#![cfg(test)]

mod clients;
mod genesis;
mod proofs;
mod queries;
mod texts;

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery_ibc::proto::{self, ClientState, ConsensusState};
use orrery_ibc::{Done, Ibc, IbcModule, Packet, Port, Ports, Refusal};
use orrery_testkit::{TestChain, alone};
use serde_json::{Value as Json, json};

/// Binds the port `sink`, and takes anything.
struct Sink;

#[module(name = "sink", uses(Ibc), handles(Ports))]
impl Sink {}

impl Port for Sink {
    const CHANNEL_VERSION: &str = "sink-1";
    type Data = Done;
    type Answer = Done;

    fn receive(&self, _: &mut Fx<Self>, _: Packet<Done>) -> Result<Done> {
        Ok(Done)
    }

    fn acknowledged(
        &self,
        _: &mut Fx<Self>,
        _: Packet<Done>,
        _: Result<Done, Refusal>,
    ) -> Result<()> {
        Ok(())
    }

    fn timed_out(&self, _: &mut Fx<Self>, _: Packet<Done>) -> Result<()> {
        Ok(())
    }
}

const CLIENT: &str = "07-tendermint-3";
const NOW: &str = "2030-01-01T00:00:00Z";

fn app() -> HandlersContext {
    alone(ModuleList::new().with(IbcModule).with(Sink))
}

fn height(revision_height: u64) -> Option<proto::Height> {
    Some(proto::Height { revision_number: 2, revision_height })
}

fn seconds(seconds: i64) -> Option<orrery::proto::Duration> {
    Some(orrery::proto::Duration { seconds, nanos: 0 })
}

/// Both of its trees have the shape of CometBFT's, in which a proof is easy to write out.
fn client() -> ClientState {
    ClientState {
        chain_id: "far-2".into(),
        trust_level: Some(proto::Fraction { numerator: 1, denominator: 3 }),
        trusting_period: seconds(1000),
        unbonding_period: seconds(2000),
        max_clock_drift: seconds(10),
        latest_height: height(100),
        proof_specs: vec![orrery_ibc::proof_specs().remove(1); 2],
        ..ClientState::default()
    }
}

fn consensus(root: &[u8]) -> ConsensusState {
    ConsensusState {
        timestamp: Some(NOW.parse().unwrap()),
        root: Some(proto::MerkleRoot { hash: root.into() }),
        next_validators_hash: vec![7; 32],
    }
}

/// A message as an `Any` has it in JSON.
fn packed<T: Described>(message: &T) -> Json {
    let schema = orrery::proto::Schema::shared(&[T::files()]).unwrap();
    let mut json = schema.to_json(T::FULL_NAME, &message.encode_to_vec()).unwrap();
    json["@type"] = T::TYPE_URL.into();
    json
}

fn base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes)
}

/// `channel-5` leads to `channel-8`. It has sent 10 packets, and received the second.
fn state(root: &[u8]) -> Json {
    let at = |height: u64| json!({"revision_number": 2, "revision_height": height});
    let states = [9, 100, 10]
        .map(|it| json!({"height": at(it), "consensus_state": packed(&consensus(root))}));
    let counter = |it: u64| json!([{"port_id": "sink", "channel_id": "channel-5", "sequence": it}]);
    let entry = |sequence: u64, data: &[u8]| json!({"port_id": "sink", "channel_id": "channel-5", "sequence": sequence, "data": base64(data)});
    json!({
        "client_genesis": {
            "clients": [{"client_id": CLIENT, "client_state": packed(&client())}],
            "clients_consensus": [{"client_id": CLIENT, "consensus_states": states}],
            "next_client_sequence": 4,
        },
        "connection_genesis": {
            "connections": [{
                "id": "connection-4",
                "client_id": CLIENT,
                "versions": [{"identifier": "1", "features": ["ORDER_UNORDERED"]}],
                "state": "STATE_OPEN",
                "counterparty": {
                    "client_id": "07-tendermint-6",
                    "connection_id": "connection-7",
                    "prefix": {"key_prefix": base64(b"ibc")},
                },
            }],
            "next_connection_sequence": 5,
        },
        "channel_genesis": {
            "channels": [{
                "port_id": "sink",
                "channel_id": "channel-5",
                "state": "STATE_OPEN",
                "ordering": "ORDER_UNORDERED",
                "counterparty": {"port_id": "far", "channel_id": "channel-8"},
                "connection_hops": ["connection-4"],
                "version": "sink-1",
            }],
            "commitments": [entry(3, &[3; 32]), entry(10, &[10; 32])],
            "receipts": [entry(2, &[1])],
            "acknowledgements": [entry(2, &[2; 32])],
            "send_sequences": counter(11),
            "recv_sequences": counter(1),
            "ack_sequences": counter(1),
            "next_channel_sequence": 6,
        },
    })
}

fn start(state: &Json) -> Result<TestChain, orrery::Halt> {
    let builder = TestChain::builder(app()).time(NOW.parse().unwrap());
    builder.genesis(json!({"ibc": state})).start_on(PureCore::new())
}

fn signer() -> String {
    Address::new(&[1; 20], Prefix::COSMOS).unwrap().to_string()
}

/// The code and the text of a message's error, or nothing.
fn verdict(rig: &mut Rig, message: &impl Described) -> String {
    rig.run_message(&message.to_any()).result.err().map(|it| format!("{it:?}")).unwrap_or_default()
}

#[track_caller]
fn assert_refusal(verdict: &str, code: &str, words: &str) {
    assert!(verdict.starts_with(&format!("[{code}]")) && verdict.contains(words), "{verdict:?}");
}
