//! `export`: one height's state, as the genesis of a chain that goes on from there.

mod write;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use orrery::abci::RequestInitChain;
use orrery::{App, Exporter, PureCore};
use orrery_engine::{Genesis, Home, file};

use super::{height_arg, read_chain};
use crate::context::Context;
use crate::genesis::review::{admit, risks};
use crate::terminal::output::note;
use crate::terminal::progress;
use crate::{Result, path};

/// How many items of each long list are searched for risks.
const ITEMS_SEARCHED: usize = 1000;

pub(super) fn define() -> Command {
    let out = Arg::new("file").long("file").value_name("FILE").value_parser(path::arg());
    let chain_id = Arg::new("chain_id").long("chain-id").value_name("ID");
    Command::new("export")
        .about("Print the state as the genesis.json of a chain that goes on from it")
        .arg(height_arg())
        .arg(chain_id.help("The new chain's id [default: this chain's, at its latest height only]"))
        .arg(
            out.alias("output-document")
                .help("Write this file, whole or not at all, in place of stdout"),
        )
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

    let bar = progress::bar("checking the state", 3);
    // An export reads ahead into a window of its own, so a cache would only add to its memory.
    let store = read_chain(&cx.home, 0)?;
    // Damage can look like a changed type, so the database is the first suspect.
    let app = (cx.compile(PureCore::over(store.clone())))
        .or_else(|error| store.latest().check().map_err(Into::into).and(Err(error)))?;
    let mut export = Export::new(&app, arguments.get_one("height").copied(), chain_id)?;

    progress::next(&bar, "checking the invariants");
    if let Err(halt) = export.exporter.check_invariants() {
        export.warnings.push(format!("no chain will start from this genesis, since {halt}"));
    }

    progress::next(&bar, "writing the genesis");
    let written = match out {
        Some(out) => file::write_with(out, |file| export.write(file, &out.display().to_string()))?,
        None => {
            // It would tear the text, on a terminal.
            bar.finish_and_clear();
            export.write(io::stdout().lock(), "the output")?
        }
    };
    drop(bar);
    // Settings that do not load are no reason to keep the state from its owner.
    let frame_bytes = cx.config().unwrap_or_default().max_frame_bytes.0;
    export.warnings.extend(written.and_then(|bytes| too_large(bytes, frame_bytes)));
    export.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    Ok(())
}

struct Export {
    exporter: Exporter,
    /// The genesis without its `app_state`.
    outer: Genesis,
    warnings: Vec<String>,
}

impl Export {
    fn new(app: &App, height: Option<u64>, chain_id: Option<&str>) -> Result<Self> {
        let latest = app.store().latest().height();
        let height = height.unwrap_or(latest);
        let exporter = app.exporter(Some(height))?;
        let mut request = exporter.request(ITEMS_SEARCHED)?;
        let mut warnings = Vec::new();
        match chain_id.filter(|new| *new != request.chain_id) {
            Some(new) => new.clone_into(&mut request.chain_id),
            None => warnings.push(same_id(&request.chain_id, height, latest)?),
        }
        if app.store().at(height)?.is_restored() {
            warnings.push(format!(
                "genesis_time: this node does not know the time of height {height}, which came from \
                 a snapshot, so 1970 stands for it; export from a node that ran that block"
            ));
        }
        warnings.extend(risks(&app.description(), &request));
        if admit(&app.description(), &request, false).is_err() {
            warnings
                .push("`genesis validate` and a first start refuse this genesis as it is".into());
        }
        let outer = RequestInitChain { app_state_bytes: Default::default(), ..request };
        Ok(Self { exporter, outer: Genesis::from_init_chain(outer)?, warnings })
    }

    /// Gives the length, unless the reader has had enough, as `head` does.
    fn write(&self, out: impl Write, name: &str) -> Result<Option<u64>> {
        match write::write(&self.outer, self.exporter.app_state(), out) {
            Ok(bytes) => Ok(Some(bytes)),
            Err(error) if error.io_error_kind() == Some(io::ErrorKind::BrokenPipe) => Ok(None),
            Err(error) if error.is_io() => Err(format!("cannot write {name}: {error}").into()),
            Err(error) => Err(error.into()),
        }
    }
}

