//! The client itself, and its queries.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use orrery::abci::{RequestQuery, ResponseQuery};
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::{Address, Code, Description};

use crate::sending::Sequences;
use crate::{Error, Pricing, Receipt, Refusal, Result, Transport, TxHash};

/// One chain, reached through a [`Transport`]. Clones share the connection and the sequences.
pub struct Client<T> {
    pub(crate) shared: Arc<Shared<T>>,
    pub(crate) pricing: Pricing,
    pub(crate) trusts_node: bool,
}

pub(crate) struct Shared<T> {
    pub(crate) transport: T,
    pub(crate) app: Description,
    pub(crate) chain_id: String,
    pub(crate) sequences: Sequences,
    /// Set once the node has answered a lookup by hash.
    pub(crate) has_index: AtomicBool,
    /// The query methods that take each request type.
    methods: BTreeMap<String, Vec<MethodDescriptor>>,
}

/// The two numbers of an account that a signature covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Account {
    /// Given once, when the account is created.
    pub number: u64,
    /// How many transactions it has signed.
    pub sequence: u64,
}

impl<T: Transport> Client<T> {
    /// Asks the chain for its id. `app` describes the app that the chain runs.
    pub fn connect(transport: T, app: &Description) -> Result<Self> {
        let mut methods = BTreeMap::<_, Vec<_>>::new();
        for method in app.modules().into_iter().flat_map(|module| module.queries) {
            methods.entry(method.input().full_name().to_owned()).or_default().push(method);
        }
        let (chain_id, sequences) = (transport.chain_id()?, Sequences::default());
        let trusts_node = transport.is_local();
        let (app, has_index) = (app.clone(), AtomicBool::new(false));
        let shared = Shared { transport, app, chain_id, sequences, has_index, methods };
        Ok(Self { shared: Arc::new(shared), pricing: Pricing::default(), trusts_node })
    }

    /// The id that transactions are signed for.
    pub fn chain_id(&self) -> &str {
        &self.shared.chain_id
    }

    /// The transport.
    pub fn transport(&self) -> &T {
        &self.shared.transport
    }

    /// Asks the query method that takes this request and gives an `R`, at the latest height.
    pub fn query<R: Described>(&self, request: &impl Described) -> Result<R> {
        self.typed(request, |path, request| self.query_encoded(path, request, None))
    }

    /// Asks as [`Client::query`] does, of the state after the block at `height`.
    pub fn query_at<R: Described>(&self, height: u64, request: &impl Described) -> Result<R> {
        self.typed(request, |path, bytes| self.query_encoded(path, bytes, Some(height)))
    }

    /// Asks a query by its gRPC path, such as `/cosmos.bank.v1beta1.Query/Balance`, with the
    /// request and the response in protobuf. No `height` means the latest.
    pub fn query_encoded(
        &self,
        path: &str,
        request: &[u8],
        height: Option<u64>,
    ) -> Result<Vec<u8>> {
        Ok(self.abci_query(path, request, height, false)?.value.into())
    }

    /// An account's number and sequence as of the last block, if it exists.
    pub fn account(&self, address: &Address) -> Result<Option<Account>> {
        match self.query(&QueryAccountInfoRequest { address: address.to_string() }) {
            Ok(QueryAccountInfoResponse { info: Some(info) }) => {
                Ok(Some(Account { number: info.account_number, sequence: info.sequence }))
            }
            Ok(_) => Err(Error::malformed("it has no account")),
            Err(Error::Refused(refusal)) if refusal.is(Code::KEY_NOT_FOUND) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The transaction with this hash, if a block holds it. It may have failed there.
    ///
    /// Of bytes that several blocks hold, a node keeps the last run: see [`Receipt::may_be_repeat`].
    pub fn receipt(&self, hash: &TxHash) -> Result<Option<Receipt>> {
        match self.transport().tx(hash)?.map(Receipt::new).transpose()? {
            Some(receipt) if receipt.hash != *hash => {
                Err(Error::malformed(format_args!("it is about {}, not {hash}", receipt.hash)))
            }
            found => Ok(found),
        }
    }

    pub(crate) fn abci_query(
        &self,
        path: &str,
        data: &[u8],
        height: Option<u64>,
        prove: bool,
    ) -> Result<ResponseQuery> {
        // On the wire 0 means the latest, which is not what someone who names a height wants.
        let height = match height.map(|height| (height, i64::try_from(height))) {
            None => 0,
            Some((_, Ok(height @ 1..))) => height,
            Some((height, _)) => {
                return Err(Error::invalid(format_args!("the height {height} is not 1 to 2^63-1")));
            }
        };
        let request = RequestQuery { path: path.into(), data: data.to_vec().into(), height, prove };
        let response = self.transport().query(request)?;
        Refusal::check(&response.codespace, response.code, &response.log)?;
        if height != 0 && response.height != height {
            let other = response.height;
            return Err(Error::malformed(format_args!("it is of height {other}, not {height}")));
        }
        Ok(response)
    }

    /// Finds the method from the two types, and has `ask` answer it.
    pub(crate) fn typed<Q: Described, R: Described>(
        &self,
        request: &Q,
        ask: impl FnOnce(&str, &[u8]) -> Result<Vec<u8>>,
    ) -> Result<R> {
        let (input, output) = (Q::FULL_NAME, R::FULL_NAME);
        let methods = self.shared.methods.get(input).into_iter().flatten();
        let mut methods = methods.filter(|method| method.output().full_name() == output);
        let path = match (methods.next(), methods.next()) {
            (Some(only), None) => format!("/{}/{}", only.parent_service().full_name(), only.name()),
            (found, _) => {
                let (count, advice) = match found {
                    None => ("no query", "check both types"),
                    Some(_) => ("more than one query", "name one with `query_encoded`"),
                };
                let message = format!("this app has {count} from {input} to {output}; {advice}");
                return Err(Error::Invalid(message));
            }
        };
        R::decode(ask(&path, &request.encode_to_vec())?.as_slice()).map_err(Error::malformed)
    }
}

impl<T> Clone for Client<T> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared), pricing: self.pricing.clone(), ..*self }
    }
}

impl<T> fmt::Debug for Client<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("chain_id", &self.shared.chain_id).finish_non_exhaustive()
    }
}
