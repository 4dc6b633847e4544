use super::sealed::Sealed;
use crate::context::Fx;
use crate::types::{Address, Profile};

/// A module's account, as the whole app sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeclaredAccount {
    /// The account's name.
    pub name: &'static str,
    /// The module that holds it.
    pub module: &'static str,
    /// Its address.
    pub address: Address,
    /// Whether anybody may pay it, as they would a user.
    pub payable: bool,
    /// What clients are told that its module does with it: `minter`, `burner` or `staking`. These
    /// grant nothing, since the module's effects decide what it can do.
    pub permissions: &'static [&'static str],
}

/// Facts about the app that assembly fixed. Reading them costs no gas.
pub trait Chain: Sealed {
    /// The address prefix, the default denom and the signature scheme.
    fn profile(&self) -> &Profile;

    /// Every account that a module declares, in the order of the modules.
    fn module_accounts(&self) -> &[DeclaredAccount];

    /// Who may change the parameters of modules, if the app has anybody: the account that a module
    /// names in `authority(..)`, or the address given to
    /// [`HandlersContext::authority`](crate::HandlersContext::authority).
    fn authority(&self) -> Option<Address>;

    /// The module account at this address, if it is one.
    fn module_account(&self, address: &Address) -> Option<&DeclaredAccount> {
        self.module_accounts().iter().find(|account| account.address == *address)
    }
}

impl<M> Chain for Fx<'_, M> {
    fn profile(&self) -> &Profile {
        &self.cx.app.profile
    }

    fn module_accounts(&self) -> &[DeclaredAccount] {
        &self.cx.app.accounts
    }

    fn authority(&self) -> Option<Address> {
        self.cx.app.authority
    }
}
