//! Relaying packets, one step at a time or all at once.

use std::ops::Deref;
use std::time::Duration;

use orrery::Time;
use orrery::proto::{Any, Described};
use orrery_ibc::proto::{MsgAcknowledgement, MsgRecvPacket, MsgTimeout, MsgTimeoutOnClose, Packet};

use super::log::sent_in;
use super::network::succeeded;
use super::{Network, Path};
use crate::{Outcome, given};

/// The most blocks that [`Network::expire`] runs.
const MAX_BLOCKS_TO_EXPIRE: u64 = 1000;
/// The most rounds of [`Network::relay`], in case two modules answer one another without end.
const MAX_ROUNDS: usize = 100;
/// A delay period also lasts one block for each span of this length, by IBC's default parameters.
const EXPECTED_BLOCK_TIME: Duration = Duration::from_secs(30);

/// A packet that a chain has sent. It derefs to the packet itself.
#[derive(Clone, Debug, PartialEq)]
pub struct TestPacket {
    /// The packet.
    pub packet: Packet,
    /// Its channel. `path.a` sent it.
    pub path: Path,
}

impl Deref for TestPacket {
    type Target = Packet;

    fn deref(&self) -> &Packet {
        &self.packet
    }
}

impl Network {
    /// The packets that a transaction sent, in order.
    #[track_caller]
    pub fn packets(&self, outcome: &Outcome) -> Vec<TestPacket> {
        let chain_id = outcome.block().0.app.chain_id();
        let with_path = |packet: Packet| {
            let path = self.paths.iter().find(|Path { a, .. }| {
                (&a.port, &a.channel) == (&packet.source_port, &packet.source_channel)
                    && Some(self[a.chain].chain_id()) == chain_id
            });
            let path = given(path.ok_or("the packet's channel was not opened by this network"));
            TestPacket { path: path.clone(), packet }
        };
        sent_in(&outcome.abci().events).into_iter().map(with_path).collect()
    }

    /// The one packet that a transaction sent. Panics if it sent none, or several.
    #[track_caller]
    pub fn packet(&self, outcome: &Outcome) -> TestPacket {
        let mut found = self.packets(outcome);
        assert!(found.len() == 1, "expected one packet, and found {}\n{outcome}", found.len());
        found.remove(0)
    }

    /// Every packet that has been neither acknowledged nor timed out, by channel and sequence.
    pub fn in_flight(&self) -> Vec<TestPacket> {
        let of_path = |path: &Path| {
            let chain = &self[path.a.chain];
            let sent = chain.packets.sent_from(&path.a).map(|(packet, _)| packet);
            sent.filter(|packet| chain.is_in_flight(&path.a, packet))
                .map(|packet| TestPacket { packet: packet.clone(), path: path.clone() })
                .collect::<Vec<_>>()
        };
        self.paths.iter().flat_map(of_path).collect()
    }

    /// The acknowledgement that the receiver has written, if it has received the packet.
    pub fn acknowledgement(&self, TestPacket { packet, path }: &TestPacket) -> Option<Vec<u8>> {
        let written = self[path.b.chain].packets.acknowledgement(&path.b, packet.sequence);
        written.map(|(bytes, _)| bytes.clone())
    }

    /// Delivers a packet. The transaction may fail.
    #[track_caller]
    pub fn receive(&mut self, packet: &TestPacket) -> Outcome {
        let message = self.receive_message(packet);
        self.submit_after_delay(&packet.path.reversed(), message.to_any())
    }

    /// Takes a packet's acknowledgement to its sender. The transaction may fail.
    #[track_caller]
    pub fn acknowledge(&mut self, packet: &TestPacket) -> Outcome {
        let message = self.acknowledge_message(packet);
        self.submit_after_delay(&packet.path, message.to_any())
    }

    /// Tells a packet's sender that it never arrived. The transaction fails unless the packet has
    /// [expired](Self::expire), or the receiver's end is closed.
    #[track_caller]
    pub fn time_out(&mut self, packet: &TestPacket) -> Outcome {
        let message = self.ready(&packet.path).any_timeout(packet);
        self.submit_after_delay(&packet.path, message)
    }

