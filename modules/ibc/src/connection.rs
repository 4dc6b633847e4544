//! Connections (ICS-3), each of which ties a client here to the other chain's client of this one.

use orrery::Module;
use orrery::full_prelude::*;

use crate::client::Active;
use crate::client::proof::Remote;
use crate::height::nanos;
use crate::ids::is_empty_or;
use crate::proto::{self, ibc_core_connection_v1 as v1};
use crate::store::{self, MARK};
use crate::{ClientId, ConnectionError, ConnectionId, Cx, Height, IbcModule, Order, events};

const MAX_PREFIX_BYTES: usize = 256;
const MAX_FEATURES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Wire)]
#[wire(v1::State)]
pub enum State {
    Init,
    Tryopen,
    Open,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ConnectionEnd)]
#[wire(proto::IdentifiedConnection, ignore(id))]
pub struct Connection {
    pub client_id: ClientId,
    pub versions: Vec<Version>,
    pub state: State,
    pub counterparty: Counterparty,
    pub delay_period: u64,
}

#[derive(Clone, Debug, Wire)]
#[wire(v1::Counterparty)]
pub struct Counterparty {
    pub client_id: ClientId,
    #[wire(check = is_empty_or::<ConnectionId>)]
    pub connection_id: String,
    /// The name of its IBC store.
    #[wire(name = prefix.key_prefix, check = is_prefix)]
    prefix: Vec<u8>,
}

fn is_prefix(name: &[u8]) -> Result<()> {
    require!((1..=MAX_PREFIX_BYTES).contains(&name.len()), "must be 1 to {MAX_PREFIX_BYTES} bytes");
    Ok(())
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::Version, check = Self::check)]
pub struct Version {
    identifier: String,
    #[wire(max_len = MAX_FEATURES)]
    features: Vec<String>,
}

impl Version {
    fn check(&self) -> Result<()> {
        let mut words = self.features.iter().chain([&self.identifier]);
        let blank = ConnectionError::InvalidVersion("its identifier or a feature is blank");
        ensure!(words.all(|word| !word.trim().is_empty()), blank);
        Ok(())
    }
}

#[derive(Clone, Debug, Wire)]
#[wire(v1::Params)]
pub struct Params {
    max_expected_time_per_block: NonZeroU64,
}

impl Default for Params {
    fn default() -> Self {
        const THIRTY_SECONDS: NonZeroU64 = NonZeroU64::new(30_000_000_000).expect("it is not 0");
        Self { max_expected_time_per_block: THIRTY_SECONDS }
    }
}

impl Connection {
    pub fn load(fx: &Cx, id: &ConnectionId) -> Result<Self> {
        let found = store::connections().at(id).get(fx)?;
        found.ok_or_else(|| ConnectionError::NotFound(id.clone()).into())
    }

    pub fn load_in(fx: &Cx, id: &ConnectionId, wanted: State) -> Result<Self> {
        let connection = Self::load(fx, id)?;
        let wrong =
            |state| ConnectionError::WrongState(format!("{id} is {state:?}, not {wanted:?}"));
        ensure!(connection.state == wanted, wrong(connection.state));
        Ok(connection)
    }

    pub fn add(&self, fx: &mut Cx, id: &ConnectionId) -> Result<()> {
        store::connections_of(&self.client_id).at(id).set(fx, &MARK)?;
        store::connections().at(id).set(fx, self)
    }

    pub fn identified(self, id: ConnectionId) -> proto::IdentifiedConnection {
        proto::IdentifiedConnection { id: id.to_wire(), ..self.to_wire() }
    }

    pub fn allows(&self, order: Order) -> bool {
        matches!(&self.versions[..], [only] if only.features.iter().any(|it| it == order.name()))
    }

    /// The other chain's state, for the proofs of a handshake.
    pub fn remote(&self, fx: &Cx, height: Height) -> Result<Remote> {
        Remote::at(fx, Active::load(fx, &self.client_id)?, &self.counterparty.prefix, height)
    }

    /// The same for the proofs of a packet, which wait out the delay period in time and in blocks.
    pub fn remote_after_delay(&self, fx: &Cx, height: Height) -> Result<Remote> {
        let remote = self.remote(fx, height)?;
        if self.delay_period > 0 {
            let arrival =
                store::arrivals(&self.client_id).at(&store::sortable(height)).require(fx)?;
            let block_time = store::params().require(fx)?.max_expected_time_per_block;
            let time = arrival.processed_time.saturating_add(self.delay_period);
            let mut block = arrival.processed_height;
            let blocks = self.delay_period.div_ceil(block_time.get());
            block.revision_height = block.revision_height.saturating_add(blocks);
            ensure!(
                nanos(fx.time()) >= time && Height::here(fx) >= block,
                ConnectionError::Delayed(block, Time::from_unix_nanos(time.into())?)
            );
        }
        Ok(remote)
    }

