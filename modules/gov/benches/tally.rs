//! The slowest block while a proposal of many votes and deposits is counted and cleared.
//!
//! `cargo bench -p orrery-gov` has 100,000 voters. A number after `--` is another count.

#![expect(clippy::disallowed_methods, reason = "a benchmark reads the clock")]

use std::time::{Duration, Instant};

use orrery::prelude::*;
use orrery::proto::{Any, Described};
use orrery::{Dispatch, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{BankModule, Mint};
use orrery_distribution::DistributionModule;
use orrery_gov::GovModule;
use orrery_gov::events::ActiveProposal;
use orrery_gov::proto::cosmos_gov_v1::*;
use orrery_staking::proto::MsgDelegate;
use orrery_staking::{GenutilModule, Staking, StakingModule};
use orrery_testkit::{TestChain, coin, coins};

const VALIDATORS: usize = 150;

/// In the third block, each of so many accounts delegates, deposits and votes.
struct Crowd(u32);

#[module(name = "crowd", uses(Mint, Staking, Dispatch))]
impl Crowd {
    #[account("crowd")]
    const MEMBERS: ModuleAccount<Self>;

    #[begin_block]
    fn take_part(&self, fx: &mut Fx<'_, Self>) -> Result<()> {
        let (validators, count) =
            (fx.bonded_validators()?, if fx.height() == 3 { self.0 } else { 0 });
        for (number, validator) in (0..count).zip(validators.iter().cycle()) {
            fx.as_account(Self::MEMBERS.derive(number.to_be_bytes()), |fx, member| {
                let (who, validator_address) = (member.to_string(), validator.operator.to_string());
                let messages: [Any; 3] = [
                    MsgDelegate {
                        delegator_address: who.clone(),
                        validator_address,
                        amount: coin("9000stake"),
                    }
                    .to_any(),
                    MsgDeposit { proposal_id: 1, depositor: who.clone(), amount: coins("1stake") }
                        .to_any(),
                    MsgVote { proposal_id: 1, voter: who, option: 1, metadata: String::new() }
                        .to_any(),
                ];
                fx.mint(member, &"9001stake".parse()?)?;
                messages.iter().try_for_each(|message| {
                    fx.dispatch(&fx.parse_message(message)?, &[member]).map(drop)
                })
            })?;
        }
        Ok(())
    }
}

fn main() {
    let voters = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(100_000);
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
    let modules =
        modules.with(StakingModule).with(DistributionModule).with(GovModule).with(Crowd(voters));
    let app: HandlersContext =
        HandlersContext::new(modules.with(GenutilModule)).ante_handler(base_ante_handler());
    let names: Vec<_> = (0..VALIDATORS).map(|number| format!("validator{number}")).collect();
    let builder =
        names.iter().fold(TestChain::builder(app), |builder, name| builder.fund(name, "1stake"));
    let builder = builder.validators(names.iter().map(|name| (name.as_str(), 1))).dev_genesis();
    let all_bond = format!(r#"{{"staking": {{"params": {{"max_validators": {VALIDATORS}}}}}}}"#);
    let mut chain = builder.genesis(all_bond).skip_invariants().start();

    chain.send(&MsgSubmitProposal {
        initial_deposit: coins("100stake"),
        proposer: chain.account("alice").into(),
        metadata: "none".into(),
        title: "A crowd".into(),
        summary: "Many vote".into(),
        ..Default::default()
    });
    chain.advance_blocks(1);
    let (mut times, mut counted_in) = (Vec::new(), 0);
    loop {
        let (start, height) = (Instant::now(), chain.height());
        let block = chain.advance_time(Duration::from_secs(60));
        times.push(start.elapsed());
        if !block.events::<ActiveProposal>().is_empty() {
            counted_in = times.len();
        }
        let root = |height| {
            let view = chain.app().store().at(height).expect("a test chain keeps every height");
            view.roots().iter().find(|(module, _)| module == "gov").map(|(_, root)| *root)
        };
        if root(height) == root(height + 1) {
            break;
        }
    }
    chain.check_invariants();
    let response: QueryTallyResultResponse =
        chain.query(&QueryTallyResultRequest { proposal_id: 1 }).expect("the proposal is there");
    assert_eq!(
        response.tally.unwrap_or_default().yes_count,
        (u64::from(voters) * 9000).to_string()
    );
    println!(
        "{voters} votes and deposits: counted in {counted_in} blocks, and cleared after {}; the slowest block took {:?}",
        times.len() - 1,
        times.iter().max().expect("there was a block")
    );
}
