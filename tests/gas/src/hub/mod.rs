//! The hub's messages, among many validators and delegations.
//!
//! A case's time includes the blocks that finish what it began, such as unbondings and tallies,
//! since its gas is all that pays for those.

mod workloads;

use orrery::abci::{Validator, VoteInfo};
use orrery::crypto::{Ed25519, Scheme};
use orrery::proto::cosmos::tx::v1beta1::TxBody;
use orrery::proto::{Any, Timestamp};
use prost::Message;
use serde_json::{Value as Json, json};
use tendermint_proto::v0_38::types::BlockIdFlag;

use self::workloads::{Envelope, Messages, Senders, WORKLOADS, Workload, delegate, neighbour};
use crate::chain::{Chain, KEYED, digest, validators};
use crate::signing::Form;
use crate::{Case, Cost};

/// The first accounts are their operators.
const VALIDATORS: u64 = 150;
/// Each account that has a key delegates to this many of them.
const DELEGATIONS_EACH: u64 = 100;
/// How many accounts send a case's transaction.
const SENDERS: u64 = 60;
/// The periods of votes and of unbonding.
const PERIOD_SECONDS: i64 = 3600;
/// How many blocks are run for the work that a case leaves behind.
const SETTLING_BLOCKS: usize = 8;
const AMPLE_GAS: u64 = 1 << 27;

pub fn start() -> Chain {
    let mut chain = Chain::open(::hub::app());
    let (app, set) = (chain.app.description(), validators(VALIDATORS));
    let operators =
        (0..VALIDATORS).map(|number| chain.address(number).parse().expect("it is an address"));
    let app_state =
        app.dev_genesis(&chain.app_state().to_string(), &operators.collect::<Vec<_>>(), &set);
    let mut app_state: Json = app_state.expect("the modules set up").parse().expect("it is JSON");
    let period = format!("{PERIOD_SECONDS}s");
    app_state["staking"]["params"]["max_validators"] = json!(VALIDATORS);
    app_state["staking"]["params"]["unbonding_time"] = json!(period);
    app_state["gov"]["params"]["voting_period"] = json!(period);
    chain.init(&app_state, set);

    let spread: Messages =
        |chain, sender| (0..DELEGATIONS_EACH).map(|nth| delegate(chain, sender, nth)).collect();
    for senders in Vec::from_iter(0..KEYED).chunks(SENDERS as usize) {
        send(&mut chain, senders, spread, Envelope::Plain);
    }
    chain
}

/// Runs a block in which each of these accounts sends what is made for it.
fn send(chain: &mut Chain, senders: &[u64], messages: Messages, envelope: Envelope) -> Cost {
    let txs = senders.iter().map(|&sender| {
        let messages = messages(chain, sender).iter().map(|json| encode(chain, json)).collect();
        let unordered = envelope == Envelope::Unordered;
        let timeout_timestamp =
            unordered.then_some(Timestamp { seconds: chain.seconds + 60, nanos: 0 });
        let body = TxBody { messages, unordered, timeout_timestamp, ..TxBody::default() };
        let granter = (envelope == Envelope::PaidByNeighbour).then(|| neighbour(sender));
        let tx = Form { granter, ..Form::direct(sender) }.sign(chain, body, AMPLE_GAS);
        *chain.sequences.entry(sender).or_default() += u64::from(!unordered);
        tx
    });
    let txs = txs.collect();
    let (results, nanoseconds) = chain.block(txs);
    results.iter().for_each(|result| assert_eq!(result.code, 0, "{}", result.log));
    Cost { nanoseconds, gas: results.iter().map(|result| result.gas_used.unsigned_abs()).sum() }
}

fn encode(chain: &Chain, message: &Json) -> Any {
    let bytes =
        chain.app.description().schema().from_json("google.protobuf.Any", &message.to_string());
    let bytes = bytes.unwrap_or_else(|faults| panic!("{message}: {faults:?}"));
    Any::decode(&*bytes).expect("the schema encoded it")
}

/// Runs a block with every validator's vote, so that each delegation has rewards to be paid.
fn reward(chain: &mut Chain) {
    let vote = |number| VoteInfo {
        validator: Some(Validator {
            address: Ed25519.address(&digest(number)).to_vec().into(),
            power: 1,
        }),
        block_id_flag: BlockIdFlag::Commit.into(),
    };
    chain.block_with_votes(Vec::new(), (0..VALIDATORS).map(vote).collect());
}

/// The time of some empty blocks.
fn idle(chain: &mut Chain) -> f64 {
    (0..SETTLING_BLOCKS).map(|_| chain.block(Vec::new()).1).sum()
}

fn measure(chain: &mut Chain, workload: &Workload) -> Cost {
    let senders: Vec<_> = match workload.senders {
        Senders::Operators => (0..VALIDATORS).collect(),
        Senders::Others => {
            (0..SENDERS).map(|_| VALIDATORS + chain.next_turn() % (KEYED - VALIDATORS)).collect()
        }
    };
    if let Some(before) = workload.before {
        send(chain, &senders, before, Envelope::Plain);
    }
    reward(chain);
    let cost = send(chain, &senders, workload.messages, workload.envelope);
    chain.seconds += 2 * PERIOD_SECONDS;
    // What any block costs is no transaction's doing.
    let left_behind = idle(chain) - idle(chain);
    Cost { nanoseconds: cost.nanoseconds + left_behind.max(0.0), ..cost }
}

pub fn cases() -> Vec<Case> {
    let case = |workload: &'static Workload| Case {
        kind: crate::Kind::Hub,
        ..Case::new(format!("hub: {}", workload.name), |chain| measure(chain, workload))
    };
    WORKLOADS.iter().map(case).collect()
}
