//! Which node of a local network listens where.

use std::net::{Ipv4Addr, SocketAddr};

use crate::Result;
use crate::config::{Config, Listen, NodeUrl};
use crate::run::{self, Listeners};

pub(super) const DEFAULT_RPC: u16 = 26657;
const DEFAULT_P2P: u16 = 26656;
/// Each further node adds this to every port.
pub(super) const STRIDE: u16 = 10;
// Offsets from the base port, which is the RPC's.
const GRPC: u16 = 1;
const REST: u16 = 2;
const METRICS: u16 = 3;
const P2P: u16 = 4;

/// One node's addresses, with its settings.
pub(super) struct Seat {
    pub(super) rpc: SocketAddr,
    pub(super) p2p: SocketAddr,
    pub(super) config: Config,
}

impl Seat {
    /// Takes the application's ports, and makes sure that the engine's are free.
    pub(super) fn bind(&self) -> Result<Listeners> {
        const REMEDY: &str = "--base-port";
        run::listen(self.rpc, "RPC", REMEDY)?;
        run::listen(self.p2p, "peers", REMEDY)?;
        Listeners::bind(&self.config, |_| REMEDY.to_owned())
    }
}

fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// `flagged` says whether a setting was given as a flag, which beats the base port.
pub(super) fn plan(
    config: &Config,
    flagged: impl Fn(&str) -> bool,
    base: Option<u16>,
    nodes: u16,
) -> Result<Vec<Seat>> {
    let seat = |index: u16| {
        let shifted = |mut address: SocketAddr, offset: u16| {
            let port = address.port().checked_add(offset + index * STRIDE).ok_or_else(|| {
                format!(
                    "ports counted from {} would pass 65535; choose a lower one",
                    address.port()
                )
            })?;
            address.set_port(if address.port() == 0 { 0 } else { port });
            Ok::<_, String>(address)
        };
        let server = |key, listen: Listen, offset| {
            let moved = listen.0.map(|address| match base.filter(|_| !flagged(key)) {
                Some(base) => shifted((address.ip(), base).into(), offset),
                None => shifted(address, 0),
            });
            moved.transpose().map(Listen)
        };
        let rpc = shifted(loopback(base.unwrap_or(DEFAULT_RPC)), 0)?;
        let p2p = match base {
            // Nobody dials a lone validator, so it needs no port of its own.
            _ if nodes == 1 => loopback(0),
            Some(base) => shifted(loopback(base), P2P)?,
            None => shifted(loopback(DEFAULT_P2P), 0)?,
        };
        let config = Config {
            grpc: server("grpc", config.grpc, GRPC)?,
            rest: server("rest", config.rest, REST)?,
            metrics: server("metrics", config.metrics, METRICS)?,
            node: NodeUrl(format!("http://{rpc}")),
            ..config.clone()
        };
        Ok(Seat { rpc, p2p, config })
    };
    (0..nodes).map(seat).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ports(Seat { rpc, p2p, config }: &Seat) -> [Option<u16>; 5] {
        [Some(*rpc), config.grpc.0, config.rest.0, config.metrics.0, Some(*p2p)]
            .map(|a| Some(a?.port()))
    }

    #[test]
    fn each_further_node_adds_ten() {
        let seats = plan(&Config::default(), |_| false, Some(7000), 3).unwrap();
        assert_eq!(ports(&seats[0]), [7000, 7001, 7002, 7003, 7004].map(Some));
        assert_eq!(ports(&seats[2]), [7020, 7021, 7022, 7023, 7024].map(Some));
        let seats = plan(&Config::default(), |_| false, None, 2).unwrap();
        assert_eq!(ports(&seats[0]), [26657, 9090, 1317, 26661, 26656].map(Some));
        assert_eq!(ports(&seats[1]), [26667, 9100, 1327, 26671, 26666].map(Some));
    }

    #[test]
    fn a_flag_beats_the_base_port_and_off_stays_off() {
        let config = Config { rest: Listen(None), ..Config::default() };
        let seats = plan(&config, |key| key == "grpc", Some(7000), 1).unwrap();
        assert_eq!(ports(&seats[0]), [Some(7000), Some(9090), None, Some(7003), Some(0)]);
    }

    #[test]
    fn ports_do_not_wrap_around() {
        assert!(plan(&Config::default(), |_| false, Some(65_522), 2).is_err());
    }
}
