//! Checks what the compiler cannot, and fills every module's slots.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use orrery_proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use orrery_proto::cosmos::crypto::{ed25519, secp256k1};
use orrery_proto::{Admitted, Described, Schema};

use super::development::{Development, ForkFunds};
use super::entry::{Account, ModuleEntry, Role, StageFn};
use super::routes::Routes;
use super::row::EffectId;
use super::{Erased, Hook};
use crate::consensus::Consensus;
use crate::effects::DeclaredAccount;
use crate::halt::{Halt, HaltKind};
use crate::tx::message::MessageFilter;
use crate::types::{Address, Profile};

pub(crate) struct Assembly {
    pub entries: Vec<ModuleEntry>,
    pub names: Arc<[&'static str]>,
    pub profile: Profile,
    pub accounts: Vec<DeclaredAccount>,
    pub authority: Option<Address>,
    pub schema: Arc<Schema>,
    pub routes: Routes,
    /// The types that a transaction may name.
    pub admitted: Admitted,
    pub message_filters: Vec<<dyn MessageFilter as Hook>::Vtable>,
    pub fork_funds: Vec<<dyn ForkFunds as Hook>::Vtable>,
    /// Never set on a real node.
    pub development: OnceLock<Development>,
    /// The ante stages in order, as a module's index and a position in it.
    ante: Vec<(usize, usize)>,
    /// The modules in the order of their begin functions.
    pub block_order: Vec<usize>,
}

impl Assembly {
    pub(super) fn new(
        mut entries: Vec<ModuleEntry>,
        profile: Profile,
        authority: Option<Address>,
        authenticated: bool,
    ) -> Result<Self, Halt> {
        let mut faults = Vec::new();
        check_uniqueness(&entries, &mut faults);
        entries.iter().for_each(|entry| check_entry(entry, &entries[..entry.index], &mut faults));
        check_replacements(&entries, &mut faults);
        fill_slots(&mut entries, &mut faults);
        let authority = find_authority(authority, &entries, &profile, &mut faults);

        let stages = entries.iter().filter(|entry| entry.role == Role::Stage);
        let others = entries.iter().filter(|entry| entry.role != Role::Stage);
        let positions =
            |entry: &ModuleEntry| std::iter::repeat(entry.index).zip(0..entry.ante.len());
        let ante: Vec<_> = stages.chain(others).flat_map(positions).collect();
        if authenticated && !ante.iter().any(|&(module, at)| entries[module].ante[at].0) {
            let names: Vec<_> =
                ante.iter().map(|&(module, at)| entries[module].ante[at].1.name).collect();
            faults.push(format!(
                "the ante-handler authenticates no one: none of its stages {names:?} takes a \
                 `Verifier`; use `base_ante_handler()`"
            ));
        }

        let files: Vec<_> = entries.iter().flat_map(|entry| entry.files.iter().copied()).collect();
        let schema = Schema::shared(&files).map_err(|error| refuse(&faults, Some(&error)))?;
        let routes = Routes::new(&entries, &schema, &mut faults);
        let admitted = admit_types(&entries, &profile, &schema, &mut faults);
        if !faults.is_empty() {
            return Err(refuse(&faults, None));
        }

        let accounts = entries.iter().flat_map(|entry| {
            entry.accounts.iter().map(|&Account { name, payable, permissions }| DeclaredAccount {
                name,
                payable,
                permissions,
                module: entry.name,
                address: Address::of_module(name, profile.prefix),
            })
        });
        let mut block_order: Vec<usize> = (0..entries.len()).collect();
        block_order
            .sort_by_key(|&at| !matches!(entries[at].role, Role::BeginBlocker | Role::EndBlocker));
        Ok(Self {
            names: entries.iter().map(|entry| entry.name).collect(),
            accounts: accounts.collect(),
            authority,
            message_filters: own_hook::<dyn MessageFilter>(&entries),
            fork_funds: own_hook::<dyn ForkFunds>(&entries),
            development: OnceLock::new(),
            entries,
            profile,
            schema,
            routes,
            admitted,
            ante,
            block_order,
        })
    }

    pub fn entry(&self, name: &str) -> Option<&ModuleEntry> {
        self.entries.iter().find(|entry| entry.name == name)
    }

    pub fn index_of<M: 'static>(&self) -> Option<usize> {
        self.entries.iter().position(|entry| entry.type_id == Some(TypeId::of::<M>()))
    }

    /// The ante stage at a position, with its module's name.
    pub fn ante_stage(&self, position: usize) -> Option<(&'static str, &StageFn)> {
        let &(module, at) = self.ante.get(position)?;
        Some((self.entries[module].name, &self.entries[module].ante[at].1))
    }
}

fn refuse(faults: &[String], last: Option<&dyn Display>) -> Halt {
    let lines = faults.iter().cloned().chain(last.map(ToString::to_string));
    Halt::listing(HaltKind::Assembly, "the app is wired wrongly", lines)
}

