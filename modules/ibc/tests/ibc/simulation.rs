//! The default simulation of an app that has ports.

use orrery_test_ports::{Fault, Ledger};
use orrery_testkit::{FindingKind, Simulation};

use crate::*;

fn simulation(fault: Option<Fault>) -> Simulation<Secp256k1> {
    Simulation::new(move || {
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
        let modules = modules.with(IbcModule).with(Ledger(fault));
        HandlersContext::new(modules).ante_handler(base_ante_handler())
    })
}

#[test]
fn a_sound_port_meets_every_kind_of_step_and_shows_no_fault() {
    let report = simulation(None).run().unwrap();
    println!("{report}");
    report.assert_all_succeeded();
    for step in ["deliver", "acknowledge", "time out"] {
        assert!(report.relayed[step].succeeded >= 3, "{step}");
        assert!(report.relayed[&format!("{step} again")].succeeded > 0, "{step}");
    }
    for lie in ["forge a packet", "forge an acknowledgement"] {
        assert!(report.relayed[lie].succeeded > 0, "{lie}");
    }
    assert!(!report.events.contains_key("client_misbehaviour"));
}

#[test]
fn an_ordered_port_gets_an_ordered_channel() {
    let app = || -> HandlersContext {
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
        HandlersContext::new(modules.with(IbcModule).with(Queue)).ante_handler(base_ante_handler())
    };
    let report = Simulation::new(app).blocks(20).chain_length(10).run().unwrap();
    println!("{report}");
    let delivered = &report.relayed["deliver"];
    assert!(delivered.succeeded > 0 && delivered.failed.contains_key(&("channel".into(), 21)));
    assert!(report.events.contains_key("channel_close"));
}

#[track_caller]
fn assert_found(fault: Fault, parts: [&str; 2]) {
    let finding = simulation(Some(fault)).run().unwrap_err();
    println!("{finding}");
    assert_eq!(finding.kind(), FindingKind::Invariant);
    assert!(parts.iter().all(|part| finding.to_string().contains(part)));
    assert!(finding.to_string().matches("MsgPledge").count() < 10);
}

#[test]
fn a_port_that_assumes_answers_come_in_order_is_caught() {
    assert_found(Fault::AssumesOrder, ["ledger::pledges_add_up", "acknowledge"]);
}

#[test]
fn a_port_that_forgets_timeouts_is_caught() {
    assert_found(Fault::ForgetsTimeouts, ["ledger::pledges_add_up", "the relayer: time out"]);
}

#[test]
fn a_port_that_trusts_the_other_chain_is_caught() {
    assert_found(
        Fault::TrustsPackets,
        ["ledger::pledges_are_small", "the relayer: forge a packet"],
    );
}
