//! A small application whose hash depends on every transaction and their order.
//!
//! A transaction is `KEY=VALUE`. Some keys are orders: see `finalize_block`.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use sha2::{Digest, Sha256};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::*;
use tendermint_proto::v0_38::crypto::{ProofOp, ProofOps, PublicKey, public_key};
use tendermint_proto::v0_38::types::{AbciParams, BlockParams, ConsensusParams};

#[derive(Clone, Default)]
pub struct Books {
    pub height: i64,
    pub txs: Vec<Bytes>,
    pub genesis: Option<RequestInitChain>,
    pub extensions_seen: Vec<Bytes>,
}

#[derive(Clone, Default)]
pub struct Ledger {
    committed: Arc<Mutex<Books>>,
    pending: Arc<Mutex<(i64, Vec<Bytes>)>>,
    /// Goes into the hash, to stand for a change of logic.
    salt: u8,
    /// Fails to commit any block that has a transaction.
    fragile: bool,
}

impl Ledger {
    pub fn salted(salt: u8) -> Self {
        Self { salt, ..Self::default() }
    }

    pub fn fragile() -> Self {
        Self { fragile: true, ..Self::default() }
    }

    pub fn books(&self) -> Books {
        self.committed.lock().unwrap().clone()
    }

    fn hash(&self, txs: &[Bytes]) -> Bytes {
        Sha256::digest([&[self.salt][..], &txs.concat()].concat()).to_vec().into()
    }
}

fn event(kind: &str, attributes: &[(&str, &str)]) -> Event {
    let attribute = |(key, value): &(&str, &str)| EventAttribute {
        key: key.to_string(),
        value: value.to_string(),
        index: *key != "hidden",
    };
    Event { r#type: kind.into(), attributes: attributes.iter().map(attribute).collect() }
}

fn validator(power: i64) -> ValidatorUpdate {
    let sum = Some(public_key::Sum::Ed25519(vec![7; 32]));
    ValidatorUpdate { pub_key: Some(PublicKey { sum }), power }
}

impl Application for Ledger {
    fn info(&self, _: RequestInfo) -> ResponseInfo {
        let books = self.books();
        ResponseInfo {
            data: "ledger".into(),
            last_block_height: books.height,
            last_block_app_hash: self.hash(&books.txs),
            ..Default::default()
        }
    }

    fn init_chain(&self, request: RequestInitChain) -> ResponseInitChain {
        self.committed.lock().unwrap().genesis = Some(request);
        ResponseInitChain { app_hash: self.hash(&[]), ..Default::default() }
    }

    fn query(&self, request: RequestQuery) -> ResponseQuery {
        assert!(request.path != "/panic", "told to");
        let op = ProofOp { r#type: "test".into(), key: vec![1], data: vec![2] };
        ResponseQuery {
            key: request.data,
            value: request.path.into(),
            height: self.books().height,
            proof_ops: request.prove.then(|| ProofOps { ops: vec![op] }),
            ..Default::default()
        }
    }

    fn check_tx(&self, request: RequestCheckTx) -> ResponseCheckTx {
        let stale = request.r#type() == CheckTxType::Recheck && request.tx.starts_with(b"stale");
        if request.tx.contains(&b'=') && !stale {
            return ResponseCheckTx { gas_wanted: 5, data: "ok".into(), ..Default::default() };
        }
        ResponseCheckTx {
            code: 2,
            codespace: "sdk".into(),
            log: "no =".into(),
            ..Default::default()
        }
    }

    fn prepare_proposal(&self, mut request: RequestPrepareProposal) -> ResponsePrepareProposal {
        let votes = request.local_last_commit.into_iter().flat_map(|commit| commit.votes);
        let signed = votes.filter(|vote| vote.extension_signature.len() == 64);
        self.committed
            .lock()
            .unwrap()
            .extensions_seen
            .extend(signed.map(|vote| vote.vote_extension));
        request.txs.retain(|tx| !tx.starts_with(b"stale") && !tx.starts_with(b"shunned"));
        if request.txs == ["triple=1"] {
            request.txs.extend(["second=2".into(), "third=3".into()]);
        }
        ResponsePrepareProposal { txs: request.txs }
    }

    fn extend_vote(&self, request: RequestExtendVote) -> ResponseExtendVote {
        ResponseExtendVote { vote_extension: format!("at {}", request.height).into() }
    }

    fn finalize_block(&self, request: RequestFinalizeBlock) -> ResponseFinalizeBlock {
        let mut response = ResponseFinalizeBlock::default();
        for tx in &request.txs {
            let (key, value) = str::from_utf8(tx).unwrap().split_once('=').unwrap();
            let mut result = ExecTxResult { gas_wanted: 5, gas_used: 3, ..Default::default() };
            let mut params = ConsensusParams::default();
            match key {
                "halt" => std::panic::resume_unwind(Box::new(value.to_owned())),
                "fail" => {
                    (result.code, result.log, result.codespace) = (9, value.into(), "x".into())
                }
                "power" => response.validator_updates.push(validator(value.parse().unwrap())),
                "max_gas" => {
                    params.block =
                        Some(BlockParams { max_bytes: 2 << 20, max_gas: value.parse().unwrap() });
                }
                "extend" => {
                    let from = request.height + value.parse::<i64>().unwrap();
                    params.abci = Some(AbciParams { vote_extensions_enable_height: from });
                }
                _ => {
                    result.data = value.to_owned().into();
                    result.events = vec![
                        event(
                            "set",
                            &[("key", key), ("value", value), ("hidden", "h"), ("blank", "")],
                        ),
                        event("note", &[("about", key)]),
                    ];
                    response.events.push(event("busy", &[("with", key)]));
                }
            }
            response.consensus_param_updates = Some(params).filter(|p| *p != Default::default());
            response.tx_results.push(result);
        }
        response.app_hash = self.hash(&[self.books().txs, request.txs.clone()].concat());
        *self.pending.lock().unwrap() = (request.height, request.txs);
        response
    }

    fn commit(&self) -> ResponseCommit {
        let (height, txs) = std::mem::take(&mut *self.pending.lock().unwrap());
        if self.fragile && !txs.is_empty() {
            std::panic::resume_unwind(Box::new("power cut".to_owned()));
        }
        let mut books = self.committed.lock().unwrap();
        books.height = height;
        books.txs.extend(txs);
        ResponseCommit::default()
    }
}
