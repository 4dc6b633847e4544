//! `genesis validate`.

use std::fmt::Write;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use orrery_engine::Genesis;
use serde_json::json;

use super::{check_size, import, length, own, warn};
use crate::context::Context;
use crate::genesis::review::{Review, Supply};
use crate::run::genesis_mismatch;
use crate::terminal::output::{self, Format};
use crate::{Result, path};

/// How many denoms the text lists. The JSON has them all.
const MAX_DENOMS_SHOWN: usize = 20;

pub(super) fn define() -> Command {
    let file = Arg::new("file").value_name("FILE").value_parser(path::arg());
    Command::new("validate")
        .alias("validate-genesis")
        .about("Check a genesis by importing it in memory")
        .args([file.help("[default: HOME/config/genesis.json]"), Format::arg()])
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let file = arguments.get_one::<PathBuf>("file").cloned().map_or_else(|| own::file(cx), Ok)?;
    let config = cx.config()?;
    check_size(&config, &file, length(&file))?;
    let genesis = Genesis::read_as_cometbft(&file)?;
    import(cx, &config, &file, &genesis)?;

    let review = Review::of(&cx.description, &genesis.init_chain());
    let mut warnings = review.warnings(config.allow_public_authority);
    if own::is_at(cx, &file) {
        genesis_mismatch(cx, &genesis)?.map_or(Ok(()), Err)?;
        warnings.extend(own::stale_copy(cx)?);
    }
    warnings.iter().for_each(warn);
    let file = file.display().to_string();
    review
        .verdict(config.allow_public_authority)
        .map_err(|refusal| format!("{file}: {refusal}"))?;

    match Format::of(arguments) {
        Format::Text => {
            Ok(output::print(&format!("{file} is valid\n{}", summary(&review.supplies)?))?)
        }
        Format::Json => {
            let denoms = Vec::from_iter(review.supplies.iter().map(|Supply { coin, holders }| {
                json!({ "denom": coin.denom.as_str(), "supply": coin.amount.to_string(), "holders": holders })
            }));
            let chain_id = genesis.chain_id();
            let report = json!({ "genesis": file, "chain_id": chain_id, "denoms": denoms, "warnings": warnings });
            Ok(Format::Json.print(&report)?)
        }
    }
}

fn summary(supplies: &[Supply]) -> Result<String> {
    let mut text = String::new();
    for Supply { coin, holders } in supplies.iter().take(MAX_DENOMS_SHOWN) {
        let plural = if *holders == 1 { "" } else { "s" };
        writeln!(
            text,
            "  {}: a supply of {}, with {holders} holder{plural}",
            coin.denom, coin.amount
        )?;
    }
    if let Some(rest @ 1..) = supplies.len().checked_sub(MAX_DENOMS_SHOWN) {
        writeln!(text, "  and {rest} more denoms, which --output json lists")?;
    }
    Ok(text)
}
