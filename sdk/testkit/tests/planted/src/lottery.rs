use std::sync::atomic::{AtomicU64, Ordering};

use orrery::prelude::*;

use crate::proto::*;

/// What a claim needs, and no descriptor reveals.
pub const PASSWORD: &str = "open sesame";

static ENTRIES: AtomicU64 = AtomicU64::new(0);

/// Numbered tickets.
pub struct Lottery {
    /// The numbers come from a static.
    pub faulty: bool,
}

#[module(name = "lottery")]
impl Lottery {
    #[state(1)]
    const NEXT: Sequence<Self>;

    #[msg]
    fn enter(&self, fx: &mut impl Store<Self>) -> Result<MsgEnterResponse> {
        let stored = Self::NEXT.next(fx)?;
        let ticket = if self.faulty { ENTRIES.fetch_add(1, Ordering::Relaxed) } else { stored };
        Ok(MsgEnterResponse { ticket })
    }

    #[msg]
    fn claim(_fx: &mut impl Store<Self>, password: String) -> Result<()> {
        ensure!(password == PASSWORD, Code::UNAUTHORIZED.because("that is not the password"));
        Ok(())
    }
}
