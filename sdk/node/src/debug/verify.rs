//! `debug verify`: whether a database or a backup is whole, and holds what its roots say.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};
use orrery::store::{Fault, Store, VERIFY_STAGES};
use orrery_rocksdb::{OpenError, Settings};
use serde::Serialize;

use super::CACHE_BYTES;
use crate::context::Context;
use crate::terminal::output::{Format, printable};
use crate::terminal::{output, progress};
use crate::{Result, home, path};

pub(super) fn define() -> Command {
    let place = Arg::new("path")
        .value_name("PATH")
        .value_parser(path::arg())
        .help("A home, or a copy of its data folder or of application.db [default: this home]");
    Command::new("verify")
        .about("Check a database or a backup: every file, and every height against its roots")
        .after_help(
            "The status is 0 if it is sound, 1 if it is damaged and 2 if it can't be checked.",
        )
        .arg(place)
}

#[derive(Serialize)]
struct Report {
    sound: bool,
    database: String,
    #[serde(flatten)]
    contents: Option<Contents>,
    damage: Option<String>,
    /// The height from which a node would go on, if only the write-ahead log is damaged.
    recovers_at: Option<u64>,
}

#[derive(Serialize)]
struct Contents {
    earliest: u64,
    height: u64,
    app_hash: String,
    entries: u64,
    snapshots: Vec<u64>,
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<bool> {
    let report = verify(&database(arguments.get_one::<PathBuf>("path").unwrap_or(&cx.home)))?;
    match Format::of(arguments) {
        Format::Json => Format::Json.print(&serde_json::to_value(&report)?)?,
        Format::Text => output::print(&report.text())?,
    }
    Ok(report.sound)
}

/// Verifies a store, showing the progress, and gives the number of entries at its latest height.
pub(super) fn check(store: &Store) -> Result<u64, Fault> {
    let bar = progress::bar("verifying", VERIFY_STAGES + 1);
    store.verify(|stage| progress::next(&bar, stage))
}

/// The database in a home or in a data folder; otherwise `place` itself.
fn database(place: &Path) -> PathBuf {
    let in_home = home::database(place);
    let in_data = place.join(in_home.file_name().expect("the database's folder has a name"));
    [in_home, in_data].into_iter().find(|dir| dir.is_dir()).unwrap_or_else(|| place.to_owned())
}

fn verify(dir: &Path) -> Result<Report> {
    let mut settings = Settings::default();
    settings.cache_bytes = CACHE_BYTES;
    let (store, mut damage) = match orrery_rocksdb::open_to_verify(dir, &settings) {
        Ok(store) => (Some(store), None),
        Err(OpenError::Damaged { cause, .. }) => {
            (orrery_rocksdb::open_read_only(dir, &settings).ok(), Some(cause))
        }
        Err(error) => return Err(error.into()),
    };
    let contents = match store.as_ref().map(Contents::verified).transpose() {
        Ok(contents) => contents,
        Err(fault) => {
            damage = Some(fault.damage().ok_or_else(|| fault.clone())?.to_owned());
            None
        }
    };
    let recovers_at = contents.as_ref().filter(|_| damage.is_some()).map(|found| found.height);
    let database = dir.display().to_string();
    Ok(Report { sound: damage.is_none(), database, contents, damage, recovers_at })
}

impl Contents {
    fn verified(store: &Store) -> Result<Self, Fault> {
        Ok(Self {
            entries: check(store)?,
            earliest: store.earliest(),
            height: store.latest().height(),
            app_hash: hex::encode_upper(store.latest().app_hash()),
            snapshots: store.snapshot_heights()?,
        })
    }
}

impl Report {
    fn text(&self) -> String {
        let verdict = match (self.damage.as_deref().map(printable), &self.contents) {
            (Some(damage), Some(Contents { height, .. })) => format!(
                "has a damaged write-ahead log: {damage}\nIt is sound up to height {height}. A node \
                 opens it there, and CometBFT replays the later blocks."
            ),
            (Some(damage), None) => {
                format!(
                    "is damaged: {damage}\nRestore it from a backup, or join afresh by state sync."
                )
            }
            (None, Some(Contents { earliest, height: height @ 1.., app_hash, entries, .. })) => {
                format!(
                    "is sound. It has heights {earliest} to {height}.\nHeight {height} has {entries} \
                     entries, and the app hash {app_hash}."
                )
            }
            (None, _) => "is sound, but it has no block.".to_owned(),
        };
        format!("The database in {} {verdict}\n", printable(&self.database))
    }
}
