//! The life of a public chain, from its gentxs to its export.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_zebra::SigningKey;
use orrery::Time;
use orrery::proto::prost::Message;
use serde_json::{Value, json};
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::types::{CanonicalBlockId, CanonicalPartSetHeader, CanonicalVote};

use crate::manual::Validator;
use crate::rig::runbook::install_release;
use crate::rig::{Home, Process, assert_mentions, bytes, number, wait_for, wait_until};

const GENESIS: &str = "config/genesis.json";
/// The pause between blocks, which puts a floor under the time that a number of blocks takes.
const PAUSE: &str = "500ms";
/// More blocks than fit in the sending of a proposal and its expedited vote.
const BLOCKS_TO_UPGRADE: u64 = 50;
const PRECOMMIT: i32 = 2;

struct Member {
    /// It comes first, so that it is dead before its ports are free.
    node: Option<Process>,
    validator: Validator,
}

impl Member {
    fn new(mut validator: Validator) -> Self {
        validator.set("CMT_CONSENSUS_TIMEOUT_COMMIT", PAUSE);
        validator.set("CMT_CONSENSUS_TIMEOUT_PROPOSE", "1s");
        validator.set("NAMESERVICE_SNAPSHOT_INTERVAL", 10);
        Self { node: None, validator }
    }

    fn home(&self) -> &Home {
        &self.validator.operator.home
    }

    fn start(&mut self) {
        self.node = Some(self.validator.operator.launch("hub run"));
    }

    fn stop(&mut self) {
        assert!(self.node.take().unwrap().terminate().success());
    }

    fn reach(&mut self, height: u64) {
        self.validator.reach(self.node.as_mut().unwrap(), height);
    }

    fn height(&self) -> u64 {
        self.validator.chain.height()
    }

    fn on_own_node(&self, line: &str) -> String {
        format!("{line} --node http://{}", self.validator.ports.rpc())
    }

    #[track_caller]
    fn query(&self, line: &str) -> Value {
        self.home().json(&self.on_own_node(&format!("query {line}")))
    }

    /// Sends as the operator, and gives the height.
    #[track_caller]
    fn send(&self, line: &str) -> u64 {
        self.home().tx(&self.on_own_node(&format!("{line} --from operator")))
    }

    fn account(&self) -> String {
        self.home().ok("keys show operator --address").trim().into()
    }

    fn key(&self) -> Value {
        self.home().read_json("config/priv_validator_key.json")
    }

    /// A validator's power in CometBFT's set at a height, which is 0 if it is not in it.
    fn power_at(&mut self, height: u64, address: &Value) -> u64 {
        self.reach(height);
        let set = self.validator.chain.at_height("validators", height)["validators"].take();
        let found = set.as_array().unwrap().iter().find(|each| each["address"] == *address);
        found.map_or(0, |found| number(&found["voting_power"]))
    }

    /// Waits for a block after `height` that slashes, and gives it with the reason and the amount.
    fn next_slash(&mut self, height: u64) -> (u64, [String; 2]) {
        let slashing = |height| {
            self.reach(height);
            let attribute = |key| self.validator.chain.block_event(height, "slash", key);
            Some((height, [attribute("reason")?, attribute("burned_coins")?]))
        };
        (height + 1..height + 60).find_map(slashing).expect("no block slashed")
    }

    fn propose_and_vote(&self, id: u64, expedited: bool, message: Value) {
        let proposal = json!({
            "title": "A", "summary": "B", "deposit": "50000000stake", "expedited": expedited,
            "messages": [message],
        });
        fs::write(self.home().sandbox.path("proposal.json"), proposal.to_string()).unwrap();
        self.send("gov submit-proposal proposal.json");
        self.send(&format!("gov vote {id} yes"));
    }
}

