//! Transfers between chains in memory. Alice sends, and bob receives.
#![cfg(test)]

mod genesis;
mod hostile;
mod ibc_go;
mod paths;
mod refunds;
mod sending;

use orrery::Router;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QuerySupplyOfRequest, QuerySupplyOfResponse};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_ibc::IbcModule;
use orrery_params::ParamsModule;
use orrery_testkit::ibc::{A, B, End, Network, Path, TestPacket};
use orrery_testkit::{Outcome, Simulation, TestChain, alone, coin};
use orrery_transfer::TransferModule;
use orrery_transfer::proto::{
    MsgTransfer, QueryEscrowAddressRequest, QueryEscrowAddressResponse,
    QueryTotalEscrowForDenomRequest, QueryTotalEscrowForDenomResponse,
};
use orrery_vesting::VestingModule;
use serde_json::json;
use sha2::{Digest, Sha256};

/// What each account starts with.
const FUNDS: u128 = 1_000_000;
/// 2^256 - 1.
const MAX: &str = "115792089237316195423570985008687907853269984665640564039457584007913129639935";
const SUCCESS: &str = r#"{"result":"AQ=="}"#;

/// Carol is the authority.
fn app() -> HandlersContext {
    let modules = ModuleList::new()
        .with(AuthModule::default())
        .with(BankModule)
        .with(Router)
        .with(VestingModule)
        .with(ParamsModule)
        .with(IbcModule)
        .with(TransferModule);
    let carol = TestChain::builder(alone(ModuleList::new())).account("carol");
    HandlersContext::new(modules).ante_handler(base_ante_handler()).authority(carol.address())
}

fn pair() -> (Network, Path) {
    Network::pair(app, "transfer")
}

/// A pair on whose chain A alice holds these coins.
fn pair_with(coins: &str) -> (Network, Path) {
    let mut net = Network::new();
    net.add(TestChain::builder(app()).fund("alice", coins));
    net.add(TestChain::builder(app()));
    let path = net.open(A, B, "transfer");
    (net, path)
}

/// From the end `path.a`, with 100 blocks to arrive.
fn transfer(net: &Network, path: &Path, [from, to]: [&str; 2], token: &str) -> MsgTransfer {
    MsgTransfer {
        source_port: "transfer".into(),
        source_channel: path.a.channel.clone(),
        token: coin(token),
        sender: net[path.a.chain].account(from).into(),
        receiver: net[path.b.chain].account(to).into(),
        timeout_height: Some(net.height_in(path.b.chain, 100)),
        ..MsgTransfer::default()
    }
}

fn send(net: &mut Network, path: &Path, message: &MsgTransfer) -> TestPacket {
    let sent = net[path.a.chain].send(message);
    net.packet(&sent)
}

/// Sends and relays a transfer, which must be taken.
fn deliver(net: &mut Network, path: &Path, parties: [&str; 2], token: &str) -> TestPacket {
    let message = transfer(net, path, parties, token);
    let packet = send(net, path, &message);
    net.relay();
    assert_eq!(net.acknowledgement(&packet).as_deref(), Some(SUCCESS.as_bytes()));
    packet
}

/// Has the chain at `path.a` claim that it sent this to bob. Gives the acknowledgement too.
fn claim(net: &mut Network, path: &Path, amount: &str, denom: &str) -> (Outcome, String) {
    let receiver = net[path.b.chain].account("bob").to_string();
    let data = json!({"denom": denom, "amount": amount, "sender": "x", "receiver": receiver});
    claim_bytes(net, path, &data.to_string())
}

fn claim_bytes(net: &mut Network, path: &Path, data: &str) -> (Outcome, String) {
    let (outcome, ack) = net.receive_forged(path, data);
    (outcome, String::from_utf8(ack.expect("every packet is acknowledged")).expect("it is JSON"))
}

/// A plain payment from alice, on A.
fn pay(net: &mut Network, to_address: String, amount: &str) {
    let from_address = net[A].account("alice").into();
    net[A].send(&MsgSend { from_address, to_address, amount: orrery_testkit::coins(amount) });
}

fn refusal(code: &str) -> String {
    format!(r#"{{"error":"ABCI error: {code}"}}"#)
}

/// A coin's path after it has arrived at this end.
fn via(end: &End, path: &str) -> String {
    format!("transfer/{}/{path}", end.channel)
}

fn voucher(path: &str) -> String {
    format!("ibc/{}", hex::encode_upper(Sha256::digest(path)))
}

fn held(net: &Network, chain: usize, who: &str, denom: &str) -> u128 {
    net[chain].balance(net[chain].account(who), denom)
}

fn supply(chain: &TestChain, denom: &str) -> String {
    let answer = chain.query(&QuerySupplyOfRequest { denom: denom.into() });
    let QuerySupplyOfResponse { amount } = answer.expect("the bank answers");
    amount.unwrap_or_default().amount
}

fn escrow(net: &Network, end: &End) -> Address {
    let (port_id, channel_id) = (end.port.clone(), end.channel.clone());
    let answer = net[end.chain].query(&QueryEscrowAddressRequest { port_id, channel_id });
    let QueryEscrowAddressResponse { escrow_address } = answer.expect("the channel exists");
    escrow_address.parse().expect("it is an address")
}

/// What the escrow at this end holds, and what its chain has recorded for all channels.
fn escrowed(net: &Network, end: &End, denom: &str) -> (u128, u128) {
    let answer = net[end.chain].query(&QueryTotalEscrowForDenomRequest { denom: denom.into() });
    let QueryTotalEscrowForDenomResponse { amount } = answer.expect("the module answers");
    let recorded = amount.unwrap_or_default().amount.parse().expect("it is small");
    (net[end.chain].balance(escrow(net, end), denom), recorded)
}

#[test]
fn random_traffic_between_two_chains_runs_every_message_and_finds_nothing() {
    let app = || -> HandlersContext {
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
        let modules = modules.with(IbcModule).with(TransferModule);
        let carol = TestChain::builder(alone(ModuleList::new())).account("carol");
        HandlersContext::new(modules).ante_handler(base_ante_handler()).authority(carol.address())
    };
    let report = Simulation::new(app).run().unwrap();
    report.assert_all_succeeded();
    for kind in ["ibc_transfer", "denomination", "timeout"] {
        assert!(report.events.contains_key(kind), "no {kind} in {report}");
    }
}
