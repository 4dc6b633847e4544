//! Opening connections and channels, and closing channels.

use orrery::proto::Described;
use orrery_ibc::proto::ibc_core_channel_v1::State;
use orrery_ibc::proto::{
    Channel, MerklePrefix, MsgChannelCloseConfirm, MsgChannelCloseInit, MsgChannelOpenAck,
    MsgChannelOpenConfirm, MsgChannelOpenInit, MsgChannelOpenTry, MsgConnectionOpenAck,
    MsgConnectionOpenConfirm, MsgConnectionOpenInit, MsgConnectionOpenTry, Version,
    ibc_core_channel_v1, ibc_core_connection_v1,
};

use super::link::STORE;
use super::network::attribute;
use super::{Network, Path, Proof, Terms};
use crate::{Failure, Outcome, given};

impl Network {
    /// Creates clients, a connection and a channel between two chains. `a` starts each handshake.
    #[track_caller]
    pub fn open(&mut self, a: usize, b: usize, terms: impl Into<Terms>) -> Path {
        given(self.try_open(a, b, terms))
    }

    /// Opens a channel as [`open`](Self::open) does, or says why a chain refused.
    #[track_caller]
    pub fn try_open(
        &mut self,
        a: usize,
        b: usize,
        terms: impl Into<Terms>,
    ) -> Result<Path, Failure> {
        let path = self.connect(a, b, terms);
        self.try_open_beside(&path, path.terms.clone())
    }

    /// Creates clients and a connection between two chains. The path has no channel yet.
    #[track_caller]
    pub fn connect(&mut self, a: usize, b: usize, terms: impl Into<Terms>) -> Path {
        let clients = self.create_clients(a, b, terms);
        self.connect_clients(&clients)
    }

    /// Opens a connection between the clients of a path that has none yet.
    #[track_caller]
    pub fn connect_clients(&mut self, clients: &Path) -> Path {
        let mut path = clients.clone();
        given(self.build_step(&mut path, Self::connection_init));
        given(self.build_step(&mut path, Self::connection_try));
        given(self.build_step(&mut path, Self::connection_ack));
        given(self.build_step(&mut path, Self::connection_confirm));
        path
    }

    /// Opens another channel on a path's connection.
    #[track_caller]
    pub fn open_beside(&mut self, path: &Path, terms: impl Into<Terms>) -> Path {
        given(self.try_open_beside(path, terms))
    }

    /// Opens a channel as [`open_beside`](Self::open_beside) does, or says why a chain refused.
    pub fn try_open_beside(
        &mut self,
        path: &Path,
        terms: impl Into<Terms>,
    ) -> Result<Path, Failure> {
        let mut path = path.beside(terms);
        self.build_step(&mut path, Self::channel_init)?;
        self.build_step(&mut path, Self::channel_try)?;
        self.build_step(&mut path, Self::channel_ack)?;
        self.build_step(&mut path, Self::channel_confirm)?;
        Ok(path)
    }

    /// Closes a channel at `path.a`, and then at `path.b`. Panics if the port refuses.
    #[track_caller]
    pub fn close(&mut self, path: &Path) {
        given(self.try_close(path));
    }

    /// Closes a channel as [`close`](Self::close) does, or says why a chain refused.
    pub fn try_close(&mut self, path: &Path) -> Result<(), Failure> {
        let mut path = path.clone();
        self.build_step(&mut path, Self::close_init)?;
        self.build_step(&mut path, Self::close_confirm).map(drop)
    }

    /// Sends one message of a handshake at `path.a`. If it succeeds, the path takes the id that it
    /// made and is reversed, so that the next message is again one for `path.a`.
    pub fn step(&mut self, path: &mut Path, message: &impl Described) -> Result<Outcome, Failure> {
        let outcome = self.submit(path.a.chain, vec![message.to_any()]);
        outcome.failure().map_or(Ok(()), Err)?;
        for (id, key) in
            [(&mut path.a.connection, "connection_id"), (&mut path.a.channel, "channel_id")]
        {
            if id.is_empty() {
                *id = attribute(&outcome, key).unwrap_or_default();
            }
        }
        *path = path.reversed();
        if !path.a.channel.is_empty() && !path.b.channel.is_empty() && !self.paths.contains(path) {
            self.paths.extend([path.clone(), path.reversed()]);
        }
        Ok(outcome)
    }

    fn build_step<M: Described>(
        &mut self,
        path: &mut Path,
        build: fn(&mut Self, &Path) -> M,
    ) -> Result<Outcome, Failure> {
        let message = build(self, path);
        self.step(path, &message)
    }