fn short_periods() -> Value {
    json!({
        "staking": {
            "unbonding_time": "40s", "max_validators": 100, "max_entries": 7, "bond_denom": "stake",
            "min_commission_rate": "0",
        },
        "slashing": {
            "signed_blocks_window": "20", "min_signed_per_window": "0.25",
            "downtime_jail_duration": "2s", "slash_fraction_downtime": "0.01",
            "slash_fraction_double_sign": "0.05",
        },
        "gov": {
            "voting_period": "30s", "expedited_voting_period": "16s", "max_deposit_period": "60s",
            "min_deposit": "10000000stake", "expedited_min_deposit": "50000000stake",
            "quorum": "0.2", "threshold": "0.5", "expedited_threshold": "0.667",
            "veto_threshold": "0.334", "min_initial_deposit_ratio": "0", "min_deposit_ratio": "0",
            "proposal_cancel_ratio": "0.5",
        },
    })
}

/// Four validators with a power of 500 each, on a chain where everything takes seconds.
fn launch() -> Vec<Member> {
    let mut all =
        Vec::from_iter(crate::hub::launch(&["a", "b", "c", "d"]).into_iter().map(Member::new));
    for member in &mut all {
        let mut genesis = member.home().read_json(GENESIS);
        for (module, params) in short_periods().as_object().unwrap() {
            genesis["app_state"][module]["params"] = params.clone();
        }
        member.home().write(GENESIS, genesis);
        member.start();
    }
    all.iter_mut().for_each(|member| member.reach(2));
    all
}

fn is_stopped_jailed_and_unjailed(watcher: &mut Member, member: &mut Member) {
    let address = member.key()["address"].take();
    member.stop();
    let (jailed, slash) = watcher.next_slash(watcher.height());
    assert_eq!(slash, ["missing_signature", "5000000"]);
    assert_eq!([1, 2].map(|later| watcher.power_at(jailed + later, &address)), [500, 0]);

    // Four pauses are the time in jail.
    member.start();
    watcher.reach(jailed + 5);
    wait_until("it to catch up", || member.height() >= watcher.height() && !is_catching_up(member));
    let unjailed = member.send("slashing unjail");
    assert_eq!(watcher.power_at(unjailed + 2, &address), 495);
}

fn is_catching_up(member: &Member) -> bool {
    let status = member.validator.chain.try_call("status", Value::Null);
    status.is_none_or(|status| status["sync_info"]["catching_up"] == true)
}

fn joins_by_state_sync_and_bonds(all: &mut [Member]) -> Member {
    let sandbox = all[0].home().sandbox.clone();
    let peer = |member: &Member| {
        format!(
            "{}@{}",
            member.home().ok("comet show-node-id").trim(),
            member.validator.ports.p2p()
        )
    };
    let mut joining = Validator::new(&sandbox, "e");
    joining.operator.home.app = "hub".into();
    joining.set("MONIKER", "e");
    joining.set("PEERS", Vec::from_iter(all.iter().map(peer)).join(","));
    joining.set("CMT_STATESYNC_DISCOVERY_TIME", "5s");
    joining.set("RPC", format!("http://{}", all[0].validator.ports.rpc()));
    let mut fifth = Member::new(joining);
    fs::copy(all[0].home().path(GENESIS), sandbox.path("genesis.json")).unwrap();
    fifth.validator.operator.follow("hub init");
    fifth.validator.operator.follow("persistent_peers");
    // The runbook's script for state sync names the other stock program.
    install_release(&sandbox, "bin/nameservice", "hub");
    fifth.node = Some(fifth.validator.operator.launch("CMT_STATESYNC_ENABLE"));

    let funded = all[0].send(&format!("bank send {} 101000000stake", fifth.account()));
    fifth.reach(funded);
    wait_until("the fifth to catch up", || !is_catching_up(&fifth));
    assert!(fifth.validator.chain.earliest_block() > 10, "it ran the blocks from the start");
    let pubkey: Value = fifth.home().ok("comet show-validator").parse().unwrap();
    let file = json!({"pubkey": pubkey, "amount": "100000000stake", "moniker": "e"});
    fs::write(sandbox.path("validator.json"), file.to_string()).unwrap();
    let bonded = fifth.send("staking create-validator validator.json");
    assert_eq!(all[0].power_at(bonded + 2, &fifth.key()["address"]), 100);
    fifth
}

