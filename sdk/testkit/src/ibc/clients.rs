//! Creating clients, and keeping them up to date.

use std::time::Duration;

use orrery::proto::Described;
use orrery::proto::prost_types;
use orrery_ibc::proto::{
    ClientState, ConsensusState, Fraction, Header, Height, MerkleRoot, MsgCreateClient,
    MsgUpdateClient,
};

use super::headers::convert;
use super::network::{attribute, succeeded};
use super::{End, Link, Network, Path, Proof, Terms};
use crate::{Outcome, given};

/// Wide, since a test may run many blocks on one chain between two steps of the relayer.
const MAX_CLOCK_DRIFT: Duration = Duration::from_secs(600);

impl Network {
    /// The states with which a new client of a chain starts, at that chain's last block.
    pub fn client_states(
        &self,
        of: usize,
        terms: impl Into<Terms>,
    ) -> (ClientState, ConsensusState) {
        let (chain, trusting_period) = (&self[of], terms.into().trusting_period);
        let header = chain.block_header(chain.height());
        let span = |duration| Some(given(prost_types::Duration::try_from(duration)));
        let client = ClientState {
            chain_id: header.chain_id,
            trust_level: Some(Fraction { numerator: 1, denominator: 3 }),
            trusting_period: span(trusting_period),
            unbonding_period: span(trusting_period / 2 * 3),
            max_clock_drift: span(MAX_CLOCK_DRIFT),
            frozen_height: Some(Height::default()),
            latest_height: Some(chain.ibc_height(chain.height())),
            proof_specs: orrery_ibc::proof_specs(),
            ..Default::default()
        };
        let consensus = ConsensusState {
            timestamp: header.time.as_ref().map(convert),
            root: Some(MerkleRoot { hash: header.app_hash }),
            next_validators_hash: header.next_validators_hash,
        };
        (client, consensus)
    }

    /// Creates a client of one chain on another, and gives its id.
    #[track_caller]
    pub fn create_client(&mut self, on: usize, of: usize, terms: impl Into<Terms>) -> String {
        self.advance(of);
        let (client, consensus) = self.client_states(of, terms);
        let message = MsgCreateClient {
            client_state: Some(client.to_any()),
            consensus_state: Some(consensus.to_any()),
            signer: self.relayer(on),
        };
        let created = succeeded(self.submit(on, vec![message.to_any()]));
        attribute(&created, "client_id").expect("a new client is announced")
    }

    /// Gives each of two chains a client of the other. The path has no connection or channel yet.
    #[track_caller]
    pub fn create_clients(&mut self, a: usize, b: usize, terms: impl Into<Terms>) -> Path {
        let terms = terms.into();
        let mut end = |chain, other, port: &str| End {
            chain,
            client: self.create_client(chain, other, terms.clone()),
            port: port.into(),
            ..End::default()
        };
        let (a, b) = (end(a, b, &terms.ports[0]), end(b, a, &terms.ports[1]));
        Path { a, b, terms }
    }

    /// Runs a block at `path.b`, and takes the client at `path.a` to its header, through as many
    /// as the changes of validators call for. Panics if the client refuses.
    #[track_caller]
    pub fn update_client(&mut self, path: &Path) -> Height {
        succeeded(self.try_update(path));
        self.height_in(path.b.chain, 0)
    }

    /// The message that gives the client at `path.a` this header.
    pub fn update_message(&self, path: &Path, header: &Header) -> MsgUpdateClient {
        self.link(path).update(header)
    }

    /// A true proof for `path.a` of a key in the `ibc` module at `path.b`, or of its absence.
    #[track_caller]
    pub fn proof(&mut self, path: &Path, key: &str) -> Proof {
        self.ready(path).proof(key)
    }

    #[track_caller]
    fn try_update(&mut self, path: &Path) -> Outcome {
        self.advance(path.b.chain);
        let updates = self.link(path).updates();
        self.submit(path.a.chain, updates)
    }

    /// Updates the client. One that is no longer active is left for the next message to fail on.
    #[track_caller]
    pub(super) fn ready<'a>(&'a mut self, path: &'a Path) -> Link<'a> {
        let updated = self.try_update(path);
        if self.is_active(&path.a) {
            succeeded(updated);
        }
        self.link(path)
    }

    pub(super) fn is_active(&self, end: &End) -> bool {
        self[end.chain].client_status(&end.client) == "Active"
    }
}
