//! Limits on one client of a port, so that it can't crowd out the others.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

/// A client may use this many seconds of its rate at once.
const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(2).expect("it is not zero");
/// A client that has had no connection for this long has its whole burst again, and is forgotten.
const MEMORY: Duration = Duration::from_secs(5);
/// A host can choose any IPv6 address within a network of this size.
const IPV6_CLIENT_BITS: u8 = 64;

/// What one client may take of a port. A client is an IPv4 address, or an IPv6 /64.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClientLimits {
    /// 200 by default, and 0 for no limit.
    pub requests_per_second: u32,
    /// 32 by default, and 0 for no limit.
    pub connections: usize,
    /// The addresses that have no limit, such as a proxy's. Loopback by default.
    pub exempt: Vec<IpNet>,
}

impl Default for ClientLimits {
    fn default() -> Self {
        let v4 = Ipv4Net::new_assert(Ipv4Addr::new(127, 0, 0, 0), 8);
        let exempt = vec![v4.into(), IpAddr::from(Ipv6Addr::LOCALHOST).into()];
        Self { requests_per_second: 200, connections: 32, exempt }
    }
}

impl ClientLimits {
    /// Reads an address, such as `10.0.0.5`, or a range, such as `10.0.0.0/8`.
    pub fn parse_range(text: &str) -> Result<IpNet, String> {
        let range = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
        range.map_err(|_| {
            format!("{text:?} is no address or range; write it like 10.0.0.5 or 10.0.0.0/8")
        })
    }
}

/// The clients that a port has seen lately.
pub(crate) struct Clients {
    limits: ClientLimits,
    /// Each connection holds one reference to its client. The time is when it last had any.
    known: HashMap<IpAddr, (Arc<Client>, Instant)>,
    swept: Instant,
}

struct Client {
    rate: Option<(NonZeroU32, DefaultDirectRateLimiter)>,
}

/// A connection's place among those of its client. Each request has it as an extension.
#[derive(Clone, Default)]
pub struct Allowance(Option<Arc<Place>>);

struct Place(Arc<Client>);

impl Clients {
    pub(crate) fn new(limits: ClientLimits) -> Self {
        Self { limits, known: HashMap::new(), swept: Instant::now() }
    }

    /// Counts a connection from `peer`, which is `None` on a unix socket. The error is the refusal.
    pub(crate) fn admit(&mut self, peer: Option<IpAddr>) -> Result<Allowance, String> {
        let ClientLimits { requests_per_second, connections, ref exempt } = self.limits;
        let is_limited = |peer: &IpAddr| !exempt.iter().any(|range| range.contains(peer));
        let key = match peer.map(|peer| peer.to_canonical()).filter(is_limited) {
            None => return Ok(Allowance::default()),
            Some(IpAddr::V6(peer)) => Ipv6Net::new_assert(peer, IPV6_CLIENT_BITS).network().into(),
            Some(peer) => peer,
        };
        let now = Instant::now();
        if now - self.swept > MEMORY {
            self.swept = now;
            self.known.retain(|_, (client, seen)| {
                *seen = if Arc::strong_count(client) > 1 { now } else { *seen };
                now - *seen < MEMORY
            });
        }
        let (client, seen) = self.known.entry(key).or_insert_with(|| {
            let rate = NonZeroU32::new(requests_per_second).map(|rate| {
                let quota = Quota::per_second(rate).allow_burst(rate.saturating_mul(BURST_SECONDS));
                (rate, RateLimiter::direct(quota))
            });
            (Arc::new(Client { rate }), now)
        });
        *seen = now;
        if connections > 0 && Arc::strong_count(client) > connections {
            return Err(format!(
                "too many connections from your address: the limit is {connections}"
            ));
        }
        Ok(Allowance(Some(Arc::new(Place(client.clone())))))
    }
}

impl Allowance {
    /// Counts requests against the client's rate. The error is the refusal.
    pub fn take(&self, requests: usize) -> Result<(), String> {
        let Some((rate, limiter)) = self.0.as_ref().and_then(|place| place.0.rate.as_ref()) else {
            return Ok(());
        };
        // A batch that is larger than the burst could otherwise never pass.
        let requests = u32::try_from(requests).unwrap_or(u32::MAX).min(rate.get());
        match NonZeroU32::new(requests).map(|requests| limiter.check_n(requests)) {
            None | Some(Ok(Ok(()))) => Ok(()),
            _ => Err(format!("too many requests from your address: the limit is {rate} a second")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_is_an_address_or_an_ipv6_network_and_loopback_is_none() {
        let mut clients = Clients::new(ClientLimits { connections: 1, ..ClientLimits::default() });
        let mut admit = |peer: &str| clients.admit(Some(peer.parse().unwrap()));
        let first =
            ["192.0.2.1", "2001:db8::1", "127.0.0.9", "::1"].map(|peer| admit(peer).unwrap());
        for same in ["192.0.2.1", "::ffff:192.0.2.1", "2001:db8::2:1"] {
            assert!(admit(same).is_err(), "{same}");
        }
        for other in ["192.0.2.2", "2001:db8:0:1::1", "127.0.0.9", "::1", "::ffff:127.0.0.9"] {
            assert!(admit(other).is_ok(), "{other}");
        }
        drop(first);
        assert!(admit("192.0.2.1").is_ok());
    }
}
