//! A handler spends from an address that did not sign.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_bank::Bank;

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    #[msg(MsgSend)]
    fn take(fx: &mut impl Bank, to_address: Address, amount: Coins) -> Result<()> {
        fx.burn(&to_address, &amount)
    }
}

fn main() {}
