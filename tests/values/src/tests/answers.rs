//! Handlers that return their responses' fields, and the other short forms of a module.

use orrery::full_prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery_testkit::{TestChain, alone, coin};
use serde_json::json;

use crate::proto::{self, *};

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Ware)]
struct Ware {
    #[wire(max_len = 5)]
    name: String,
    price: Coin,
    #[wire(range = 1..=9)]
    count: u32,
}

orrery::events! {
    /// A ware came in.
    WareStocked { number: u64, price: Coin }
    /// A handler of the hook heard of it.
    #[event("heard")]
    HookCalled { number: u64, note: Option<String> }
}

#[hook]
trait Stocking {
    #[optional]
    fn discount(&self, number: u64) -> Result<Option<u64>>;
    #[optional]
    fn stocked(&mut self, number: u64) -> Result<()>;
}

struct Shop;

#[module(name = "shop", calls(Stocking), handles(Stocking))]
impl Shop {
    #[state(1)]
    #[query]
    const LATEST: Var<Self, Ware>;
    #[state(2)]
    const WARES: Array<Self, Ware>;
    #[account("shop", minter, payable, burner)]
    const ACCOUNT: ModuleAccount<Self>;

    #[governed(-> number, price)]
    fn stock(fx: &mut Fx<Self>, ware: Ware) -> Result<(u64, Coin)> {
        let number = Self::WARES.len(fx)?;
        require!(fx.discount(number)?.is_none(), "no handler gives a discount");
        Self::WARES.push(fx, &ware)?;
        Self::LATEST.set(fx, &ware)?;
        fx.emit(WareStocked { number, price: ware.price.clone() });
        fx.stocked(number)?;
        Ok((number, ware.price))
    }

    #[query(-> wares, pagination)]
    fn wares(fx: &impl Store<Self>, pagination: Page) -> Result<Paged<Ware>> {
        Self::WARES.all().page(fx, pagination)
    }

    #[query(AskPrice -> Quote { ware.price })]
    fn price(fx: &impl Store<Self>, number: u64) -> Result<Coin> {
        let Some(ware) = Self::WARES.get(fx, number)? else { bail!(Code::NOT_FOUND, "{number}") };
        Ok(ware.price)
    }

    #[genesis(ShopGenesis)]
    fn genesis(fx: &mut impl Store<Self>, wares: Vec<Ware>) -> Result<()> {
        for_each_item("wares", &wares, |ware| Self::WARES.push(fx, ware).map(drop))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, ShopGenesis>> {
        let export = Export::new(ShopGenesis::default());
        Ok(export.wire_list(|state| &mut state.wares, Self::WARES.all().iter(fx)))
    }
}

impl StockingHandler for Shop {
    fn stocked(&self, fx: &mut Fx<Self>, number: u64) -> Result<()> {
        fx.emit(HookCalled { number, note: None });
        Ok(())
    }
}

struct Ledger;

#[module(name = "ledger", empty_genesis(NoGenesis))]
impl Ledger {
    #[state(1)]
    const BLOCKS: Sequence<Self>;

    #[end_block]
    fn count(fx: &mut impl Store<Self>) -> Result<()> {
        Self::BLOCKS.next(fx).map(drop)
    }
}

/// A chain whose authority is alice.
fn start() -> TestChain {
    let alice = TestChain::builder(alone(ModuleList::new())).account("alice");
    TestChain::new(alone(ModuleList::new().with(Shop).with(Ledger)).authority(alice.address()))
}

fn ware(name: &str, count: u32) -> proto::Ware {
    proto::Ware { name: name.into(), price: coin("7stake"), count }
}

fn stock(chain: &TestChain, who: &str, ware: proto::Ware) -> MsgStock {
    MsgStock { authority: chain.account(who).into(), ware: Some(ware) }
}

#[test]
fn values_become_the_fields_of_the_response() {
    let mut chain = start();
    chain.send(&stock(&chain, "alice", ware("pie", 1)));
    let outcome = chain.send(&stock(&chain, "alice", ware("bun", 9)));
    let response = MsgStockResponse { number: 1, price: coin("7stake") };
    assert_eq!(outcome.response::<MsgStockResponse>(), response);
    let event = WareStocked { number: 1, price: "7stake".parse().unwrap() };
    assert_eq!(outcome.event::<WareStocked>(), event);
    assert_eq!(outcome.event::<HookCalled>(), HookCalled { number: 1, note: None });
    assert_eq!(HookCalled::KIND, "heard");

    let latest: QueryLatestResponse = chain.query(&QueryLatestRequest {}).unwrap();
    assert_eq!(latest.latest, Some(ware("bun", 9)));
    let pagination = Some(PageRequest { limit: 1, count_total: true, ..Default::default() });
    let page: QueryWaresResponse = chain.query(&QueryWaresRequest { pagination }).unwrap();
    assert_eq!((page.wares, page.pagination.unwrap().total), (vec![ware("pie", 1)], 2));
    let quote: Quote = chain.query(&AskPrice { number: 0 }).unwrap();
    assert_eq!(quote.ware, Some(ware("", 0)));
    assert!(chain.query::<Quote>(&AskPrice { number: 2 }).is_err());
}

#[test]
fn only_the_authority_sends_a_governed_message() {
    let mut chain = start();
    chain.assert_fails(&stock(&chain, "bob", ware("pie", 1)), Code::UNAUTHORIZED);
}

#[test]
fn a_range_and_a_length_are_checked_under_the_fields_names() {
    let faults = "name: its length is 6, and the limit is 5; count: must be 1 to 9, not 10";
    super::assert_fails(super::parse::<Ware, _>(ware("muffin", 10)), Code::INVALID_REQUEST, faults);
    assert!(super::parse::<Ware, _>(ware("pie", 0)).is_err());
    assert!(super::parse::<Ware, _>(ware("scone", 9)).is_ok());
}

#[test]
fn an_export_converts_its_lists_and_leaves_out_what_travels_elsewhere() {
    let mut chain = start();
    chain.send(&stock(&chain, "alice", ware("pie", 3)));
    let exported = chain.app().export(None).unwrap().app_state_bytes;
    let state: serde_json::Value = serde_json::from_slice(&exported).unwrap();
    let pie = json!({"name": "pie", "price": {"denom": "stake", "amount": "7"}, "count": 3});
    assert_eq!((&state["shop"]["wares"], &state["ledger"]), (&json!([pie]), &json!({})));
}

#[test]
fn an_account_has_the_permissions_that_it_declares() {
    let app = alone(ModuleList::new().with(Shop)).describe().unwrap();
    let [account] = app.module_accounts() else { panic!("there is one account") };
    assert_eq!((account.name, account.payable), (Shop::ACCOUNT.name(), true));
    assert_eq!(account.permissions, ["minter", "burner"]);
}
