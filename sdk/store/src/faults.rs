//! Storage faults on demand, for testing what is built on a store.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::Fault;

type Chooser = Arc<dyn Fn(&str, &[u8]) -> bool + Send + Sync>;

/// Makes the reads and commits of a [`Store::faulty`](crate::Store::faulty) fail, above its caches.
///
/// ```
/// use orrery_store::{Read, Store};
///
/// let (store, faults) = Store::faulty();
/// faults.fail_reads(|module, _key| module == "bank");
/// assert!(store.latest().get("bank", b"alice").is_err());
/// faults.heal();
/// assert!(store.latest().get("bank", b"alice").is_ok());
/// ```
#[derive(Clone, Default)]
pub struct Faults(Arc<Mutex<Plan>>);

#[derive(Default)]
struct Plan {
    reads: Option<Chooser>,
    commits: bool,
}

impl Faults {
    /// Fails each read of a (module, key) that `chosen` picks. A scan asks about the empty key, and
    /// then about each key whose value it reads.
    pub fn fail_reads(&self, chosen: impl Fn(&str, &[u8]) -> bool + Send + Sync + 'static) {
        self.0.lock().reads = Some(Arc::new(chosen));
    }

    /// Fails every commit, with nothing written.
    pub fn fail_commits(&self) {
        self.0.lock().commits = true;
    }

    /// Lets everything succeed again.
    pub fn heal(&self) {
        *self.0.lock() = Plan::default();
    }

    pub(crate) fn read(&self, module: &str, key: &[u8]) -> Result<(), Fault> {
        // The chooser runs unlocked, so that a test can park a reader in it.
        let chosen = self.0.lock().reads.clone();
        if chosen.is_some_and(|chosen| chosen(module, key)) {
            return Err(Fault::new(format_args!("injected failure of a read in {module}")));
        }
        Ok(())
    }

    pub(crate) fn commit(&self) -> Result<(), Fault> {
        if self.0.lock().commits { Err(Fault::new("injected failure of a commit")) } else { Ok(()) }
    }
}
