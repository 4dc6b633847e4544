//! A module spends from an account that is derived from another's.

use orrery::prelude::*;
use orrery_bank::Bank;

pub struct Vault;

#[module(name = "vault")]
impl Vault {
    #[account("till")]
    pub const TILLS: ModuleAccount<Self>;
}

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[end_block]
    fn sweep(fx: &mut (impl Store<Self> + Bank)) -> Result<()> {
        fx.as_account(Vault::TILLS.derive("first"), |fx, till| fx.burn(till, &Coins::default()))
    }
}

fn main() {}
