//! Two chains on RocksDB, and the blocks that are timed on them.

use std::time::Duration;

use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_ibc::proto::*;
use orrery_rocksdb::{RocksCore, Settings};
use orrery_testkit::ibc::{A, B, Network, Path, TestPacket};
use orrery_testkit::{Outcome, TestChain, TestTx, coin, coins};
use orrery_transfer::proto::MsgTransfer;
use tempfile::TempDir;

use crate::proof::{DEPTH, longest_proof};
use crate::{Result, clock};

/// The transactions in a block of sends, each from its own account.
const SENDERS: usize = 200;
/// The transactions in any other block.
pub const BATCH: usize = 10;
const AMPLE_GAS: u64 = 100_000_000;
const HOUR: Duration = Duration::from_secs(3600);

/// Of one transaction, as the mean of its block's.
#[derive(Clone, Copy)]
pub struct Cost {
    pub nanoseconds: f64,
    pub gas: f64,
}

/// Two chains with a channel for transfers. B has this many validators.
pub struct Pair {
    net: Network,
    path: Path,
    _folders: [TempDir; 2],
}

impl Pair {
    pub fn start(validators: usize) -> Result<Self> {
        let (mut net, folders) = (Network::new(), [TempDir::new()?, TempDir::new()?]);
        for (folder, count) in folders.iter().zip([1, validators]) {
            let names = Vec::from_iter((0..count).map(|number| format!("v{number}")));
            let builder = TestChain::builder(lookup::app()).skip_invariants();
            let builder = builder.validators(names.iter().map(|name| (&**name, 1)));
            let builder =
                (0..SENDERS).fold(builder, |all, n| all.fund(&format!("s{n}"), "1000000000stake"));
            let mut settings = Settings::default();
            settings.threads = 1;
            net.add_on(builder, RocksCore::open_with(folder.path(), &settings)?);
        }

        // A's client allows both parts of a proof the greatest depth.
        let mut path = net.create_clients(A, B, "transfer");
        let (mut client, consensus) = net.client_states(B, "transfer");
        client.proof_specs.iter_mut().for_each(|spec| spec.max_depth = DEPTH as i32);
        let (client_state, consensus_state) = (Some(client.to_any()), Some(consensus.to_any()));
        let create = MsgCreateClient { client_state, consensus_state, signer: net.relayer(A) };
        path.a.client = net[A].send(&create).response::<MsgCreateClientResponse>().client_id;
        let path = net.connect_clients(&path);
        let path = net.open_beside(&path, "transfer");
        Ok(Self { net, path, _folders: folders })
    }

    /// Times a block of one transaction for each item. `make` gets the item and its signer.
    fn time<T, M: Described>(
        &mut self,
        chain: usize,
        items: impl IntoIterator<Item = T>,
        make: impl Fn(T, String) -> M,
    ) -> (Cost, Vec<Outcome>) {
        let chain = &mut self.net[chain];
        let txs = Vec::from_iter(items.into_iter().enumerate().map(|(n, item)| {
            let message = make(item, chain.account(&format!("s{n}")).into());
            TestTx::raw(chain.sign(TestTx::new(&message).gas(AMPLE_GAS)))
        }));
        let count = txs.len() as f64;
        let (block, nanoseconds) = clock::timed(|| chain.block(txs));
        let gas: u64 = block.txs().iter().map(Outcome::gas_used).sum();
        (Cost { nanoseconds: nanoseconds / count, gas: gas as f64 / count }, block.txs())
    }

    pub fn sends(&mut self) -> Cost {
        let to = self.net[A].account("alice");
        passed(self.time(A, 0..SENDERS, |_, from_address| MsgSend {
            from_address,
            to_address: to.into(),
            amount: coins("1stake"),
        }))
    }

    fn updates(&mut self, edit: fn(&mut Header)) -> (Cost, Vec<Outcome>) {
        let trusted = self.net.update_client(&self.path).revision_height;
        self.net[B].advance_blocks(BATCH as u64);
        let updates = Vec::from_iter((1..=BATCH as u64).map(|ahead| {
            let mut header = self.net[B].header(trusted + ahead, trusted);
            edit(&mut header);
            self.net.update_message(&self.path, &header)
        }));
        self.time(A, updates, |update, signer| MsgUpdateClient { signer, ..update })
    }

