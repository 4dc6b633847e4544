//! The server, through sockets. orrery-engine's tests put a real CometBFT in front of it.
#![cfg(test)]

mod calls;
mod fixture;
mod framing;
mod lifecycle;
