use std::collections::BTreeMap;
use std::sync::Arc;

use orrery_proto::Schema;
use prost_reflect::{MessageDescriptor, MethodDescriptor};
use sha2::{Digest, Sha256};

use super::outline::Outline;
use super::{Assembly, EventType, Route};
use crate::effects::DeclaredAccount;
use crate::error::Code;
use crate::types::{Address, Profile};

/// What an app serves. The command line, gRPC, REST and simulation all follow from it.
#[derive(Clone)]
pub struct Description(pub(crate) Arc<Assembly>);

/// One module of a [`Description`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModuleDescription {
    /// Its name.
    pub name: &'static str,
    /// The version of its stored state.
    pub version: u32,
    /// The methods of its `Msg` services, in the order of its handlers.
    #[doc(hidden)]
    pub messages: Vec<MethodDescriptor>,
    /// The methods of its `Query` services, in the order of its handlers.
    #[doc(hidden)]
    pub queries: Vec<MethodDescriptor>,
    /// The message that its key in `app_state` holds, if it takes one.
    #[doc(hidden)]
    pub genesis: Option<MessageDescriptor>,
    /// The names of its collections.
    pub collections: Vec<&'static str>,
    /// The events that are derived beside it, in the order of their types.
    #[doc(hidden)]
    pub events: Vec<&'static EventType>,
    /// Its own error codes, each with the name of its variant.
    #[doc(hidden)]
    pub errors: Vec<(Code, &'static str)>,
}

impl Description {
    /// The address prefix, default denom, HD coin type and signature scheme.
    pub fn profile(&self) -> &Profile {
        &self.0.profile
    }

    /// The descriptors of every message that the app knows.
    pub fn schema(&self) -> &Arc<Schema> {
        &self.0.schema
    }

    /// The modules in order, from `sdk` to the stages of the ante-handler.
    pub fn modules(&self) -> Vec<ModuleDescription> {
        let methods = |routes: &BTreeMap<String, Route>, module| {
            let mut own: Vec<_> = routes.values().filter(|route| route.module == module).collect();
            own.sort_by_key(|route| route.handler);
            own.into_iter().map(|route| route.method.clone()).collect()
        };
        let events = EventType::by_module(&self.0.entries);
        let modules = self.0.entries.iter().zip(events).map(|(entry, events)| ModuleDescription {
            name: entry.name,
            version: entry.version,
            messages: methods(&self.0.routes.messages, entry.index),
            queries: methods(&self.0.routes.queries, entry.index),
            genesis: (entry.genesis.as_ref())
                .and_then(|genesis| self.0.schema.pool().get_message_by_name(genesis.input?)),
            collections: entry.collections.iter().map(|collection| collection.name).collect(),
            events,
            errors: entry.codes.clone(),
        });
        modules.collect()
    }

    /// The app's wiring, and every type that a transaction may name, as text.
    ///
    /// Two programs whose outlines differ can disagree about a block. Queries are not in it.
    pub fn outline(&self) -> String {
        Outline(&self.0).to_string()
    }

    /// The SHA-256 of the [`outline`](Self::outline). A node logs it when it starts.
    pub fn fingerprint(&self) -> [u8; 32] {
        Sha256::digest(self.outline()).into()
    }

    /// Every account that a module declares.
    pub fn module_accounts(&self) -> &[DeclaredAccount] {
        &self.0.accounts
    }

    /// Who may change the parameters of modules, if the app has anybody.
    pub fn authority(&self) -> Option<Address> {
        self.0.authority
    }

    /// A stored key and value for people to read, with hex for whatever does not decode.
    #[doc(hidden)]
    pub fn show(&self, module: &str, key: &[u8], value: &[u8]) -> (String, String) {
        let unknown = super::ModuleEntry::default();
        self.0.entry(module).unwrap_or(&unknown).show(key, value, &self.0.profile)
    }
}
