use orrery::prelude::*;
use orrery::store::backend::{Backend, Batch, Durability, Memory, Table, Visitor};
use orrery::store::{Fault, Order};
use orrery_bank::{Bank, BankInterceptor};
use orrery_rocksdb::RocksCore;
use orrery_testkit::laws::{self, Laws};
use orrery_testkit::{FakeBank, alone};

use crate::assert_has;

#[test]
fn the_pure_core_passes() {
    laws::all(PureCore::new).unwrap();
}

#[test]
fn the_rocksdb_core_passes() {
    let (dir, mut count) = (tempfile::tempdir().unwrap(), 0);
    let mut core = || {
        count += 1;
        RocksCore::open(dir.path().join(count.to_string())).unwrap()
    };
    laws::all(&mut core).unwrap();
    laws::bank(nameservice::app(), core()).unwrap();
}

#[test]
fn the_bank_and_the_fake_pass() {
    laws::bank(nameservice::app(), PureCore::new()).unwrap();
    laws::bank(alone(ModuleList::new().with(FakeBank)), PureCore::new()).unwrap();
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    IgnoresOrder,
    IncludesTheEnd,
    SkipsTheStart,
    LosesKeys,
}

struct Flawed(Memory, Flaw);

impl Backend for Flawed {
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
        let after = |key: &[u8]| [key, &[0]].concat();
        match self.1 {
            Flaw::IgnoresOrder => self.0.scan(table, start, end, Order::Ascending, visit),
            Flaw::IncludesTheEnd => self.0.scan(table, start, &after(end), order, visit),
            Flaw::SkipsTheStart => self.0.scan(table, &after(start), end, order, visit),
            _ => self.0.scan(table, start, end, order, visit),
        }
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<(), Fault> {
        let mut kept = Batch::default();
        for (table, key, value) in batch.iter() {
            match value {
                Some(_)
                    if self.1 == Flaw::LosesKeys
                        && table == Table::Keys
                        && key.ends_with(&[0xff]) => {}
                Some(value) => kept.put(table, key, value),
                None => kept.delete(table, key),
            }
        }
        self.0.write(&kept, durability)
    }
}

#[test]
fn a_wrong_back_end_fails_the_store_laws() {
    let check = |flaw| {
        laws::store(PureCore::over(
            orrery::store::Store::open(Flawed(Memory::default(), flaw), 0).unwrap(),
        ))
    };
    check(Flaw::None).unwrap();
    for flaw in [Flaw::IgnoresOrder, Flaw::IncludesTheEnd, Flaw::SkipsTheStart, Flaw::LosesKeys] {
        assert!(check(flaw).is_err(), "{flaw:?} passed");
    }
}

/// A shortcut that looks harmless, and lets anyone "pay" what they do not have.
struct SkipsSelfSends;

#[module(name = "skips_self_sends", uses(Bank), provides(Bank))]
impl SkipsSelfSends {}

impl BankInterceptor for SkipsSelfSends {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        if **from == *to { Ok(()) } else { fx.send(from, to, coins) }
    }
}

struct HidesBurns;

#[module(name = "hides_burns", uses(Bank), provides(Bank))]
impl HidesBurns {}

impl BankInterceptor for HidesBurns {
    fn burn(&self, fx: &mut Fx<'_, Self>, from: &Signer, coins: &Coins) -> Result<()> {
        fx.send(from, &Address::new(&[0; 20], Prefix::COSMOS)?, coins)
    }
}

#[test]
fn a_wrong_fake_fails_the_bank_laws() {
    let fake = || alone(ModuleList::new().with(FakeBank));
    let broken = laws::bank(fake().intercept(SkipsSelfSends), PureCore::new()).unwrap_err();
    assert_eq!(broken.law(), "a send moves all of its coins or none, even to the sender");
    let broken = laws::bank(fake().intercept(HidesBurns), PureCore::new()).unwrap_err();
    assert_eq!(broken.law(), "burning takes from the balance and from the supply");
}

struct Cell;

#[derive(Event)]
struct Rang {}

#[module(name = "cell")]
impl Cell {
    #[state(1)]
    const VALUE: Var<Self, u32>;
}

fn cell() -> Laws<Cell> {
    Laws::new(alone(ModuleList::new().with(Cell)), PureCore::new(), "{}").unwrap()
}

#[test]
fn a_false_law_shrinks_to_its_simplest_input_and_shows_both_sides() {
    let mut laws = cell();
    let capped = laws.equal(
        "a cap changes nothing",
        0..1000_u32,
        |fx, _, value| Cell::VALUE.set(fx, value),
        |fx, _, value| Cell::VALUE.set(fx, value.min(&100)),
    );
    assert_has(
        capped.err().unwrap(),
        &["with the input 101\n", "cell: set value = 101", "cell: value: 101 -> 100"],
    );
}

#[test]
fn events_errors_and_panics_all_count() {
    let rings = |fx: &mut Fx<'_, Cell>, _: &[Signer<'_>], _: &u8| {
        fx.emit(Rang {});
        Ok(())
    };
    assert!(cell().equal("events", 0..1_u8, rings, |_, _, _| Ok(())).is_err());
    let fails = |code: Code| {
        move |_: &mut Fx<'_, Cell>, _: &[Signer<'_>], _: &u8| Err::<(), _>(code.because("no"))
    };
    assert!(
        cell().equal("one code", 0..1_u8, fails(Code::CONFLICT), fails(Code::CONFLICT)).is_ok()
    );
    assert!(cell().equal("two codes", 0..1_u8, fails(Code::CONFLICT), fails(Code::LOGIC)).is_err());
    let panics = |_: &mut Fx<'_, Cell>, _: &[Signer<'_>], zero: &u8| Ok(1 / zero);
    assert!(cell().equal("panics", 0..1_u8, panics, panics).is_err());
}
