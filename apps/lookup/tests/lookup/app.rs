//! Two chains in memory, of which A asks and B has the name.

use lookup::proto::*;
use lookup::{LookupFailed, app};
use orrery_nameservice::proto::{MsgBuyName, MsgDeleteName};
use orrery_testkit::ibc::{A, B, Network, Path, TestPacket};
use orrery_testkit::{Simulation, coin};

fn start() -> (Network, Path) {
    let (mut net, path) = Network::pair(app, "lookup");
    let (buyer, name, value) = (net[B].account("bob").into(), "satoshi".into(), "here".into());
    net[B].send(&MsgBuyName { buyer, name, value, bid: coin("10stake") });
    (net, path)
}

fn ask(net: &mut Network, path: &Path) -> TestPacket {
    let (asker, channel) = (net[A].account("alice").into(), path.a.channel.clone());
    let sent = net[A].send(&MsgAsk { asker, channel, name: "satoshi".into() });
    net.packet(&sent)
}

fn found(net: &Network, path: &Path) -> Option<String> {
    let request = QueryFoundRequest { channel: path.a.channel.clone(), name: "satoshi".into() };
    net[A].query(&request).ok().map(|found: QueryFoundResponse| found.value)
}

#[test]
fn a_name_is_found_until_the_other_chain_says_that_it_is_free() {
    let (mut net, path) = start();
    ask(&mut net, &path);
    assert_eq!(found(&net, &path), None);
    net.relay();
    assert_eq!(found(&net, &path).as_deref(), Some("here"));

    let owner = net[B].account("bob").into();
    net[B].send(&MsgDeleteName { owner, name: "satoshi".into() });
    let packet = ask(&mut net, &path);
    net.receive(&packet);
    assert_eq!(net.acknowledge(&packet).event::<LookupFailed>().reason, "ABCI error: sdk/22");
    assert_eq!(found(&net, &path), None);
}

#[test]
fn a_question_that_nobody_relays_times_out() {
    let (mut net, path) = start();
    let packet = ask(&mut net, &path);
    net.expire(&packet);
    assert!(!net.receive(&packet).is_ok());
    assert_eq!(net.time_out(&packet).event::<LookupFailed>().reason, "timed out");
}

#[test]
fn a_value_that_no_name_could_have_is_not_kept() {
    let (mut net, path) = start();
    let packet = ask(&mut net, &path);
    // The base64 of a `Reply` whose value is empty.
    let answered = net.acknowledge_forged(&packet, r#"{"result":"CgA="}"#);
    assert_eq!(answered.event::<LookupFailed>().reason, "a value has 1 to 1024 bytes, not 0");
    assert_eq!(found(&net, &path), None);
}

#[test]
fn random_traffic_between_two_chains_finds_no_fault() {
    let report = Simulation::new(app).run().unwrap();
    assert!(report.events.contains_key("lookup_failed"), "{report}");
}
