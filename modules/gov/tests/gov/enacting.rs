//! A proposal's messages run as a transaction's do: metered, and all or nothing.

use orrery::Migration;
use orrery::proto::cosmos::upgrade::v1beta1::Plan;
use orrery_bank::{Bank, BankInterceptor};
use orrery_gov::proto::{QueryRehearseRequest, QueryRehearseResponse};
use orrery_upgrade::proto::MsgSoftwareUpgrade;

use super::*;

/// Panics at a send of 13, never ends one of 14, and charges twice a query's gas for one of 12.
struct Trap;

#[module(name = "trap", uses(Bank), provides(Bank))]
impl Trap {}

impl BankInterceptor for Trap {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        match &*coins.to_string() {
            "12stake" => fx.charge(40_000_000, "a crowd").and_then(|()| fx.send(from, to, coins)),
            "13stake" => panic!("unlucky"),
            "14stake" => loop {
                fx.charge(1_000_000, "for ever")?;
            },
            _ => fx.send(from, to, coins),
        }
    }
}

fn pay_erin(amount: &str) -> Any {
    send(GOV, &address("erin"), amount).to_any()
}

/// Governance has 20 of its own.
fn endowed() -> TestChain {
    let mut chain = builder(app().intercept(Trap), &[10]).start();
    chain.send(&send(&address("bob"), GOV, "20stake"));
    chain
}

fn rehearse(chain: &TestChain, proposal_id: u64) -> QueryRehearseResponse {
    chain.query(&QueryRehearseRequest { proposal_id }).unwrap()
}

#[test]
fn a_message_that_fails_panics_or_never_ends_undoes_the_whole_proposal() {
    for (second, reason, log) in [
        ("16stake", "code 5 of sdk", "insufficient funds"),
        ("13stake", "code 111222 of undefined", "unlucky"),
        ("14stake", "code 11 of sdk", "out of gas"),
    ] {
        let mut chain = endowed();
        let block = pass(&mut chain, [pay_erin("5stake"), pay_erin(second)]);
        let ended: ActiveProposal = block.event();
        assert!(
            ended.proposal_result == "proposal_failed" && ended.proposal_log.contains(log),
            "{ended:?}"
        );
        let failed = proposal(&chain, 1).unwrap();
        assert!(
            failed.status() == ProposalStatus::Failed && failed.failed_reason.contains(reason),
            "{failed:?}"
        );

        assert_eq!((balance(&chain, "erin"), balance(&chain, "dave")), (0, FUNDS));
        assert!(!format!("{:?}", block.emitted()).contains(&address("erin")));
    }
}

#[test]
fn governance_changes_its_own_parameters_and_nobody_else_does() {
    let mut chain = start(&[10]);
    let changed = Params { quorum: "0.400000000000000000".into(), ..params(&chain) };
    let update = MsgUpdateParams { authority: GOV.into(), params: Some(changed.clone()) };
    chain.assert_fails(
        &MsgUpdateParams { authority: address("alice"), ..update.clone() },
        Code::UNAUTHORIZED,
    );
    pass(&mut chain, [update.to_any()]);
    assert_eq!((status(&chain, 1), params(&chain)), (ProposalStatus::Passed, changed));
}

#[test]
fn a_proposal_that_cancels_itself_finds_that_it_is_decided() {
    let mut chain = endowed();
    chain.send(&send(&address("bob"), GOV, "80stake"));
    let cancel = MsgCancelProposal { proposal_id: 2, proposer: GOV.into() };
    pass(
        &mut chain,
        [MsgSubmitProposal { proposer: GOV.into(), ..propose([cancel.to_any()]) }.to_any()],
    );
    chain.send(&vote("alice", 2, Yes));
    chain.advance_time(VOTING_PERIOD);
    assert_eq!(proposal(&chain, 2).unwrap().failed_reason, "a message failed with code 21 of gov");
    assert_eq!(chain.balance(chain.module_address("gov"), "stake"), 100);
}

#[test]
fn a_vote_schedules_an_upgrade() {
    let mut chain = start(&[10]);
    let plan = Plan { name: "v2".into(), height: 6, ..Plan::default() };
    pass(&mut chain, [MsgSoftwareUpgrade { authority: GOV.into(), plan: Some(plan) }.to_any()]);
    chain.advance_blocks(1);
    assert!(
        chain
            .try_advance()
            .unwrap_err()
            .to_string()
            .contains("at height 6: the chain needs the upgrade v2")
    );
    chain.restart(app_with(GovernedUpgrades::default().with("v2", Migration::default())));
    chain.advance_blocks(2);
}

#[test]
fn a_rehearsal_shows_what_would_change_or_why_nothing_would() {
    let mut chain = endowed();
    chain.send(&propose([pay_erin("5stake")]));
    chain.send(&propose([pay_erin("5stake"), pay_erin("16stake")]));

    let good = rehearse(&chain, 1);
    let balances = good.changes.iter().filter(|change| change.module == "bank");
    let mut balances: Vec<_> = balances
        .map(|change| (change.key.contains(GOV), &*change.before, &*change.after))
        .collect();
    balances.sort_unstable();
    assert_eq!(balances, [(false, "", "5"), (true, "220", "215")]);
    assert!(
        good.succeeds
            && good.gas_used > 0
            && good.events.iter().any(|event| event.starts_with("transfer"))
    );

    let bad = rehearse(&chain, 2);
    assert!(bad.error.starts_with("messages[1]: "), "{bad:?}");
    assert_eq!((bad.succeeds, bad.changes, bad.events), (false, vec![], vec![]));

    chain.advance_time(VOTING_PERIOD);
    let decided = chain.query::<QueryRehearseResponse>(&QueryRehearseRequest { proposal_id: 1 });
    assert!(decided.unwrap_err().is(GovError::Inactive(1)));
}

#[test]
fn a_rehearsal_has_the_gas_of_a_proposal_and_not_that_of_a_query() {
    let mut chain = endowed();
    chain.block(&[propose([pay_erin("12stake")]), propose([pay_erin("14stake")])]);
    let (dear, endless) = (rehearse(&chain, 1), rehearse(&chain, 2));
    assert!(dear.succeeds && dear.gas_used > 40_000_000, "{dear:?}");
    assert!(endless.error.contains("out of gas"), "{endless:?}");
    assert_eq!((endless.succeeds, endless.gas_used), (false, 50_000_000));
}

#[test]
fn nothing_but_a_query_can_rehearse() {
    let run = start(&[10]).rig().run::<GovModule, _>(&[], |fx, _| fx.rehearse(1000, |_| Ok(())));
    assert_eq!(run.result.unwrap_err().code(), Code::LOGIC);
}
