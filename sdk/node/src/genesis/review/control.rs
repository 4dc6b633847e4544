//! Who controls the chain and its coins: authorities, and accounts whose keys are public.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use orrery::crypto::PublicKey;
use orrery::proto::cosmos::auth::v1beta1::BaseAccount;
use orrery::proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use orrery::proto::prost::Message as _;
use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery::proto::{Any, is_operator};
use orrery::{Address, Description, OperatorAddress};

use super::listed;
use crate::genesis::walk::{Message, holds_addresses, items, members, text};
use crate::test_keys::TestKeys;

/// Under this key, a module with no `#[export]` function has its stored entries in hex.
const RAW_STATE: &str = "@state";
const PUBLIC_MULTISIG: &str = "a multisig for which public test keys are enough";

pub(crate) struct Control<'a> {
    app: &'a Description,
    /// Deriving them takes a moment, which a genesis with no address is spared.
    test_keys: OnceCell<TestKeys>,
    authorities: Vec<(String, Address)>,
    /// The modules that have been given an authority, or whose state could hide one.
    governed: BTreeSet<&'static str>,
    /// Each public address, with the first place where it stands and what makes it public.
    public: BTreeMap<Address, (String, String)>,
    /// The account of each validator's operator, with the first place where it stands.
    operators: BTreeMap<Address, String>,
}

impl<'a> Control<'a> {
    pub(crate) fn new(app: &'a Description) -> Self {
        let (test_keys, authorities, governed, public, operators) = Default::default();
        Self { app, test_keys, authorities, governed, public, operators }
    }

    pub(crate) fn see(&mut self, message: &Message<'_>) {
        if message.is::<LegacyAminoPubKey>() {
            self.see_multisig(message);
        }
        // An account's number and sequence are worth nothing.
        if message.is::<BaseAccount>() {
            return;
        }
        for field in message.kind.fields().filter(|field| field.kind() == Kind::String) {
            self.see_strings(message, &field);
        }
    }

    fn see_strings(&mut self, message: &Message<'_>, field: &FieldDescriptor) {
        for (index, json) in message.values(field).into_iter().enumerate() {
            if is_operator(field)
                && let Ok(operator) = OperatorAddress::parse(&text(json), self.app.profile().prefix)
            {
                self.operators
                    .entry(operator.account())
                    .or_insert_with(|| message.path_of(field, index));
            }
            let Some(address) = self.address(&text(json)) else { continue };
            if is_authority(field.name()) {
                self.authorities.push((message.path_of(field, index), address));
                self.governed.insert(message.module);
            } else if !self.public.contains_key(&address)
                && let Some(origin) = self.test_keys().origin(&address)
                && holds_addresses(field)
            {
                self.public.insert(address, (message.path_of(field, index), origin.to_owned()));
            }
        }
    }

    fn see_multisig(&mut self, message: &Message<'_>) {
        let profile = self.app.profile();
        let bytes = self.app.schema().from_json("google.protobuf.Any", message.json);
        let any = bytes.ok().and_then(|bytes| Any::decode(&*bytes).ok());
        if let Some(key) = any.and_then(|any| PublicKey::from_any(&any, profile.scheme).ok())
            && self.test_keys().can_sign(&key)
        {
            let place = (message.path.to_owned(), PUBLIC_MULTISIG.to_owned());
            self.public.insert(key.address(profile.prefix), place);
        }
    }

    /// Raw entries have no schema, but they print with the names of their collections and fields.
    pub(crate) fn see_raw_entries(&mut self, state: &str) {
        let parts = members(state);
        for module in self.app.modules() {
            let part = parts.get(module.name).map(|json| members(json.get())).unwrap_or_default();
            let Some(rows) = part.get(RAW_STATE) else { continue };
            self.governed.insert(module.name);
            for (index, row) in items(rows).into_iter().enumerate() {
                let bytes =
                    items(row).into_iter().filter_map(|part| hex::decode(&*text(part)).ok());
                let [key, value] = &Vec::from_iter(bytes)[..] else { continue };
                let (key, value) = self.app.show(module.name, key, value);
                let shown = format!("{key} {value}").to_ascii_lowercase();
                let words = shown.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
                let words = Vec::from_iter(words.filter(|word| !["", "some"].contains(word)));
                for pair in words.windows(2).filter(|pair| is_authority(pair[0])) {
                    let path = format!("app_state.{}.{RAW_STATE}[{index}]", module.name);
                    self.authorities.extend(self.address(pair[1]).map(|address| (path, address)));
                }
            }
        }
    }

    /// The authorities whose keys are public, and the lesser risks.
    pub(crate) fn findings(self) -> (Vec<String>, Vec<String>) {
        // Whoever operates every validator has the chain, as an authority would.
        let are_all_public =
            self.operators.keys().all(|key| self.test_keys().origin(key).is_some());
        let operators =
            self.operators.iter().filter(|_| are_all_public).map(|(key, path)| (path, key));
        let authorities = self.authorities.iter().map(|(path, address)| (path, address));
        let public_authorities = authorities.chain(operators).filter_map(|(path, address)| {
            let shown = self.public.get(address).map(|(_, origin)| origin.as_str());
            let origin = shown.or_else(|| self.test_keys().origin(address))?;
            Some(format!("{path}: {address} is {origin}, so anyone can sign as this authority"))
        });
        let ungoverned = self.app.modules().into_iter().filter_map(|module| {
            let field = authority_field(&module.genesis?)?;
            (!self.governed.contains(module.name)).then(|| format!(
                "app_state.{0}.{field}: there is none, so nobody will ever be able to send the messages of `{0}` \
                 that need it; name an address here before the first block",
                module.name
            ))
        });
        let mut holders = Vec::from_iter(self.public.iter().map(|(address, (path, origin))| {
            format!("{path}: {}", public_holder(address, origin))
        }));
        holders.sort();
        let risks = [ungoverned.collect(), listed(holders)].concat();
        (public_authorities.collect(), risks)
    }

    fn test_keys(&self) -> &TestKeys {
        self.test_keys.get_or_init(|| TestKeys::of(self.app.profile()))
    }

    fn address(&self, text: &str) -> Option<Address> {
        let prefix = self.app.profile().prefix;
        // Most strings are no address, and wording the error for each would be slow.
        let start = text.get(..prefix.as_str().len())?;
        start.eq_ignore_ascii_case(prefix.as_str()).then(|| Address::parse(text, prefix).ok())?
    }
}

pub(crate) fn public_holder(address: &Address, origin: &str) -> String {
    format!("{address} is {origin}, so anyone can take what it holds")
}

fn is_authority(name: &str) -> bool {
    name.split('_').any(|word| ["authority", "authorities"].contains(&word))
}

/// Where a module's genesis takes an authority: at its top, or in a section such as `params`.
fn authority_field(genesis: &MessageDescriptor) -> Option<String> {
    let direct = |message: &MessageDescriptor| {
        let mut fields = message.fields();
        let field = fields.find(|field| field.kind() == Kind::String && is_authority(field.name()));
        field.map(|field| field.name().to_owned())
    };
    direct(genesis).or_else(|| {
        let mut sections = genesis.fields().filter(|field| !field.is_list() && !field.is_map());
        sections.find_map(|section| {
            Some(format!("{}.{}", section.name(), direct(section.kind().as_message()?)?))
        })
    })
}
