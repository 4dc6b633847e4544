//! The genesis that a development chain starts from.

use orrery_engine::{Genesis, Home};

use super::accounts::{self, Account};
use super::network::{self, Marker};
use super::partial::Partial;
use crate::Result;
use crate::commands::genesis::import;
use crate::config::Config;
use crate::context::Context;

pub(super) struct Plan<'a> {
    pub(super) cx: &'a Context<'a>,
    pub(super) chain_id: &'a str,
    pub(super) accounts: &'a [Account],
    /// A part of an `app_state` that replaces what the modules set up.
    pub(super) changes: &'a str,
    pub(super) partial: Option<&'a Partial>,
}

impl Plan<'_> {
    /// Refuses a `--genesis` that would have no effect, or for which a reset would erase in vain.
    pub(super) fn check_partial(
        &self,
        config: &Config,
        existing: Option<&Marker>,
        kept: Option<&Marker>,
    ) -> Result<()> {
        let Some(partial) = self.partial else {
            if kept.is_none() && existing.is_some_and(|marker| marker.partial.is_some()) {
                tracing::warn!("the old chain had a --genesis, and the new one has none");
            }
            return Ok(());
        };
        let file = partial.file.display();
        match kept {
            Some(marker) if marker.partial == Some(partial.digest()) => Ok(()),
            Some(marker) => {
                let remedy =
                    if marker.made_genesis { "add --reset" } else { "choose another --home" };
                Err(format!("this home's chain did not start from {file} as it is now; to start one that does, {remedy}").into())
            }
            None if existing.is_some() => {
                self.genesis(config, &[Home::at(&self.cx.home)]).map(drop)
            }
            None => Ok(()),
        }
    }

    /// Leaves a valid genesis in each validator's home.
    pub(super) fn prepare(
        &self,
        config: &Config,
        kept: Option<&Marker>,
        validators: u16,
    ) -> Result<()> {
        let (cx, first) = (self.cx, Home::at(&self.cx.home));
        match kept {
            Some(_) if first.has_blocks()? => Ok(()),
            Some(marker) => {
                let genesis = Genesis::read(&first.genesis_file())?;
                import(cx, config, &first.genesis_file(), &genesis)?;
                Home::create_local(&cx.home)?;
                // It may have been edited since a start that failed.
                for index in 1..validators {
                    genesis.write(&network::node_home(&cx.home, index).genesis_file())?;
                }
                network::mark(&cx.home, marker)
            }
            None => {
                let digest = self.partial.map(Partial::digest);
                network::create(&cx.home, self.chain_id, validators, digest, |homes| {
                    self.genesis(config, homes)
                })
            }
        }
    }

    fn genesis(&self, config: &Config, homes: &[Home]) -> Result<Genesis> {
        // In the order of the nodes, so that the first account has the first node.
        let mut validators = Vec::new();
        for home in homes {
            validators
                .extend(Genesis::new(self.chain_id, std::slice::from_ref(home))?.validators());
        }
        let mut genesis = Genesis::new(self.chain_id, homes)?;
        genesis.set_app_state_text(&accounts::app_state(
            self.cx,
            self.accounts,
            &validators,
            self.changes,
            self.partial,
        )?)?;
        let file =
            self.partial.map_or_else(|| homes[0].genesis_file(), |partial| partial.file.clone());
        import(self.cx, config, &file, &genesis)?;
        Ok(genesis)
    }
}
