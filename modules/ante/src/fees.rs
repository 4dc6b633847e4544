use orrery::prelude::*;
use orrery::tx::{Mode, Tx};
use orrery_auth::Auth;
use orrery_bank::Bank;

/// For each denom of the fee. A transaction with no fee is charged as if it had one denom, so that
/// a simulation without a fee does not underestimate.
const FEE_GAS: u64 = 10_000;

#[derive(Event)]
#[event("tx")]
struct FeePaid {
    fee: Coins,
    fee_payer: Address,
}

/// Holds the mempool to the node's minimum price, and pays the fee to the account `fee_collector`.
#[derive(Debug, Default)]
pub struct Fees;

#[module(name = "ante_fees", uses(Auth, Bank))]
impl Fees {
    #[account("fee_collector")]
    const COLLECTOR: ModuleAccount<Self>;

    #[ante]
    fn require_minimum(_fx: &impl Block, tx: &Tx, mode: Mode) -> Result<()> {
        let Mode::Check { min_gas_prices, .. } = mode else { return Ok(()) };
        let (fee, required) = (tx.fee(), min_gas_prices.fee(tx.gas_limit()));
        ensure!(
            required.is_empty()
                || required.iter().any(|coin| fee.amount_of(&coin.denom) >= coin.amount),
            Code::INSUFFICIENT_FEE
                .because(format_args!("insufficient fees; got: {fee} required: {required}"))
        );
        Ok(())
    }

    #[ante]
    fn deduct(fx: &mut (impl Auth + Bank + Events + Gas), tx: &Tx, payer: Signer) -> Result<()> {
        ensure!(
            tx.granter().is_none(),
            Code::INVALID_REQUEST.because("fee grants are not enabled")
        );
        let fee = tx.fee();
        fx.flat(FEE_GAS.saturating_mul(fee.len().max(1) as u64), |fx| {
            ensure!(
                fx.account(&payer)?.is_some(),
                Code::UNKNOWN_ADDRESS
                    .because(format_args!("fee payer address: {payer} does not exist"))
            );
            fx.send_to_module(&payer, Self::COLLECTOR.name(), fee)
        })?;
        fx.emit(FeePaid { fee: fee.clone(), fee_payer: payer.address() });
        Ok(())
    }
}
