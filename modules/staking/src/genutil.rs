//! The transactions that make a new chain's first validators.

use orrery::GenesisTxs;
use orrery::full_prelude::*;
use orrery::proto::cosmos::tx::v1beta1::Tx;

use crate::FirstSet;
use crate::proto::MsgCreateValidator;
use crate::proto::cosmos_genutil_v1beta1::GenesisState;

/// The module `genutil`, whose genesis runs the gentxs and picks the first set. List it last, so
/// that every other module's genesis has run.
#[derive(Debug, Default)]
pub struct GenutilModule;

#[module(name = "genutil", uses(GenesisTxs, FirstSet))]
impl GenutilModule {
    #[genesis]
    fn genesis(fx: &mut (impl GenesisTxs + FirstSet), gen_txs: Vec<Tx>) -> Result<()> {
        for_each_item("gen_txs", gen_txs, |tx| {
            let messages = tx.body.as_ref().map_or(&[][..], |body| &body.messages);
            let creates =
                matches!(messages, [only] if MsgCreateValidator::from_any(only).is_some());
            require!(creates, "body.messages: must be one MsgCreateValidator");
            fx.run_genesis_tx(&tx)
        })?;
        fx.pick_first_set()
    }

    /// The validators that the gentxs made are in staking's export.
    #[export]
    fn export(_fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState::default())
    }
}
