use orrery::prelude::*;
use orrery::proto::Any;
use orrery::tx::{Mode, Tx};
use orrery_auth::Auth;
use orrery_bank::Bank;

/// For each denom of the fee. A transaction with no fee is charged as if it had one denom, so that
/// a simulation without a fee does not underestimate.
const FEE_GAS: u64 = 10_000;

/// The name of the account that fees are paid to.
pub const FEE_COLLECTOR: &str = Fees::COLLECTOR.name();

/// Spending the fees. [`Fees`] handles this, and a module that `calls` it may spend them.
///
/// It is a hook and no effect because the ante-handler comes after every listed module.
#[hook]
pub trait CollectedFees {
    /// Pays from `fee_collector` to the module account with this name. `None` means that the app's
    /// ante-handler collects no fees.
    fn spend_fees(&mut self, account: &str, coins: &Coins) -> Result<Option<()>>;
}

/// Paying a fee for someone else. With no module to handle this, a granter is refused.
#[hook]
pub trait FeeGrants {
    /// Has `granter` pay the fee of a transaction of these messages, with [`pay_fee`], or fails if
    /// it has not agreed to. The granter may be the payer itself.
    fn pay_granted_fee(
        &mut self,
        granter: &Address,
        payer: &Signer,
        fee: &Coins,
        messages: &[Any],
    ) -> Result<Option<()>>;
}

/// Pays a fee to `fee_collector`, for a flat amount of gas.
pub fn pay_fee(fx: &mut (impl Auth + Bank + Gas), from: &Signer, fee: &Coins) -> Result<()> {
    fx.flat(FEE_GAS.saturating_mul(fee.len().max(1) as u64), |fx| {
        ensure!(
            fx.account(from)?.is_some(),
            Code::UNKNOWN_ADDRESS.because(format_args!("fee payer address: {from} does not exist"))
        );
        fx.send_to_module(from, FEE_COLLECTOR, fee)
    })
}

#[derive(Event)]
#[event("tx")]
struct FeePaid {
    fee: Coins,
    fee_payer: Address,
}

/// Holds the mempool to the node's minimum price, and pays the fee to the account `fee_collector`.
#[derive(Debug, Default)]
pub struct Fees;

#[module(name = "ante_fees", uses(Auth, Bank), calls(FeeGrants), handles(CollectedFees))]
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
    fn deduct(
        fx: &mut (impl Auth + Bank + FeeGrants + Events + Gas),
        tx: &Tx,
        payer: Signer,
    ) -> Result<()> {
        let fee = tx.fee();
        match tx.granter() {
            None => pay_fee(fx, &payer, fee)?,
            Some(granter) => fx
                .pay_granted_fee(granter, &payer, fee, tx.messages())?
                .ok_or_else(|| Code::INVALID_REQUEST.because("fee grants are not enabled"))?,
        }
        fx.emit(FeePaid { fee: fee.clone(), fee_payer: *tx.granter().unwrap_or(tx.payer()) });
        Ok(())
    }
}

impl CollectedFeesHandler for Fees {
    fn spend_fees(
        &self,
        fx: &mut Fx<'_, Self>,
        account: &str,
        coins: &Coins,
    ) -> Result<Option<()>> {
        fx.as_account(Self::COLLECTOR, |fx, collector| fx.send_to_module(collector, account, coins))
            .map(Some)
    }
}
