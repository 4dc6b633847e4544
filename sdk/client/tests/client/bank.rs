//! Payments and balances, as the tests speak of them.

use orrery::crypto::SecretKey;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest, QueryBalanceResponse};
use orrery::tx::Draft;
use orrery::{Address, Coins, Event, Prefix, Wire};
use orrery_client::{Client, Transport};

use crate::chain::Chain;

/// Part of the bank's event.
#[derive(Debug, PartialEq, Event)]
pub struct Transfer {
    pub recipient: Address,
    pub amount: Coins,
}

pub fn connect(chain: &Chain) -> Client<Chain> {
    Client::connect(chain.clone(), &chain.description()).unwrap()
}

pub fn address(key: &SecretKey) -> Address {
    key.public_key().address(Prefix::COSMOS)
}

/// An address with no account.
pub fn stranger() -> Address {
    Address::new(&[9; 20], Prefix::COSMOS).unwrap()
}

pub fn send(from: Address, to: Address, stake: u64) -> MsgSend {
    let amount = format!("{stake}stake").parse::<Coins>().unwrap().to_wire();
    MsgSend { from_address: from.to_string(), to_address: to.to_string(), amount }
}

/// A payment to the stranger.
pub fn payment(from: &SecretKey, stake: u64) -> Draft {
    Draft::new(&send(address(from), stranger(), stake))
}

pub fn balance_of(who: Address) -> QueryBalanceRequest {
    QueryBalanceRequest { address: who.to_string(), denom: "stake".into() }
}

pub fn stake(response: QueryBalanceResponse) -> u64 {
    response.balance.unwrap().amount.parse().unwrap()
}

pub fn balance(client: &Client<impl Transport>, who: Address) -> u64 {
    stake(client.query(&balance_of(who)).unwrap())
}
