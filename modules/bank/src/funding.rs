//! Adding balances to a genesis.

use std::collections::BTreeMap;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{Balance, GenesisState};
use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;
use orrery::{Existing, Funding};

/// A stated supply that was true stays true. Any other may have counted these coins already.
pub fn credit(genesis: &mut GenesisState, funding: &mut Funding) -> Result<()> {
    let is_supply_true = !genesis.supply.is_empty() && sum(&genesis.supply)? == supply(genesis)?;
    let holders =
        genesis.balances.iter().map(|balance| balance.address.trim().to_ascii_lowercase());
    let (places, existing) = (BTreeMap::from_iter(holders.zip(0_usize..)), funding.existing());
    for (address, coins) in funding.credits() {
        let (address, coins): (_, Vec<CoinMessage>) =
            (address.to_string(), coins.clone().to_wire());
        match (places.get(&address), existing) {
            (None, _) => genesis.balances.push(Balance { address, coins }),
            (Some(_), Existing::Keep) => {}
            (Some(place), Existing::Add) => {
                let held = &mut genesis.balances[*place].coins;
                *held = sum(held.iter().chain(&coins))?.to_wire();
            }
            (Some(_), Existing::Refuse) => {
                return Err(Code::INVALID_REQUEST.because(format_args!(
                    "{address} has a balance in the genesis already; use --append to add to it"
                )));
            }
        }
    }
    if is_supply_true {
        genesis.supply = supply(genesis)?.to_wire();
    }
    Ok(())
}

fn supply(genesis: &GenesisState) -> Result<Coins> {
    sum(genesis.balances.iter().flat_map(|balance| &balance.coins))
}

fn sum<'a>(coins: impl IntoIterator<Item = &'a CoinMessage>) -> Result<Coins> {
    let parse = |coin: &CoinMessage| {
        Ok(Coin { amount: coin.amount.trim().parse()?, denom: coin.denom.trim().parse()? })
    };
    Coins::sum(coins.into_iter().map(parse).collect::<Result<Vec<_>>>()?)
}
