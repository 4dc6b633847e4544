use orrery::prelude::*;

use crate::proto::*;

/// Notes, some of them pinned.
pub struct Notes {
    /// The export leaves out the pins.
    pub faulty: bool,
}

#[module(name = "notes")]
impl Notes {
    #[state(1)]
    const NOTES: Array<Self, String>;
    #[state(2)]
    const PINNED: Set<Self, u64>;

    #[msg]
    fn post(fx: &mut impl Store<Self>, text: String) -> Result<MsgPostResponse> {
        let id = Self::NOTES.len(fx)?;
        Self::NOTES.push(fx, &text).map(|()| MsgPostResponse { id })
    }

    #[msg]
    fn pin(fx: &mut impl Store<Self>, id: u64) -> Result<()> {
        ensure!(id < Self::NOTES.len(fx)?, Code::NOT_FOUND.because(id));
        Self::PINNED.insert(fx, &id)
    }

    #[msg]
    fn survey(_fx: &mut impl Store<Self>, msg: MsgSurvey) -> Result<()> {
        let present = msg.took.is_some() && msg.due.is_some() && msg.verdict.is_some();
        let filled = msg.mood != 0 && !msg.answers.is_empty() && !msg.seal.is_empty();
        ensure!(present && filled, Code::INVALID_REQUEST.because("a field is unset"));
        Ok(())
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, notes: Vec<String>, pinned: Vec<u64>) -> Result<()> {
        notes.iter().try_for_each(|text| Self::NOTES.push(fx, text))?;
        pinned.iter().try_for_each(|id| Self::PINNED.insert(fx, id))
    }

    #[export]
    fn export(&self, fx: &impl Store<Self>) -> Result<GenesisState> {
        let pinned = if self.faulty { Vec::new() } else { Self::PINNED.all().to_vec(fx)? };
        Ok(GenesisState { notes: Self::NOTES.all().to_vec(fx)?, pinned })
    }
}