    /// What the other chain must store, if it knows this end by `id` and is in `state`.
    fn mirrored(&self, id: &str, state: State) -> Self {
        let counterparty = Counterparty {
            client_id: self.client_id.clone(),
            connection_id: id.into(),
            prefix: IbcModule::NAME.into(),
        };
        Self { client_id: self.counterparty.client_id.clone(), state, counterparty, ..self.clone() }
    }

    fn require_other_end(&self, fx: &Cx, other: &Self, proof: &[u8], at: Height) -> Result<()> {
        let missing = |_| ConnectionError::InvalidCounterparty("its connection_id is missing");
        let id = self.counterparty.connection_id.parse().map_err(missing)?;
        self.remote(fx, at)?.holds(fx, proof, &store::connections().at(&id), other)
    }
}

/// The one version of IBC, with both orders of channel.
fn full_version() -> Version {
    let features = [Order::Ordered, Order::Unordered].map(|order| order.name().into());
    Version { identifier: "1".into(), features: features.into() }
}

fn is_within(version: &Version, offered: &Version) -> bool {
    version.identifier == offered.identifier
        && (1..=offered.features.len()).contains(&version.features.len())
        && version.features.iter().all(|feature| offered.features.contains(feature))
}

pub fn open_init(
    fx: &mut Cx,
    client_id: ClientId,
    counterparty: Counterparty,
    version: Option<Version>,
    delay_period: u64,
) -> Result<()> {
    let too_soon = ConnectionError::InvalidCounterparty("its connection_id must be empty");
    ensure!(counterparty.connection_id.is_empty(), too_soon);
    let version = version.unwrap_or_else(full_version);
    let unknown = ConnectionError::InvalidVersion("must be 1, with one order of channel or both");
    ensure!(is_within(&version, &full_version()), unknown);
    Active::load(fx, &client_id)?;
    let (state, versions) = (State::Init, vec![version]);
    let connection = Connection { client_id, versions, state, counterparty, delay_period };
    let id = store::CONNECTION_IDS.next(fx)?;
    connection.add(fx, &id)?;
    events::connection(fx, "connection_open_init", &id, &connection)
}

/// `proposed` is this end, with the versions that the other chain offers.
pub fn open_try(fx: &mut Cx, proposed: Connection, proof: &[u8], height: Height) -> Result<()> {
    let mut version = full_version();
    let offered = proposed.versions.iter().find(|it| it.identifier == version.identifier);
    version.features.retain(|feature| offered.is_some_and(|it| it.features.contains(feature)));
    let unknown = ConnectionError::InvalidVersion("none on offer is 1, with an order of channel");
    ensure!(!version.features.is_empty(), unknown);
    proposed.require_other_end(fx, &proposed.mirrored("", State::Init), proof, height)?;
    let connection = Connection { versions: vec![version], ..proposed };
    let id = store::CONNECTION_IDS.next(fx)?;
    connection.add(fx, &id)?;
    events::connection(fx, "connection_open_try", &id, &connection)
}

pub fn open_ack(
    fx: &mut Cx,
    id: &ConnectionId,
    other_id: &ConnectionId,
    version: Version,
    proof: &[u8],
    height: Height,
) -> Result<()> {
    let mut connection = Connection::load_in(fx, id, State::Init)?;
    let was_offered = connection.versions.iter().any(|offered| is_within(&version, offered));
    ensure!(was_offered, ConnectionError::InvalidVersion("this end did not offer it"));
    connection.versions = vec![version];
    connection.counterparty.connection_id = other_id.to_string();
    let other = connection.mirrored(id.as_str(), State::Tryopen);
    connection.require_other_end(fx, &other, proof, height)?;
    open(fx, "connection_open_ack", id, connection)
}

pub fn open_confirm(fx: &mut Cx, id: &ConnectionId, proof: &[u8], height: Height) -> Result<()> {
    let connection = Connection::load_in(fx, id, State::Tryopen)?;
    let other = connection.mirrored(id.as_str(), State::Open);
    connection.require_other_end(fx, &other, proof, height)?;
    open(fx, "connection_open_confirm", id, connection)
}

fn open(fx: &mut Cx, event: &str, id: &ConnectionId, connection: Connection) -> Result<()> {
    let connection = Connection { state: State::Open, ..connection };
    store::connections().at(id).set(fx, &connection)?;
    events::connection(fx, event, id, &connection)
}
