//! From the chain's first program to this one.

use std::time::Duration;

use exchange::amm::{Amm, Trade};
use exchange::group::Group;
use exchange::orders::{OrderExpired, OrderFilled};
use exchange::proto::exchange_orders_v1::{
    MsgCancel, MsgPlace, MsgPlaceResponse, QueryOrdersRequest, QueryOrdersResponse,
};
use orrery::Router;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{Bank, BankModule};
use orrery_upgrade::UpgradeModule;
use orrery_upgrade::proto::MsgSchedule;

use crate::chain::{group, open_orders, pass, place, start, swap};

#[derive(Debug, Value)]
struct Order {
    id: u64,
    owner: Address,
    trade: Trade,
    expires: Time,
}

#[derive(Index)]
#[index(Order, expires: Time)]
struct ByExpiry;

/// As much of version 1 as it takes to store orders.
struct OldOrders;

#[module(name = "orders", uses(Bank))]
impl OldOrders {
    #[state(1)]
    const NEXT_ID: Sequence<Self>;
    #[state(2)]
    const ORDERS: IndexedMap<Self, u64, Order, ByExpiry>;
    #[account("orders")]
    const ESCROW: ModuleAccount<Self>;

    #[msg]
    fn place(
        fx: &mut (impl Store<Self> + Bank),
        owner: Signer,
        pool_id: u64,
        offer: Coin,
        min_out: Amount,
        expires: Time,
    ) -> Result<MsgPlaceResponse> {
        fx.send_to_module(&owner, Self::ESCROW.name(), &Coins::from(&offer))?;
        let (id, trade) = (Self::NEXT_ID.next(fx)?, Trade { pool_id, offer, min_out });
        Self::ORDERS.set(fx, &id, &Order { id, owner: *owner, trade, expires })?;
        Ok(MsgPlaceResponse { id })
    }

    #[msg]
    fn cancel(_fx: &mut impl Store<Self>) -> Result<()> {
        Err(Code::NOT_SUPPORTED.because("no test cancels an old order"))
    }

    #[query]
    fn orders(_fx: &impl Store<Self>) -> Result<QueryOrdersResponse> {
        Err(Code::NOT_SUPPORTED.because("no test lists the old orders"))
    }
}

fn first_program() -> HandlersContext {
    let modules = ModuleList::new()
        .with(UpgradeModule::default())
        .with(AuthModule::default())
        .with(BankModule)
        .with(Router)
        .with(Amm)
        .with(OldOrders)
        .with(Group);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

#[test]
fn the_group_schedules_an_upgrade_by_vote_and_the_orders_migrate() {
    let mut chain = start(first_program());
    chain.send(&place(&chain, 1500, 600));
    chain.send(&place(&chain, 999_999, 600));

    let height = chain.height() + 5;
    let schedule =
        |by: Address| MsgSchedule { authority: by.to_string(), name: "v2".into(), height };
    chain.assert_fails(&schedule(*chain.account("alice")), Code::UNAUTHORIZED);
    let by_group = schedule(group(&chain));
    pass(&mut chain, by_group.to_any());
    let halt = chain.fork().try_advance().err().unwrap();
    assert!(halt.to_string().contains("the chain needs the upgrade v2"), "{halt}");

    chain.restart(exchange::app());
    chain.send(&place(&chain, 999_999, 6000));
    let placed: Vec<_> =
        open_orders(&chain).iter().map(|order| (order.id, order.placed_at)).collect();
    assert_eq!(placed, [(0, 0), (1, 0), (2, height)]);

    let sent = chain.send(&swap(&chain, "alice", "50000atom", 0));
    assert_eq!(sent.block().event::<OrderFilled>().id, 0);
    assert_eq!(chain.advance_time(Duration::from_secs(600)).event::<OrderExpired>().id, 1);
}
