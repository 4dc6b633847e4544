//! A module that uses `Bank` reaches for the bank's own `Auth`.

use orrery::prelude::*;
use orrery_auth::Auth;
use orrery_bank::Bank;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg]
    fn buy_name(fx: &mut (impl Bank + Auth), buyer: Signer) -> Result<()> {
        fx.ensure_account(&buyer)
    }
}

fn main() {}
