//! Making blocks over ABCI, as CometBFT would.

use orrery::abci::{
    ExecTxResult, RequestFinalizeBlock, RequestInitChain, RequestQuery, ResponseQuery,
};
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::tx::Draft;
use orrery_abci::Client;
use prost::Message;
use serde_json::Value;

use super::CHAIN_ID;
use super::accounts::Account;
use crate::Result;

/// A chain on which account 0 signs.
pub struct Chain {
    pub abci: Client,
    pub signer: Account,
    height: i64,
}

impl Chain {
    /// Goes on from wherever the node is.
    pub fn resume(mut abci: Client) -> Result<Self> {
        let height = abci.info(Default::default())?.last_block_height;
        let mut chain = Self { abci, signer: Account::new(0), height };
        if chain.has_begun() {
            chain.read_sequence()?;
        }
        Ok(chain)
    }

    pub fn has_begun(&self) -> bool {
        self.height > 0
    }

    /// InitChain, and an empty first block.
    pub fn begin(&mut self, app_state: &Value) -> Result<()> {
        self.abci.init_chain(RequestInitChain {
            chain_id: CHAIN_ID.into(),
            initial_height: 1,
            app_state_bytes: app_state.to_string().into(),
            ..Default::default()
        })?;
        self.block(Vec::new()).map(drop)
    }

    pub fn block(&mut self, txs: Vec<Vec<u8>>) -> Result<Vec<ExecTxResult>> {
        self.height += 1;
        let (txs, height) = (txs.into_iter().map(Into::into).collect(), self.height);
        let mut block = RequestFinalizeBlock { txs, height, ..Default::default() };
        block.time.get_or_insert_default().seconds = height;
        let results = self.abci.finalize_block(block)?.tx_results;
        self.abci.commit(Default::default())?;
        Ok(results)
    }

    /// A block of transactions that must all succeed.
    pub fn deliver(&mut self, drafts: impl IntoIterator<Item = Draft>) -> Result<()> {
        let txs = drafts.into_iter().map(|draft| {
            let tx = self.signer.sign(&draft);
            self.signer.sequence += 1;
            tx
        });
        let txs: Vec<_> = txs.collect();
        let (sent, results) = (txs.len(), self.block(txs)?);
        check!(results.len() == sent, "{sent} transactions got {} results", results.len());
        for result in results {
            check!(result.code == 0, "a transaction failed: {:.500}", result.log);
        }
        Ok(())
    }

    /// For after a transaction that may or may not have used up its sequence.
    pub fn read_sequence(&mut self) -> Result<()> {
        let request = QueryAccountInfoRequest { address: self.signer.address.clone() };
        let answer: QueryAccountInfoResponse =
            self.query("/cosmos.auth.v1beta1.Query/AccountInfo", &request)?;
        self.signer.sequence = answer.info.ok_or("the signer has no account")?.sequence;
        Ok(())
    }

    pub fn ask(&mut self, path: &str, data: Vec<u8>) -> Result<ResponseQuery> {
        let request = RequestQuery { path: path.into(), data: data.into(), ..Default::default() };
        Ok(self.abci.query(request)?)
    }

    /// A query that must succeed.
    pub fn query<R: Message + Default>(&mut self, path: &str, request: &impl Message) -> Result<R> {
        let answer = self.ask(path, request.encode_to_vec())?;
        check!(answer.code == 0, "{path} failed: {:.500}", answer.log);
        Ok(R::decode(answer.value)?)
    }
}
