//! Which node a command talks to, and which chain that node must be on.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use orrery_client::{Client, Rpc, Transport};
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};

use super::settings::{CHAIN_ID, Layer, NODE, Settings};
use crate::context;
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::note;

/// A genesis can have gigabytes, and nearly always names its chain within this many bytes.
const HEAD_BYTES: u64 = 64 << 10;

/// The node and the chain that the user has chosen, with the settings that chose them.
pub(crate) struct Target {
    settings: Settings,
    node: String,
    genesis: PathBuf,
}

impl Target {
    /// For a command that has [`chain_id_arg`](super::chain_id_arg). It warns of ignored settings.
    pub(crate) fn load(cx: &context::Context<'_>, flags: &ArgMatches) -> Result<Self> {
        let settings = Settings::load(&cx.program, &cx.home, flags)?;
        settings.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        Self::new(cx, settings)
    }

    pub(super) fn new(cx: &context::Context<'_>, settings: Settings) -> Result<Self> {
        let node = match settings.text(&NODE) {
            Some(node) => node.to_owned(),
            None => cx.config().map_err(Failure::new)?.node.0,
        };
        Ok(Self { settings, node, genesis: orrery_engine::Home::at(&cx.home).genesis_file() })
    }

    /// The node's URL.
    pub(crate) fn node(&self) -> &str {
        &self.node
    }

    pub(super) fn rpc(&self) -> Result<Rpc> {
        Rpc::new(self.node()).map_err(|error| match self.settings.get(&NODE) {
            Some(given) => Failure::from(error).within(&given.place),
            None => error.into(),
        })
    }

    /// Refuses a node of another chain than the user's.
    pub(crate) fn check(&self, client: &Client<Rpc>) -> Result<()> {
        if let Some(doubt) = self.judge(client.transport(), client.chain_id())? {
            note(format_args!("warning: {doubt}"));
        }
        Ok(())
    }

    /// As [`Target::check`], with any warning as its result.
    pub(super) fn judge(&self, rpc: &Rpc, chain_id: &str) -> Result<Option<String>> {
        let subject = format!("the node at {rpc} is on");
        self.settings.check_chain(chain_id, &subject)?;
        let node_layer = self.settings.get(&NODE).map(|given| given.layer);
        // A node that was named for this one command says more than the home does.
        if self.settings.get(&CHAIN_ID).is_some() || node_layer.is_some_and(|at| at != Layer::File)
        {
            return Ok(None);
        }
        let Some(own) = chain_id_in(&self.genesis).filter(|own| own != chain_id) else {
            return Ok(None);
        };
        let clash = format!(
            "{} is of the chain {own}, and {subject} {chain_id}; start this home's node, or give \
             --node or --chain-id",
            self.genesis.display()
        );
        // Homes share the default port, so another home's node may well be the one that answers.
        if node_layer.is_none() && rpc.is_local() {
            fail!("{clash}");
        }
        Ok(Some(clash))
    }
}

/// A home whose genesis is absent or unreadable has no chain of its own.
fn chain_id_in(genesis: &Path) -> Option<String> {
    let within = |bytes: u64| {
        let head = File::open(genesis).ok()?.take(bytes);
        let (text, _) = orrery_files::read_from(head, 0, bytes).ok()?;
        let mut found = None;
        // The text may be cut short, and what follows the id does not matter.
        let _ = serde_json::Deserializer::from_str(&text).deserialize_map(ChainId(&mut found));
        found
    };
    within(HEAD_BYTES).or_else(|| within(u64::MAX))
}

/// Reads a genesis as far as its chain id.
struct ChainId<'a>(&'a mut Option<String>);

impl<'de> Visitor<'de> for ChainId<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a genesis")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> std::result::Result<(), A::Error> {
        while let Some(name) = members.next_key::<String>()? {
            if name == "chain_id" {
                return members.next_value().map(|id| *self.0 = id);
            }
            members.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chain_id_is_found_wherever_a_genesis_has_it() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("genesis.json");
        let state =
            format!(r#""app_state": {{"chain_id": "{}"}}"#, "\u{e9}".repeat(HEAD_BYTES as usize));
        for (text, id) in [
            (format!(r#"{{"chain_id": "a-1", {state}}}"#), Some("a-1")),
            (format!(r#"{{ "chain_id": "a-1", {state}}}"#), Some("a-1")),
            (format!(r#"{{{state}, "chain_id": "a-1"}}"#), Some("a-1")),
            (format!("{{{state}}}"), None),
        ] {
            std::fs::write(&path, text).unwrap();
            assert_eq!(chain_id_in(&path).as_deref(), id);
        }
    }
}
