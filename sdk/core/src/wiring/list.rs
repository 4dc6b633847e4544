use std::marker::PhantomData;
use std::sync::Arc;

use super::entry::{ModuleEntry, Role};
use super::row::{Cons, Nil, Row, Within};
use super::{Assembly, Description, Module, Parts};
use crate::consensus::{Consensus, ConsensusAdmin, Sdk};
use crate::crypto::{Scheme, Secp256k1};
use crate::halt::Halt;
use crate::types::{Address, Profile};

/// An app's modules, each after those whose effects it uses. `R` lists the effects provided so far.
///
/// Genesis and begin functions run in this order, and end functions in reverse.
#[must_use]
pub struct ModuleList<R> {
    pub(crate) entries: Vec<ModuleEntry>,
    provided: PhantomData<R>,
}

fn add<M: Module>(entries: &mut Vec<ModuleEntry>, module: M, role: Role) {
    entries.push(Parts::collect(module, entries.len(), role));
}

impl ModuleList<Cons<dyn Consensus, Cons<dyn ConsensusAdmin, Nil>>> {
    /// A list of no modules but the SDK's own, which provides [`Consensus`] and [`ConsensusAdmin`].
    pub fn new() -> Self {
        let mut entries = Vec::new();
        add(&mut entries, Sdk, Role::Listed);
        Self { entries, provided: PhantomData }
    }
}

impl Default for ModuleList<Cons<dyn Consensus, Cons<dyn ConsensusAdmin, Nil>>> {
    fn default() -> Self {
        Self::new()
    }
}

impl<R: Row> ModuleList<R> {
    /// Adds a module.
    pub fn with<M: Module, Is>(mut self, module: M) -> ModuleList<<M::Provides as Row>::Onto<R>>
    where
        M::Needs: Within<R, Is>,
    {
        add(&mut self.entries, module, Role::Listed);
        ModuleList { entries: self.entries, provided: PhantomData }
    }
}

/// An ante-handler: one module with `#[ante]` functions, or a tuple of ante-handlers, run in order.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an ante-handler",
    note = "pass `base_ante_handler()`, a module with `#[ante]` functions, or a tuple of those"
)]
pub trait Stages {
    #[doc(hidden)]
    type Needs: Row;

    #[doc(hidden)]
    fn add_to(self, list: &mut ModuleList<()>);
}

impl<M: Module> Stages for M {
    type Needs = M::Needs;

    fn add_to(self, list: &mut ModuleList<()>) {
        add(&mut list.entries, self, Role::Stage);
    }
}

impl<A: Stages, B: Stages> Stages for (A, B) {
    type Needs = <A::Needs as Row>::Onto<B::Needs>;

    fn add_to(self, list: &mut ModuleList<()>) {
        self.0.add_to(list);
        self.1.add_to(list);
    }
}

macro_rules! longer_tuples {
    ($(($($rest:ident $at:tt),*))*) => {$(
        impl<A: Stages, $($rest: Stages),*> Stages for (A, $($rest),*) {
            type Needs = <(A, ($($rest),*)) as Stages>::Needs;

            fn add_to(self, list: &mut ModuleList<()>) {
                (self.0, ($(self.$at),*)).add_to(list);
            }
        }
    )*};
}

longer_tuples!((B 1, C 2) (B 1, C 2, D 3) (B 1, C 2, D 3, E 4) (B 1, C 2, D 3, E 4, F 5));

/// Marks a [`HandlersContext`] that has its ante-handler.
pub struct WithAnteHandler;

/// The builder of an app: its modules, its ante-handler, and the scheme `S` by which its accounts sign.
///
/// Until it has its ante-handler, `R` lists the effects provided, and the compiler checks the needs
/// of whatever is added. After that, assembly checks them.
#[must_use]
pub struct HandlersContext<S = Secp256k1, R = WithAnteHandler> {
    list: ModuleList<()>,
    profile: Profile,
    authority: Option<Address>,
    types: PhantomData<(S, R)>,
}

