use orrery::prelude::*;
use orrery::proto::{Any, Described};
use orrery::{Dispatch, Fraction, OperatorAddress, ValidatorKey};

use crate::proto::*;

/// How many accounts must be for a motion.
const QUORUM: usize = 4;

#[derive(Debug, Value)]
struct Motion {
    acts: Vec<Any>,
    backers: Vec<Address>,
}

/// Motions, whose messages run once enough accounts are for them. Only a motion appoints a keeper.
pub struct Council {
    /// An appointment adds no seat.
    pub faulty: bool,
}

#[module(name = "council", uses(Dispatch), types(Tithe))]
impl Council {
    #[state(1)]
    const NEXT: Sequence<Self>;
    #[state(2)]
    const MOTIONS: Map<Self, u64, Motion>;
    #[state(3)]
    const KEEPERS: Map<Self, OperatorAddress, ValidatorKey>;
    #[state(4)]
    const SEATS: Var<Self, u64>;
    #[account("council")]
    const ACCOUNT: ModuleAccount<Self>;

    #[msg(MsgMove)]
    fn make_motion(fx: &mut impl Store<Self>, acts: Vec<Any>) -> Result<MsgMoveResponse> {
        let motion_id = Self::NEXT.next(fx)?;
        Self::MOTIONS.set(fx, &motion_id, &Motion { acts, backers: Vec::new() })?;
        Ok(MsgMoveResponse { motion_id })
    }

    #[msg]
    fn answer(
        fx: &mut (impl Store<Self> + Dispatch),
        member: Signer,
        motion_id: u64,
        stance: Stance,
    ) -> Result<()> {
        let mut motion =
            Self::MOTIONS.get(fx, &motion_id)?.ok_or_else(|| Code::NOT_FOUND.because(motion_id))?;
        motion.backers.retain(|backer| *backer != *member);
        motion.backers.extend((stance == Stance::For).then(|| member.address()));
        if motion.backers.len() < QUORUM {
            return Self::MOTIONS.set(fx, &motion_id, &motion);
        }
        Self::MOTIONS.remove(fx, &motion_id)?;
        fx.as_account(Self::ACCOUNT, |fx, own| {
            motion.acts.iter().try_for_each(|act| {
                let call = fx.parse_message(act)?;
                fx.dispatch(&call, &[own]).map(drop)
            })
        })
    }

    #[msg]
    fn appoint(
        &self,
        fx: &mut (impl Store<Self> + Chain),
        council: Signer,
        keeper: OperatorAddress,
        key: ValidatorKey,
        pay: Any,
    ) -> Result<()> {
        council.require(Some(fx.address_of(Self::ACCOUNT)))?;
        let tithe =
            Tithe::from_any(&pay).ok_or_else(|| Code::INVALID_REQUEST.because("pay: no tithe"))?;
        let share: Fraction = orrery::parse(tithe.share, fx.profile())?;
        ensure!(
            share > Fraction::ZERO && share < Fraction::ONE,
            Code::INVALID_REQUEST.because("pay")
        );
        let seats = Self::SEATS.get(fx)?.unwrap_or(0);
        let is_new = !Self::KEEPERS.contains(fx, &keeper)? && !self.faulty;
        Self::SEATS.set(fx, &(seats + u64::from(is_new)))?;
        Self::KEEPERS.set(fx, &keeper, &key)
    }

    #[invariant]
    fn each_keeper_has_a_seat(fx: &impl Store<Self>) -> Result<()> {
        let keepers = Self::KEEPERS.all().keys().to_vec(fx)?.len() as u64;
        let seats = Self::SEATS.get(fx)?.unwrap_or(0);
        ensure!(keepers == seats, Code::LOGIC.because(format!("{keepers} keepers, {seats} seats")));
        Ok(())
    }
}
