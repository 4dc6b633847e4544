//! The rules for a new client's states.

use orrery_ibc::proto::{Fraction, MsgCreateClient};

use crate::*;

fn create(edit: impl FnOnce(&mut ClientState, &mut ConsensusState)) -> String {
    let (mut client, mut consensus) = (client(), consensus(&[1; 32]));
    edit(&mut client, &mut consensus);
    let (client_state, consensus_state) = (Some(client.to_any()), Some(consensus.to_any()));
    let message = MsgCreateClient { client_state, consensus_state, signer: signer() };
    verdict(&mut start(&json!({})).unwrap().rig(), &message)
}

#[test]
fn a_client_that_breaks_a_rule_is_refused_by_its_field() {
    assert_eq!(create(|_, _| ()), "");
    let refused = |field: &str, edit: &dyn Fn(&mut ClientState)| {
        assert_refusal(&create(|client, _| edit(client)), "client 3", field);
    };
    for id in ["", "far away-2", &format!("{}-2", "x".repeat(49))] {
        refused("chain_id", &|it| it.chain_id = id.into());
    }
    for (numerator, denominator) in [(0, 0), (1, 0), (1, 4), (4, 3), (u64::MAX, u64::MAX)] {
        refused("trust_level", &|it| it.trust_level = Some(Fraction { numerator, denominator }));
    }
    refused("trusting_period", &|it| it.trusting_period = None);
    refused("trusting_period", &|it| it.trusting_period = it.unbonding_period);
    refused("unbonding_period", &|it| it.unbonding_period = seconds(300 * 365 * 86_400));
    refused("max_clock_drift", &|it| it.max_clock_drift = seconds(0));
    refused("latest_height", &|it| it.latest_height = height(0));
    refused("latest_height", &|it| it.chain_id = "far-3".into());
    refused("upgrade_path", &|it| it.upgrade_path = vec![" ".into()]);
    refused("upgrade_path", &|it| it.upgrade_path = vec!["x".repeat(129); 2]);
}

#[test]
fn only_known_proof_specs_are_taken() {
    assert_eq!(create(|it, _| it.proof_specs = orrery_ibc::proof_specs()), "");
    let edits: [fn(&mut Vec<proto::ProofSpec>); 9] = [
        |specs| specs.truncate(1),
        |specs| specs.push(specs[0].clone()),
        |specs| specs[0].max_depth = 257,
        |specs| specs[0].max_depth = -1,
        |specs| specs[0].min_depth = 1,
        |specs| specs[1].leaf_spec = None,
        |specs| specs[1].inner_spec.as_mut().unwrap().child_order.clear(),
        |specs| specs[0].inner_spec.as_mut().unwrap().child_size = i32::MAX,
        |specs| specs[0].inner_spec.as_mut().unwrap().hash = 0,
    ];
    for edit in edits {
        assert_refusal(&create(|it, _| edit(&mut it.proof_specs)), "client 3", "proof_specs");
    }
}

#[test]
fn a_consensus_state_needs_a_time_a_root_and_validators() {
    assert_refusal(&create(|_, it| it.timestamp = None), "client 8", "timestamp");
    assert_refusal(&create(|_, it| it.root = None), "client 8", "root");
    assert_refusal(&create(|_, it| *it = consensus(&[1; 65])), "client 8", "root");
    assert_refusal(&create(|_, it| it.next_validators_hash.push(0)), "client 8", "next_validators");
}

#[test]
fn a_client_cannot_start_frozen_or_expired_or_as_another_type() {
    assert_refusal(&create(|it, _| it.frozen_height = height(1)), "client 29", "Frozen");
    let old = create(|_, it| it.timestamp.as_mut().unwrap().seconds -= 1000);
    assert_refusal(&old, "client 29", "Expired");

    let state = Some(consensus(&[1]).to_any());
    let swapped =
        MsgCreateClient { client_state: state.clone(), consensus_state: state, signer: signer() };
    let verdict = verdict(&mut start(&json!({})).unwrap().rig(), &swapped);
    assert_refusal(&verdict, "client 10", "client_state: must be");
}
