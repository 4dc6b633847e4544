//! The module's events, as the Cosmos SDK emits them.

use orrery::full_prelude::*;

orrery::events! {
    /// A validator and its delegators earned their part of a block's fees, with the commission.
    Rewards { amount: DecimalCoins, validator: OperatorAddress }
    /// An operator earned its part of a block's [`Rewards`].
    Commission { amount: DecimalCoins, validator: OperatorAddress }
    /// A delegation's rewards were paid, on request or because its stake changed. No coins are
    /// written as 0 of the staked denom.
    WithdrawRewards { amount: String, validator: OperatorAddress, delegator: Address }
    /// An operator withdrew its commission.
    WithdrawCommission { amount: Coins }
    /// An account chose who is paid its rewards.
    SetWithdrawAddress { withdraw_address: Address }
}
