//! Why staking refuses.

use orrery::full_prelude::*;

/// Why staking refused. The codes are the Cosmos SDK's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum StakingError {
    /// No validator has this operator.
    #[code(3, "validator {0} does not exist")]
    NoValidator(OperatorAddress),
    /// The operator has a validator already.
    #[code(4, "{0} has a validator already")]
    OperatorTaken(OperatorAddress),
    /// Another validator signs with this key.
    #[code(5, "pubkey: another validator signs with {0:?}")]
    KeyTaken(ValidatorKey),
    /// The consensus parameters do not allow this type of key.
    #[code(6, "pubkey: the consensus parameters do not allow {0} keys")]
    KeyType(&'static str),
    /// An unbonding cannot go back to a jailed validator.
    #[code(7, "validator {0} is jailed")]
    Jailed(OperatorAddress),
    /// A commission is below 0.
    #[code(9, "a commission of {0} is negative")]
    CommissionNegative(Decimal),
    /// The highest commission is above 1.
    #[code(10, "max_rate: {0} is more than 1")]
    CommissionHuge(Decimal),
    /// A commission is above the validator's own limit.
    #[code(11, "a commission of {0} is more than the max_rate, {1}")]
    CommissionOverMax(Decimal, Decimal),
    /// The commission was set less than a day ago.
    #[code(12, "the commission cannot change again before {0}")]
    CommissionTooSoon(Time),
    /// The limit on a commission's rise is below 0.
    #[code(13, "max_change_rate: {0} is negative")]
    ChangeRateNegative(Decimal),
    /// The limit on a commission's rise is above the limit on the commission.
    #[code(14, "max_change_rate: {0} is more than the max_rate, {1}")]
    ChangeRateOverMax(Decimal, Decimal),
    /// A commission rises by more than the validator's own limit.
    #[code(15, "the commission can rise by at most {0} at a time")]
    CommissionRisesTooFast(Decimal),
    /// A validator has less than the least stake that its operator is to keep.
    #[code(16, "min_self_delegation: {0} is more than the stake of {1}")]
    SelfDelegationBelowMinimum(Amount, Amount),
    /// The operator's least stake does not rise.
    #[code(17, "min_self_delegation: it is {0}, and can only rise")]
    MinSelfDelegationDecreased(Amount),
    /// The account has no stake with the validator.
    #[code(19, "{0} has no delegation to {1}")]
    NoDelegation(Address, OperatorAddress),
    /// The validator has no tokens, so its shares are worth nothing.
    #[code(22, "the shares of {0} are worth nothing")]
    InsufficientShares(OperatorAddress),
    /// The account has as many unbondings at this validator as it may.
    #[code(27, "too many unbonding delegation entries: wait for one of the {0} to finish")]
    MaxUnbondings(usize),
    /// A redelegation names one validator twice.
    #[code(29, "cannot redelegate to the same validator")]
    SelfRedelegation,
    /// An amount rounds down to nothing.
    #[code(30, "amount: it is so small that it rounds down to nothing")]
    TinyAmount,
    /// A redelegation's second validator does not exist.
    #[code(31, "validator_dst_address: validator {0} does not exist")]
    NoDestination(OperatorAddress),
    /// Stake is still arriving by redelegation at the validator that it is to leave.
    #[code(32, "a redelegation to {0} is in progress, and must finish before one from it begins")]
    TransitiveRedelegation(OperatorAddress),
    /// The account has as many redelegations between these validators as it may.
    #[code(33, "too many redelegation entries: wait for one of the {0} to finish")]
    MaxRedelegations(usize),
    /// The validator has shares and no tokens, so new shares have no price.
    #[code(34, "validator {0} has lost all its stake, and can take no more")]
    NoSharePrice(OperatorAddress),
    /// A new validator's commission is below the chain's least.
    #[code(40, "commission.rate: the chain's min_commission_rate is {0}")]
    CommissionUnderMin(Decimal),
    /// A slash of the validator is being spread over blocks.
    #[code(Code::CONFLICT, "validator {0} is being slashed; try again when that has finished")]
    BeingSlashed(OperatorAddress),
}
