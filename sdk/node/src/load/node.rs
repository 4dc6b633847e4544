//! One node's RPC, called in batches as large as it allows.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use orrery::proto::prost::Message;
use orrery_client::{Rpc, RpcError, Transport};
use orrery_rpc::{AbciQuery, Cause};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::Result;

/// The batches to try: a large one, CometBFT's default limit, and none.
const BATCH_SIZES: [usize; 3] = [200, 10, 1];
pub(super) const POLL: Duration = Duration::from_millis(20);

pub(super) struct Node {
    pub(super) rpc: Rpc,
    /// An index of [`BATCH_SIZES`].
    size: AtomicUsize,
}

impl Node {
    pub(super) fn new(rpc: Rpc) -> Self {
        Self { rpc, size: AtomicUsize::new(0) }
    }

    pub(super) fn batch_size(&self) -> usize {
        BATCH_SIZES[self.size.load(Relaxed)]
    }

    /// Calls `method` with each of `params`, in order.
    pub(super) fn each<T: DeserializeOwned>(
        &self,
        method: &str,
        params: &[Value],
    ) -> Result<Vec<Result<T, RpcError>>, RpcError> {
        let mut answers = Vec::with_capacity(params.len());
        while answers.len() < params.len() {
            let (size, rest) = (self.size.load(Relaxed), &params[answers.len()..]);
            let batch = &rest[..rest.len().min(BATCH_SIZES[size])];
            match self.rpc.batch(method, batch.to_vec()) {
                Ok(more) => answers.extend(more),
                Err(error) if error.cause() == Some(Cause::Busy) => std::thread::sleep(POLL),
                Err(RpcError::Refused { .. }) if size + 1 < BATCH_SIZES.len() => {
                    self.size.store(size + 1, Relaxed);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(answers)
    }

    /// The application's height. The engine's own runs ahead of execution.
    pub(super) fn height(&self) -> Result<u64> {
        Ok(self.rpc.info()?.last_block_height.unsigned_abs())
    }

    pub(super) fn reach(&self, height: u64, patience: Duration) -> Result<()> {
        let started = Instant::now();
        loop {
            let waited = started.elapsed() > patience;
            match self.height() {
                Ok(now) if now >= height => return Ok(()),
                Ok(now) if waited => {
                    return Err(
                        format!("{} is at height {now}, short of {height}", self.rpc).into()
                    );
                }
                Err(error) if waited => return Err(error),
                _ => std::thread::sleep(POLL),
            }
        }
    }

    /// Asks one query of the latest state, once for each request.
    pub(super) fn ask<R: Message + Default>(
        &self,
        path: &str,
        requests: impl Iterator<Item = impl Message>,
    ) -> Result<Vec<R>> {
        let params =
            requests.map(|each| json!({ "path": path, "data": hex::encode(each.encode_to_vec()) }));
        let decode = |answer: Result<AbciQuery, RpcError>| {
            let response = answer?.response;
            if response.code != 0 {
                return Err(format!("{} refused {path}: {:?}", self.rpc, response.log).into());
            }
            Ok(R::decode(response.value)?)
        };
        self.each("abci_query", &params.collect::<Vec<_>>())?.into_iter().map(decode).collect()
    }
}
