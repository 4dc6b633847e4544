//! Importing and exporting.

use orrery::full_prelude::*;

use crate::params::Params;
use crate::proto::{self, GenesisState};
use crate::{Signing, SlashingFx, SlashingModule as Module, downtime};

#[derive(Clone, Wire)]
#[wire(GenesisState)]
pub struct Genesis {
    params: Option<Params>,
    signing_infos: Vec<Listed>,
    missed_blocks: Vec<Window>,
    voters: Vec<ConsensusAddress>,
}

#[derive(Clone, Wire)]
#[wire(proto::SigningInfo, unique = address, check = Self::check)]
struct Listed {
    address: ConsensusAddress,
    validator_signing_info: Signing,
}

impl Listed {
    fn check(&self) -> Result<()> {
        let is_own = self.validator_signing_info.address == self.address;
        let fault = "validator_signing_info.address: is not the entry's address";
        ensure!(is_own, Code::INVALID_ADDRESS.because(fault));
        Ok(())
    }
}

#[derive(Clone, Wire)]
#[wire(proto::ValidatorMissedBlocks, unique = address)]
struct Window {
    address: ConsensusAddress,
    missed_blocks: Vec<Place>,
}

#[derive(Clone, Wire)]
#[wire(proto::MissedBlock)]
struct Place {
    index: u64,
    missed: bool,
}

/// The counters are worked out again from the places, of which those past the window are dropped.
pub fn import(fx: &mut SlashingFx, genesis: Genesis) -> Result<()> {
    let params = genesis.params.unwrap_or_default();
    Module::PARAMS.set(fx, &params)?;
    for Listed { validator_signing_info: signing, .. } in genesis.signing_infos {
        // If the heights start again, an old start would put off every slash for downtime.
        let start_height = signing.start_height.min(fx.height());
        Signing { start_height, missed: 0, ..signing }.save(fx)?;
    }
    for Window { address, missed_blocks } in genesis.missed_blocks {
        let mut signing = Signing::at(fx, address)?;
        for place in missed_blocks.iter().filter(|it| it.index < params.signed_blocks_window) {
            downtime::mark(fx, &mut signing, place.index, place.missed)?;
        }
        signing.save(fx)?;
    }
    let (voters, last_height) =
        (BTreeSet::from_iter(genesis.voters), fx.height().cast_signed() - 1);
    voters.iter().try_for_each(|address| downtime::shift(fx, *address, -last_height))?;
    Module::VOTERS.set(fx, &voters)
}

pub fn export(fx: &SlashingFx) -> Result<GenesisState> {
    let (shown, mut signing_infos, mut missed_blocks) = (downtime::shown(fx)?, vec![], vec![]);
    for (address, signing) in Module::SIGNING.all().to_vec(fx)? {
        let places = downtime::missed_places(fx, &address)?.into_iter();
        let places = places.map(|index| Place { index, missed: true }).collect();
        missed_blocks.push(Window { address, missed_blocks: places });
        signing_infos.push(Listed { address, validator_signing_info: shown(signing) });
    }
    let voters = Vec::from_iter(Module::VOTERS.get_or_default(fx)?);
    Ok(Genesis { params: Module::PARAMS.get(fx)?, signing_infos, missed_blocks, voters }.to_wire())
}
