//! The accounts, and a genesis with six gentxs and periods of a few blocks.

use base64::prelude::{BASE64_STANDARD, Engine};
use cosmrs::AccountId;
use cosmrs::proto::cosmos::tx::v1beta1::{Fee, TxRaw};
use cosmrs::proto::prost::Message;
use orrery::abci::RequestInitChain;
use orrery_compat::{GENESIS_TIME, Key, Seat, Sketch, init_request};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::script::pack;
use super::stake::create_validator;

/// How many accounts the genesis funds. The last is a vesting account.
pub const FUNDED: usize = 24;
const GENTXS: usize = 6;
const FUNDS: &str = "1000000000";
/// The account of `gov`.
pub const AUTHORITY: &str = "cosmos10d07y265gmmuvt4z0w9aw880jnsr700j6zn9kn";

/// The account with this index, as it is before it has signed.
pub fn account(index: usize) -> Seat {
    Seat::new(Key::named(&format!("account {index}")), index as u64)
}

pub fn consensus_key(index: usize) -> [u8; 32] {
    let secret: [u8; 32] = Sha256::digest(format!("validator {index}")).into();
    ed25519_consensus::SigningKey::from(secret).verification_key().to_bytes()
}

/// An account's address as an operator.
pub fn operator(address: &str) -> String {
    let bytes = address.parse::<AccountId>().expect("the script's addresses are valid").to_bytes();
    AccountId::new("cosmosvaloper", &bytes).expect("the prefix is valid").to_string()
}

pub fn request() -> RequestInitChain {
    let mut request = init_request(&app_state());
    let params = request.consensus_params.get_or_insert_default();
    let block = params.block.get_or_insert_default();
    (block.max_bytes, block.max_gas) = (1 << 22, -1);
    let evidence = params.evidence.get_or_insert_default();
    (evidence.max_age_num_blocks, evidence.max_bytes) = (100, 1 << 20);
    evidence.max_age_duration.get_or_insert_default().seconds = 100;
    params.validator.get_or_insert_default().pub_key_types = vec!["ed25519".into()];
    request
}

fn app_state() -> Value {
    let stake = |amount: &str| json!([{"denom": "stake", "amount": amount}]);
    let funds = ["atom", "stake"].map(|denom| json!({"denom": denom, "amount": FUNDS}));
    let (mut accounts, mut balances) = (Vec::new(), Vec::new());
    for Seat { address, number, .. } in (0..FUNDED).map(account) {
        let mut base = json!({"address": address, "account_number": number.to_string()});
        accounts.push(if accounts.len() + 1 < FUNDED {
            base["@type"] = "/cosmos.auth.v1beta1.BaseAccount".into();
            base
        } else {
            json!({
                "@type": "/cosmos.vesting.v1beta1.ContinuousVestingAccount",
                "base_vesting_account": {
                    "base_account": base,
                    "original_vesting": stake("990000000"),
                    "end_time": (GENESIS_TIME + 1_000_003).to_string(),
                },
                "start_time": GENESIS_TIME.to_string(),
            })
        });
        balances.push(json!({"address": address, "coins": funds}));
    }
    json!({
        "auth": {"accounts": accounts},
        "bank": {"balances": balances},
        "genutil": {"gen_txs": Vec::from_iter((0..GENTXS).map(gentx))},
        "staking": {"params": {
            "unbonding_time": "100s", "max_validators": 5, "max_entries": 3,
            "historical_entries": 10, "bond_denom": "stake", "min_commission_rate": "0.01",
        }},
        "slashing": {"params": {
            "signed_blocks_window": "15", "min_signed_per_window": "0.5",
            "downtime_jail_duration": "20s",
            "slash_fraction_double_sign": "0.05", "slash_fraction_downtime": "0.013",
        }},
        "mint": {"params": {
            "mint_denom": "stake", "inflation_rate_change": "0.9", "inflation_max": "0.2",
            "inflation_min": "0.07", "goal_bonded": "0.05", "blocks_per_year": "100003",
        }},
        "gov": {"params": {
            "min_deposit": stake("10000"), "expedited_min_deposit": stake("50000"),
            "max_deposit_period": "40s", "voting_period": "60s", "expedited_voting_period": "30s",
            "quorum": "0.100000000000000000", "threshold": "0.500000000000000000",
            "veto_threshold": "0.334000000000000000", "expedited_threshold": "0.667000000000000000",
            "min_initial_deposit_ratio": "0.100000000000000000",
            "min_deposit_ratio": "0.010000000000000000",
            "proposal_cancel_ratio": "0.500000000000000000", "proposal_cancel_dest": "",
            "burn_vote_quorum": false, "burn_proposal_deposit_prevote": false, "burn_vote_veto": true,
        }},
    })
}

/// A `Tx` as REST writes it, signed for account number 0.
fn gentx(index: usize) -> Value {
    let signer = Seat { number: 0, ..account(index) };
    let stake = 60_000_000 - 7_000_001 * index as u64;
    let message = create_validator(&signer.address, index, stake, 10, 1);
    let fee = Fee { gas_limit: 500_000, ..Fee::default() };
    let bytes = Sketch { fee, ..Sketch::new(&signer, pack(&message)) }.bytes();
    let signature = &TxRaw::decode(&*bytes).expect("it was just encoded").signatures[0];
    let key = &signer.key.to_any().value[2..];
    json!({
        "body": {"messages": [{
            "@type": "/cosmos.staking.v1beta1.MsgCreateValidator",
            "description": {"moniker": format!("validator {index}")},
            "commission": {"rate": "0.1", "max_rate": "0.5", "max_change_rate": "0.1"},
            "min_self_delegation": "1",
            "validator_address": message.validator_address,
            "pubkey": {
                "@type": "/cosmos.crypto.ed25519.PubKey",
                "key": BASE64_STANDARD.encode(consensus_key(index)),
            },
            "value": {"denom": "stake", "amount": stake.to_string()},
        }]},
        "auth_info": {
            "signer_infos": [{
                "public_key": {
                    "@type": "/cosmos.crypto.secp256k1.PubKey",
                    "key": BASE64_STANDARD.encode(key),
                },
                "mode_info": {"single": {"mode": "SIGN_MODE_DIRECT"}},
            }],
            "fee": {"gas_limit": "500000"},
        },
        "signatures": [BASE64_STANDARD.encode(signature)],
    })
}
