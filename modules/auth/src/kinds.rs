//! Kinds of account that other modules add.

use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::BaseAccount;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};

/// A kind of account, such as a vesting one, in auth's queries, genesis and export.
///
/// Auth keeps the number, the sequence and the key, and the kind's module keeps the rest. The kind's
/// message holds a `BaseAccount` in its field 1, or holds there another message that does.
#[hook]
pub trait AccountKinds {
    /// The account as its kind's message, if it is of a kind that this module has.
    fn wrap_account(&self, address: &Address, base: &BaseAccount) -> Result<Option<Any>>;

    /// Stores the rest of an account of auth's genesis, if it is of a kind that this module has.
    /// This runs before the module's own `#[genesis]` function.
    fn import_account(&mut self, address: &Address, account: &Any) -> Result<Option<()>>;
}

/// The `BaseAccount` within an account of any kind.
pub fn base_account(account: &Any) -> Option<BaseAccount> {
    /// The first byte of a message that has text or another message in its field 1.
    const FIELD_ONE: u8 = 1 << 3 | 2;
    /// More than the deepest kind of the Cosmos SDK, which has two messages around its base.
    const MAX_DEPTH: usize = 8;

    if account.type_url == BaseAccount::TYPE_URL {
        return BaseAccount::from_any(account);
    }
    // Prost reads a `Vec<u8>` as a message that has those bytes in field 1, and skips the others.
    let field_one = |message: &Vec<u8>| {
        <Vec<u8> as Message>::decode(&**message)
            .ok()
            .filter(|inner| inner.first() == Some(&FIELD_ONE))
    };
    let innermost =
        std::iter::successors(field_one(&account.value), field_one).take(MAX_DEPTH).last()?;
    <BaseAccount as Message>::decode(&*innermost).ok()
}

pub(crate) fn import(fx: &mut impl AccountKinds, address: &Address, account: &Any) -> Result<()> {
    fx.import_account(address, account)?.ok_or_else(|| unknown(account))
}

pub(crate) fn unknown(account: &Any) -> Error {
    Code::INVALID_REQUEST.because(format_args!(
        "{:?} is not a BaseAccount, a ModuleAccount or another kind of account that this app has, with an address",
        account.type_url
    ))
}
