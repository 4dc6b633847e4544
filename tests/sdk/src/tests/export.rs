//! An export is read item by item, from a height that has been checked.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{GenesisState, Params, SendEnabled};
use orrery::{Export, Halt, HaltKind};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_store::backend::{Backend, Batch, Durability, Memory, Table, Visitor};
use orrery_store::{Fault, Order};
use serde_json::{Value as Json, json};

use super::chain::{A, Chain, address, genesis};
use super::probe::{Probe, note, step};

/// Exports whatever its function makes, as a message that has several lists.
struct Lists(fn() -> Export<'static, GenesisState>);

#[module(name = "lists")]
impl Lists {
    #[genesis]
    fn genesis(_fx: &mut impl Store<Self>, _genesis: GenesisState) -> Result<()> {
        Ok(())
    }

    #[export]
    fn export(&self, _fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        Ok(self.0())
    }
}

fn app_state(chain: &Chain) -> Result<Json, Halt> {
    Ok(serde_json::from_slice(&chain.app.export(None)?.app_state_bytes).unwrap())
}

fn exported(lists: Lists) -> Result<String, Halt> {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(lists);
    let chain = Chain::of(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    Ok(app_state(&chain)?["lists"].to_string())
}

fn flag(denom: &str) -> SendEnabled {
    SendEnabled { denom: denom.into(), enabled: false }
}

fn empty() -> Export<'static, GenesisState> {
    Export::new(GenesisState::default())
}

#[test]
fn lists_that_are_read_item_by_item_give_the_text_of_the_whole_message() {
    let whole = Lists(|| {
        Export::new(GenesisState {
            supply: vec![Default::default()],
            send_enabled: ["a", "b", "", "d"].map(flag).into(),
            ..GenesisState::default()
        })
    });
    let in_parts = Lists(|| {
        Export::new(GenesisState { send_enabled: vec![flag("a")], ..GenesisState::default() })
            .list(|state| &mut state.send_enabled, ["b", ""].map(flag).map(Ok).into_iter())
            .list(|state| &mut state.balances, std::iter::empty())
            .list(|state| &mut state.supply, [Ok(Default::default())].into_iter())
            .list(|state| &mut state.send_enabled, [Ok(flag("d"))].into_iter())
    });
    let text = exported(in_parts).unwrap();
    assert_eq!(text, exported(whole).unwrap());
    assert!(text.contains(r#""balances":[],"supply":[{"denom":"","amount":""}]"#), "{text}");
}

#[test]
fn a_list_may_lie_in_a_message_within() {
    fn with(send_enabled: Vec<SendEnabled>) -> Export<'static, GenesisState> {
        let params = Some(Params { send_enabled, default_send_enabled: true });
        Export::new(GenesisState { params, ..GenesisState::default() })
    }
    let in_parts = Lists(|| {
        let items = ["b", "c"].map(flag).map(Ok).into_iter();
        with(vec![flag("a")]).list(|it| &mut it.params.get_or_insert_default().send_enabled, items)
    });
    let whole = Lists(|| with(["a", "b", "c"].map(flag).into()));
    assert_eq!(exported(in_parts).unwrap(), exported(whole).unwrap());
}

#[test]
fn an_item_that_fails_or_panics_or_has_no_place_fails_the_export() {
    let fails = Lists(|| {
        let items = [Ok(flag("a")), Err(Code::LOGIC.because("the second is bad"))];
        empty().list(|state| &mut state.send_enabled, items.into_iter())
    });
    let panics = Lists(|| {
        let items =
            (0..2).map(|n| if n == 0 { Ok(flag("a")) } else { panic!("the second is bad") });
        empty().list(|state| &mut state.send_enabled, items)
    });
    let nested = Lists(|| {
        let items = [Ok(flag("a"))].into_iter();
        empty().list(|state| &mut state.params.insert(Params::default()).send_enabled, items)
    });
    for (lists, cause) in
        [(fails, "the second is bad"), (panics, "panic"), (nested, "a repeated field of")]
    {
        let halt = exported(lists).unwrap_err();
        let text = halt.to_string();
        assert_eq!(halt.kind(), HaltKind::Module);
        assert!(text.starts_with("lists::export failed") && text.contains(cause), "{text}");
    }
}

#[test]
fn stored_entries_are_exported_in_order_however_many_there_are() {
    let chain =
        Chain::of(Probe::new(|fx, _, count| (0..count).try_for_each(|n| note(fx, n))).app());
    let mut draft = orrery::tx::Draft::new(&step(A, 600));
    draft.gas_limit = 100_000_000;
    assert_eq!(chain.run_draft(A, &draft).code, 0);
    let rows = Vec::from_iter((0..600).map(|n| json!([format!("01{n:08x}"), "01"])));
    assert_eq!(app_state(&chain).unwrap()["probe"], json!({"@state": rows}));
}

/// A database whose ordered index can lose the rows of one account, with no read failing.
struct Lossy(Memory, Arc<AtomicBool>);

impl Backend for Lossy {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.0.get(table, key)
    }

    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault> {
        let (is_damaged, lost) = (table == Table::Keys && self.1.load(Relaxed), address(A));
        self.0.scan(table, start, end, order, &mut |key, value| {
            let is_lost = is_damaged && key.ends_with(lost.as_bytes());
            if is_lost { ControlFlow::Continue(()) } else { visit(key, value) }
        })
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<(), Fault> {
        self.0.write(batch, durability)
    }
}

#[test]
fn a_database_that_has_lost_an_account_from_its_index_is_blamed_and_not_exported() {
    let damaged = Arc::new(AtomicBool::new(false));
    let store = orrery_store::Store::open(Lossy(Memory::default(), damaged.clone()), 0).unwrap();
    let chain = Chain::start(nameservice::app(), PureCore::over(store), genesis(json!({})));
    assert!(app_state(&chain).unwrap()["auth"].to_string().contains(&address(A).to_string()));

    damaged.store(true, Relaxed);
    let halt = app_state(&chain).unwrap_err();
    assert_eq!(halt.kind(), HaltKind::Storage);
    assert!(halt.to_string().contains("the database"), "{halt}");
}
