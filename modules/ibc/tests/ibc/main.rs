//! IBC core between chains in memory. A sends and B receives, and their ids for one thing always differ.
#![cfg(test)]

mod callbacks;
mod clients;
mod codes;
mod events;
mod export;
mod handshakes;
mod headers;
mod ordered;
mod packets;
mod proofs;
mod queries;
mod simulation;
mod timeouts;

use std::time::Duration;

use orrery::Router;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::prost::Message;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_ibc::IbcModule;
use orrery_ibc::proto::ibc_core_channel_v1::State;
use orrery_ibc::proto::*;
use orrery_test_ports::proto::{MsgPush, MsgSay};
use orrery_test_ports::{Echo, Heard, Mirror, Queue};
use orrery_testkit::ibc::{A, B, End, Network, Path, Terms, TestPacket};
use orrery_testkit::{ChainBuilder, Outcome, TestChain, TestTx, alone};
use orrery_validators::ValidatorsModule;

use self::codes::*;

const HOUR: Duration = Duration::from_secs(3600);
const NANOSECOND: Duration = Duration::from_nanos(1);

/// Carol is the authority.
fn app_with(echo: Echo) -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
    let modules = modules.with(ValidatorsModule).with(IbcModule);
    let modules = modules.with(echo).with(Mirror).with(Queue);
    let carol = TestChain::builder(alone(ModuleList::new())).account("carol");
    HandlersContext::new(modules).ante_handler(base_ante_handler()).authority(carol.address())
}

fn app() -> HandlersContext {
    app_with(Echo::default())
}

fn pair() -> (Network, Path) {
    Network::pair(app, "echo")
}

fn ordered_pair() -> (Network, Path) {
    Network::pair(app, Terms::port("queue").ordered())
}

/// Two chains that nothing joins yet.
fn chains_with(b: ChainBuilder<Secp256k1>) -> Network {
    let mut net = Network::new();
    net.add(TestChain::builder(app()));
    net.add(b);
    net
}

fn chains() -> Network {
    chains_with(TestChain::builder(app()))
}

/// From the end `path.a`, with an hour to arrive.
fn saying(net: &Network, path: &Path, text: &str) -> MsgSay {
    MsgSay {
        sender: net[path.a.chain].account("alice").into(),
        channel: path.a.channel.clone(),
        text: text.into(),
        timeout_height: None,
        timeout_timestamp: net.time_in(HOUR),
    }
}

fn send(net: &mut Network, path: &Path, message: &impl Described) -> TestPacket {
    let sent = net[path.a.chain].send(message);
    net.packet(&sent)
}

fn say(net: &mut Network, path: &Path, text: &str) -> TestPacket {
    let message = saying(net, path, text);
    send(net, path, &message)
}

fn push(net: &mut Network, path: &Path, lifetime: Duration) -> TestPacket {
    let (sender, channel) = (net[path.a.chain].account("alice").into(), path.a.channel.clone());
    let message = MsgPush { sender, channel, timeout_timestamp: net.time_in(lifetime) };
    send(net, path, &message)
}

/// The callbacks of a transaction, which must have succeeded.
#[track_caller]
fn heard(outcome: &Outcome) -> Vec<String> {
    assert!(outcome.is_ok(), "{outcome}");
    outcome.events::<Heard>().into_iter().map(|heard| heard.call).collect()
}

/// The modules whose state a transaction's block changed, once for each key. Sequences are left out.
fn writers(outcome: &Outcome) -> Vec<String> {
    let diff = outcome.block().diff();
    let modules = diff.changes().iter().map(|change| change.module.clone());
    modules.filter(|module| module != "auth").collect()
}

#[track_caller]
fn assert_failed(outcome: &Outcome, code: Code) {
    assert!(outcome.failed_with(code), "expected {code:?}\n{outcome}");
    assert!(writers(outcome).is_empty(), "{outcome}");
}

#[track_caller]
fn assert_nothing_done(outcome: &Outcome) {
    assert!(heard(outcome).is_empty() && writers(outcome).is_empty(), "{outcome}");
    assert!(outcome.emitted().iter().all(|it| it.get("packet_sequence").is_none()), "{outcome}");
}

/// What a test does to a good message, and the error that it must then get.
type Damage<'a, M> = (&'a dyn Fn(&mut M), Code);

/// Each damaged copy of a message fails and changes nothing, and the message itself would succeed.
#[track_caller]
fn assert_each_fails<M: Described + Clone>(chain: &TestChain, good: &M, damages: &[Damage<M>]) {
    for (number, (damage, code)) in damages.iter().enumerate() {
        let mut message = good.clone();
        damage(&mut message);
        println!("damage {number}");
        chain.fork().assert_fails(&message, *code);
    }
    chain.fork().send(good);
}

/// A field that the message has.
fn some<T>(field: &mut Option<T>) -> &mut T {
    field.as_mut().unwrap()
}

fn channel(net: &Network, end: &End) -> Channel {
    Channel::decode(&*net[end.chain].ibc_value(&end.key("channelEnds")).unwrap()).unwrap()
}

fn states(net: &Network, path: &Path) -> [State; 2] {
    [&path.a, &path.b].map(|end| channel(net, end).state())
}

/// Gives A one more client of B, at B's last block.
fn create_client(net: &mut Network, edit: impl FnOnce(&mut ClientState)) -> String {
    let (mut client, consensus) = net.client_states(B, "echo");
    edit(&mut client);
    let (client_state, consensus_state) = (Some(client.to_any()), Some(consensus.to_any()));
    let message = MsgCreateClient { client_state, consensus_state, signer: net.relayer(A) };
    net[A].send(&message).response::<MsgCreateClientResponse>().client_id
}

/// The heights of the headers that a client keeps, from the lowest.
fn heights(chain: &TestChain, client: &str) -> Vec<u64> {
    let request = QueryConsensusStateHeightsRequest { client_id: client.into(), pagination: None };
    let answer: QueryConsensusStateHeightsResponse = chain.query(&request).unwrap();
    answer.consensus_state_heights.iter().rev().map(|height| height.revision_height).collect()
}
