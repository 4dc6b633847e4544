use orrery::prelude::*;

use crate::proto::*;

/// A ledger of one currency.
pub struct Token {
    /// Paying oneself mints.
    pub faulty: bool,
}

#[module(name = "token")]
impl Token {
    #[state(1)]
    const HELD: Map<Self, Address, u64>;
    #[state(2)]
    const ISSUED: Var<Self, u64>;

    #[msg]
    fn issue(fx: &mut impl Store<Self>, owner: Signer, amount: u32) -> Result<()> {
        let (held, issued) = (Self::held(fx, &owner)?, Self::ISSUED.get(fx)?.unwrap_or(0));
        Self::HELD.set(fx, &owner, &(held + u64::from(amount)))?;
        Self::ISSUED.set(fx, &(issued + u64::from(amount)))
    }

    #[msg]
    fn transfer(
        &self,
        fx: &mut impl Store<Self>,
        from: Signer,
        to: Address,
        amount: u64,
    ) -> Result<()> {
        let (senders, stale) = (Self::held(fx, &from)?, Self::held(fx, &to)?);
        ensure!(senders >= amount, Code::INSUFFICIENT_FUNDS.because(senders));
        Self::HELD.set(fx, &from, &(senders - amount))?;
        let recipients = if self.faulty { stale } else { Self::held(fx, &to)? };
        Self::HELD.set(fx, &to, &(recipients + amount))
    }

    #[invariant]
    fn holdings_add_up(fx: &impl Store<Self>) -> Result<()> {
        let held = Self::HELD.all().values().iter(fx).sum::<Result<u64>>()?;
        let issued = Self::ISSUED.get(fx)?.unwrap_or(0);
        ensure!(held == issued, Code::LOGIC.because(format!("{held} are held of {issued}")));
        Ok(())
    }

    fn held(fx: &impl Store<Self>, who: &Address) -> Result<u64> {
        Ok(Self::HELD.get(fx, who)?.unwrap_or(0))
    }
}
