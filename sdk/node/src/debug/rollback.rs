//! `rollback`: undoes the application's last blocks, and says how to bring the engine into step.

use std::path::Path;

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery_engine::{Home, Kind};
use orrery_rocksdb::Settings;
use serde_json::json;

use super::{CACHE_BYTES, read_store};
use crate::context::Context;
use crate::home::Lock;
use crate::path::quoted;
use crate::terminal::output::{self, Format};
use crate::{Result, home};

pub(super) fn define() -> Command {
    let blocks = Arg::new("blocks")
        .long("blocks")
        .value_name("N")
        .value_parser(value_parser!(u64).range(1..))
        .default_value("1")
        .help("How many blocks to undo");
    Command::new("rollback")
        .about("Undo the last blocks of a stopped node, and print the steps for CometBFT")
        .args([blocks, Format::arg()])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    // Opening for writing would make a database where there is none.
    drop(read_store(&cx.home)?);
    let _lock = Lock::take(&cx.home)?;
    let mut settings = Settings::default();
    (settings.keep_recent, settings.cache_bytes) = (0, CACHE_BYTES);
    let store = orrery_rocksdb::open(home::database(&cx.home), &settings)?;
    let from = store.latest().height();
    let to = store.rollback(*arguments.get_one("blocks").expect("it has a default"))?;
    let app_hash = hex::encode_upper(store.latest().app_hash());

    let steps = match Home::at(&cx.home).engine() {
        Some(Kind::Embedded) => {
            "The embedded engine runs the undone blocks again when `dev` next starts.\n".to_owned()
        }
        _ => steps(&cx.home, to),
    };
    match Format::of(arguments) {
        Format::Json => {
            let report =
                json!({ "from": from, "height": to, "app_hash": app_hash, "steps": steps });
            Ok(Format::Json.print(&report)?)
        }
        Format::Text => Ok(output::print(&format!(
            "Rolled the application back from height {from} to {to}, app hash {app_hash}.\n\n{steps}"
        ))?),
    }
}

fn steps(home: &Path, height: u64) -> String {
    let [wal, signed] =
        ["data/cs.wal", "data/priv_validator_state.json"].map(|file| quoted(&home.join(file)));
    let home = quoted(home);
    format!(
        r#"CometBFT is unchanged. Keep it stopped, and do A or B.

A. Run the same blocks again, after a fault of this node or with a corrected program.
   1. Once, however many blocks were undone:
        cometbft rollback --home {home}
   2. Start the node. CometBFT runs the blocks after {height} again.
   Leave priv_validator_state.json as it is: it keeps this validator from signing twice.

B. Discard the blocks after {height}, only if every node of the network does the same.
   1. Repeat this until it says "to height {height}":
        cometbft rollback --hard --home {home}
   2. Remove the record of consensus on those blocks:
        rm -r {wal}
   3. On a validator, forget that it signed them:
        echo '{{"height":"{height}","round":0,"step":0}}' > {signed}
      DANGER: it will sign those heights a second time. That is double signing, and anyone
      who kept a discarded block holds the evidence.
   4. Once every node has done this, start them.
"#
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_steps_can_be_pasted_whatever_the_home_is_called() {
        let text = steps(Path::new("/srv/bob's $node"), 41);
        assert!(text.contains(r"cometbft rollback --hard --home '/srv/bob'\''s $node'"), "{text}");
        assert!(text.contains(r"rm -r '/srv/bob'\''s $node/data/cs.wal'"), "{text}");
        assert!(text.contains(r#""to height 41""#), "{text}");
        assert!(steps(Path::new("/srv/node-1"), 1).contains("rollback --home /srv/node-1\n"));
    }
}