/// Two precommits of a member for different blocks at one height, as CometBFT takes evidence.
fn conflicting_votes(watcher: &Member, member: &Member, height: u64) -> Value {
    let (chain, key) = (&watcher.validator.chain, member.key());
    let header = chain.at_height("header", height)["header"].take();
    let set = chain.at_height("validators", height)["validators"].take();
    let set = set.as_array().unwrap();
    let index = set.iter().position(|each| each["address"] == key["address"]).unwrap();
    let secret = SigningKey::try_from(&bytes(&key["priv_key"]["value"])[..32]).unwrap();
    let time: Time = header["time"].as_str().unwrap().parse().unwrap();
    let [vote_a, vote_b] = [[1; 32], [2; 32]].map(|hash: [u8; 32]| {
        let part_set_header = Some(CanonicalPartSetHeader { total: 1, hash: hash.into() });
        let signed = CanonicalVote {
            r#type: PRECOMMIT,
            height: height.cast_signed(),
            round: 0,
            block_id: Some(CanonicalBlockId { hash: hash.into(), part_set_header }),
            timestamp: Some(Timestamp { seconds: time.unix_seconds(), nanos: 0 }),
            chain_id: header["chain_id"].as_str().unwrap().into(),
        };
        let signature = secret.sign(&signed.encode_length_delimited_to_vec()).to_bytes();
        let hash = hex::encode_upper(hash);
        json!({
            "type": PRECOMMIT, "height": height.to_string(), "round": 0,
            "block_id": {"hash": hash, "parts": {"total": 1, "hash": hash}},
            "timestamp": Time::from_unix_seconds(time.unix_seconds()).unwrap().to_string(),
            "validator_address": key["address"], "validator_index": index,
            "signature": BASE64_STANDARD.encode(signature),
        })
    });
    let total: u64 = set.iter().map(|each| number(&each["voting_power"])).sum();
    json!({"type": "tendermint/DuplicateVoteEvidence", "value": {
        "vote_a": vote_a, "vote_b": vote_b, "TotalVotingPower": total.to_string(),
        "ValidatorPower": set[index]["voting_power"], "Timestamp": header["time"],
    }})
}

fn signs_twice_and_is_tombstoned(watcher: &mut Member, member: &Member) {
    let offence = watcher.height() - 1;
    let evidence = conflicting_votes(watcher, member, offence);
    watcher.validator.chain.call("broadcast_evidence", json!({"evidence": evidence}));
    let (height, slash) = watcher.next_slash(offence);
    assert_eq!(slash, ["double_sign", "25000000"]);
    assert_eq!(watcher.power_at(height + 2, &member.key()["address"]), 0);
    let validator = member.query("staking validator operator")["validator"].take();
    assert_eq!((&validator["tokens"], &validator["jailed"]), (&json!("475000000"), &json!(true)));
    member.home().fails(&member.on_own_node("tx slashing unjail --from operator"), &["tombstoned"]);
}

