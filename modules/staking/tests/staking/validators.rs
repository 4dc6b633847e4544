//! Making and editing validators, and the parameters.

use super::*;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

fn edit(name: &str) -> MsgEditValidator {
    let keep = || "[do-not-modify]".to_owned();
    let description = Description {
        moniker: keep(),
        identity: keep(),
        website: keep(),
        security_contact: keep(),
        details: keep(),
    };
    MsgEditValidator {
        description: Some(description),
        validator_address: operator(name),
        ..Default::default()
    }
}

#[test]
fn a_validator_that_cometbft_or_its_delegators_could_not_take_is_refused() {
    let chain = &mut builder(&[10]).start();
    let (alice, good) = (chain.validator("alice"), create(chain.validator("bob"), 100));
    let with = |edit: &dyn Fn(&mut MsgCreateValidator)| {
        let mut message = good.clone();
        edit(&mut message);
        message
    };
    let rates = |[rate, max_rate, max_change_rate]: [&str; 3]| {
        let [rate, max_rate, max_change_rate] = [rate, max_rate, max_change_rate].map(decimal);
        MsgCreateValidator {
            commission: Some(CommissionRates { rate, max_rate, max_change_rate }),
            ..good.clone()
        }
    };
    refused(chain, &with(&|new| new.validator_address = alice.operator()), "staking 4", "already");
    refused(chain, &with(&|new| new.pubkey = alice.pubkey()), "staking 5", "pubkey");
    let secp256k1 = Some(chain.key("bob").public_key().to_any());
    refused(chain, &with(&|new| new.pubkey = secp256k1.clone()), "staking 6", "secp256k1");
    refused(chain, &with(&|new| new.description = None), "sdk 18", "description");
    let long = Some(Description { moniker: "m".repeat(71), ..Default::default() });
    refused(chain, &with(&|new| new.description = long.clone()), "sdk 18", "description.moniker");
    refused(
        chain,
        &with(&|new| new.min_self_delegation = "0".into()),
        "sdk 18",
        "min_self_delegation",
    );
    refused(
        chain,
        &with(&|new| new.min_self_delegation = "101".into()),
        "staking 16",
        "min_self_delegation",
    );
    refused(chain, &with(&|new| new.value = coin("5atom")), "sdk 18", "value");
    let (poor, keyless) =
        (with(&|new| new.value = stake(2000 * M)), with(&|new| new.pubkey = None));
    refused(chain, &poor, "sdk 5", "value: spendable balance 1000000000stake is smaller");
    refused(chain, &keyless, "sdk 18", "pubkey: is required");
    refused(chain, &with(&|new| new.value = None), "sdk 10", "value");
    refused(chain, &rates(["-0.1", "0.2", "0"]), "staking 9", "commission");
    refused(chain, &rates(["0.1", "1.01", "0"]), "staking 10", "max_rate");
    refused(chain, &rates(["0.3", "0.2", "0"]), "staking 11", "max_rate");
    refused(chain, &rates(["0.1", "0.2", "-0.1"]), "staking 13", "max_change_rate");
    refused(chain, &rates(["0.1", "0.2", "0.3"]), "staking 14", "max_change_rate");
    chain.send(&update_params(chain, |params| params.min_commission_rate = decimal("0.05")));
    refused(chain, &rates(["0.04", "0.2", "0"]), "staking 40", "min_commission_rate");
    chain.send(&good);
}

#[test]
fn a_commission_changes_once_a_day_within_its_limits() {
    let chain = &mut builder(&[10]).start();
    chain.send(&create(chain.validator("bob"), 100));
    let to = |rate| MsgEditValidator { commission_rate: decimal(rate), ..edit("bob") };
    refused(chain, &to("0.11"), "staking 12", "before");
    chain.advance_time(DAY);
    refused(chain, &to("0.21"), "staking 11", "max_rate");
    refused(chain, &to("0.111"), "staking 15", "0.01");
    refused(chain, &to("1.1"), "sdk 18", "commission_rate");
    chain.send(&to("0.11"));
    refused(chain, &to("0"), "staking 12", "before");
    chain.advance_time(DAY);
    chain.send(&to("0"));
    let rates = validator(chain, "bob").unwrap().commission.unwrap().commission_rates.unwrap();
    assert_eq!(rates.rate, decimal("0"));
}

#[test]
fn an_edit_keeps_the_fields_that_say_so_and_only_raises_the_least_own_stake() {
    let chain = &mut builder(&[10]).start();
    chain.send(&create(chain.validator("bob"), 100));
    let mut message = MsgEditValidator { min_self_delegation: "50".into(), ..edit("bob") };
    message.description.as_mut().unwrap().website = "https://example.org".into();
    chain.send(&message);
    let description = validator(chain, "bob").unwrap().description.unwrap();
    assert_eq!((&*description.moniker, &*description.website), ("new", "https://example.org"));
    refused(chain, &message, "staking 17", "it is 50");
    refused(
        chain,
        &MsgEditValidator { min_self_delegation: "101".into(), ..message },
        "staking 16",
        "100",
    );
    refused(chain, &edit("carol"), "staking 3", "does not exist");

    chain.send(&undelegate("bob", "bob", 50));
    assert!(!validator(chain, "bob").unwrap().jailed);
    chain.send(&undelegate("bob", "bob", 1));
    assert!(validator(chain, "bob").unwrap().jailed);
}

#[test]
fn parameters_that_could_halt_a_block_are_refused_by_name() {
    let chain = &mut builder(&[10]).start();
    type Edit = fn(&mut Params);
    let edits: [(&str, Edit); 7] = [
        ("unbonding_time", |params| params.unbonding_time = None),
        ("max_validators", |params| params.max_validators = 0),
        ("max_validators", |params| params.max_validators = 5001),
        ("max_entries", |params| params.max_entries = 0),
        ("max_entries", |params| params.max_entries = 101),
        ("bond_denom", |params| params.bond_denom = "atom".into()),
        ("min_commission_rate", |params| params.min_commission_rate = decimal("1.01")),
    ];
    for (field, edit) in edits {
        let message = update_params(chain, edit);
        refused(chain, &message, "sdk 18", field);
    }
    let bobs =
        MsgUpdateParams { authority: address("bob").to_string(), ..update_params(chain, |_| {}) };
    refused(chain, &bobs, "sdk 4", "only");
}

#[test]
fn an_unbonding_time_past_the_last_year_halts_nothing() {
    let mut chain = builder(&[10, 10]).start();
    let ages = Duration::from_secs(300_000_000_000).to_wire();
    chain.send(&update_params(&chain, |params| params.unbonding_time = ages));
    chain.send(&undelegate("bob", "bob", 10 * M));
    let until = validator(&chain, "bob").unwrap().unbonding_time.unwrap();
    assert!(until.to_string().starts_with("9999-12-31"), "{until}");
}
