//! The two ends of a channel, and the terms on which it is opened.

use std::time::Duration;

use orrery_ibc::proto::Order;

const DEFAULT_TRUSTING_PERIOD: Duration = Duration::from_secs(14 * 24 * 3600);

/// How a channel, its connection and its clients are opened. A port's name converts to one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Terms {
    pub(super) ports: [String; 2],
    pub(super) order: Order,
    pub(super) version: String,
    pub(super) delay: Duration,
    pub(super) trusting_period: Duration,
}

impl Terms {
    /// An unordered channel with this port at both ends, in the version that the port chooses.
    pub fn port(port: &str) -> Self {
        Self {
            ports: [port.into(), port.into()],
            order: Order::Unordered,
            version: String::new(),
            delay: Duration::ZERO,
            trusting_period: DEFAULT_TRUSTING_PERIOD,
        }
    }

    /// Sets another port for the end that answers.
    pub fn to_port(mut self, port: &str) -> Self {
        self.ports[1] = port.into();
        self
    }

    /// Makes the channel ordered.
    pub fn ordered(self) -> Self {
        Self { order: Order::Ordered, ..self }
    }

    /// Sets the version that the first end is asked for.
    pub fn version(self, version: &str) -> Self {
        Self { version: version.into(), ..self }
    }

    /// Sets the connection's delay period. The default is none.
    pub fn delay(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }

    /// Sets how long the clients trust a header. The default is 14 days.
    pub fn trusting_period(self, trusting_period: Duration) -> Self {
        Self { trusting_period, ..self }
    }
}

impl From<&str> for Terms {
    fn from(port: &str) -> Self {
        Self::port(port)
    }
}

/// One chain's end of a channel. An id is empty until the handshake has made it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct End {
    /// The chain's place in the network, such as [`A`](super::A).
    pub chain: usize,
    /// Its client of the other chain.
    pub client: String,
    /// Its id for the connection.
    pub connection: String,
    /// Its port.
    pub port: String,
    /// Its id for the channel.
    pub channel: String,
}

impl End {
    /// A key of the channel, such as `channelEnds/ports/transfer/channels/channel-0`.
    pub fn key(&self, kind: &str) -> String {
        format!("{kind}/ports/{}/channels/{}", self.port, self.channel)
    }

    /// A key of one of its packets. The kinds are `commitments`, `receipts` and `acks`.
    pub fn packet_key(&self, kind: &str, sequence: u64) -> String {
        format!("{}/sequences/{sequence}", self.key(kind))
    }
}

/// A channel, seen from one of its ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    /// The near end.
    pub a: End,
    /// The far end.
    pub b: End,
    /// How it was opened.
    pub terms: Terms,
}

impl Path {
    /// The same channel, seen from its other end.
    #[must_use]
    pub fn reversed(&self) -> Self {
        Self { a: self.b.clone(), b: self.a.clone(), terms: self.terms.clone() }
    }

    /// A channel on the same connection that has yet to be opened.
    #[must_use]
    pub fn beside(&self, terms: impl Into<Terms>) -> Self {
        let Terms { delay, trusting_period, .. } = self.terms;
        let terms = Terms { delay, trusting_period, ..terms.into() };
        let end = |end: &End, port: &str| End {
            port: port.into(),
            channel: String::new(),
            ..end.clone()
        };
        Self { a: end(&self.a, &terms.ports[0]), b: end(&self.b, &terms.ports[1]), terms }
    }

    pub(crate) fn is_ordered(&self) -> bool {
        self.terms.order == Order::Ordered
    }
}
