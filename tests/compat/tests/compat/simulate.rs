//! An estimate covers the real run, and exceeds it by under 30%.

use cosmrs::proto::cosmos::tx::v1beta1::SimulateResponse;
use cosmrs::proto::prost::Message;
use orrery_compat::{Cast, FUNDS, Key, Node, SIMULATE, Seat, Sketch, coins, send};

use crate::chain::Chain;

#[track_caller]
fn simulate(chain: &Chain, request: Vec<u8>) -> SimulateResponse {
    let response = chain.ask(SIMULATE, request);
    assert_eq!(response.code, 0, "{}", response.log);
    SimulateResponse::decode(&*response.value).unwrap()
}

/// Simulates as each of these clients does, then runs the transaction with just that much gas.
#[track_caller]
fn holds_for(clients: &[&str], chain: &Chain, tx: &Sketch) {
    let requests = tx.simulations().into_iter().filter(|(client, _)| clients.contains(client));
    let tried = requests.map(|(client, request)| {
        let mut tx = tx.clone();
        tx.fee.gas_limit = simulate(chain, request).gas_info.unwrap().gas_used;
        let (estimate, used) = (tx.fee.gas_limit, chain.fork().run(&tx).gas_used.unsigned_abs());
        assert!(estimate * 10 < used * 13, "{client} is told {estimate}, and uses {used}");
    });
    assert_eq!(tried.count(), clients.len());
}

#[track_caller]
fn holds(chain: &Chain, tx: &Sketch) {
    holds_for(&["CosmJS", "cosmpy", "Keplr"], chain, tx);
}

/// Stores the account's key, and gives its next send.
fn second_send(chain: &mut Chain, cast: &Cast, account: &Seat) -> Sketch {
    let mut tx = cast.scene(2, 100).from(account);
    chain.run(&tx);
    tx.signers[0].sequence = 1;
    tx
}

#[test]
fn for_a_first_time_signer_and_a_known_one() {
    let (mut chain, cast) = Chain::funded();
    holds(&chain, &cast.scene(2, 100).from(&cast.alice));
    let tx = second_send(&mut chain, &cast, &cast.alice);
    holds(&chain, &tx);
}

#[test]
fn for_a_new_recipient() {
    let (chain, cast) = Chain::funded();
    let scene = cast.scene(2, 100);
    holds(&chain, &Sketch::new(&cast.alice, scene.to(&scene.newcomer)));
}

#[test]
fn whatever_fee_is_added_afterwards() {
    let (chain, cast) = Chain::funded();
    let mut tx = cast.scene(2, 100).from(&cast.alice);
    for fee in ["", "1 stake", "999999900 stake", "1000000000 atom"] {
        tx.fee.amount = coins(fee);
        holds(&chain, &tx);
    }
}

#[test]
fn for_several_signers_and_a_payer() {
    let (chain, cast) = Chain::funded();
    let mut tx = cast.scene(2, 100).from(&cast.alice);
    tx.body.messages.push(send(&cast.bob.address, &cast.stranger.address, "1 atom,2 stake"));
    tx.fee.payer.clone_from(&cast.carol.address);
    tx.signers.extend([cast.bob.clone(), cast.carol.clone()]);
    holds(&chain, &tx);
}

#[test]
fn for_a_multisig_however_many_members_sign() {
    let (mut chain, cast) = Chain::funded();
    let loose = Key::multi(1, (0..7).map(|member| Key::named(&member.to_string())));
    chain
        .run(&Sketch::new(&cast.alice, send(&cast.alice.address, &loose.address(), "99999 stake")));
    let number = chain.account(&loose.address()).unwrap().account_number;
    for account in [&cast.shared, &cast.nested, &cast.seven, &Seat::new(loose, number)] {
        // Keplr sends no key, so only the stored one can tell the chain that this is a multisig.
        holds_for(&["CosmJS", "cosmpy"], &chain, &cast.scene(2, 100).from(account));
        let mut tx = second_send(&mut chain, &cast, account);
        holds(&chain, &tx);
        tx.signers[0].key.signed_by("1111111");
        holds(&chain, &tx);
    }
}

#[test]
fn a_simulation_reports_what_a_block_would_and_keeps_nothing() {
    let (mut chain, cast) = Chain::funded();
    let (tx, before) = (cast.scene(2, 100).from(&cast.alice), chain.app_hash());
    let result = simulate(&chain, tx.simulation()).result.unwrap();
    chain.block(&[]);
    assert_eq!(chain.app_hash(), before);
    assert_eq!(chain.check(&tx.bytes()).code, 0);
    assert_eq!(result.msg_responses[0].type_url, "/cosmos.bank.v1beta1.MsgSendResponse");
    let simulated: Vec<_> = result.events.into_iter().map(|event| event.r#type).collect();
    let real: Vec<_> = chain.run(&tx).events.into_iter().map(|event| event.r#type).collect();
    assert_eq!(simulated, real);
}

#[test]
fn a_sequence_may_be_ahead_of_the_chain_but_not_behind_it() {
    let (mut chain, cast) = Chain::funded();
    let mut tx = second_send(&mut chain, &cast, &cast.alice);
    tx.signers[0].sequence = 5;
    simulate(&chain, tx.simulation());
    tx.signers[0].sequence = 0;
    let response = chain.ask(SIMULATE, tx.simulation());
    assert_eq!(response.code, 32);
    assert!(response.log.contains("account sequence mismatch, expected 1, got 0"));
}

#[test]
fn a_failed_simulation_has_the_transactions_own_code() {
    let (chain, cast) = Chain::funded();
    let overdraft = cast.scene(2, FUNDS + 1).from(&cast.alice);
    let unfunded = cast.scene(2, 1).from(&cast.stranger);
    for (tx, code, log) in [(overdraft, 5, "insufficient funds"), (unfunded, 9, "does not exist")] {
        for (client, request) in tx.simulations() {
            let response = chain.ask(SIMULATE, request);
            assert_eq!((&*response.codespace, response.code), ("sdk", code), "{client}");
            assert!(response.log.contains(log), "{}", response.log);
        }
    }
}
