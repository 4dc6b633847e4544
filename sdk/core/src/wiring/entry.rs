//! One module with its types erased.

use std::any::{Any, TypeId};
use std::fmt::{self, Display};

use bytes::Bytes;

use super::making::{DevChain, EditFn, Funding, OnGenesis, WarnFn};
use super::row::EffectId;
use super::{Arity, Erased};
use super::{Encoded, Migration, Proposal};
use crate::codec::Layout;
use crate::collections::Shown;
use crate::context::Context;
use crate::error::{Code, Result};
use crate::tx::Stage;
use crate::types::{Address, Profile};
use crate::wire::Parser;

/// A handler's parameters, parsed from its message.
pub(crate) type Parsed = Box<dyn Any + Send + Sync>;

/// How a module came into the app.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Role {
    #[default]
    Listed,
    Stage,
    PostHandler,
    BeginBlocker,
    EndBlocker,
    Interceptor,
    Replacement,
}

/// A function of a module, with its name.
pub(crate) struct Named<F: ?Sized> {
    pub name: &'static str,
    pub run: Box<F>,
}

pub(crate) type Action<T = ()> = Named<dyn Fn(&Context) -> Result<T> + Send + Sync>;
pub(crate) type StageFn = Named<dyn Fn(&Stage<'_>) -> Result<()> + Send + Sync>;
type PrepareFn = Named<dyn Fn(&Context, &mut Proposal) -> Result<()> + Send + Sync>;
type ProcessFn = Named<dyn Fn(&Context, &[Bytes]) -> Result<()> + Send + Sync>;
type ExtensionCheck = Named<dyn Fn(&Context, &[u8], &[u8]) -> Result<()> + Send + Sync>;
/// An export borrows the `Fx` that made it, so it is handed to a writer and not returned.
type ExportFn = Named<dyn Fn(&Context, ExportWriter<'_>) -> Result<()> + Send + Sync>;
pub(crate) type ExportWriter<'a> = Box<dyn FnOnce(Encoded<'_>) + 'a>;
type ParseFn = dyn Fn(&[u8], &mut Parser<'_>) -> Option<Parsed> + Send + Sync;
type HandleFn = dyn Fn(&Context, &[Address], &Parsed) -> Result<Vec<u8>> + Send + Sync;
type ImportFn = dyn Fn(&Context, Parsed) -> Result<()> + Send + Sync;

/// The handler of a message or of a query.
pub(crate) struct Handler {
    pub name: &'static str,
    pub input: &'static str,
    /// `None` for a handler that returns `()`.
    pub output: Option<&'static str>,
    pub arity: Arity,
    pub parse: Box<ParseFn>,
    pub run: Box<HandleFn>,
}

pub(crate) struct Importer {
    /// The genesis message, unless the function takes nothing from the genesis.
    pub input: Option<&'static str>,
    pub parse: Box<ParseFn>,
    pub run: Box<ImportFn>,
}

pub(crate) struct Declared {
    pub name: &'static str,
    /// `None` for a `RawMap`.
    pub prefix: Option<u8>,
    pub show: fn(&[u8], &[u8], &Profile) -> Shown,
    pub layout: fn() -> Layout,
}

/// What `#[account]` declares.
pub(crate) struct Account {
    pub name: &'static str,
    pub payable: bool,
    pub permissions: &'static [&'static str],
}

impl Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name, if self.payable { ", payable" } else { "" })
    }
}

#[derive(Default)]
pub(crate) struct ModuleEntry {
    pub name: &'static str,
    pub version: u32,
    pub index: usize,
    pub role: Role,
    pub type_id: Option<TypeId>,
    pub type_name: &'static str,

    pub(super) needs: Vec<EffectId>,
    pub(super) provides: Vec<(EffectId, Erased)>,
    pub(super) calls: Vec<EffectId>,
    pub(super) handles: Vec<(EffectId, Erased)>,
    /// The interpreter of each need, then of each provided effect. Assembly fills it.
    pub slots: Vec<Erased>,
    /// The handlers of each hook that it calls. Assembly fills it.
    pub hook_slots: Vec<Vec<Erased>>,

    pub collections: Vec<Declared>,
    pub accounts: Vec<Account>,
    /// The name of the account that it makes the app's authority.
    pub(super) authority: Option<&'static str>,
    /// Each of its errors' codes, with the variant's name.
    pub codes: Vec<(Code, &'static str)>,
    pub files: Vec<&'static [u8]>,
    /// The type URLs that it declares with `types(..)`.
    pub(super) types: Vec<&'static str>,

    pub messages: Vec<Handler>,
    pub queries: Vec<Handler>,
    pub genesis: Option<Importer>,
    pub export: Option<(&'static str, ExportFn)>,
    pub(super) fund: Option<OnGenesis<EditFn<Funding>>>,
    pub(super) dev_genesis: Option<OnGenesis<EditFn<DevChain>>>,
    pub(super) genesis_warnings: Option<OnGenesis<WarnFn>>,
    pub begin_block: Vec<Action>,
    pub end_block: Vec<Action>,
    pub invariants: Vec<Action>,
    /// By the version that each starts from.
    pub migrations: Vec<(u32, Action)>,
    pub upgrade: Vec<Action<Option<Migration>>>,
    /// With whether each takes the `Verifier`.
    pub ante: Vec<(bool, StageFn)>,
    pub post: Vec<StageFn>,
    pub lookahead: Vec<StageFn>,
    pub prepare_proposal: Vec<PrepareFn>,
    pub process_proposal: Vec<ProcessFn>,
    pub extend_vote: Option<Action<Vec<u8>>>,
    pub verify_vote_extension: Option<ExtensionCheck>,
}

impl ModuleEntry {
    /// Whether the chain records this module's version. Others can come and go between restarts.
    pub fn is_versioned(&self) -> bool {
        !self.collections.is_empty() || !self.accounts.is_empty() || self.genesis.is_some()
    }

    /// Decodes a stored entry as far as possible, with the collection's name before the key.
    pub fn decode(&self, key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        let shown = self.collections.iter().find_map(|collection| {
            let key = key.strip_prefix(collection.prefix.as_slice())?;
            let (key, value) = (collection.show)(key, value, profile);
            Some((key.map(|key| format!("{}{key}", collection.name)), value))
        });
        shown.unwrap_or_default()
    }

    /// An entry for people to read, with hex for what does not decode.
    pub fn show(&self, key: &[u8], value: &[u8], profile: &Profile) -> (String, String) {
        let (shown_key, shown_value) = self.decode(key, value, profile);
        let raw = |bytes| format!("0x{}", hex::encode(bytes));
        (shown_key.unwrap_or_else(|| raw(key)), shown_value.unwrap_or_else(|| raw(value)))
    }
}
