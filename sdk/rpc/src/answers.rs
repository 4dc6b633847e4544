//! The result of each method.

use bytes::Bytes;
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{
    Event, ExecTxResult, ResponseInfo, ResponseQuery, TxResult, ValidatorUpdate,
};
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::p2p::DefaultNodeInfo;
use tendermint_proto::v0_38::types::{
    self, BlockId, BlockMeta, ConsensusParams, SignedHeader, TxProof, Validator,
};

use crate::form::{Base64, Hex, List, Optional, OrAbsent, OrNull, Required};
use crate::object::Sparse;

answers! {
    /// The result of `status`.
    pub struct Status {
        node_info: DefaultNodeInfo,
        sync_info: SyncInfo as OrNull,
        validator_info: Option<ValidatorInfo>,
    }

    /// The blocks that a node has. It stores a block before the application has run it.
    pub struct SyncInfo {
        latest_block_hash: Vec<u8> as Hex,
        latest_app_hash: Vec<u8> as Hex,
        latest_block_height: i64,
        latest_block_time: Timestamp,
        earliest_block_hash: Vec<u8> as Hex,
        earliest_app_hash: Vec<u8> as Hex,
        earliest_block_height: i64,
        earliest_block_time: Timestamp,
        /// Whether the node is in state sync or block sync. A node can be behind without either.
        catching_up: bool,
    }

    /// A node's own validator key.
    pub struct ValidatorInfo {
        address: Vec<u8> as Hex,
        pub_key: Option<PublicKey>,
        voting_power: i64,
    }

    /// The result of `dump_consensus_state`, as far as it tells where the peers are.
    pub struct ConsensusState {
        peers: Vec<Peer> as List<OrNull>,
    }

    /// A peer in [`ConsensusState`]. A peer that is still connecting has no state.
    pub struct Peer {
        peer_state: PeerState as OrNull,
    }

    /// What a node knows of a [`Peer`].
    pub struct PeerState {
        round_state: PeerRound as OrNull,
    }

    /// What a [`Peer`] is deciding.
    pub struct PeerRound {
        height: u64,
    }

    /// The result of `abci_info`.
    pub struct AbciInfo {
        response: ResponseInfo as Sparse,
    }

    /// The result of `abci_query`.
    pub struct AbciQuery {
        response: ResponseQuery,
    }

    /// The result of `header` and `header_by_hash`.
    pub struct Header {
        header: Option<types::Header>,
    }

    /// The result of `block` and `block_by_hash`.
    pub struct Block {
        block_id: Option<BlockId>,
        block: Option<types::Block>,
    }

    /// The result of `block_results`.
    pub struct BlockResults {
        height: i64,
        txs_results: Vec<ExecTxResult> as OrNull<List>,
        finalize_block_events: Vec<Event> as OrNull<List<Sparse>>,
        validator_updates: Vec<ValidatorUpdate> as OrNull<List>,
        consensus_param_updates: Option<ConsensusParams> as Optional<Sparse>,
        app_hash: Bytes,
    }

    /// The result of `blockchain`.
    pub struct Blockchain {
        last_height: i64,
        block_metas: Vec<BlockMeta> as List,
    }

    /// The result of `commit`.
    pub struct Commit {
        signed_header: SignedHeader,
        canonical: bool,
    }

    /// The result of `validators`.
    pub struct Validators {
        block_height: i64 as Required,
        validators: Vec<Validator> as List,
        count: u64,
        total: u64,
    }

    /// The result of `broadcast_tx_sync` and `broadcast_tx_async`.
    pub struct Broadcast {
        code: u32 as Required,
        data: Vec<u8> as Hex,
        log: String,
        codespace: String,
        hash: Vec<u8> as Hex,
    }

    /// What the result of `check_tx` has in common with a [`Broadcast`].
    pub struct Verdict {
        code: u32 as Required,
        log: String,
        codespace: String,
    }

    /// The result of `broadcast_tx_commit`.
    pub struct BroadcastCommit {
        check_tx: ExecTxResult,
        tx_result: ExecTxResult,
        hash: Vec<u8> as Hex,
        height: i64,
    }

    /// The result of `unconfirmed_txs` and `num_unconfirmed_txs`.
    pub struct Mempool {
        n_txs: u64,
        total: u64,
        total_bytes: u64,
        txs: Option<Vec<Bytes>> as Optional<List<Base64>>,
    }

    /// The result of `tx`: an entry of the node's index.
    pub struct Tx {
        hash: Vec<u8> as Hex,
        height: i64,
        index: u32,
        tx_result: ExecTxResult,
        tx: Bytes as Base64,
        proof: Option<TxProof> as OrAbsent,
    }

    /// The result of `tx_search`.
    pub struct TxSearch {
        txs: Vec<Tx> as List,
        total_count: u64 as Required,
    }
}

impl Status {
    /// Whether `tx` and `tx_search` can answer.
    pub fn indexes_txs(&self) -> bool {
        self.node_info.other.as_ref().is_none_or(|other| other.tx_index != "off")
    }
}

impl Block {
    /// The block's header, if the node has the block.
    pub fn header(&self) -> Option<&types::Header> {
        self.block.as_ref()?.header.as_ref()
    }

    /// The block's transactions.
    pub fn txs(&self) -> &[Vec<u8>] {
        self.block.as_ref().and_then(|block| block.data.as_ref()).map_or(&[], |data| &data.txs)
    }
}

impl From<Tx> for TxResult {
    fn from(Tx { height, index, tx_result, tx, .. }: Tx) -> Self {
        Self { height, index, tx, result: Some(tx_result) }
    }
}
