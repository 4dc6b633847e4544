//! A node that listens on ports of its own.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use orrery_abci::Client;
use orrery_client::Rpc;
use orrery_engine::CometBft;

use super::{Home, PATIENCE, Process, wait_for};
use crate::Result;

/// Blocks of ten ports: above the end-to-end tests', and below CometBFT's defaults.
const BLOCKS: Range<u16> = 2000..2600;

pub struct Node {
    pub process: Process,
    pub ports: Ports,
}

/// Listening on a block's last port keeps other runs out of it.
pub struct Ports {
    base: u16,
    _claim: TcpListener,
}

impl Ports {
    fn claim() -> Result<Self> {
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
        let free = (0..1000).map(|_| fastrand::u16(BLOCKS) * 10).find_map(|base| {
            let claim = bind(base + 9)?;
            (base..base + 9)
                .all(|port| bind(port).is_some())
                .then_some(Self { base, _claim: claim })
        });
        Ok(free.ok_or("no block of loopback ports is free")?)
    }

    // The first four are where `dev --base-port` puts them.
    pub fn rpc(&self) -> SocketAddr {
        self.address(0)
    }

    pub fn grpc(&self) -> SocketAddr {
        self.address(1)
    }

    pub fn rest(&self) -> SocketAddr {
        self.address(2)
    }

    pub fn metrics(&self) -> SocketAddr {
        self.address(3)
    }

    pub fn abci(&self) -> SocketAddr {
        self.address(5)
    }

    fn address(&self, offset: u16) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.base + offset).into()
    }
}

impl Node {
    /// The application alone, once it answers.
    pub fn start(home: &Home<'_>, flags: &str) -> Result<(Self, Client)> {
        let ports = Ports::claim()?;
        let [abci, rpc, grpc, rest, metrics] =
            [ports.abci(), ports.rpc(), ports.grpc(), ports.rest(), ports.metrics()];
        let process = home.spawn(&format!(
            "start --abci tcp://{abci} --node http://{rpc} --grpc {grpc} --rest {rest} \
             --metrics {metrics} {flags}"
        ))?;
        let node = Self { process, ports };
        let mut client = wait_for("the node to listen", PATIENCE, || {
            node.process.check_running()?;
            Ok(node.abci().ok())
        })?;
        node.process.within(PATIENCE, || Ok(client.info(Default::default())?))?;
        Ok((node, client))
    }

    /// The application and an engine, once they have a block.
    pub fn dev(home: &Home<'_>, flags: &str) -> Result<Self> {
        let ports = Ports::claim()?;
        let process =
            home.spawn(&format!("dev --output json --base-port {} {flags}", ports.base))?;
        wait_for("the first block", PATIENCE, || {
            process.check_running()?;
            Ok(process.output()?.lines().any(|line| line.starts_with('{')).then_some(()))
        })?;
        Ok(Self { process, ports })
    }

    /// A CometBFT on the home's own config.toml, which looks for the application at `abci`.
    pub fn cometbft(&self, home: &Home<'_>, abci: SocketAddr) -> Result<Process> {
        let (rpc, p2p) = (self.ports.rpc(), self.ports.address(4));
        let line = format!(
            "start --proxy_app tcp://{abci} --rpc.laddr tcp://{rpc} --p2p.laddr tcp://{p2p}"
        );
        home.spawn_program(&CometBft::find(None)?, &line)
    }

    pub fn abci(&self) -> Result<Client> {
        Ok(Client::connect(&format!("tcp://{}", self.ports.abci()).parse()?)?)
    }

    pub fn rpc(&self) -> Result<Rpc> {
        Ok(Rpc::new(&self.ports.rpc().to_string())?)
    }
}