/// The warning for a genesis that keeps its chain's id, or the refusal.
fn same_id(id: &str, height: u64, latest: u64) -> Result<String, String> {
    let next = height + 1;
    if height < latest {
        return Err(format!(
            "{id} has blocks after height {height}, so under the same id its validators would sign \
             heights {next} to {latest} twice; give the new chain another id with --chain-id"
        ));
    }
    Ok(format!(
        "chain_id: {id} is this chain's own, so a validator that has signed height {next} here \
         would sign it twice; give the new chain another id with --chain-id"
    ))
}

/// A genesis reaches the application in one ABCI request.
fn too_large(bytes: u64, frame_bytes: u64) -> Option<String> {
    let most = Genesis::MAX_FILE_BYTES;
    if bytes > most {
        Some(format!(
            "the genesis has {bytes} bytes, and no chain starts from one of over {most}; \
             see whether it fits without its indentation"
        ))
    } else if bytes > frame_bytes {
        Some(format!(
            "the genesis has {bytes} bytes, so `genesis validate` and a start refuse it where \
             max_frame_bytes is {frame_bytes}; raise that setting on every node"
        ))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use orrery::store::{Store, View};

    use super::*;
    use crate::sample::{self, Chain};

    fn chain() -> Chain {
        let mut chain = Chain::new();
        chain.block(&[(0, 1, 5)]);
        chain.block(&[(1, 2, 7)]);
        chain.block(&[(2, 0, 9)]);
        chain
    }

    #[test]
    fn an_export_starts_a_chain_with_the_state_of_that_height() {
        let old = chain();
        let file = tempfile::NamedTempFile::new().unwrap();
        let export = Export::new(&old.app, Some(2), Some("sample-2")).unwrap();
        let written = export.write(file.as_file(), "it").unwrap();
        assert_eq!(written, Some(file.path().metadata().unwrap().len()));

        let request = Genesis::read(file.path()).unwrap().init_chain();
        assert_eq!((request.chain_id.as_str(), request.initial_height), ("sample-2", 3));
        assert_eq!(request.validators, old.genesis.init_chain().validators);
        let new = sample::app();
        new.try_init_chain(request).unwrap();
        new.try_finalize_block(sample::block(3, Vec::new())).unwrap();
        new.try_commit().unwrap();
        let modules = |view: View| view.roots()[..2].to_vec();
        assert_eq!(modules(new.store().latest()), modules(old.app.store().at(2).unwrap()));
        assert_ne!(modules(new.store().latest()), modules(old.app.store().latest()));

        let future = Export::new(&old.app, Some(9), None).err().unwrap().to_string();
        assert!(future.contains("heights 1 to 3"), "{future}");
    }

    #[test]
    fn the_streamed_text_is_that_of_the_whole_genesis_with_unsafe_characters_escaped() {
        let app = chain().app;
        let export = Export::new(&app, None, None).unwrap();
        let mut text = Vec::new();
        export.write(&mut text, "it").unwrap();
        let whole = Genesis::from_init_chain(app.export(None).unwrap()).unwrap();
        assert_eq!(String::from_utf8(text).unwrap(), whole.to_json());

        let mut text = Vec::new();
        write::write(&export.outer, "é\u{202e}\n\u{7f}", &mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(text.ends_with("  \"app_state\": \"é\\u202e\\n\\u007f\"\n}\n"), "{text}");
    }

    #[test]
    fn the_time_of_a_height_that_came_from_a_snapshot_is_called_a_guess() {
        let (old, store, mut chunk) = (chain().app, Store::memory(), Vec::new());
        let snapshot = old.store().latest().snapshot(|only| {
            chunk.extend(only);
            Ok(())
        });
        store.offer_snapshot(snapshot.unwrap(), &old.store().latest().app_hash()).unwrap();
        store.apply_snapshot_chunk(0, &chunk).unwrap();
        let guesses = |app: &App| {
            let warnings = Export::new(app, None, Some("sample-2")).unwrap().warnings;
            warnings.iter().any(|warning| warning.contains("does not know the time of height 3"))
        };
        assert!(guesses(&sample::app_over(store)) && !guesses(&old));
    }

    #[test]
    fn a_genesis_that_is_too_large_is_named_with_the_limit_that_it_passes() {
        assert_eq!(too_large(1000, 1000), None);
        assert!(too_large(1001, 1000).unwrap().contains("max_frame_bytes is 1000"));
        assert!(too_large(1 << 31, 1000).unwrap().contains("over 2147483647"));
    }
}
