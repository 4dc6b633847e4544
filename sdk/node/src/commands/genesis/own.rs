//! The home's own genesis.json: whether it may change, and whether the node would use it.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use orrery_engine::{Genesis, Home, Settings};

use super::warn;
use crate::Result;
use crate::context::Context;
use crate::home::Lock;
use crate::run::genesis_mismatch;

/// Where CometBFT looks for it, which config.toml may change.
pub(crate) fn path(cx: &Context<'_>) -> Result<PathBuf> {
    Ok(Settings::read(&Home::at(&cx.home))?.genesis_file())
}

/// The file, which must exist.
pub(crate) fn file(cx: &Context<'_>) -> Result<PathBuf> {
    let file = path(cx)?;
    if !file.exists() {
        let name = &cx.program.name;
        return Err(format!("there is no {}; run `{name} init` first", file.display()).into());
    }
    Ok(file)
}

/// Refuses a `--chain-id` that is not the file's.
pub(super) fn check_chain_id(file: &Path, genesis: &Genesis, arguments: &ArgMatches) -> Result<()> {
    let (file, own) = (file.display(), genesis.chain_id());
    match arguments.get_one::<String>("chain-id").map(|id| id.trim()) {
        Some(id) if id != own => {
            Err(format!("{file} is the genesis of {own}, not of {id}; choose another --home")
                .into())
        }
        _ => Ok(()),
    }
}

pub(super) fn is_at(cx: &Context<'_>, file: &Path) -> bool {
    path(cx).is_ok_and(|own| is_same_file(file, &own))
}

pub(super) fn is_same_file(one: &Path, other: &Path) -> bool {
    one == other
        || matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}

/// Locks the home for a change of its genesis, which is possible until the first block.
pub(crate) fn lock(cx: &Context<'_>) -> Result<Lock> {
    let lock = Lock::take(&cx.home)?;
    refuse_after_first_block(cx).map(|()| lock)
}

pub(crate) fn refuse_after_first_block(cx: &Context<'_>) -> Result<()> {
    if !Home::at(&cx.home).has_blocks()? {
        return Ok(());
    }
    Err(format!(
        "the chain in {} has blocks, so its genesis is fixed. For a new chain, choose another \
         --home, or erase this one with `{} comet unsafe-reset-all`",
        cx.home.display(),
        cx.program.name
    )
    .into())
}

/// Replaces the file, and says so if an earlier start stands in its way.
pub(crate) fn write(cx: &Context<'_>, genesis: &Genesis) -> Result<()> {
    let obstacle =
        genesis_mismatch(cx, genesis)?.map_or_else(|| stale_copy(cx), |why| Ok(Some(why)))?;
    genesis.write(&path(cx)?)?;
    obstacle.into_iter().for_each(warn);
    Ok(())
}

/// Only `start` is stopped by the copy of a CometBFT that made no block, since it cannot clear that.
pub(super) fn stale_copy(cx: &Context<'_>) -> Result<Option<String>> {
    let home = Home::at(&cx.home);
    Ok((home.engine().is_some() && !home.has_blocks()?).then(|| {
        format!(
            "CometBFT has made no block in this home, but keeps the genesis that it first read. \
             `run` replaces that; before `start`, clear it with `{} comet reset-state`",
            cx.program.name
        )
    }))
}
