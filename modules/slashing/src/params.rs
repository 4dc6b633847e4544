//! The parameters, with the one check that the genesis and every change pass.

use orrery::full_prelude::*;

use crate::proto;

/// Jailing a validator clears its window in one block.
const MAX_WINDOW: u64 = 1_000_000;

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params, check = Self::check)]
pub struct Params {
    #[wire(range = 1..=MAX_WINDOW)]
    pub signed_blocks_window: u64,
    pub min_signed_per_window: Fraction,
    pub downtime_jail_duration: Duration,
    pub slash_fraction_double_sign: Fraction,
    pub slash_fraction_downtime: Fraction,
}

impl Params {
    /// Short enough to watch a validator go to jail and come back.
    pub fn for_development() -> Self {
        let downtime_jail_duration = Duration::from_secs(10);
        Self { signed_blocks_window: 10, downtime_jail_duration, ..Self::default() }
    }

    fn check(&self) -> Result<()> {
        let is_zero = self.downtime_jail_duration.is_zero();
        require!(!is_zero, "downtime_jail_duration: must be more than 0s");
        Ok(())
    }

    /// The most votes that a validator may miss within the window.
    pub fn most_missed(&self) -> Result<u64> {
        let window = self.signed_blocks_window;
        let signed = self.min_signed_per_window.of(Amount::from_u64(window), Rounding::HalfEven)?;
        Ok(window - signed.to_u64().unwrap_or(window))
    }
}

/// The Cosmos SDK's, but for the window. Its 100 votes would jail a node for one restart.
impl Default for Params {
    fn default() -> Self {
        Self {
            signed_blocks_window: 30_000,
            min_signed_per_window: Fraction::new(50, 2),
            downtime_jail_duration: Duration::from_secs(600),
            slash_fraction_double_sign: Fraction::new(5, 2),
            slash_fraction_downtime: Fraction::new(1, 2),
        }
    }
}
