//! A gateway without its sockets, for the fuzz targets.

use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderMap, Request};
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use orrery_proto::Schema;
use serde_json::Value;
use tendermint_abci::Application;
use tokio::runtime::{Builder, Runtime};

use crate::{Config, Gateway};

pub struct Unplugged {
    gateway: Gateway,
    runtime: Runtime,
}

pub struct Answer {
    pub status: u16,
    /// With the trailers.
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Unplugged {
    /// `cometbft` takes a method and its parameters, and gives a result or the cause of a refusal.
    pub fn new(
        app: impl Application,
        schema: Arc<Schema>,
        queries: Vec<String>,
        cometbft: fn(&str, Value) -> Result<Value, String>,
    ) -> Self {
        let rpc = orrery_client::fuzzing::unplugged(cometbft);
        let config = Config::new("fuzz", "1.0.0", "");
        Self {
            gateway: Gateway::over(app, rpc, schema, queries, &config).expect("a gateway starts"),
            runtime: Builder::new_current_thread().enable_time().build().expect("a runtime starts"),
        }
    }

    /// `None` if HTTP could not carry the request.
    pub fn send(
        &self,
        to_grpc: bool,
        (verb, target): (&str, &[u8]),
        headers: &[(&str, &[u8])],
        body: &[u8],
    ) -> Option<Answer> {
        let request = Request::builder().method(verb).uri(target);
        let request = headers.iter().fold(request, |all, (name, value)| all.header(*name, *value));
        let request = request.body(Body::from(body.to_vec())).ok()?;
        let port = if to_grpc { &self.gateway.grpc } else { &self.gateway.rest };
        self.runtime.block_on(async {
            let Ok(response) = TowerToHyperService::new(port.router.clone()).call(request).await;
            let (mut head, body) = response.into_parts();
            let body = body.collect().await.expect("a reply's body ends well");
            head.headers.extend(body.trailers().cloned().unwrap_or_default());
            Some(Answer {
                status: head.status.as_u16(),
                headers: head.headers,
                body: body.to_bytes(),
            })
        })
    }
}
