//! The test kit, tested on the nameservice app and on modules that are wrong on purpose.

#![cfg(test)]

mod chain;
mod client;
mod fakes;
mod laws;
mod orders;
mod outline;
mod refusals;
mod simulation;
mod validators;

use std::panic::{AssertUnwindSafe, catch_unwind};

use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_nameservice::proto::MsgBuyName;
use orrery_testkit::{Account, coin, coins};

/// The message of the panic that `run` must end in.
fn panic_of<T>(run: impl FnOnce() -> T) -> String {
    let panic = catch_unwind(AssertUnwindSafe(run)).err().expect("it should have panicked");
    *panic.downcast::<String>().unwrap()
}

#[track_caller]
fn assert_has(text: impl std::fmt::Display, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

fn pay(from: Account, to: Account, amount: &str) -> MsgSend {
    MsgSend { from_address: from.into(), to_address: to.into(), amount: coins(amount) }
}

fn buy(buyer: Account, name: &str, bid: &str) -> MsgBuyName {
    MsgBuyName { buyer: buyer.into(), name: name.into(), value: "here".into(), bid: coin(bid) }
}
