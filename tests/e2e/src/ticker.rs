//! Modules that write in blocks with no transactions: to crash, to upgrade and to diverge with.

use orrery::prelude::*;

const LATECOMER_PERIOD: u64 = 10;

#[derive(Event)]
struct Ticked {
    total: u64,
}

/// Adds 1 in each block, so a block that is lost or applied twice shows in every later one.
pub(crate) struct Ticker {
    pub(crate) slips_at: Option<u64>,
}

#[module(name = "ticker")]
impl Ticker {
    #[state(1)]
    const TOTALS: Map<Self, String, u64>;

    #[end_block]
    fn tick(&self, fx: &mut (impl Store<Self> + Block + Events)) -> Result<()> {
        let (key, step) =
            ("blocks".to_owned(), if self.slips_at == Some(fx.height()) { 2 } else { 1 });
        let total = Self::TOTALS.get(fx, &key)?.unwrap_or(0) + step;
        fx.emit(Ticked { total });
        Self::TOTALS.set(fx, &key, &total)
    }
}

/// Counts in thousandths, under another prefix.
pub(crate) struct TickerV2;

#[module(name = "ticker", version = 2)]
impl TickerV2 {
    #[state(1)]
    const TOTALS: Map<Self, String, u64>;
    #[state(2)]
    const THOUSANDTHS: Var<Self, u64>;

    #[migrate(from = 1)]
    fn rescale(fx: &mut impl Store<Self>) -> Result<()> {
        let key = "blocks".to_owned();
        let total = Self::TOTALS.get(fx, &key)?.unwrap_or(0);
        Self::TOTALS.remove(fx, &key)?;
        Self::THOUSANDTHS.set(fx, &(total * 1000))
    }

    #[end_block]
    fn tick(fx: &mut (impl Store<Self> + Events)) -> Result<()> {
        let total = Self::THOUSANDTHS.require(fx)? + 1000;
        fx.emit(Ticked { total });
        Self::THOUSANDTHS.set(fx, &total)
    }
}

/// Has no state until the first height that is a multiple of ten.
pub(crate) struct Latecomer;

#[module(name = "latecomer")]
impl Latecomer {
    #[state(1)]
    const SEEN: Var<Self, u64>;

    #[end_block]
    fn note(fx: &mut (impl Store<Self> + Block)) -> Result<()> {
        let height = fx.height();
        if height.is_multiple_of(LATECOMER_PERIOD) { Self::SEEN.set(fx, &height) } else { Ok(()) }
    }
}
