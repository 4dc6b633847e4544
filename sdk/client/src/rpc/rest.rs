//! Calls to a node's REST port, with the URLs, proxies and limits of its RPC.

use serde_json::Value;
use ureq::RequestBuilder;

use super::reply::Limit;
use super::{Rpc, RpcError};

impl Rpc {
    /// GETs `path` under this URL, or POSTs `body` there. It gives the HTTP status and the JSON.
    #[doc(hidden)]
    pub fn rest(&self, path: &str, body: Option<&Value>) -> Result<(u16, Value), RpcError> {
        let url = self.endpoint.http_url() + path;
        let response = match body {
            Some(body) => {
                let request = self.ready(self.agent.post(url));
                request.content_type("application/json").send(body.to_string())
            }
            None => self.ready(self.agent.get(url)).call(),
        };
        let mut response = response.map_err(|error| self.failed(error))?;
        let (status, limit) = (response.status(), Limit::BLOCK);
        let answer = response.body_mut().with_config().limit(limit.bytes as u64).read_to_vec();
        let answer = answer.map_err(|error| self.failed(error))?;
        limit.check(&answer).map_err(|reason| self.malformed(reason))?;
        let json = serde_json::from_slice(&answer).map_err(|_| {
            let advice = "check that this is the REST port";
            self.malformed(format!("it has HTTP status {status} and is not JSON; {advice}"))
        })?;
        Ok((status.as_u16(), json))
    }

    fn ready<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        let request = request.config().timeout_global(Some(self.timeout)).build();
        match self.endpoint.authorization() {
            Some(authorization) => request.header("authorization", authorization),
            None => request,
        }
    }
}
