//! Light clients of CometBFT chains (ICS-7): creating, updating, freezing and recovering them.

mod header;
pub mod proof;
mod state;

use orrery::full_prelude::*;
use orrery::proto::prost::Message;

use self::header::{Purpose, Verified};
pub use self::state::{Arrival, Client, ClientStatus, Consensus};
use crate::store::{self, MARK};
use crate::{ClientError, ClientId, Cx, Height, events, proto};

/// More than the one that an update adds, so that a backlog shrinks.
const MAX_PRUNED: usize = 2;
/// What ibc-go stores for any misbehaviour.
const FROZEN_HEIGHT: Height = Height { revision_number: 0, revision_height: 1 };

/// A client that is neither frozen nor expired. Only such a one checks headers and proofs.
pub struct Active {
    pub id: ClientId,
    pub state: Client,
    pub latest: Consensus,
}

impl Active {
    pub fn load(fx: &Cx, id: &ClientId) -> Result<Self> {
        let (state, latest) = load(fx, id)?;
        let status = state.status(&latest, fx.time());
        ensure!(status == ClientStatus::Active, ClientError::NotActive(id.clone(), status));
        Ok(Self { id: id.clone(), state, latest })
    }

    /// The consensus state of a height. One from before a recovery may be the forgery that froze
    /// the client, so it counts as gone.
    pub fn consensus(&self, fx: &Cx, height: Height) -> Result<Consensus> {
        let latest = self.state.latest_height;
        if height == latest {
            return Ok(self.latest.clone());
        }
        let lowest = store::recovered_height(&self.id).get(fx)?.unwrap_or_default();
        let found = store::consensus_states(&self.id).at(&height).get(fx)?;
        let missing = || ClientError::NoConsensusState(self.id.clone(), height).into();
        found.filter(|_| height >= lowest).ok_or_else(missing)
    }

    fn add_header(mut self, fx: &mut Cx, header: &proto::Header) -> Result<()> {
        let Verified { height, consensus, .. } =
            header::verify(fx, &self, header, Purpose::Update)?;
        let known = store::consensus_states(&self.id).at(&height).get(fx)?;
        let conflicts = match &known {
            Some(known) => *known != consensus,
            None => !self.is_in_time_order(fx, height, consensus.timestamp)?,
        };
        if conflicts {
            return self.freeze(fx);
        }
        if known.is_none() {
            consensus.check()?;
            add_consensus(fx, &self.id, &consensus, &Arrival::now(fx, height))?;
        }
        if height > self.state.latest_height {
            self.state.latest_height = height;
            store::client(&self.id).set(fx, &self.state)?;
        }
        self.prune(fx)?;
        events::client_updated(fx, &self.id, height, &header.to_any().encode_to_vec())
    }

    /// Whether a new header's time lies between those of its neighbours.
    fn is_in_time_order(&self, fx: &Cx, height: Height, time: Time) -> Result<bool> {
        if height > self.state.latest_height {
            return Ok(time > self.latest.timestamp);
        }
        let [before, after] = store::arrivals(&self.id).around(fx, &store::sortable(height))?;
        let time_of = |neighbour: Option<Arrival>| -> Result<Option<Time>> {
            neighbour.map(|it| Ok(self.consensus(fx, it.height)?.timestamp)).transpose()
        };
        Ok(time_of(before)?.is_none_or(|before| before < time)
            && time_of(after)?.is_none_or(|after| time < after))
    }

    /// Removes the lowest consensus states, if they have expired. The latest has not.
    fn prune(&self, fx: &mut Cx) -> Result<()> {
        let lowest =
            store::arrivals(&self.id).iter(fx).take(MAX_PRUNED).collect::<Result<Vec<_>>>()?;
        for (key, Arrival { height, .. }) in lowest {
            let consensus = store::consensus_states(&self.id).at(&height);
            if !self.state.has_expired(&consensus.require(fx)?, fx.time()) {
                break;
            }
            consensus.remove(fx)?;
            store::arrivals(&self.id).at(&key).remove(fx)?;
        }
        Ok(())
    }

