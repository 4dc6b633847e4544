use super::{AccountOf, Mandate, Signer};
use crate::context::{Access, Fx};
use crate::error::Result;
use crate::types::Address;
use crate::wiring::Module;

/// What belongs to module `M` alone: its [collections](crate::collections) and its accounts.
#[diagnostic::on_unimplemented(
    message = "this code has no access to the state of module `{M}`",
    label = "needs `Store<{M}>`",
    note = "in `{M}`'s own handlers, add `Store<Self>` to the type of `fx`, as in `fx: &mut (impl Store<Self> + Events)`",
    note = "no other module can have it: use an effect that `{M}` provides"
)]
pub trait Store<M> {
    #[doc(hidden)]
    fn access(&self) -> Access<'_>;

    /// The address of one of the module's accounts.
    fn address_of(&self, account: impl AccountOf<M>) -> Address {
        account.address(self.access().profile().prefix)
    }

    /// Runs `run` with the [`Signer`] of one of the module's accounts.
    fn as_account<T>(
        &mut self,
        account: impl AccountOf<M>,
        run: impl FnOnce(&mut Self, &Signer<'_>) -> Result<T>,
    ) -> Result<T> {
        let address = self.address_of(account);
        run(self, &Signer::new(&address))
    }

    /// Runs `run` with the [`Signer`] of whoever gave the module this mandate.
    fn as_mandated<T>(
        &mut self,
        mandate: &Mandate<M>,
        run: impl FnOnce(&mut Self, &Signer<'_>) -> Result<T>,
    ) -> Result<T> {
        run(self, &Signer::new(&mandate.address()))
    }
}

#[diagnostic::do_not_recommend]
impl<M: Module> Store<M> for Fx<'_, M> {
    #[inline]
    fn access(&self) -> Access<'_> {
        self.state()
    }
}
