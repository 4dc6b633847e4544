//! Limit orders. Each holds its offer in escrow until a pool gives enough for it, or it expires.

use orrery::prelude::*;
use orrery_bank::{Balances, Bank};

use crate::amm::{Swaps, Trade};
use crate::proto::exchange_orders_v1::{self as proto, *};

/// A block expires at most so many orders, and tries to fill at most so many.
const MAX_PER_BLOCK: usize = 100;
const GAS_PER_FILL: u64 = 200_000;

/// Why an order was refused.
#[derive(Debug, ModuleError)]
pub enum OrderError {
    /// No open order has this id.
    #[code(1, "there is no order {0}")]
    NoOrder(u64),
    /// The order would have expired already.
    #[code(2, "{0} has passed")]
    Past(Time),
}

/// A pool took an order's offer.
#[derive(Debug, Event)]
pub struct OrderFilled {
    /// The order.
    pub id: u64,
    /// What its owner got.
    pub out: Coin,
}

/// An order's time ran out, and its offer went back.
#[derive(Debug, Event)]
pub struct OrderExpired {
    /// The order.
    pub id: u64,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Order, unique = id)]
struct Order {
    id: u64,
    owner: Address,
    trade: Trade,
    expires: Time,
    placed_at: u64,
}

#[derive(Index)]
#[index(Order, expires: Time)]
struct ByExpiry;

/// The module `orders`.
pub struct Orders;

#[module(name = "orders", version = 2, uses(Bank, Balances, Swaps), errors(OrderError))]
impl Orders {
    #[state(1)]
    const NEXT_ID: Sequence<Self>;
    #[state(2)]
    const ORDERS: IndexedMap<Self, u64, Order, ByExpiry>;
    /// The first id that the next block tries to fill, so that every order gets its turn.
    #[state(3)]
    const TURN: Sequence<Self>;
    #[account("orders")]
    const ESCROW: ModuleAccount<Self>;

    #[msg]
    fn place(
        fx: &mut (impl Store<Self> + Bank + Swaps + Block),
        owner: Signer,
        pool_id: u64,
        offer: Coin,
        min_out: Amount,
        expires: Time,
    ) -> Result<MsgPlaceResponse> {
        ensure!(expires > fx.time(), OrderError::Past(expires));
        ensure!(!offer.amount.is_zero(), Code::INVALID_COINS, "offer: must be more than 0");
        fx.quote(pool_id, &offer)?;
        fx.send_to_module(&owner, Self::ESCROW.name(), &Coins::from(&offer))?;
        let (id, trade) = (Self::NEXT_ID.next(fx)?, Trade { pool_id, offer, min_out });
        let order = Order { id, owner: *owner, trade, expires, placed_at: fx.height() };
        Self::ORDERS.set(fx, &id, &order)?;
        Ok(MsgPlaceResponse { id })
    }

    #[msg]
    fn cancel(fx: &mut (impl Store<Self> + Bank + Chain), owner: Signer, id: u64) -> Result<()> {
        let order = Self::ORDERS.get(fx, &id)?.ok_or(OrderError::NoOrder(id))?;
        owner.require(Some(order.owner))?;
        Self::refund(fx, &order)
    }

    #[end_block]
    fn expire(fx: &mut (impl Store<Self> + Bank + Chain + Block + Events)) -> Result<()> {
        for (id, order) in Self::ORDERS.range_by(ByExpiry, ..=fx.time()).first(fx, MAX_PER_BLOCK)? {
            Self::refund(fx, &order)?;
            fx.emit(OrderExpired { id });
        }
        Ok(())
    }

    #[end_block]
    fn fill(fx: &mut (impl Store<Self> + Swaps + Block + Events + Gas)) -> Result<()> {
        let mut orders = Self::ORDERS.range(Self::TURN.peek(fx)?..).first(fx, MAX_PER_BLOCK)?;
        Self::TURN
            .set(fx, orders.get(MAX_PER_BLOCK - 1).map_or(0, |(last, _)| last.wrapping_add(1)))?;
        orders.retain(|(_, order)| order.expires > fx.time());
        for (id, Order { owner, trade, .. }) in orders {
            // A swap that fails is undone, and its order waits.
            let swapped = fx.with_limit(GAS_PER_FILL, |fx| {
                fx.as_account(Self::ESCROW, |fx, escrow| fx.swap(escrow, &owner, &trade))
            });
            let Ok(out) = swapped else { continue };
            Self::ORDERS.remove(fx, &id)?;
            fx.emit(OrderFilled { id, out });
        }
        Ok(())
    }

    #[query]
    fn orders(fx: &impl Store<Self>, pagination: Page) -> Result<QueryOrdersResponse> {
        let (orders, pagination) = Self::ORDERS.all().values().page(fx, pagination)?;
        Ok(QueryOrdersResponse { orders: orders.to_wire(), pagination })
    }

    #[genesis]
    fn genesis(
        fx: &mut (impl Store<Self> + Balances),
        orders: Vec<Order>,
        next_id: u64,
        turn: u64,
    ) -> Result<()> {
        Self::NEXT_ID.resume(fx, next_id, orders.iter().map(|order| order.id))?;
        Self::TURN.set(fx, turn)?;
        orders.iter().try_for_each(|order| Self::ORDERS.set(fx, &order.id, order))?;
        Self::escrow_holds_the_offers(fx)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        let orders = Self::ORDERS.all().values().to_wire(fx)?;
        Ok(GenesisState { orders, next_id: Self::NEXT_ID.peek(fx)?, turn: Self::TURN.peek(fx)? })
    }

    /// Version 1 had only the first four fields. A struct is stored as the tuple of its fields is.
    #[migrate(from = 1)]
    fn add_placed_at(fx: &mut impl Store<Self>) -> Result<()> {
        Self::ORDERS.migrate(fx, |(id, owner, trade, expires)| {
            Ok(Order { id, owner, trade, expires, placed_at: 0 })
        })
    }

    #[invariant]
    fn escrow_holds_the_offers(fx: &(impl Store<Self> + Balances)) -> Result<()> {
        let orders = Self::ORDERS.all().values().to_vec(fx)?;
        let owed = Coins::sum(orders.into_iter().map(|order| order.trade.offer))?;
        let held = fx.all_balances(&fx.address_of(Self::ESCROW))?;
        ensure!(held == owed, Code::LOGIC, "the escrow has {held:?} for {owed:?}");
        Ok(())
    }

    fn refund(fx: &mut (impl Store<Self> + Bank + Chain), order: &Order) -> Result<()> {
        Self::ORDERS.remove(fx, &order.id)?;
        let offer = Coins::from(&order.trade.offer);
        fx.as_account(Self::ESCROW, |fx, escrow| {
            orrery_bank::repay(fx, escrow, &order.owner, &offer)
        })
    }
}