impl<S: Scheme + Default, R> HandlersContext<S, R> {
    /// An app of these modules.
    pub fn new(modules: ModuleList<R>) -> Self {
        // A scheme has no fields, so this allocates nothing.
        let profile = Profile { scheme: Box::leak(Box::new(S::default())), ..Profile::default() };
        let list = ModuleList { entries: modules.entries, provided: PhantomData };
        Self { list, profile, authority: None, types: PhantomData }
    }
}

impl<S, R> HandlersContext<S, R> {
    /// Sets the stages that every transaction passes before its messages run. The `#[ante]`
    /// functions of listed modules follow them.
    pub fn ante_handler<A: Stages, Is>(mut self, stages: A) -> HandlersContext<S>
    where
        A::Needs: Within<R, Is>,
    {
        stages.add_to(&mut self.list);
        let Self { list, profile, authority, .. } = self;
        HandlersContext { list, profile, authority, types: PhantomData }
    }

    /// Adds a module whose `#[post]` functions run after a transaction's messages, and fail with them.
    pub fn post_handler<M: Module, Is>(self, module: M) -> Self
    where
        M::Needs: Within<R, Is>,
    {
        self.with(module, Role::PostHandler)
    }

    /// Adds a module whose `#[begin_block]` functions run before those of the list.
    pub fn begin_blocker<M: Module, Is>(self, module: M) -> Self
    where
        M::Needs: Within<R, Is>,
    {
        self.with(module, Role::BeginBlocker)
    }

    /// Adds a module whose `#[end_block]` functions run after those of the list.
    pub fn end_blocker<M: Module, Is>(self, module: M) -> Self
    where
        M::Needs: Within<R, Is>,
    {
        self.with(module, Role::EndBlocker)
    }

    /// Puts a module that both uses and provides an effect in front of that effect's provider.
    /// Every caller goes through it, the provider's own handlers too. The last added is outermost.
    pub fn intercept(self, module: impl Module) -> Self {
        self.with(module, Role::Interceptor)
    }

    /// Gives every caller this module's interpreters, in place of the listed ones.
    pub fn replace(self, module: impl Module) -> Self {
        self.with(module, Role::Replacement)
    }

    /// Sets the bech32 prefix of addresses. The default is `cosmos`.
    pub fn prefix(mut self, prefix: crate::Prefix) -> Self {
        self.profile.prefix = prefix;
        self
    }

    /// Sets the denom that a genesis gets when it names none. The default is `stake`.
    pub fn denom(mut self, denom: crate::Denom) -> Self {
        self.profile.denom = denom;
        self
    }

    /// Sets the stake that gives one unit of voting power. The default is 1,000,000, which is one
    /// whole coin of six decimal places. It must not change while a chain runs.
    pub fn tokens_per_power(mut self, tokens: std::num::NonZeroU64) -> Self {
        self.profile.tokens_per_power = tokens;
        self
    }

    /// Sets the coin type in the HD path of keys. The default is 118.
    pub fn coin_type(mut self, coin_type: u32) -> Self {
        self.profile.coin_type = coin_type;
        self
    }

    /// Sets who may change the parameters of modules, in place of any account that a module names.
    pub fn authority(mut self, authority: Address) -> Self {
        self.authority = Some(authority);
        self
    }

    /// The address prefix, default denom, HD coin type and signature scheme, as set so far.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    fn with(mut self, module: impl Module, role: Role) -> Self {
        add(&mut self.list.entries, module, role);
        self
    }

    pub(crate) fn assemble(self, authenticated: bool) -> Result<Arc<Assembly>, Halt> {
        Assembly::new(self.list.entries, self.profile, self.authority, authenticated).map(Arc::new)
    }
}

impl<S> HandlersContext<S> {
    /// Checks the wiring, and says what the app serves.
    pub fn describe(self) -> Result<Description, Halt> {
        self.assemble(true).map(Description)
    }
}
