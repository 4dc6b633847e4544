//! Room in a block goes to whoever pays for it, and only to a transaction that will pay.

use orrery::abci::response_process_proposal::ProposalStatus;
use orrery::abci::{CheckTxType, RequestCheckTx, RequestPrepareProposal, RequestProcessProposal};
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::cosmos::base::v1beta1::Coin as WireCoin;
use orrery::proto::tendermint::types::{BlockParams, ConsensusParams, EvidenceParams};
use orrery::tx::{Draft, Signing};
use orrery::{Application, Bytes, Options};
use orrery_validators::proto::MsgSetConsensusParams;
use prost::Message;
use serde_json::json;

use super::chain::{A, B, C, CHAIN_ID, Chain, address, key, send, sign, verdict, with_max_gas};

const ACCOUNTS: u8 = 40;
const FUNDS: u128 = 1_000_000;
const BLOCK_GAS: u64 = 1_000_000;
const SMALL: u64 = 100_000;

/// The app behind a mempool that works as CometBFT's does: oldest first, with a recheck after each block.
struct Node {
    chain: Chain,
    /// Each transaction with the gas that it wants.
    mempool: Vec<(Bytes, u64)>,
}

impl Node {
    fn new(edit: impl FnOnce(&mut Options)) -> Self {
        let accounts = (0..ACCOUNTS).map(|who| json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address(who).to_string(), "account_number": who}));
        let coins =
            ["atom", "stake"].map(|denom| json!({"denom": denom, "amount": FUNDS.to_string()}));
        let balances =
            (0..ACCOUNTS).map(|who| json!({"address": address(who).to_string(), "coins": coins}));
        let mut genesis = with_max_gas(BLOCK_GAS.cast_signed());
        let state = json!({
            "auth": {"accounts": accounts.collect::<Vec<_>>()},
            "bank": {"balances": balances.collect::<Vec<_>>()},
            "validators": {"authority": address(C).to_string()},
        });
        genesis.app_state_bytes = state.to_string().into();
        let mut options = Options::default();
        edit(&mut options);
        let app = Chain::start(nameservice::app(), PureCore::new(), genesis).app;
        Self { chain: Chain { app: app.with_options(options) }, mempool: Vec::new() }
    }

    fn holding(txs: usize) -> Self {
        Self::new(|options| options.pool_txs = txs)
    }

    fn broadcast(&mut self, tx: &Bytes) -> u32 {
        let response = self.chain.check(tx);
        if response.code == 0 {
            self.mempool.push((tx.clone(), response.gas_wanted.unsigned_abs()));
        }
        response.code
    }

    fn broadcast_all(&mut self, txs: &[Bytes]) {
        txs.iter().for_each(|tx| assert_eq!(self.broadcast(tx), 0));
    }

    /// Makes a block of this node's proposal, in which every transaction must pay.
    fn block(&mut self) -> Vec<Bytes> {
        let mut gas = 0;
        let oldest = self.mempool.iter().take_while(|(_, wanted)| {
            gas += wanted;
            gas <= BLOCK_GAS
        });
        let txs = oldest.map(|(tx, _)| tx.clone()).collect();
        let request = RequestPrepareProposal { txs, max_tx_bytes: 1 << 20, ..Default::default() };
        let txs = self.chain.app.prepare_proposal(request).txs;
        let request = RequestProcessProposal { txs: txs.clone(), ..Default::default() };
        assert_eq!(self.chain.app.process_proposal(request).status(), ProposalStatus::Accept);
        self.decide(&txs);
        txs
    }

    /// Runs a block, which another node may have proposed.
    fn decide(&mut self, txs: &[Bytes]) {
        for result in self.chain.block(txs).tx_results {
            assert!(result.events.iter().any(|event| event.r#type == "tx"), "{}", result.log);
        }
        self.mempool.retain(|(tx, _)| {
            let recheck = RequestCheckTx { tx: tx.clone(), r#type: CheckTxType::Recheck.into() };
            !txs.contains(tx) && self.chain.app.check_tx(recheck).code == 0
        });
    }

    fn waiting(&self) -> Vec<Bytes> {
        self.mempool.iter().map(|(tx, _)| tx.clone()).collect()
    }
}

fn draft(message: &impl Described, gas_limit: u64, fee: &str) -> Draft {
    let mut draft = Draft::new(message);
    (draft.gas_limit, draft.fee) = (gas_limit, fee.parse().unwrap());
    draft
}

fn payment(who: u8, sequence: u64, gas_limit: u64, fee: &str) -> Bytes {
    sign(&draft(&send(who, address(B), 1), gas_limit, fee), who, sequence)
}

#[test]
fn a_fee_gets_into_a_pool_that_is_full_of_free_sends_and_runs_within_two_blocks() {
    let from_one: Vec<_> = (0..30).map(|sequence| payment(5, sequence, 600_000, "")).collect();
    let from_many: Vec<_> = (5..35).map(|who| payment(who, 0, 600_000, "")).collect();
    for free in [from_one, from_many] {
        let mut node = Node::holding(free.len());
        node.broadcast_all(&free);
        assert_eq!(node.broadcast(&payment(A, 0, SMALL, "")), 20);
        let paying = payment(A, 0, 600_000, "1stake");
        assert_eq!(node.broadcast(&paying), 0, "a refusal for room left the sequence unused");
        assert_eq!([node.block(), node.block()], [[free[0].clone()], [paying]]);
    }
}

#[test]
fn the_worst_transaction_is_displaced_and_leaves_the_engines_mempool() {
    let mut node = Node::holding(3);
    let txs = [(5, "200stake"), (6, "100stake"), (7, "300stake"), (8, "101stake")]
        .map(|(who, fee)| payment(who, 0, SMALL, fee));
    node.broadcast_all(&txs[..3]);
    node.decide(&[]);
    assert_eq!(node.broadcast(&payment(9, 0, SMALL, "100stake")), 20);
    node.broadcast_all(&txs[3..]);
    node.decide(&[]);
    node.decide(&[]);
    assert_eq!(node.waiting(), [0, 2, 3].map(|at| txs[at].clone()));
    assert_eq!(node.block(), [2, 0, 3].map(|at| txs[at].clone()));
}

#[test]
fn a_full_pool_never_evicts_a_senders_earlier_sequence_before_a_later_one() {
    let mut node = Node::holding(3);
    let own = [(0, "1stake"), (1, "900stake"), (2, "900stake")]
        .map(|(at, fee)| payment(A, at, SMALL, fee));
    node.broadcast_all(&own);
    let other = payment(C, 0, SMALL, "2stake");
    node.broadcast_all(std::slice::from_ref(&other));
    node.decide(&[]);
    node.decide(&[]);
    assert_eq!(node.block(), [other, own[0].clone(), own[1].clone()]);
}

#[test]
fn the_pool_is_bounded_in_bytes_too() {
    let small: Vec<_> = (5..9).map(|who| payment(who, 0, SMALL, "1stake")).collect();
    let bytes = small.iter().map(Bytes::len).sum();
    let mut node = Node::new(|options| options.pool_bytes = bytes);
    node.broadcast_all(&small);
    let long = |fee| {
        let mut draft = draft(&send(A, address(B), 1), SMALL, fee);
        draft.memo = "x".repeat(100);
        sign(&draft, A, 0)
    };
    assert_eq!([node.broadcast(&long("1stake")), node.broadcast(&long("2stake"))], [20, 0]);
    node.decide(&[]);
    node.decide(&[]);
    assert_eq!(node.waiting(), [small[0].clone(), small[1].clone(), long("2stake")]);
}

#[test]
fn a_transaction_that_cannot_pay_by_its_turn_takes_no_room() {
    let mut node = Node::holding(10);
    let emptying = sign(&draft(&send(A, address(B), FUNDS - 1000), SMALL, "1000stake"), A, 0);
    let bluff = payment(A, 1, BLOCK_GAS - SMALL, "9000stake");
    let honest = payment(C, 0, SMALL, "1stake");
    node.broadcast_all(&[emptying.clone(), bluff, honest.clone()]);
    node.decide(&[]);
    assert_eq!(node.block(), [emptying, honest]);
    assert_eq!(node.waiting(), Vec::<Bytes>::new());
}

#[test]
fn a_sequence_that_does_not_fit_holds_back_the_later_ones_of_its_signers() {
    let mut node = Node::holding(10);
    let own = [(0, 300_000, "30stake"), (1, 800_000, "80stake"), (2, SMALL, "9000stake")]
        .map(|(sequence, gas, fee)| payment(A, sequence, gas, fee));
    let mut joint = draft(&send(C, address(B), 1), 200_000, "9000stake");
    joint.messages.push(send(A, address(B), 1).to_any());
    let signers = [(C, 0), (A, 3)].map(|(who, sequence)| (key(who), u64::from(who), sequence));
    let signers = signers.each_ref().map(|(key, account_number, sequence)| Signing {
        key,
        account_number: *account_number,
        sequence: *sequence,
    });
    let worst = payment(B, 0, 300_000, "");
    node.broadcast_all(&own);
    node.broadcast_all(&[joint.sign(CHAIN_ID, &signers).into(), worst.clone()]);
    node.decide(&[]);
    assert_eq!(node.block(), [own[0].clone(), worst]);
}

#[test]
fn prices_rank_by_the_nodes_minimum_or_else_by_the_apps_own_denom() {
    let txs = [(5, "100stake"), (6, "200stake"), (7, "1500atom")]
        .map(|(who, fee)| payment(who, 0, SMALL, fee));
    for (minimum, order) in [("", [1, 0, 2]), ("0.001stake,0.01atom", [1, 2, 0])] {
        let mut node = Node::new(|options| options.min_gas_prices = minimum.parse().unwrap());
        node.broadcast_all(&txs);
        assert_eq!(node.block(), order.map(|at| txs[at].clone()), "{minimum}");
    }
}

#[test]
fn a_transaction_that_was_only_checked_is_never_proposed_and_evicts_nobody_for_good() {
    let mut node = Node::holding(1);
    let waiting = payment(A, 0, SMALL, "1stake");
    node.broadcast_all(std::slice::from_ref(&waiting));
    node.decide(&[]);
    assert_eq!(node.chain.check(&waiting).code, 32);
    assert_eq!(node.chain.check(&payment(C, 0, SMALL, "900stake")).code, 0);
    node.decide(&[]);
    assert_eq!([node.block(), node.block()], [vec![waiting], vec![]]);
}

#[test]
fn a_transaction_that_no_block_can_hold_any_more_is_evicted() {
    let mut node = Node::holding(10);
    let mut long = draft(&send(A, address(B), 1), 900_000, "");
    long.messages = vec![long.messages[0].clone(); 300];
    node.broadcast_all(&[sign(&long, A, 0)]);
    node.decide(&[]);
    assert_eq!(node.waiting().len(), 1);

    let age = Some(orrery::proto::Duration { seconds: 60, nanos: 0 });
    let params = Some(ConsensusParams {
        block: Some(BlockParams { max_bytes: 30_000, max_gas: BLOCK_GAS.cast_signed() }),
        evidence: Some(EvidenceParams {
            max_age_num_blocks: 9,
            max_age_duration: age,
            max_bytes: 0,
        }),
        ..Default::default()
    });
    let lower = MsgSetConsensusParams { authority: address(C).to_string(), params };
    node.decide(&[node.chain.signed(C, &lower)]);
    assert_eq!(node.waiting(), Vec::<Bytes>::new());
}

#[test]
fn the_reply_to_a_block_of_faults_is_at_most_four_times_the_block() {
    let faulty = MsgSend { amount: vec![WireCoin::default(); 100], ..send(A, address(B), 1) };
    let many_faults = sign(&Draft::new(&faulty), A, 0);
    for (tx, count) in [(many_faults, 200), (Bytes::from_static(b"x"), 5000)] {
        let response = Chain::stock().block(&vec![tx.clone(); count]);
        assert!(response.encoded_len() <= 4 * count * (tx.len() + 2), "{}", response.encoded_len());
        assert!(response.tx_results.iter().all(|result| verdict(result) != "ok"));
        assert!(response.tx_results[0].log.len() > 50, "the first still says why");
    }
}
