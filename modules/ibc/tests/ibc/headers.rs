//! What a client takes as a header.

use orrery::proto::tendermint::types::{CommitSig, SignedHeader};
use orrery_testkit::ibc::BlockHeader;
use orrery_validators::proto::MsgSetValidator;

use crate::*;

/// Clients, of which A's follows these validators. The authority over them is alice.
fn following<'a>(powers: impl IntoIterator<Item = (&'a str, i64)>) -> (Network, Path) {
    let builder = TestChain::builder(app()).validators(powers);
    let mut net = chains_with(builder.genesis(r#"{"validators": {"authority": "@alice"}}"#));
    let path = net.create_clients(A, B, "echo");
    (net, path)
}

fn three_equals() -> (Network, Path) {
    following([("alice", 10), ("bob", 10), ("carol", 10)])
}

fn set_powers(chain: &mut TestChain, powers: &[(&str, i64)]) {
    for (name, power) in powers {
        let ed25519_pub_key = chain.validator(name).key().as_bytes().into();
        let (authority, power) = (chain.account("alice").into(), *power);
        chain.send(&MsgSetValidator { authority, ed25519_pub_key, power });
    }
    chain.advance_blocks(2);
}

fn signed(header: &mut Header) -> &mut SignedHeader {
    some(&mut header.signed_header)
}

fn votes(header: &mut Header) -> &mut Vec<CommitSig> {
    &mut some(&mut signed(header).commit).signatures
}

fn absent() -> CommitSig {
    CommitSig { block_id_flag: 1, ..Default::default() }
}

#[track_caller]
fn assert_refused(net: &Network, path: &Path, header: &Header) {
    let update = TestTx::new(&net.update_message(path, header)).gas(20_000_000);
    net[A].fork().assert_fails(update, INVALID_HEADER);
}

#[track_caller]
fn assert_taken(net: &Network, path: &Path, header: &Header) {
    let mut chain = net[A].fork();
    chain.send(&net.update_message(path, header));
    assert_eq!(chain.client_status(&path.a.client), "Active");
    assert_eq!(heights(&chain, &path.a.client).len(), heights(&net[A], &path.a.client).len() + 1);
}

#[test]
fn a_header_that_the_relayer_has_altered_is_refused() {
    let (mut net, path) = three_equals();
    let trusted = net.update_client(&path).revision_height;
    net[B].advance_blocks(2);
    let damages: &[fn(&mut Header)] = &[
        |it| some(&mut signed(it).header).app_hash[0] ^= 1,
        |it| some(&mut signed(it).header).next_validators_hash[0] ^= 1,
        |it| some(&mut signed(it).header).time = None,
        |it| some(&mut some(&mut signed(it).header).time).seconds = i64::MAX,
        |it| some(&mut signed(it).header).height = -1,
        |it| signed(it).header = None,
        |it| signed(it).commit = None,
        |it| some(&mut signed(it).commit).height += 1,
        |it| some(&mut signed(it).commit).round = 1,
        |it| some(&mut signed(it).commit).block_id = None,
        |it| votes(it)[0].signature[0] ^= 1,
        |it| votes(it)[2].signature[0] ^= 1,
        |it| votes(it)[2].signature.truncate(63),
        // Exactly two thirds are too few, and a vote for no block does not count.
        |it| votes(it)[2] = absent(),
        |it| votes(it)[2].block_id_flag = 3,
        |it| votes(it)[2].block_id_flag = 9,
        |it| votes(it)[2] = votes(it)[0].clone(),
        |it| *votes(it) = vec![absent(); 3],
        |it| votes(it).clear(),
        |it| votes(it).push(absent()),
        |it| it.signed_header = None,
        |it| it.validator_set = None,
        |it| it.trusted_validators = None,
        |it| some(&mut it.validator_set).validators.truncate(1),
        |it| some(&mut it.validator_set).validators[0].voting_power += 1,
        |it| some(&mut it.validator_set).validators[0].voting_power = i64::MAX,
        |it| some(&mut it.validator_set).validators[0].voting_power = -10,
        |it| some(&mut it.validator_set).validators[1].pub_key = None,
        |it| some(&mut it.validator_set).validators[1].address[0] ^= 1,
        |it| some(&mut it.validator_set).total_voting_power = 1,
        |it| some(&mut it.trusted_validators).total_voting_power = 1,
        |it| some(&mut it.trusted_validators).validators.truncate(1),
        |it| {
            let set = some(&mut it.validator_set);
            set.validators = vec![set.validators[0].clone(); 3];
            *votes(it) = vec![votes(it)[0].clone(); 3];
        },
        |it| {
            let set = some(&mut it.validator_set);
            set.validators = vec![set.validators[0].clone(); 2001];
        },
    ];
    for height in [trusted + 1, trusted + 2] {
        let good = net[B].header(height, trusted);
        assert_taken(&net, &path, &good);
        for (number, damage) in damages.iter().enumerate() {
            println!("damage {number}");
            let mut header = good.clone();
            damage(&mut header);
            assert_refused(&net, &path, &header);
        }
    }
}

#[test]
fn a_signed_header_must_be_of_the_chain_and_fit_the_clock() {
    let (mut net, path) = three_equals();
    let trusted = net.update_client(&path).revision_height;
    let (then, now) = (net[B].time(), net[A].next_time());
    net[B].advance_blocks(1);
    let header = |edit: &dyn Fn(&mut BlockHeader)| net[B].header_with(trusted + 1, trusted, edit);
    let at = |time: Time| header(&|it| some(&mut it.time).seconds = time.unix_seconds());

    assert_refused(&net, &path, &header(&|it| it.chain_id = "chain-c-2".into()));
    assert_refused(&net, &path, &header(&|it| it.chain_id = "chain-b-3".into()));
    assert_refused(&net, &path, &header(&|it| it.validators_hash[0] ^= 1));
    assert_refused(&net, &path, &header(&|it| it.height -= 1));
    assert_refused(&net, &path, &at(then));
    // The kit's clients allow a drift of 600 seconds.
    assert_taken(&net, &path, &at(now.saturating_add(Duration::from_secs(599))));
    assert_refused(&net, &path, &at(now.saturating_add(Duration::from_secs(600))));
    assert_taken(&net, &path, &header(&|it| it.height = i64::MAX));

    let rootless = net.update_message(&path, &header(&|it| it.app_hash.clear()));
    net[A].fork().assert_fails(&rootless, INVALID_CONSENSUS_STATE);
    for (revision_number, revision_height) in [(2, trusted - 1), (1, trusted), (2, u64::MAX)] {
        let trusted_height = Some(Height { revision_number, revision_height });
        let update = net.update_message(&path, &Header { trusted_height, ..header(&|_| ()) });
        net[A].fork().assert_fails(&update, NO_CONSENSUS_STATE);
    }
}

#[test]
fn other_validators_cannot_speak_for_a_chain_by_taking_its_id() {
    let (mut net, path) = three_equals();
    let trusted = net.update_client(&path).revision_height;
    let builder = TestChain::builder(app()).chain_id("chain-b-2").validators([("mallory", 100)]);
    let mut impostor = builder.height(trusted).time(net.time()).start();
    impostor.advance_blocks(2);
    net[B].advance_blocks(1);
    let trusted_validators = net[B].header(trusted + 1, trusted).trusted_validators;
    for height in [trusted + 1, trusted + 2] {
        let header = impostor.header(height, trusted);
        assert_refused(&net, &path, &header);
        let trusted_validators = trusted_validators.clone();
        assert_refused(&net, &path, &Header { trusted_validators, ..header });
    }
}

#[test]
fn a_header_may_skip_only_with_over_a_third_of_the_trusted_power() {
    for (remaining, may_skip) in [(11, true), (10, false)] {
        let (mut net, path) = following([("alice", remaining), ("bob", 20)]);
        let trusted = net.update_client(&path).revision_height;
        set_powers(&mut net[B], &[("dave", 50), ("bob", 0)]);
        let header = net[B].header(net[B].height(), trusted);
        if may_skip {
            assert_taken(&net, &path, &header)
        } else {
            assert_refused(&net, &path, &header)
        }
    }
}

#[test]
fn packets_flow_after_every_validator_has_been_replaced() {
    let (mut net, _) = three_equals();
    let path = net.open(A, B, "echo");
    let known = heights(&net[A], &path.a.client).len();
    set_powers(&mut net[B], &[("dave", 7), ("alice", 0), ("bob", 0), ("carol", 0)]);
    let packet = say(&mut net, &path.reversed(), "hi");
    assert_eq!(heard(&net.receive(&packet)), ["receive 1"]);
    assert!(heights(&net[A], &path.a.client).len() > known + 1, "it took several headers");
}

#[test]
fn a_trust_level_that_would_overflow_is_an_error() {
    let (mut net, mut path) = following([("alice", 1 << 59)]);
    let trust_level = Some(Fraction { numerator: 67, denominator: 100 });
    let trusted = net[B].height();
    path.a.client = create_client(&mut net, |client| client.trust_level = trust_level);
    net[B].advance_blocks(2);
    assert_refused(&net, &path, &net[B].header(trusted + 2, trusted));
}

#[test]
fn signatures_are_paid_for_before_any_is_checked() {
    let names = Vec::from_iter((0..30).map(|number| format!("v{number}")));
    let (mut net, path) = following(names.iter().map(|name| (&**name, 1)));
    let trusted = net.update_client(&path).revision_height;
    net[B].advance_blocks(1);
    let mut header = net[B].header(trusted + 1, trusted);
    let gas = net[A].fork().send(&net.update_message(&path, &header)).gas_used();

    // The 21 signatures that make two thirds cost 15,000 each. The first is false, and is not reached.
    votes(&mut header)[0].signature[0] ^= 1;
    let update = TestTx::new(&net.update_message(&path, &header));
    let refused = net[A].fork().assert_fails(update.clone(), INVALID_HEADER).gas_used();
    assert!(refused > 21 * 15_000 && refused < gas);
    let short = net[A].assert_fails(update.gas(refused - 1), Code::OUT_OF_GAS);
    assert!(short.failure().unwrap().log.contains("HeaderSignatures"), "{short}");
}
