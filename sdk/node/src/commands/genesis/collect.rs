//! `genesis collect-gentxs`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};
use orrery::Description;
use orrery_engine::{Genesis, Home, Settings};
use serde_json::{Value, json};

use super::{absent, gentx, import, own, warn};
use crate::commands::init::set_engine_setting;
use crate::context::Context;
use crate::genesis::gentxs::{Gentxs, drop_former_authorities};
use crate::genesis::review::Review;
use crate::terminal::output::{Format, note, printable};
use crate::{Result, client, home, path};

const PEERS: &str = "p2p.persistent_peers";

pub(super) fn define(app: &Description) -> Option<Command> {
    let folder =
        Arg::new("gentx-dir").long("gentx-dir").value_name("DIR").value_parser(path::arg());
    let command = Command::new("collect-gentxs")
        .about("Put the validators' gentxs in the genesis, and make their nodes this node's peers")
        .args([folder.help("Where they are [default: HOME/config/gentx]"), Format::arg()]);
    Gentxs::of(app).map(|_| command)
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let app = &cx.description;
    let Some(gentxs) = Gentxs::of(app) else { return absent::run(cx, arguments) };
    let (file, config) = (own::file(cx)?, cx.config()?);
    let _lock = own::lock(cx)?;
    let folder = arguments.get_one::<PathBuf>("gentx-dir").cloned();
    let txs = read_all(app, &folder.unwrap_or_else(|| gentx::folder(cx)))?;

    let texts = Vec::from_iter(txs.iter().map(|(_, tx)| tx.to_string()));
    let mut genesis = gentxs.put(&Genesis::read(&file)?, &texts)?;
    let dropped = drop_former_authorities(app, &mut genesis)?;
    import(cx, &config, &file, &genesis).map_err(|fault| {
        let places = txs.iter().enumerate().map(|(index, (path, _))| (gentxs.path(index), path));
        places.fold(fault.to_string(), |fault, (place, path)| {
            fault.replace(&place, &format!("{place} ({})", path.display()))
        })
    })?;
    own::write(cx, &genesis)?;
    for name in dropped {
        let name = printable(&name);
        note(format_args!(
            "changed: app_state.{name}: left out, since this app has no such module"
        ));
    }
    Review::of(app, &genesis.init_chain()).warnings(true).iter().for_each(warn);

    let peers = add_peers(&Home::at(&cx.home), &txs)?;
    let file = file.display().to_string();
    let report = json!({ "genesis": file, "gentxs": txs.len(), "persistent_peers": peers });
    Ok(Format::of(arguments).print(&report)?)
}

/// Each transaction once, in the order of the files' names.
fn read_all(app: &Description, folder: &Path) -> Result<Vec<(PathBuf, Value)>> {
    let mut paths = BTreeSet::new();
    if folder.exists() {
        for entry in fs::read_dir(folder).map_err(home::about(folder))? {
            let path = entry.map_err(home::about(folder))?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            // Archives from a Mac have a hidden file beside each real one.
            if name.ends_with(".json") && !name.starts_with('.') {
                paths.insert(path);
            } else if !name.starts_with('.') {
                warn(format_args!("{} is passed over, since it is no .json file", path.display()));
            }
        }
    }
    let mut txs = Vec::<(PathBuf, Value)>::new();
    for path in paths {
        let tx = client::gentx::read(app, &client::files::read(&path)?);
        let tx = tx.map_err(|why| why.within(path.display()))?;
        if txs.iter().all(|(_, earlier)| *earlier != tx) {
            txs.push((path, tx));
        }
    }
    if txs.is_empty() {
        let folder = folder.display();
        return Err(format!(
            "there is no gentx in {folder}; each validator makes one with `genesis gentx`"
        )
        .into());
    }
    Ok(txs)
}

/// Adds the other nodes that the memos name to the home's peers, and gives the whole setting.
fn add_peers(home: &Home, txs: &[(PathBuf, Value)]) -> Result<String> {
    let engine = Settings::of_file(home)?;
    let (before, own_id) = (engine.text(PEERS), engine.node_id()?);
    let mut peers =
        Vec::from_iter(before.split(',').map(str::trim).filter(|peer| !peer.is_empty()));
    for (path, tx) in txs {
        let memo = tx["body"]["memo"].as_str().unwrap_or_default().trim();
        match node_id(memo) {
            Some(id) if id == own_id || peers.iter().any(|peer| peer.starts_with(id)) => {}
            Some(_) => peers.push(memo),
            None if memo.is_empty() => {}
            None => warn(format_args!(
                "{}: its memo is not NODE_ID@HOST:PORT, so it adds no peer",
                path.display()
            )),
        }
    }
    let peers = peers.join(",");
    if peers != before {
        set_engine_setting(home, PEERS, &peers)?;
    }
    Ok(peers)
}

/// The id in the address of one peer.
fn node_id(peer: &str) -> Option<&str> {
    let (id, address) = peer.split_once('@')?;
    let (host, port) = address.rsplit_once(':')?;
    let is_host = host.chars().all(|c| c.is_ascii_alphanumeric() || ".-:[]".contains(c));
    let is_id = id.len() == 40 && hex::decode(id).is_ok();
    (is_id && is_host && !host.is_empty() && port.parse::<u16>().is_ok()).then_some(id)
}