    /// Runs the receiver's chain on until a packet's timeout has passed.
    #[track_caller]
    pub fn expire(&mut self, packet: &TestPacket) {
        let chain = &mut self[packet.path.b.chain];
        if !chain.is_late(packet, chain.height() + MAX_BLOCKS_TO_EXPIRE, Time::MIN) {
            let deadline = given(Time::from_unix_nanos(packet.timeout_timestamp.into()));
            assert!(
                packet.timeout_timestamp != 0,
                "the packet's timeout is over {MAX_BLOCKS_TO_EXPIRE} blocks away"
            );
            chain.set_next_time(deadline.max(chain.next_time()));
        }
        while !chain.is_late(packet, chain.height(), chain.time()) {
            chain.advance_blocks(1);
        }
    }

    /// Delivers and acknowledges, or times out, every packet in flight, and those that they give
    /// rise to. It closes an end whose counterpart is closed, and passes over a channel with a
    /// client that is not active. Gives the transactions, and panics if one fails.
    #[track_caller]
    pub fn relay(&mut self) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for _ in 0..MAX_ROUNDS {
            let before = outcomes.len();
            for path in self.paths.clone() {
                outcomes.extend(self.follow_close(&path));
            }
            for packet in self.in_flight() {
                if self.is_served(&packet.path) {
                    outcomes.extend(self.follow_close(&packet.path.reversed()));
                    outcomes.push(succeeded(self.move_on(&packet)));
                }
            }
            if outcomes.len() == before {
                return outcomes;
            }
        }
        panic!("packets are still being sent after {MAX_ROUNDS} rounds of relaying");
    }

    /// The message that delivers a packet, once the receiver's client has been updated for it.
    #[track_caller]
    pub fn receive_message(&mut self, packet: &TestPacket) -> MsgRecvPacket {
        self.ready(&packet.path.reversed()).receive(packet)
    }

    /// The message that acknowledges a packet, once the sender's client has been updated for it.
    #[track_caller]
    pub fn acknowledge_message(&mut self, packet: &TestPacket) -> MsgAcknowledgement {
        self.ready(&packet.path).acknowledge(packet)
    }

    /// The message that times a packet out, once the sender's client has been updated for it.
    #[track_caller]
    pub fn timeout_message(&mut self, packet: &TestPacket) -> MsgTimeout {
        self.ready(&packet.path).timeout(packet)
    }

    /// The same, for a packet whose receiver's end is closed.
    #[track_caller]
    pub fn timeout_on_close_message(&mut self, packet: &TestPacket) -> MsgTimeoutOnClose {
        self.ready(&packet.path).timeout_on_close(packet)
    }

    fn is_served(&self, path: &Path) -> bool {
        self.is_active(&path.a) && self.is_active(&path.b)
    }

    /// Closes `path.a` if only `path.b` is closed.
    #[track_caller]
    fn follow_close(&mut self, path: &Path) -> Option<Outcome> {
        let [near, far] = [&path.a, &path.b].map(|end| self[end.chain].is_closed(end));
        (far && !near && self.is_served(path)).then(|| {
            let message = self.close_confirm(path);
            succeeded(self.submit(path.a.chain, vec![message.to_any()]))
        })
    }

    /// Takes a packet's next step.
    #[track_caller]
    fn move_on(&mut self, packet: &TestPacket) -> Outcome {
        if self.acknowledgement(packet).is_some() {
            return self.acknowledge(packet);
        }
        let (message, back) = (self.receive_message(packet), packet.path.reversed());
        self.wait_out_delay(&back);
        let receiver = self.on_time(back.a.chain);
        if receiver.is_closed(&back.a)
            || receiver.is_late(packet, receiver.height() + 1, receiver.next_time())
        {
            return self.time_out(packet);
        }
        self.submit(back.a.chain, vec![message.to_any()])
    }

    #[track_caller]
    pub(super) fn submit_after_delay(&mut self, path: &Path, message: Any) -> Outcome {
        self.wait_out_delay(path);
        self.submit(path.a.chain, vec![message])
    }

    fn wait_out_delay(&mut self, path: &Path) {
        for _ in 0..path.terms.delay.as_nanos().div_ceil(EXPECTED_BLOCK_TIME.as_nanos()) {
            self[path.a.chain].advance_time(EXPECTED_BLOCK_TIME);
        }
    }
}
