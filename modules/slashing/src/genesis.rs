//! Importing and exporting.

use std::collections::BTreeSet;

use orrery::ConsensusAddress;
use orrery::prelude::*;

use crate::params::Params;
use crate::proto::{self, GenesisState};
use crate::{Signing, SlashingFx, SlashingModule, downtime};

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
        let Signing { address, index_offset, .. } = self.validator_signing_info;
        ensure!(
            address == self.address,
            Code::INVALID_ADDRESS,
            "validator_signing_info.address: is not the entry's address"
        );
        ensure!(
            (0..=1 << 62).contains(&index_offset),
            Code::INVALID_REQUEST,
            "validator_signing_info.index_offset: must be 0 to 2^62"
        );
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
    SlashingModule::PARAMS.set(fx, &params)?;
    for Listed { address, validator_signing_info: signing } in genesis.signing_infos {
        // If the heights start again, an old start would put off every slash for downtime.
        let start_height = signing.start_height.min(fx.height());
        SlashingModule::SIGNING.set(
            fx,
            &address,
            &Signing { start_height, missed: 0, ..signing },
        )?;
    }
    for Window { address, missed_blocks } in genesis.missed_blocks {
        let mut signing = SlashingModule::signing_at(fx, address)?;
        for place in missed_blocks.iter().filter(|place| place.index < params.signed_blocks_window)
        {
            downtime::mark(fx, &mut signing, place.index, place.missed)?;
        }
        SlashingModule::SIGNING.set(fx, &address, &signing)?;
    }
    let voters = BTreeSet::from_iter(genesis.voters);
    for address in &voters {
        let mut signing = SlashingModule::signing_at(fx, *address)?;
        signing.index_offset -= fx.height().cast_signed() - 1;
        SlashingModule::SIGNING.set(fx, address, &signing)?;
    }
    SlashingModule::VOTERS.set(fx, &voters)
}

pub fn export(fx: &SlashingFx) -> Result<GenesisState> {
    let mut genesis = GenesisState {
        params: SlashingModule::PARAMS.require(fx)?.to_wire(),
        voters: Vec::from_iter(downtime::voters(fx)?).to_wire(),
        ..GenesisState::default()
    };
    let shown = downtime::shown(fx)?;
    for entry in SlashingModule::SIGNING.all().iter(fx) {
        let (address, signing) = entry?;
        let places = downtime::missed_places(fx, &address)?.into_iter();
        let missed_blocks = places.map(|index| Place { index, missed: true }).collect();
        genesis.missed_blocks.push(Window { address, missed_blocks }.to_wire());
        let (address, validator_signing_info) = (address.to_wire(), Some(shown(signing)));
        genesis.signing_infos.push(proto::SigningInfo { address, validator_signing_info });
    }
    Ok(genesis)
}
