//! What arrives on a node's sockets.

mod abci;
mod codecs;
mod gateway;
mod sample;

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[
    Target { name: "abci-frames", run: abci::run, seeds: abci::seeds },
    Target { name: "amino-json", run: codecs::run, seeds: codecs::seeds },
    Target { name: "rest", run: gateway::run, seeds: gateway::seeds },
];