    fn judge(self, fx: &mut Cx, evidence: proto::Misbehaviour) -> Result<()> {
        let verify = |header: Option<proto::Header>| {
            header::verify(fx, &self, &header.unwrap_or_default(), Purpose::Evidence)
        };
        let first = verify(evidence.header_1).context("header_1")?;
        let second = verify(evidence.header_2).context("header_2")?;
        let by_height = first.height.cmp(&second.height);
        let conflicts = match by_height.is_eq() {
            true => first.hash != second.hash,
            false => by_height != first.consensus.timestamp.cmp(&second.consensus.timestamp),
        };
        ensure!(conflicts, ClientError::NoMisbehaviour);
        self.freeze(fx)
    }

    fn freeze(self, fx: &mut Cx) -> Result<()> {
        store::client(&self.id).set(fx, &Client { frozen_height: FROZEN_HEIGHT, ..self.state })?;
        events::client(fx, "client_misbehaviour", [("client_id", self.id.to_string())])
    }
}

/// A client, and its latest consensus state.
pub fn load(fx: &Cx, id: &ClientId) -> Result<(Client, Consensus)> {
    let state = store::client(id).get(fx)?.ok_or_else(|| ClientError::NotFound(id.clone()))?;
    let latest = store::consensus_states(id).at(&state.latest_height).require(fx)?;
    Ok((state, latest))
}

pub fn add(fx: &mut Cx, id: &ClientId, state: &Client) -> Result<()> {
    store::clients().at(id).set(fx, &MARK)?;
    store::client(id).set(fx, state)
}

pub fn add_consensus(fx: &mut Cx, id: &ClientId, state: &Consensus, at: &Arrival) -> Result<()> {
    store::consensus_states(id).at(&at.height).set(fx, state)?;
    store::arrivals(id).at(&store::sortable(at.height)).set(fx, at)
}

pub fn create(fx: &mut Cx, state: &Client, consensus: &Consensus) -> Result<ClientId> {
    let (id, height) = (store::CLIENT_IDS.next(fx)?, state.latest_height);
    let status = state.status(consensus, fx.time());
    ensure!(status == ClientStatus::Active, ClientError::NotActive(id, status));
    add(fx, &id, state)?;
    add_consensus(fx, &id, consensus, &Arrival::now(fx, height))?;
    let attributes = [("client_id", id.to_string()), ("consensus_height", height.to_string())];
    events::client(fx, "create_client", attributes)?;
    Ok(id)
}

/// The message stays encoded until it runs. Decoded, it could take 50 times its size in the mempool.
pub fn update(fx: &mut Cx, id: &ClientId, message: &Any) -> Result<()> {
    let client = Active::load(fx, id)?;
    if let Some(header) = proto::Header::from_any(message) {
        client.add_header(fx, &header)
    } else if let Some(evidence) = proto::Misbehaviour::from_any(message) {
        client.judge(fx, evidence)
    } else {
        bail!(Code::INVALID_TYPE, "must be a Header or a Misbehaviour of 07-tendermint")
    }
}

/// Gives a client that is not active the latest header of one that is.
pub fn recover(fx: &mut Cx, id: &ClientId, substitute: &ClientId) -> Result<()> {
    let (old, latest) = load(fx, id)?;
    let is_active = old.status(&latest, fx.time()) == ClientStatus::Active;
    ensure!(!is_active, ClientError::StillActive(id.clone()));
    let Active { state: new, latest, .. } = Active::load(fx, substitute)?;
    let (height, invalid) = (new.latest_height, ClientError::InvalidSubstitute);
    ensure!(height > old.latest_height, invalid("its latest height must be the greater"));
    let terms = |it: &Client| {
        let lists = (it.proof_specs.clone(), it.upgrade_path.clone());
        (it.trust_level, it.unbonding_period, it.max_clock_drift, lists)
    };
    ensure!(
        terms(&old) == terms(&new),
        invalid("it may differ only in its chain id, its heights and its trusting period")
    );
    let arrival = store::arrivals(substitute).at(&store::sortable(height)).require(fx)?;
    add_consensus(fx, id, &latest, &arrival)?;
    store::client(id).set(fx, &new)?;
    store::recovered_height(id).set(fx, &height)?;
    events::client(fx, "recover_client", [("subject_client_id", id.to_string())])
}
