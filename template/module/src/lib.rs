//! A module in which each account keeps a score.

use orrery::prelude::*;

use self::proto::*;

/// The types of the .proto file.
pub mod proto {
    orrery::include_proto!();
}

/// Why the module refused.
#[derive(Debug, ModuleError)]
pub enum ScoreError {
    /// The score has no room for the points.
    #[code(1, "the score would be too large")]
    TooLarge,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(GenesisScore, unique = player)]
struct Score {
    player: Address,
    points: u64,
}

/// The module `my_module`.
pub struct MyModuleModule;

#[module(name = "my_module", errors(ScoreError))]
impl MyModuleModule {
    #[state(1)]
    const SCORES: Map<Self, Address, Score>;

    #[msg]
    fn add_points(fx: &mut impl Store<Self>, player: Signer, points: u64) -> Result<()> {
        let before = Self::score(fx, player.address())?.points;
        let points = before.checked_add(points).ok_or(ScoreError::TooLarge)?;
        Self::SCORES.set(fx, &player, &Score { player: player.address(), points })
    }

    #[query]
    fn score(fx: &impl Store<Self>, player: Address) -> Result<QueryScoreResponse> {
        let points = Self::SCORES.get(fx, &player)?.map_or(0, |score| score.points);
        Ok(QueryScoreResponse { points })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, scores: Vec<Score>) -> Result<()> {
        scores.iter().try_for_each(|score| Self::SCORES.set(fx, &score.player, score))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { scores: Self::SCORES.all().values().to_vec(fx)?.to_wire() })
    }
}
