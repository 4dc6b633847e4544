use orrery::full_prelude::*;
use orrery::{Bytes, Parser};

use crate::proto;

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params)]
pub struct Params {
    pub community_tax: Fraction,
    base_proposer_reward: Zero,
    bonus_proposer_reward: Zero,
    pub withdraw_addr_enabled: bool,
}

impl Params {
    pub const USUAL: Self = Self {
        community_tax: Fraction::new(2, 2),
        base_proposer_reward: Zero,
        bonus_proposer_reward: Zero,
        withdraw_addr_enabled: true,
    };
}

/// A proposer's reward, which may be left out. Clients still read it.
#[derive(Clone, Debug, Value)]
struct Zero;

impl Wire<Bytes> for Zero {
    fn parse(form: Bytes, parser: &mut Parser<'_>) -> Option<Self> {
        let is_zero = Option::<Decimal>::parse(form, parser)?.is_none_or(Decimal::is_zero);
        let why = "must be 0, since a proposer earns no more than the others";
        parser.check(is_zero.then_some(Self).ok_or_else(|| Code::INVALID_REQUEST.because(why)))
    }

    fn to_wire(self) -> Bytes {
        Decimal::ZERO.to_wire()
    }
}
