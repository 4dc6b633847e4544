//! A module's `Signer` leaves `as_account`.

use orrery::prelude::*;
use orrery_bank::Bank;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[account("till")]
    pub const TILL: ModuleAccount<Self>;

    #[end_block]
    fn sweep(fx: &mut (impl Store<Self> + Bank)) -> Result<()> {
        let mut kept = Vec::new();
        fx.as_account(Self::TILL, |_, till| Ok(kept.push(till)))?;
        fx.burn(kept[0], &Coins::default())
    }
}

fn main() {}