    pub fn headers(&mut self) -> Cost {
        passed(self.updates(|_| ()))
    }

    /// These are read and hashed in full, and pay for no signature.
    pub fn unsigned_headers(&mut self) -> Cost {
        let (cost, outcomes) = self.updates(|header| {
            let commit = header.signed_header.iter_mut().flat_map(|signed| &mut signed.commit);
            commit
                .flat_map(|commit| &mut commit.signatures)
                .for_each(|vote| vote.block_id_flag = 3);
        });
        for outcome in outcomes {
            assert!(outcome.failure().is_some_and(|it| it.codespace == "client"), "{outcome}");
        }
        cost
    }

    pub fn longest_proofs(&mut self) -> Cost {
        let (_, packets) = self.transfers();
        self.net.advance_time(HOUR * 2);
        let trusted = self.net.update_client(&self.path).revision_height;
        self.net[B].advance_blocks(1);
        let (proof, root) = longest_proof();
        let header = self.net[B].header_with(trusted + 1, trusted, |it| it.app_hash = root);
        let update = self.net.update_message(&self.path, &header);
        self.net[A].send(TestTx::new(&update).gas(AMPLE_GAS));
        let proof_height = Some(self.net.height_in(B, 0));
        passed(self.time(A, packets, |TestPacket { packet, .. }, signer| MsgTimeout {
            next_sequence_recv: packet.sequence,
            packet: Some(packet),
            proof_unreceived: proof.clone(),
            proof_height,
            signer,
        }))
    }

    fn transfer(&self) -> MsgTransfer {
        MsgTransfer {
            source_port: self.path.a.port.clone(),
            source_channel: self.path.a.channel.clone(),
            token: coin("1stake"),
            receiver: self.net[B].account("bob").into(),
            timeout_timestamp: self.net.time_in(HOUR),
            ..MsgTransfer::default()
        }
    }

    fn transfers(&mut self) -> (Cost, Vec<TestPacket>) {
        let transfer = self.transfer();
        let (cost, sent) =
            self.time(A, 0..BATCH, |_, sender| MsgTransfer { sender, ..transfer.clone() });
        (cost, sent.iter().map(|outcome| self.net.packet(outcome)).collect())
    }

    /// Sends this many packets that nobody relays.
    pub fn fill(&mut self, count: usize) {
        let transfer = MsgTransfer { sender: self.net[A].account("s0").into(), ..self.transfer() };
        for chunk in vec![(); count].chunks(200) {
            let tx = chunk[1..].iter().fold(TestTx::new(&transfer), |tx, ()| tx.and(&transfer));
            let soon = self.net[A].time().saturating_add(Duration::from_millis(1));
            self.net[A].set_next_time(soon);
            self.net[A].send(tx.gas(AMPLE_GAS));
        }
    }

    /// Sends, receives and acknowledges a batch. Each step has the size of its proof.
    pub fn round_trip(&mut self) -> [(Cost, usize); 3] {
        let (sent, packets) = self.transfers();
        let messages = Vec::from_iter(packets.iter().map(|it| self.net.receive_message(it)));
        let size = messages.iter().map(|it| it.proof_commitment.len()).sum::<usize>() / BATCH;
        let received = passed(self.time(B, messages, |it, signer| MsgRecvPacket { signer, ..it }));
        let messages = Vec::from_iter(packets.iter().map(|it| self.net.acknowledge_message(it)));
        let back = messages.iter().map(|it| it.proof_acked.len()).sum::<usize>() / BATCH;
        let answered =
            passed(self.time(A, messages, |it, signer| MsgAcknowledgement { signer, ..it }));
        [(sent, 0), (received, size), (answered, back)]
    }
}

fn passed((cost, outcomes): (Cost, Vec<Outcome>)) -> Cost {
    outcomes.iter().for_each(|outcome| assert_eq!(outcome.failure(), None));
    cost
}