/// Reports each key that two parties claim.
pub(super) fn unique<K: Ord + Display>(
    what: impl Display,
    claims: impl IntoIterator<Item = (K, &'static str)>,
    faults: &mut Vec<String>,
) {
    let mut seen = BTreeMap::new();
    for (key, party) in claims {
        match seen.get(&key) {
            Some(first) => {
                faults.push(format!("{what} {key} is claimed by both {first} and {party}"))
            }
            None => drop(seen.insert(key, party)),
        }
    }
}

fn check_uniqueness(entries: &[ModuleEntry], faults: &mut Vec<String>) {
    unique("the module name", entries.iter().map(|entry| (entry.name, entry.type_name)), faults);
    let accounts =
        entries.iter().flat_map(|entry| entry.accounts.iter().map(|each| (each.name, entry.name)));
    unique("the module account", accounts, faults);

    let mut codespaces = BTreeMap::<_, Vec<_>>::new();
    for &(code, variant) in entries.iter().flat_map(|entry| &entry.codes) {
        codespaces.entry(code.codespace()).or_default().push((code.number(), variant));
    }
    for (codespace, codes) in codespaces {
        unique(format_args!("in codespace {codespace}, the code"), codes, faults);
    }

    let listed =
        entries.iter().filter(|entry| !matches!(entry.role, Role::Interceptor | Role::Replacement));
    let mut providers: Vec<(EffectId, &str)> = Vec::new();
    for (effect, module) in
        listed.flat_map(|entry| entry.provides.iter().map(|(id, _)| (*id, entry.name)))
    {
        if let Some((_, first)) = providers.iter().find(|(id, _)| *id == effect) {
            faults.push(format!(
                "the effect {} is provided by both {first} and {module}; to put one in front of \
                 the other, use `intercept` or `replace`",
                effect.name
            ));
        }
        providers.push((effect, module));
    }

    let consensus = EffectId::of::<dyn Consensus>();
    let holders = entries
        .iter()
        .filter(|entry| entry.role != Role::Interceptor && entry.needs.contains(&consensus));
    unique(
        "the effect",
        holders.map(|entry| ("Consensus, which one module may hold,", entry.name)),
        faults,
    );
    let voters = entries.iter().filter(|entry| entry.extend_vote.is_some());
    unique("the", voters.map(|entry| ("vote extension", entry.name)), faults);
}

/// The address that the app `chose`, or else the account of the one module that names one.
fn find_authority(
    chose: Option<Address>,
    entries: &[ModuleEntry],
    profile: &Profile,
    faults: &mut Vec<String>,
) -> Option<Address> {
    if let Some(address) = chose {
        return Address::new(address.as_bytes(), profile.prefix).ok();
    }
    let mut named = entries.iter().filter_map(|entry| Some((entry.name, entry.authority?)));
    let (first, account) = named.next()?;
    faults.extend(named.map(|(other, _)| {
        format!(
            "both {first} and {other} name the app's authority; choose one with \
             `HandlersContext::authority`"
        )
    }));
    Some(Address::of_module(account, profile.prefix))
}

fn check_entry(entry: &ModuleEntry, earlier: &[ModuleEntry], faults: &mut Vec<String>) {
    let module = entry.name;
    let prefixes = entry.collections.iter().filter_map(|each| Some((each.prefix?, each.name)));
    unique(format_args!("in module {module}, the collection prefix"), prefixes, faults);
    let migrations = entry.migrations.iter().map(|(from, action)| (from, action.name));
    unique(format_args!("in module {module}, the migration from version"), migrations, faults);

    // Steps from before the last one may be dropped, oldest first.
    let steps = entry.migrations.iter().map(|(from, _)| *from);
    let oldest = steps.fold(entry.version - 1, u32::min).max(1);
    faults.extend(entry.migration_fault(oldest).filter(|_| entry.is_versioned()));

    let mut require = |holds: bool, fault: &dyn Display| {
        if !holds {
            faults.push(format!("module {module} {fault}"));
        }
    };
    let raw = entry.collections.iter().any(|each| each.prefix.is_none());
    require(
        !raw || entry.collections.len() == 1,
        &"has a RawMap, whose keys could collide with those of its other collections",
    );
    for (from, action) in &entry.migrations {
        let (name, version) = (action.name, entry.version);
        require(
            (1..version).contains(from),
            &format_args!("is at version {version}, so `{name}` cannot migrate from {from}"),
        );
    }
    if let Some((exported, _)) = &entry.export {
        require(
            entry.imports(exported),
            &format_args!("exports a {exported}, and has no #[genesis] function that imports one"),
        );
    }
    for (attribute, message) in [
        ("fund", entry.fund.as_ref().map(|function| function.message)),
        ("dev_genesis", entry.dev_genesis.as_ref().map(|function| function.message)),
        ("genesis_warnings", entry.genesis_warnings.as_ref().map(|function| function.message)),
    ] {
        let Some(message) = message else { continue };
        require(
            entry.imports(message)
                || attribute == "fund" && earlier.iter().any(|other| other.imports(message)),
            &format_args!(
                "takes a {message} in #[{attribute}], and has no #[genesis] function that imports one"
            ),
        );
    }
    require(
        entry.extend_vote.is_some() == entry.verify_vote_extension.is_some(),
        &"needs both an #[extend_vote] and a #[verify_vote_extension] function, or neither",
    );
    let intercepts = entry.provides.iter().any(|(id, _)| entry.needs.contains(id));
    let (fits, lack) = match entry.role {
        Role::Listed => (true, ""),
        Role::Stage => {
            (!entry.ante.is_empty(), "is in the ante-handler, and has no #[ante] function")
        }
        Role::PostHandler => (!entry.post.is_empty(), "is a post-handler with no #[post] function"),
        Role::BeginBlocker => {
            (!entry.begin_block.is_empty(), "is a begin blocker with no #[begin_block] function")
        }
        Role::EndBlocker => {
            (!entry.end_block.is_empty(), "is an end blocker with no #[end_block] function")
        }
        Role::Interceptor => (
            intercepts,
            "intercepts nothing: name one effect in both `uses(..)` and `provides(..)`",
        ),
        Role::Replacement => {
            (!entry.provides.is_empty(), "replaces nothing: it has no `provides(..)`")
        }
    };
    require(fits, &lack);
}

/// A replacement takes the place of all that came before it, so it would bypass an interceptor.
fn check_replacements(entries: &[ModuleEntry], faults: &mut Vec<String>) {
    let of_role = |role| entries.iter().filter(move |entry| entry.role == role);
    for replacement in of_role(Role::Replacement) {
        for earlier in of_role(Role::Interceptor).filter(|entry| entry.index < replacement.index) {
            let replaced = replacement.provides.iter().map(|(effect, _)| effect);
            let bypassed =
                replaced.filter(|effect| earlier.provides.iter().any(|(id, _)| id == *effect));
            faults.extend(bypassed.map(|effect| {
                format!(
                    "{} replaces the effect {}, and so would bypass its interceptor {}: call \
                     `replace` before `intercept`",
                    replacement.name, effect.name, earlier.name
                )
            }));
        }
    }
}

/// The key types, then each module's messages and declared types, with all that their fields reach.
fn admit_types(
    entries: &[ModuleEntry],
    profile: &Profile,
    schema: &Arc<Schema>,
    faults: &mut Vec<String>,
) -> Admitted {
    let mut admitted = Admitted::none(schema);
    // A key of another scheme is admitted, so that its sender is told which kind the chain takes.
    for key in [secp256k1::PubKey::TYPE_URL, ed25519::PubKey::TYPE_URL, LegacyAminoPubKey::TYPE_URL]
    {
        admitted.admit(key).expect("every schema has the shared files");
    }
    if admitted.admit(profile.scheme.type_url()).is_err() {
        faults.push(format!(
            "the keys of the scheme {:?} have the type {}, which no module has: define that \
             message in a module's .proto file, and name it in the module's `types(..)`",
            profile.scheme,
            profile.scheme.type_url()
        ));
    }
    for entry in entries {
        let messages = entry.messages.iter().map(|handler| format!("/{}", handler.input));
        let mut urls: Vec<_> =
            messages.chain(entry.types.iter().map(|url| (*url).into())).collect();
        // The order of a module's functions decides nothing.
        urls.sort_unstable();
        let refused = urls.iter().filter_map(|url| admitted.admit(url).err());
        faults.extend(refused.map(|error| format!("module {}: {error}", entry.name)));
    }
    admitted
}

/// The handlers of a hook, in list order.
fn handlers_of(entries: &[ModuleEntry], hook: EffectId) -> impl Iterator<Item = &Erased> {
    let handlers = entries.iter().flat_map(|entry| &entry.handles);
    handlers.filter(move |(id, _)| *id == hook).map(|(_, vtable)| vtable)
}

/// The handlers of a hook that the SDK itself calls.
fn own_hook<H: Hook<Vtable: Clone> + ?Sized>(entries: &[ModuleEntry]) -> Vec<H::Vtable> {
    handlers_of(entries, EffectId::of_hook::<H>())
        .map(|each| each.downcast_ref().cloned().expect("a handler has its hook's type"))
        .collect()
}

/// Gives every slot the outermost interpreter. An interceptor gets the next one in.
fn fill_slots(entries: &mut [ModuleEntry], faults: &mut Vec<String>) {
    for index in 0..entries.len() {
        let entry = &entries[index];
        let provided = || entry.provides.iter().map(|(id, _)| id);
        let mut slots = Vec::new();
        for effect in entry.needs.iter().chain(provided()) {
            let intercepts = entry.needs.contains(effect) && provided().any(|id| id == effect);
            let candidates = if intercepts { &entries[..index] } else { &entries[..] };
            let mut interpreters = candidates.iter().flat_map(|other| &other.provides);
            match interpreters.rfind(|(id, _)| id == effect) {
                Some((_, vtable)) => slots.push(vtable.clone()),
                None => faults.push(format!(
                    "module {} uses the effect {}, which no module provides",
                    entry.name, effect.name
                )),
            }
        }
        let hook_slots =
            entry.calls.iter().map(|hook| handlers_of(entries, *hook).cloned().collect());
        entries[index].hook_slots = hook_slots.collect();
        entries[index].slots = slots;
    }
}
