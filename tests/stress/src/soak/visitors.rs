//! Connections that come and go: scrapes, subscriptions, and requests that are dropped half-way.

use std::any::Any;
use std::collections::VecDeque;

use orrery::Bytes;
use orrery_nameservice::NameClaimed;

use super::Soak;
use crate::Result;
use crate::rig::accounts::{BALANCE, SIMULATE};
use crate::rig::{Grpc, Http};

/// A visitor stays until this many more have come.
const STAY: usize = 20;

pub struct Visitors<'a> {
    soak: &'a Soak<'a>,
    visits: usize,
    present: VecDeque<Box<dyn Any + Send>>,
}

impl<'a> Visitors<'a> {
    pub fn new(soak: &'a Soak<'a>) -> Self {
        Self { soak, visits: 0, present: VecDeque::new() }
    }

    pub fn step(&mut self) -> Result<()> {
        let visitor = self.arrive()?;
        self.visits += 1;
        self.present.push_front(visitor);
        self.present.truncate(STAY);
        Ok(())
    }

    fn arrive(&self) -> Result<Box<dyn Any + Send>> {
        let ports = &self.soak.node.ports;
        let say = |server, text: &str| -> Result<Box<dyn Any + Send>> {
            let mut http = Http::connect(server)?;
            http.send(text);
            Ok(Box::new(http))
        };
        match self.visits % 10 {
            0 => {
                let metrics = Http::connect(ports.metrics())?.get("/metrics")?.ok()?;
                check!(metrics.contains("orrery_height"), "the metrics have no height");
                Ok(Box::new(Http::connect(ports.metrics())?.get("/health")?.ok()?))
            }
            1 if self.visits % STAY == 1 => {
                Ok(Box::new(self.soak.client.subscribe::<NameClaimed>()?))
            }
            1 | 2 => say(ports.grpc(), ""),
            3 => say(ports.metrics(), "GET /metr"),
            4 => say(ports.rest(), "GET /cosmos/bank/v1beta1/supply HTTP/1.1\r\nhost: loc"),
            5 => say(
                ports.rest(),
                "POST /cosmos/tx/v1beta1/txs HTTP/1.1\r\ncontent-length: 9000\r\n\r\n{",
            ),
            6 => say(ports.rest(), "this is not HTTP\r\n\r\n"),
            // It leaves before its answer.
            7 => say(ports.rest(), "GET /orrery/nameservice/v1/names HTTP/1.1\r\n\r\n")
                .map(|_| Box::new(()) as _),
            8 => {
                let grpc = Grpc::connect(ports.grpc())?;
                let call = grpc.begin(SIMULATE, 100_000, Bytes::from_static(&[0; 50_000]))?;
                Ok(Box::new((grpc, call)))
            }
            _ => {
                let grpc = Grpc::connect(ports.grpc())?;
                let reply = grpc.call(BALANCE, b"\xff\xff")?.to_string();
                check!(reply.starts_with("gRPC 3 "), "a malformed query got {reply}");
                Ok(Box::new(grpc))
            }
        }
    }
}
