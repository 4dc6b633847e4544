//! `export`: one height's state, as the genesis of a chain that goes on from there.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use orrery::{App, PureCore};
use orrery_engine::{Genesis, Home};

use super::{height_arg, progress, read_store};
use crate::cli::{self, Context};
use crate::client::output::printable;
use crate::{Result, path};

pub(super) fn define() -> Command {
    let out = Arg::new("file").long("file").value_name("FILE").value_parser(path::arg());
    let chain_id = Arg::new("chain_id").long("chain-id").value_name("ID");
    Command::new("export")
        .about("Print the state as the genesis.json of a chain that goes on from it")
        .arg(height_arg())
        .arg(chain_id.help("The new chain's id [default: this chain's]"))
        .arg(out.help("Write this file, whole or not at all, in place of stdout"))
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let out = arguments.get_one::<PathBuf>("file");
    let own = Home::at(&cx.home).genesis_file().canonicalize().ok();
    if let Some(out) = out.filter(|out| own.is_some() && out.canonicalize().ok() == own) {
        let out = out.display();
        return Err(format!("{out} is this chain's own genesis; choose another --file").into());
    }
    let chain_id = arguments.get_one::<String>("chain_id").map(|id| id.trim());
    chain_id.map(Genesis::check_chain_id).transpose()?;
    let app = cx.compile(PureCore::over(read_store(&cx.home)?))?;
    let genesis = genesis(&app, arguments.get_one("height").copied(), chain_id)?;
    match out {
        Some(out) => Ok(genesis.write(out)?),
        None => cli::print(genesis.to_json()),
    }
}

fn genesis(app: &App, height: Option<u64>, chain_id: Option<&str>) -> Result<Genesis> {
    let bar = progress::bar("reading the state", 2);
    let mut request = app.export(height)?;
    if let Some(chain_id) = chain_id {
        chain_id.clone_into(&mut request.chain_id);
    }
    progress::next(&bar, "writing the genesis");
    let state = str::from_utf8(&request.app_state_bytes)?;
    // Within a line, an unsafe character can only be inside a string, where its escape is valid.
    request.app_state_bytes =
        state.lines().map(|line| printable(line.trim())).collect::<String>().into();
    Ok(Genesis::from_init_chain(request)?)
}

#[cfg(test)]
mod tests {
    use orrery::store::View;

    use super::*;
    use crate::debug::sample::{self, Chain};

    #[test]
    fn an_export_starts_a_chain_with_the_state_of_that_height() {
        let mut old = Chain::new();
        old.block(&[(0, 1, 5)]);
        old.block(&[(1, 2, 7)]);
        old.block(&[(2, 0, 9)]);
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("genesis.json");
        genesis(&old.app, Some(2), Some("sample-2")).unwrap().write(&file).unwrap();

        let request = Genesis::read(&file).unwrap().init_chain();
        assert_eq!((request.chain_id.as_str(), request.initial_height), ("sample-2", 3));
        assert_eq!(request.validators, old.genesis.init_chain().validators);
        let new = sample::app();
        new.try_init_chain(request).unwrap();
        new.try_finalize_block(sample::block(3, Vec::new())).unwrap();
        new.try_commit().unwrap();
        let modules = |view: View| view.roots()[..2].to_vec();
        assert_eq!(modules(new.store().latest()), modules(old.app.store().at(2).unwrap()));
        assert_ne!(modules(new.store().latest()), modules(old.app.store().latest()));

        let future = genesis(&old.app, Some(9), None).unwrap_err().to_string();
        assert!(future.contains("heights 1 to 3"), "{future}");
        assert!(genesis(&old.app, None, Some("")).is_err());
    }
}