    /// The first message of a connection's handshake, for [`step`](Self::step).
    pub fn connection_init(&mut self, path: &Path) -> MsgConnectionOpenInit {
        MsgConnectionOpenInit {
            client_id: path.a.client.clone(),
            counterparty: Some(connection_counterparty(path)),
            version: None,
            delay_period: delay_period(path),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The second.
    pub fn connection_try(&mut self, path: &Path) -> MsgConnectionOpenTry {
        let proof = self.connection_proof(path);
        MsgConnectionOpenTry {
            client_id: path.a.client.clone(),
            counterparty: Some(connection_counterparty(path)),
            delay_period: delay_period(path),
            counterparty_versions: vec![connection_version()],
            proof_height: Some(proof.height),
            proof_init: proof.bytes,
            signer: self.relayer(path.a.chain),
            ..Default::default()
        }
    }

    /// The third.
    pub fn connection_ack(&mut self, path: &Path) -> MsgConnectionOpenAck {
        let proof = self.connection_proof(path);
        MsgConnectionOpenAck {
            connection_id: path.a.connection.clone(),
            counterparty_connection_id: path.b.connection.clone(),
            version: Some(connection_version()),
            proof_height: Some(proof.height),
            proof_try: proof.bytes,
            signer: self.relayer(path.a.chain),
            ..Default::default()
        }
    }

    /// The last.
    pub fn connection_confirm(&mut self, path: &Path) -> MsgConnectionOpenConfirm {
        let proof = self.connection_proof(path);
        MsgConnectionOpenConfirm {
            connection_id: path.a.connection.clone(),
            proof_ack: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The first message of a channel's handshake, for [`step`](Self::step).
    pub fn channel_init(&mut self, path: &Path) -> MsgChannelOpenInit {
        MsgChannelOpenInit {
            port_id: path.a.port.clone(),
            channel: Some(channel(path, State::Init, &path.terms.version)),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The second.
    pub fn channel_try(&mut self, path: &Path) -> MsgChannelOpenTry {
        let (proof, version) = self.channel_proof(path);
        MsgChannelOpenTry {
            port_id: path.a.port.clone(),
            channel: Some(channel(path, State::Tryopen, &version)),
            counterparty_version: version,
            proof_init: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.relayer(path.a.chain),
            ..Default::default()
        }
    }

    /// The third.
    pub fn channel_ack(&mut self, path: &Path) -> MsgChannelOpenAck {
        let (proof, counterparty_version) = self.channel_proof(path);
        MsgChannelOpenAck {
            port_id: path.a.port.clone(),
            channel_id: path.a.channel.clone(),
            counterparty_channel_id: path.b.channel.clone(),
            counterparty_version,
            proof_try: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The last.
    pub fn channel_confirm(&mut self, path: &Path) -> MsgChannelOpenConfirm {
        let (proof, _) = self.channel_proof(path);
        MsgChannelOpenConfirm {
            port_id: path.a.port.clone(),
            channel_id: path.a.channel.clone(),
            proof_ack: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The message that closes `path.a`.
    pub fn close_init(&mut self, path: &Path) -> MsgChannelCloseInit {
        MsgChannelCloseInit {
            port_id: path.a.port.clone(),
            channel_id: path.a.channel.clone(),
            signer: self.relayer(path.a.chain),
        }
    }

    /// The message that closes `path.a` because `path.b` is closed.
    pub fn close_confirm(&mut self, path: &Path) -> MsgChannelCloseConfirm {
        self.ready(path).confirm_close()
    }

    fn connection_proof(&mut self, path: &Path) -> Proof {
        self.proof(path, &format!("connections/{}", path.b.connection))
    }

    /// A proof of the far end, and the version that it has.
    fn channel_proof(&mut self, path: &Path) -> (Proof, String) {
        (self.proof(path, &path.b.key("channelEnds")), self[path.b.chain].channel(&path.b).version)
    }
}

fn delay_period(path: &Path) -> u64 {
    given(path.terms.delay.as_nanos().try_into())
}

fn connection_version() -> Version {
    let features = vec!["ORDER_ORDERED".into(), "ORDER_UNORDERED".into()];
    Version { identifier: "1".into(), features }
}

fn connection_counterparty(path: &Path) -> ibc_core_connection_v1::Counterparty {
    ibc_core_connection_v1::Counterparty {
        client_id: path.b.client.clone(),
        connection_id: path.b.connection.clone(),
        prefix: Some(MerklePrefix { key_prefix: STORE.into() }),
    }
}

fn channel(path: &Path, state: State, version: &str) -> Channel {
    let (port_id, channel_id) = (path.b.port.clone(), path.b.channel.clone());
    Channel {
        state: state.into(),
        ordering: path.terms.order.into(),
        counterparty: Some(ibc_core_channel_v1::Counterparty { port_id, channel_id }),
        connection_hops: vec![path.a.connection.clone()],
        version: version.into(),
        ..Default::default()
    }
}
