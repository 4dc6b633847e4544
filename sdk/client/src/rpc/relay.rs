//! Calls that reach a node by other means than this crate's own HTTP.

use std::io::{self, Read};
use std::time::Duration;

use ureq::http::{Request, Response};
use ureq::middleware::MiddlewareNext;
use ureq::{Agent, Body, SendBody};

use super::Rpc;

/// Tells a relay how long its call may take.
#[derive(Clone, Copy)]
pub(super) struct Patience(pub(super) Duration);

impl Rpc {
    /// An `Rpc` that opens no socket, and so has no subscriptions. `relay` takes the JSON of a call
    /// and the time that it has, and gives the JSON of the answer.
    #[doc(hidden)]
    pub fn relayed(
        relay: impl Fn(Vec<u8>, Duration) -> io::Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        let node = move |request: Request<SendBody<'_>>, _: MiddlewareNext<'_>| {
            let Patience(time) = *request.extensions().get().expect("`post` sets it");
            let mut call = Vec::new();
            request.into_body().into_reader().read_to_end(&mut call)?;
            Ok(Response::new(Body::builder().data(relay(call, time)?)))
        };
        let agent = Agent::config_builder().middleware(node).build().new_agent();
        Self { agent, ..Self::new("localhost:0").expect("this is a URL") }
    }
}
