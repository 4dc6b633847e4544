//! A module acts on the consent that a user gave to another.

use orrery::Mandate;
use orrery::prelude::*;
use orrery_bank::Bank;

pub struct Vault;

#[module(name = "vault")]
impl Vault {}

pub struct Shop;

#[module(name = "shop", uses(Bank))]
impl Shop {
    pub fn sweep(fx: &mut (impl Store<Self> + Bank), mandate: &Mandate<Vault>) -> Result<()> {
        fx.as_mandated(mandate, |fx, user| fx.burn(user, &Coins::default()))
    }
}

fn main() {}
