//! Loopback ports that stay ours while a node that listens on them is down.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;

/// Below the ports that systems hand to outgoing connections, and below CometBFT's defaults.
const BLOCKS: Range<u16> = 250..500;
/// Room for the four nodes of a `dev`.
const BLOCK: u16 = 40;

/// A block of ports. Listening on its last keeps every other run of these tests out of it.
pub struct Ports {
    pub base: u16,
    _claim: TcpListener,
}

impl Ports {
    pub fn claim() -> Self {
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
        let free =
            std::iter::repeat_with(|| fastrand::u16(BLOCKS) * BLOCK).take(1000).find_map(|base| {
                let last = base + BLOCK - 1;
                let claim = bind(last)?;
                (base..last)
                    .all(|port| bind(port).is_some())
                    .then_some(Self { base, _claim: claim })
            });
        free.expect("some block of loopback ports is free")
    }

    // The first five are where `dev --base-port` puts them.
    pub fn rpc(&self) -> String {
        self.address(0)
    }

    pub fn grpc(&self) -> String {
        self.address(1)
    }

    pub fn rest(&self) -> String {
        self.address(2)
    }

    pub fn metrics(&self) -> String {
        self.address(3)
    }

    pub fn p2p(&self) -> String {
        self.address(4)
    }

    pub fn abci(&self) -> String {
        self.address(5)
    }

    pub fn address(&self, offset: u16) -> String {
        format!("127.0.0.1:{}", self.base + offset)
    }
}
