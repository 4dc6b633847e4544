use orrery::prelude::*;
use orrery_bank::Bank;

use crate::proto::*;

#[derive(Debug, Value)]
struct Lot {
    holder: Address,
    price: Coin,
    deposit: Coin,
}

/// Lots whose first bid is a deposit, and whose later bids go to the holder.
pub struct Auction {
    /// Releasing a lot refunds its price, and not its deposit.
    pub faulty: bool,
}

#[module(name = "auction", uses(Bank))]
impl Auction {
    #[state(1)]
    const LOTS: Map<Self, String, Lot>;
    #[account("auction")]
    const DEPOSITS: ModuleAccount<Self>;

    #[msg]
    fn bid(
        fx: &mut (impl Store<Self> + Bank + Chain),
        bidder: Signer,
        lot: String,
        bid: Coin,
    ) -> Result<()> {
        ensure!(bid.denom == fx.profile().denom, Code::INVALID_COINS.because(bid));
        let deposit = match Self::LOTS.get(fx, &lot)? {
            Some(held) => {
                ensure!(bid.amount > held.price.amount, Code::INVALID_REQUEST.because(bid));
                fx.send(&bidder, &held.holder, &bid.clone().into())?;
                held.deposit
            }
            None => {
                fx.send_to_module(&bidder, Self::DEPOSITS.name(), &bid.clone().into())?;
                bid.clone()
            }
        };
        Self::LOTS.set(fx, &lot, &Lot { holder: bidder.address(), price: bid, deposit })
    }

    #[msg]
    fn release(
        &self,
        fx: &mut (impl Store<Self> + Bank),
        holder: Signer,
        lot: String,
    ) -> Result<()> {
        let held = Self::LOTS.get(fx, &lot)?.filter(|held| held.holder == *holder);
        let held = held.ok_or_else(|| Code::UNAUTHORIZED.because("it is not the signer's"))?;
        Self::LOTS.remove(fx, &lot)?;
        let refund = if self.faulty { held.price } else { held.deposit };
        fx.as_account(Self::DEPOSITS, |fx, me| fx.send(me, &holder, &refund.into()))
    }

    #[invariant]
    fn deposits_are_covered(fx: &(impl Store<Self> + Bank + Chain)) -> Result<()> {
        let mut lots = Self::LOTS.all().values().iter(fx);
        let owed = lots.try_fold(Amount::ZERO, |sum, lot| sum.try_add(lot?.deposit.amount))?;
        let held = fx.balance(&fx.address_of(Self::DEPOSITS), &fx.profile().denom)?;
        ensure!(held >= owed, Code::LOGIC.because(format!("{owed} are owed, and {held} held")));
        Ok(())
    }
}
