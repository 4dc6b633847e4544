//! The one place where a quotient is rounded.

use ruint::Uint;
use ruint::aliases::U320;

/// Room for the product of any two operands.
pub(super) type Wide = Uint<640, 10>;

/// The units of a [`Decimal`](super::Decimal) in 1.
pub(super) const SCALE: u64 = 1_000_000_000_000_000_000;

/// Which way a result goes when it has more digits than its type holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// Toward zero: 1.9 becomes 1, and -1.9 becomes -1.
    Down,
    /// To the next larger number: 1.1 becomes 2, and -1.9 becomes -1.
    Up,
    /// To the nearest, and from halfway to the even one: 1.5 and 2.5 both become 2.
    ///
    /// As in the Cosmos SDK, only the first 18 of the digits that are dropped count.
    HalfEven,
}

impl Rounding {
    /// The magnitude of `a * b / divisor`, unless the divisor is zero or the result does not fit.
    pub(super) fn mul_div(self, a: U320, b: U320, divisor: U320, negative: bool) -> Option<U320> {
        if divisor.is_zero() {
            return None;
        }
        let (product, divisor): (Wide, _) = (a.widening_mul(b), Wide::from(divisor));
        let (quotient, remainder) = product.div_rem(divisor);
        let grows = match self {
            Self::Down => false,
            Self::Up => !negative && !remainder.is_zero(),
            Self::HalfEven => {
                (remainder << 1_usize).checked_sub(divisor).is_some_and(|past_half| {
                    quotient.bit(0) || past_half * Wide::from(SCALE / 2) >= divisor
                })
            }
        };
        U320::checked_from_limbs_slice(quotient.as_limbs())?.checked_add(U320::from(grows))
    }
}

/// The square root, rounded down. That of `ruint` starts from a float, which consensus may not use.
pub(super) fn square_root(square: Wide) -> Wide {
    if square.is_zero() {
        return square;
    }
    // From above the root, each of Newton's steps falls until it reaches the root.
    let mut root = Wide::ONE << square.bit_len().div_ceil(2);
    loop {
        let next = (root + square / root) >> 1_usize;
        if next >= root {
            return root;
        }
        root = next;
    }
}
