use orrery::prelude::*;
use orrery::tx::{Mode, Tx};
use orrery_auth::Auth;

/// What a fee and a gas limit can add to a transaction that was simulated without them.
const FEE_BYTES: u64 = 120;

/// Refuses options that the chain lacks, expired transactions and long memos, and charges for size.
#[derive(Debug, Default)]
pub struct Limits;

#[module(name = "ante_limits", uses(Auth))]
impl Limits {
    #[ante]
    fn refuse_options(_fx: &impl Block, tx: &Tx) -> Result<()> {
        ensure!(
            tx.extension_options().is_empty(),
            Code::UNKNOWN_EXTENSION_OPTIONS.because("this chain takes none")
        );
        Ok(())
    }

    #[ante]
    fn check_timeouts(fx: &impl Block, tx: &Tx) -> Result<()> {
        let (height, time) = (fx.height(), fx.time());
        if let Some(timeout) = tx.timeout_height().filter(|timeout| height > *timeout) {
            return Err(Code::TX_TIMEOUT_HEIGHT
                .because(format_args!("block height: {height}, timeout height: {timeout}")));
        }
        // Encoders write "no timeout" as 1970 or as the year 1.
        match tx.timeout_time().filter(|timeout| timeout.unix_seconds() > 0 && *timeout < time) {
            Some(timeout) => Err(Code::TX_TIMEOUT
                .because(format_args!("block time: {time}, timeout timestamp: {timeout}"))),
            None => Ok(()),
        }
    }

    #[ante]
    fn charge_size(fx: &(impl Auth + Gas), tx: &Tx, mode: Mode) -> Result<()> {
        let params = fx.auth_params()?;
        let (memo, max) = (tx.memo().len() as u64, params.max_memo_characters);
        ensure!(
            memo <= max,
            Code::MEMO_TOO_LARGE.because(format_args!(
                "maximum number of characters is {max} but received {memo} characters"
            ))
        );
        let size = tx.size() as u64 + if matches!(mode, Mode::Simulate) { FEE_BYTES } else { 0 };
        fx.charge(size.saturating_mul(params.tx_size_cost_per_byte), "txSize")
    }
}