fn upgrades_by_proposal(all: &mut [Member]) {
    let height = all[0].height() + BLOCKS_TO_UPGRADE;
    let plan = json!({"name": "v2", "height": height.to_string()});
    all[0].propose_and_vote(
        1,
        true,
        json!({"@type": "/cosmos.upgrade.v1beta1.MsgSoftwareUpgrade", "plan": plan}),
    );
    // The nodes that halt first may leave the others a block behind.
    let notes =
        Vec::from_iter(all.iter().map(|member| member.home().path("data/upgrade-info.json")));
    let is_due = || notes.iter().any(|note| note.exists());
    wait_until("the upgrade's height", || is_due() || all[0].height() > height);
    assert!(is_due(), "{}", all[0].query("gov proposal 1"));

    install_release(&all[0].home().sandbox, "bin/hub", "hub-v2");
    // A node that is behind gets the block that it halts at only from one that is up again.
    let mut waiting = Vec::from_iter(all.iter_mut());
    while !waiting.is_empty() {
        let has_ended = |member: &mut &mut Member| member.node.as_mut().unwrap().exited().is_some();
        let at = wait_for("a node to halt", || waiting.iter_mut().position(has_ended));
        let member = waiting.remove(at);
        assert_mentions(&member.node.take().unwrap().stderr(), &["needs the upgrade v2"]);
        member.start();
    }
    all.iter_mut().for_each(|member| member.reach(height + 1));
    assert_eq!(number(&all[1].query("upgrade applied-plan v2")["height"]), height);
    let roots = Vec::from_iter(all.iter().map(|member| member.validator.chain.roots(height + 1)));
    assert!(roots.iter().all(|each| *each == roots[0]), "{roots:?}");
}

fn is_exported_in_the_middle_of_an_unbonding_and_a_vote(all: &mut [Member]) {
    let (delegator, mut params) =
        (all[1].account(), all[0].query("staking params")["params"].take());
    params["max_entries"] = 9.into();
    let unbonded = all[1].send("staking unbond operator 7000000stake");
    all[0].propose_and_vote(
        2,
        false,
        json!({"@type": "/cosmos.staking.v1beta1.MsgUpdateParams", "params": params}),
    );
    all[0].reach(unbonded);
    all.iter_mut().for_each(Member::stop);

    let exported = all[0].home().ok("export --chain-id hub-2");
    let genesis: Value = exported.parse().unwrap();
    let state = &genesis["app_state"];
    assert_eq!(state["staking"]["unbonding_delegations"][0]["entries"][0]["balance"], "7000000");
    assert_eq!(state["gov"]["proposals"][1]["status"], "PROPOSAL_STATUS_VOTING_PERIOD");
    let balances = state["bank"]["balances"].as_array().unwrap();
    let held = number(
        &balances.iter().find(|each| each["address"] == delegator).unwrap()["coins"][0]["amount"],
    );
    let sandbox = all[0].home().sandbox.clone();
    fs::write(sandbox.path("genesis.json"), exported).unwrap();
    for member in &mut *all {
        member.validator.operator.follow("unsafe-reset-all");
        member.start();
    }

    let first = number(&genesis["initial_height"]);
    all.iter_mut().for_each(|member| member.reach(first + 1));
    let watcher = &all[2];
    assert_eq!(watcher.validator.chain.at_height("validators", first)["total"], "4");
    wait_until("the vote to end", || watcher.query("staking params")["params"]["max_entries"] == 9);
    wait_until("the unbonding to be paid", || {
        watcher.home().balance(&watcher.on_own_node(&delegator), "stake")
            == u128::from(held) + 7_000_000
    });
    let infos = watcher.query("slashing signing-infos")["info"].take();
    assert_eq!(
        infos.as_array().unwrap().iter().filter(|info| info["tombstoned"] == true).count(),
        1
    );
}

#[test]
fn a_chain_from_gentxs_punishes_grows_upgrades_and_goes_on_from_its_export() {
    let mut all = launch();
    let [a, _, c, _] = &mut all[..] else { panic!("there are four") };
    is_stopped_jailed_and_unjailed(a, c);
    let fifth = joins_by_state_sync_and_bonds(&mut all);
    let mut d = std::mem::replace(&mut all[3], fifth);
    signs_twice_and_is_tombstoned(&mut all[0], &d);
    d.stop();
    upgrades_by_proposal(&mut all);
    is_exported_in_the_middle_of_an_unbonding_and_a_vote(&mut all);
    all.iter_mut().for_each(Member::stop);
}
