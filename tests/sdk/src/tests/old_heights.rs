//! A query on state from before a migration is right or refused, whichever modules it goes through.

use std::sync::Arc;

use orrery::Migration;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::QueryBalanceRequest;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_upgrade::UpgradeModule;
use serde_json::json;

use super::chain::{A, Chain, address, genesis};
use super::probe::{PEEK, refusal};
use crate::proto::{MsgRun, QueryPeekRequest};

#[effect]
trait Answer {
    fn answer(&self) -> Result<u32>;
}

struct Back;

#[module(name = "back", provides(Answer))]
impl Back {
    #[state(1)]
    const VALUE: Var<Self, u32>;

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>) -> Result<()> {
        Self::VALUE.set(fx, &42)
    }
}

impl AnswerInterpreter for Back {
    fn answer(&self, fx: &Fx<'_, Self>) -> Result<u32> {
        Ok(Self::VALUE.get(fx)?.unwrap_or(0))
    }
}

struct Moved;

#[module(name = "back", version = 2, provides(Answer))]
impl Moved {
    #[state(1)]
    const OLD: Var<Self, u32>;
    #[state(2)]
    const VALUE: Var<Self, u32>;

    #[migrate(from = 1)]
    fn move_value(fx: &mut impl Store<Self>) -> Result<()> {
        Self::VALUE.set(fx, &Self::OLD.require(fx)?)?;
        Self::OLD.remove(fx)
    }
}

impl AnswerInterpreter for Moved {
    fn answer(&self, fx: &Fx<'_, Self>) -> Result<u32> {
        Ok(Self::VALUE.get(fx)?.unwrap_or(0))
    }
}

/// Its query passes on the right answer, and also if the effect fails.
struct Front;

#[module(name = "front", uses(Answer))]
impl Front {
    #[msg]
    fn run(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }

    #[query]
    fn peek(fx: &impl Answer) -> Result<()> {
        if fx.answer().unwrap_or(42) == 42 { Ok(()) } else { Err(refusal()) }
    }
}

macro_rules! app {
    ($upgrades:expr, $back:expr) => {{
        let modules = ModuleList::new().with($upgrades).with(AuthModule::default());
        let modules = modules.with(BankModule).with($back).with(Front);
        HandlersContext::new(modules).ante_handler(base_ante_handler())
    }};
}

/// The old program, and the new one after it has migrated in block 3.
fn upgraded() -> (Chain, Chain) {
    let (core, plan) = (PureCore::new(), json!({"upgrade": {"plan": {"name": "v2", "height": 3}}}));
    let old = Chain::start(app!(UpgradeModule::default(), Back), core.clone(), genesis(plan));
    old.block(&[]);
    let new =
        Chain::resume(app!(UpgradeModule::default().with("v2", Migration::default()), Moved), core);
    new.block(&[]);
    new.block(&[]);
    (old, new)
}

#[test]
fn a_query_through_a_module_that_has_migrated_since_is_refused() {
    let (_, new) = upgraded();
    let [before, after] = [2, 3].map(|height| new.ask(PEEK, &QueryPeekRequest {}, height));
    assert_eq!((before.code, after.code), (26, 0), "{}", before.log);
    let reason =
        "at height 2, module back is at version 1 in the chain and at version 2 in this program";
    assert!(before.log.contains(reason), "{}", before.log);

    let balance = QueryBalanceRequest { address: address(A).to_string(), denom: "stake".into() };
    assert_eq!(new.ask("/cosmos.bank.v1beta1.Query/Balance", &balance, 2).code, 0);
}

#[test]
fn a_client_that_runs_the_query_on_proved_state_refuses_likewise() {
    let (old, new) = upgraded();
    let code = |program: &Chain, height| {
        let state = Arc::new(new.app.store().at(height).unwrap());
        let answer =
            program.app.description().query(state, ("", height, Time::default()), PEEK, &[]);
        answer.err().map(|error| error.code())
    };
    assert_eq!([code(&old, 2), code(&new, 3)], [None; 2]);
    assert_eq!([code(&old, 3), code(&new, 2)], [Some(Code::INVALID_HEIGHT); 2]);
}
