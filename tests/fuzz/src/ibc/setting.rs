//! Two chains with a channel for transfers, and the true messages that the first would take next.

use std::sync::LazyLock;
use std::time::Duration;

use orrery::proto::{Any, Described};
use orrery_ibc::proto::{Misbehaviour, MsgCreateClient, MsgSubmitMisbehaviour};
use orrery_testkit::coin;
use orrery_testkit::ibc::{A, B, Network, Path, TestPacket};
use orrery_transfer::proto::MsgTransfer;

pub struct Setting {
    pub net: Network,
    pub path: Path,
    /// The messages that carry states or headers.
    pub for_clients: Vec<Any>,
    /// The messages that carry proofs.
    pub with_proofs: Vec<Any>,
}

pub static SETTING: LazyLock<Setting> = LazyLock::new(|| {
    let (mut net, path) = Network::pair(lookup::app, "transfer");
    let incoming = transfer(&mut net, &path.reversed(), 1000);
    let [answered, expired] = [1000, 1].map(|blocks| transfer(&mut net, &path, blocks));
    net.receive(&answered);
    let mut proposal = path.reversed().beside("transfer");
    let init = net.channel_init(&proposal);
    net.step(&mut proposal, &init).expect("the port takes it");
    let with_proofs = vec![
        net.receive_message(&incoming).to_any(),
        net.acknowledge_message(&answered).to_any(),
        net.timeout_message(&expired).to_any(),
        net.channel_try(&proposal).to_any(),
    ];

    let trusted = net.update_client(&path).revision_height;
    net[B].advance_blocks(2);
    net[A].advance_time(Duration::from_secs(60));
    let [next, skipping] = [1, 2].map(|ahead| net[B].header(trusted + ahead, trusted));
    let twin = net[B].header_with(trusted + 1, trusted, |header| header.app_hash = vec![1; 32]);
    let (header_1, header_2) = (Some(next.clone()), Some(twin));
    let misbehaviour = Some(Misbehaviour { header_1, header_2, ..Default::default() }.to_any());
    let (client, consensus) = net.client_states(B, "transfer");
    let (client_state, consensus_state) = (Some(client.to_any()), Some(consensus.to_any()));
    let (client_id, signer) = (path.a.client.clone(), net.relayer(A));
    let for_clients = vec![
        net.update_message(&path, &next).to_any(),
        net.update_message(&path, &skipping).to_any(),
        MsgSubmitMisbehaviour { client_id, misbehaviour, signer: signer.clone() }.to_any(),
        MsgCreateClient { client_state, consensus_state, signer }.to_any(),
    ];
    Setting { net, path, for_clients, with_proofs }
});

/// Sends 100 of the chain's own coin, with this many blocks to arrive.
fn transfer(net: &mut Network, path: &Path, blocks: u64) -> TestPacket {
    let message = MsgTransfer {
        source_port: path.a.port.clone(),
        source_channel: path.a.channel.clone(),
        token: coin("100stake"),
        sender: net[path.a.chain].account("alice").into(),
        receiver: net[path.b.chain].account("bob").into(),
        timeout_height: Some(net.height_in(path.b.chain, blocks)),
        ..MsgTransfer::default()
    };
    let sent = net[path.a.chain].send(&message);
    net.packet(&sent)
}
