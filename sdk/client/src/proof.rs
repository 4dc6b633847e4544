//! Answers that are checked against an app hash.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use orrery::Time;
use orrery::proto::Described;
use orrery_store::{Entry, Fault, KeyRange, Order, ProofOp, Read};

use crate::waiting::poll;
use crate::{Client, Error, Header, Refusal, Result, Transport};

/// How long to wait for the header that carries the latest app hash.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);

/// The state after one block, of which every read is proved against one app hash.
///
/// A query runs here, in the client's own copy of the app's code, and the node supplies only keys'
/// values with their proofs. A query that scans a range, as lists do, can't be proved.
///
/// **What is trusted** is the app hash, and the block's time if a query reads it.
/// [`Client::prove`] takes the hash from the next header, as the same node gives it, and checks no
/// validator's signature. That catches a damaged or diverged app, but not a node that lies about
/// both. To trust the node with less, get the hash elsewhere and call [`Client::prove_against`].
#[derive(Debug)]
pub struct Proved<T> {
    client: Client<T>,
    height: u64,
    time: Time,
    app_hash: [u8; 32],
}

impl<T: Transport> Client<T> {
    /// A proved view of the state after the block at `height`, or of the latest state. It waits
    /// for the next block if the hash is in no header yet.
    pub fn prove(&self, height: Option<u64>) -> Result<Proved<T>> {
        let info = self.transport().info()?;
        let latest = u64::try_from(info.last_block_height).map_err(Error::malformed)?;
        let height = height.unwrap_or(latest);
        let header = self.header(height)?;
        // An idle chain makes no next header. Its last one has the same hash, as nothing changed.
        let next = if height == latest && header.app_hash == info.last_block_app_hash {
            Some(header.clone())
        } else {
            poll(HEADER_TIMEOUT, || self.transport().header(height + 1))?
        };
        let next = next.ok_or_else(|| {
            Error::Unproved(format!("no block has followed {height} to carry its app hash"))
        })?;
        let app_hash = next.app_hash.try_into();
        let app_hash = app_hash.map_err(|_| Error::malformed("an app hash is not 32 bytes"))?;
        Ok(Proved { client: self.clone(), height, time: header.time, app_hash })
    }

    /// A proved view of the state after the block at `height`, given the app hash that header
    /// `height + 1` is known to have.
    pub fn prove_against(&self, height: u64, app_hash: [u8; 32]) -> Result<Proved<T>> {
        Ok(Proved { client: self.clone(), height, time: self.header(height)?.time, app_hash })
    }

    fn header(&self, height: u64) -> Result<Header> {
        let header = match i64::try_from(height) {
            Ok(1..) => self.transport().header(height)?,
            _ => None,
        };
        header.ok_or_else(|| Error::invalid(format_args!("the chain has no block {height}")))
    }
}

impl<T: Transport> Proved<T> {
    /// The height of the state.
    pub fn height(&self) -> u64 {
        self.height
    }

    /// The hash that every read is checked against.
    pub fn app_hash(&self) -> &[u8; 32] {
        &self.app_hash
    }

    /// Answers as [`Client::query`] does. A refusal, such as "not found", is proved too.
    pub fn query<R: Described>(&self, request: &impl Described) -> Result<R> {
        self.client.typed(request, |path, request| self.query_encoded(path, request))
    }

    /// Answers a query by its gRPC path.
    pub fn query_encoded(&self, path: &str, request: &[u8]) -> Result<Vec<u8>> {
        let state = Self { client: self.client.clone(), ..*self };
        let reads = Arc::new(Reads { state, failure: Mutex::new(None) });
        let block = (self.client.chain_id(), self.height, self.time);
        let answer = self.client.shared.app.query(reads.clone(), block, path, request);
        // Whatever the handler made of a failed read, its answer does not count.
        match reads.failure.lock().unwrap_or_else(PoisonError::into_inner).take() {
            Some(failure) => Err(failure),
            None => Ok(answer.map_err(Refusal::from)?),
        }
    }

    /// The stored bytes of one key of a module, or `None` if it is proved absent.
    pub fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let unproved = |why: &dyn std::fmt::Display| {
            Error::Unproved(format!("for the key {} of {module}, {why}", hex::encode(key)))
        };
        let path = format!("/store/{module}/key");
        let response = match self.client.abci_query(&path, key, Some(self.height), true) {
            // A node could pass off "not found" as a code, so a refusal must not look like an answer.
            Err(Error::Refused(refusal)) => return Err(unproved(&refusal)),
            response => response?,
        };
        let ops = response.proof_ops.into_iter().flat_map(|proof| proof.ops);
        let ops = ops.map(|op| ProofOp::parse(&op.r#type, op.key, op.data));
        let ops = ops.collect::<Result<Vec<_>, _>>().map_err(|error| unproved(&error))?;
        // No stored value is empty.
        let value = Some(response.value.to_vec()).filter(|value| !value.is_empty());
        orrery_store::verify(&self.app_hash, module, key, value.as_deref(), &ops)
            .map_err(|error| unproved(&error))?;
        Ok(value)
    }
}

/// Proved state, as the store that a query reads.
struct Reads<T> {
    state: Proved<T>,
    failure: Mutex<Option<Error>>,
}

impl<T> Reads<T> {
    fn fail(&self, error: Error) -> Fault {
        let fault = Fault::new(&error);
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        fault
    }
}

impl<T: Transport> Read for Reads<T> {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.state.get(module, key).map_err(|error| self.fail(error))
    }

    fn scan(&self, module: &str, _: KeyRange<'_>, _: Order, _: usize) -> Result<Vec<Entry>, Fault> {
        Err(self.fail(Error::Unproved(format!(
            "this query scans a range of {module}'s keys, and only single keys have proofs; \
             ask for one entry, or ask without a proof"
        ))))
    }
}
