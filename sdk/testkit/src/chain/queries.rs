//! Reading a test chain.

use std::sync::Arc;

use orrery::abci::RequestQuery;
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::cosmos::bank::v1beta1::{QueryBalanceRequest, QueryBalanceResponse};
use orrery::proto::prost::Message;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::store::Read;
use orrery::{Address, Amount, Application};

use super::TestChain;
use crate::{Failure, given};

const ACCOUNT_PATH: &str = "/cosmos.auth.v1beta1.Query/AccountInfo";
const BALANCE_PATH: &str = "/cosmos.bank.v1beta1.Query/Balance";

/// A query method's gRPC path.
pub(crate) fn query_path(method: &MethodDescriptor) -> String {
    format!("/{}/{}", method.parent_service().full_name(), method.name())
}

impl TestChain {
    /// Asks the query method that takes this request and gives an `R`.
    #[track_caller]
    pub fn query<R: Described>(&self, request: &impl Described) -> Result<R, Failure> {
        // As a client asks for the latest: with no height.
        self.query_at(0, request)
    }

    /// Asks as [`query`](Self::query) does, of the state after the block at `height`.
    #[track_caller]
    pub fn query_at<R: Described>(
        &self,
        height: u64,
        request: &impl Described,
    ) -> Result<R, Failure> {
        fn name<Q: Described>(_: &Q) -> &'static str {
            Q::FULL_NAME
        }
        let (input, output) = (name(request), R::FULL_NAME);
        let methods = self.app.description().modules().into_iter().flat_map(|each| each.queries);
        let methods: Vec<_> = methods.filter(|each| each.input().full_name() == input).collect();
        let Some(method) = methods.iter().find(|each| each.output().full_name() == output) else {
            match methods.first() {
                Some(other) => panic!("{input} gives {}, not {output}", other.output().full_name()),
                None => panic!("no module of this app has a query that takes {input}"),
            }
        };
        let answer = self.app.query(RequestQuery {
            path: query_path(method),
            data: request.encode_to_vec().into(),
            height: height.try_into().unwrap_or(i64::MAX),
            prove: false,
        });
        match Failure::of(&answer.codespace, answer.code, &answer.log) {
            Some(failure) => Err(failure),
            None => Ok(R::decode(answer.value).expect("the method gives an `R`")),
        }
    }

    /// How much of a denom an address holds in the bank, or in the fake one. Panics from 2^128 up.
    #[track_caller]
    pub fn balance(&self, who: impl Into<Address>, denom: &str) -> u128 {
        let held = given(self.balance_in(self.state(), &who.into(), denom));
        given(held.to_u128().ok_or_else(|| format!("{held} is too large: ask `query` for it")))
    }

    /// What an address holds, if the app has a bank.
    pub(crate) fn holding(&self, who: &Address, denom: &str) -> Option<Amount> {
        self.balance_in(self.state(), who, denom).ok()
    }

    /// How many transactions an address has signed.
    pub fn sequence(&self, who: impl Into<Address>) -> u64 {
        self.numbers_in(self.state(), &who.into()).map_or(0, |(_, sequence)| sequence)
    }

    pub(super) fn state(&self) -> Arc<dyn Read> {
        Arc::new(self.app.store().latest())
    }

    pub(super) fn balance_in(
        &self,
        state: Arc<dyn Read>,
        who: &Address,
        denom: &str,
    ) -> orrery::Result<Amount> {
        if self.lists::<crate::FakeBank>() {
            return crate::FakeBank::balance_in(&*state, who, denom);
        }
        let request = QueryBalanceRequest { address: who.to_string(), denom: denom.into() };
        let answer: QueryBalanceResponse = self.ask(state, BALANCE_PATH, &request)?;
        answer.balance.unwrap_or_default().amount.parse()
    }

    /// An account's number and sequence, if it exists.
    pub(super) fn numbers_in(&self, state: Arc<dyn Read>, who: &Address) -> Option<(u64, u64)> {
        if self.lists::<crate::fakes::SignaturesOnly>() {
            return Some((0, 0));
        }
        let request = QueryAccountInfoRequest { address: who.to_string() };
        let answer: QueryAccountInfoResponse = self.ask(state, ACCOUNT_PATH, &request).ok()?;
        answer.info.map(|info| (info.account_number, info.sequence))
    }

    fn ask<R: Described>(
        &self,
        state: Arc<dyn Read>,
        path: &str,
        request: &impl Message,
    ) -> orrery::Result<R> {
        let block = (&*self.chain_id(), self.height(), self.time());
        let answer = self.app.description().query(state, block, path, &request.encode_to_vec())?;
        Ok(R::decode(&*answer).expect("the method gives an `R`"))
    }

    /// The id that transactions are signed for.
    pub fn chain_id(&self) -> String {
        self.app.chain_id().expect("a test chain has a genesis")
    }
}
