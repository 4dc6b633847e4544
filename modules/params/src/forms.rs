//! What the messages are parsed into. A fault here refuses a proposal when it is submitted.

use orrery::full_prelude::*;
use orrery::proto::cosmos::auth::v1beta1 as auth;
use orrery::proto::cosmos::bank::v1beta1::{self as bank, SendEnabled};
use orrery::proto::tendermint::types::{AbciParams, BlockParams, EvidenceParams, ValidatorParams};
use orrery::{ConsensusParams, Parser};

use crate::proto::cosmos_consensus_v1::MsgUpdateParams;

#[derive(Clone)]
pub struct AuthParams(pub auth::Params);

impl Wire<Option<auth::Params>> for AuthParams {
    fn parse(form: Option<auth::Params>, parser: &mut Parser<'_>) -> Option<Self> {
        let params = form.unwrap_or_default();
        parser.check(orrery_auth::check_params(&params)).map(|()| Self(params))
    }

    fn to_wire(self) -> Option<auth::Params> {
        Some(self.0)
    }
}

#[derive(Clone, Wire)]
#[wire(bank::Params)]
pub struct BankParams {
    #[wire(check = obsolete)]
    send_enabled: Vec<SendEnabled>,
    pub default_send_enabled: bool,
}

fn obsolete(switches: &[SendEnabled]) -> Result<()> {
    require!(switches.is_empty(), "must be empty; use MsgSetSendEnabled");
    Ok(())
}

#[derive(Clone, Wire)]
#[wire(SendEnabled, unique = denom)]
pub struct Switch {
    pub denom: Denom,
    pub enabled: bool,
}

/// A section that is absent reads as zeros, which the check refuses by name.
#[derive(Clone, Wire)]
#[wire(MsgUpdateParams, check = Self::check, ignore(authority))]
pub struct ConsensusUpdate {
    block: BlockParams,
    evidence: EvidenceParams,
    validator: ValidatorParams,
    abci: Option<AbciParams>,
}

impl ConsensusUpdate {
    pub fn params(&self) -> ConsensusParams {
        let Self { block, evidence, validator, abci } = self.clone();
        let (block, evidence, validator) = (Some(block), Some(evidence), Some(validator));
        ConsensusParams { block, evidence, validator, version: None, abci }
    }

    fn check(&self) -> Result<()> {
        orrery::check_consensus_params(&self.params())
    }
}
