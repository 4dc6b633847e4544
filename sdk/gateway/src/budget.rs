//! One bound on the memory of all the requests and replies that are under way.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::Body;
use bytes::Bytes;
use http_body_util::BodyExt;
use tonic::Status;

/// Anything larger leaves a quarter of the budget free, so that everyday requests still get through.
const MAX_SMALL_BYTES: usize = 64 << 10;

/// The memory that a server's requests and replies may hold together.
#[derive(Clone)]
pub struct Budget {
    used: Arc<AtomicUsize>,
    max: usize,
}

/// A share of the budget, which returns when this is dropped.
pub(crate) struct Lease {
    budget: Budget,
    bytes: usize,
}

impl Budget {
    /// A budget of this many bytes.
    pub fn new(max: usize) -> Self {
        Self { used: Arc::default(), max }
    }

    pub(crate) fn lease(&self, bytes: usize) -> Result<Lease, Status> {
        let mut lease = Lease { budget: self.clone(), bytes: 0 };
        lease.grow(bytes)?;
        Ok(lease)
    }

    /// Counts the bytes for as long as anything refers to them: a queue, say, or a socket.
    pub fn hold(&self, bytes: Bytes) -> Result<Bytes, Status> {
        let lease = self.lease(bytes.len())?;
        Ok(tied(bytes, lease))
    }
}

impl Lease {
    pub(crate) fn grow(&mut self, more: usize) -> Result<(), Status> {
        let Budget { used, max } = &self.budget;
        let room = if self.bytes + more <= MAX_SMALL_BYTES { *max } else { max / 4 * 3 };
        let take = |used: usize| Some(used + more).filter(|used| *used <= room);
        used.try_update(Ordering::Relaxed, Ordering::Relaxed, take).map_err(|_| {
            Status::resource_exhausted(format!(
                "this node holds at most {max} bytes of requests and replies: try again shortly"
            ))
        })?;
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// The same bytes, which keep `guard` until the last of them is dropped.
fn tied(bytes: Bytes, guard: impl Send + 'static) -> Bytes {
    struct Tied<G>(Bytes, G);
    impl<G> AsRef<[u8]> for Tied<G> {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }
    Bytes::from_owner(Tied(bytes, guard))
}

/// The same body, which keeps `guard` until the last of its bytes has been written.
pub(crate) fn holding(body: Body, guard: impl Clone + Send + 'static) -> Body {
    Body::new(body.map_frame(move |frame| frame.map_data(|data| tied(data, guard.clone()))))
}
