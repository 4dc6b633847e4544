//! Migrating in place, and finding a missing migration before the upgrade's block.

use orrery::collections::Schedule;
use orrery::prelude::*;
use orrery::{Description, HaltKind};
use orrery_testkit::{TestChain, alone};

#[derive(Debug, PartialEq, Value)]
struct Narrow {
    owner: u8,
}

#[derive(Debug, PartialEq, Value)]
struct Wide {
    owner: u8,
    rank: u32,
}

impl Wide {
    fn of(Narrow { owner }: Narrow) -> Result<Self> {
        Ok(Self { owner: owner + 1, rank: 7 })
    }
}

struct OldOwner;

impl Index for OldOwner {
    type Value = Narrow;
    type Key = u8;

    fn key(value: &Narrow) -> u8 {
        value.owner
    }
}

#[derive(Index)]
#[index(Wide, rank: u32)]
struct ByRank;

#[derive(Index)]
#[index(Wide, owner: u8)]
struct ByOwner;

/// A module `shop` that has one of each collection, and whose genesis fills them.
macro_rules! shop {
    ($name:ident, $version:tt, $value:ty, $indexes:ty, $make:expr, { $($migration:tt)* }) => {
        struct $name;

        #[module(name = "shop", version = $version)]
        impl $name {
            #[state(1)]
            const MAP: Map<Self, u16, $value>;
            #[state(2)]
            const VAR: Var<Self, $value>;
            #[state(3)]
            const LIST: List<Self, $value>;
            #[state(4)]
            const ARRAY: Array<Self, $value>;
            #[state(5)]
            const DUE: Schedule<Self, u64, u16, $value>;
            #[state(255)]
            const INDEXED: IndexedMap<Self, u16, $value, $indexes>;

            #[genesis]
            fn genesis(fx: &mut impl Store<Self>) -> Result<()> {
                for key in 0..600 {
                    let value = $make(Narrow { owner: (key % 5) as u8 })?;
                    Self::MAP.set(fx, &key, &value)?;
                    Self::VAR.set(fx, &value)?;
                    Self::LIST.push_front(fx, &value)?;
                    Self::ARRAY.push(fx, &value)?;
                    Self::DUE.insert(fx, &9, &key, &value)?;
                    Self::INDEXED.set(fx, &key, &value)?;
                }
                Ok(())
            }

            $($migration)*
        }
    };
}

shop!(First, 1, Narrow, OldOwner, Result::<Narrow>::Ok, {});
shop!(Unmigrated, 2, Wide, ByOwner, Wide::of, {});
shop!(Second, 2, Wide, (ByRank, ByOwner), Wide::of, {
    #[migrate(from = 1)]
    fn widen(fx: &mut impl Store<Self>) -> Result<()> {
        Self::MAP.migrate(fx, Wide::of)?;
        Self::VAR.migrate(fx, Wide::of)?;
        Self::LIST.migrate(fx, Wide::of)?;
        Self::ARRAY.migrate(fx, Wide::of)?;
        Self::DUE.migrate(fx, Wide::of)?;
        Self::INDEXED.migrate(fx, Wide::of)
    }
});
shop!(Forgetful, 2, Wide, ByOwner, Wide::of, {
    #[migrate(from = 1)]
    fn widen(fx: &mut impl Store<Self>) -> Result<()> {
        Self::MAP.migrate(fx, Wide::of)
    }
});
shop!(Third, 3, Wide, (ByRank, ByOwner), Wide::of, {
    #[migrate(from = 2)]
    fn reindex(fx: &mut impl Store<Self>) -> Result<()> {
        Self::INDEXED.reindex(fx)
    }
});
shop!(Gapped, 3, Wide, ByOwner, Wide::of, {
    #[migrate(from = 1)]
    fn widen(fx: &mut impl Store<Self>) -> Result<()> {
        Self::MAP.migrate(fx, Wide::of)
    }
});

macro_rules! app {
    ($module:expr) => {
        alone(ModuleList::new().with($module))
    };
}

fn shop_root(chain: &TestChain) -> [u8; 32] {
    let view = chain.app().store().latest();
    view.roots().iter().find(|(module, _)| module == "shop").unwrap().1
}

#[test]
fn a_migrated_module_has_the_very_entries_of_one_that_began_so() {
    let mut chain = TestChain::new(app!(First));
    chain.upgrade(app!(Second));
    assert_eq!(shop_root(&chain), shop_root(&TestChain::new(app!(Second))));
    let owned = chain.rig().run(&[], |fx, _| Second::INDEXED.by(ByOwner, &5).to_vec(fx));
    assert_eq!(owned.result.unwrap().len(), 120);
}

#[test]
fn indexes_that_are_right_are_not_written_again() {
    let mut rig = TestChain::new(app!(Second)).rig();
    rig.run(&[], |fx, _| Second::INDEXED.reindex(fx)).result.unwrap();
    assert_eq!(rig.changes().iter().count(), 0);
}

#[test]
fn a_conversion_that_fails_names_its_key() {
    let refuse = |_: Narrow| Err(Code::LOGIC.because("too narrow"));
    let run = TestChain::new(app!(First)).rig().run(&[], |fx, _| First::MAP.migrate(fx, refuse));
    assert_eq!(run.result.unwrap_err().detail(), "at 0: too narrow");
}

#[test]
fn a_collection_that_the_migration_forgot_is_named() {
    let halt = TestChain::new(app!(First)).try_upgrade(app!(Forgetful)).unwrap_err();
    assert!(halt.to_string().contains("migrate `var` too"), "{halt}");
}

#[test]
fn assembly_refuses_a_version_without_its_last_step_or_with_a_gap() {
    for (app, from) in [(app!(Unmigrated), 1), (app!(Gapped), 2)] {
        let halt = app.describe().err().unwrap();
        assert_eq!(halt.kind(), HaltKind::Assembly);
        assert!(halt.to_string().contains(&format!("no #[migrate(from = {from})]")), "{halt}");
    }
}

#[test]
fn an_older_step_may_be_dropped_until_some_state_needs_it() {
    let [first, second, third]: [Description; 3] =
        [app!(First), app!(Second), app!(Third)].map(|app| app.describe().unwrap());
    third.check_layout(&second.layout()).unwrap();
    let missing = "module shop is at version 3, and has no #[migrate(from = 1)] function";
    assert!(third.check_layout(&first.layout()).unwrap_err().to_string().contains(missing));
    assert!(second.check_layout(&third.layout()).unwrap_err().to_string().contains("only rise"));

    let mut chain = TestChain::new(app!(First));
    chain.restart(app!(Third));
    assert!(chain.app().check_state("").unwrap_err().to_string().contains(missing));
}
