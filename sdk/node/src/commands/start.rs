//! `start`: the application alone, for a CometBFT that someone else runs.

use clap::{ArgMatches, Command};

use crate::Result;
use crate::cli::Context;
use crate::config::{Config, CoreKind};
use crate::home::Lock;
use crate::program::Program;
use crate::run::{self, Listeners};

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    Command::new(name)
        .about("Run the application, for a CometBFT that you start")
        .after_help("A flag beats its variable, which beats HOME/config/app.toml.")
        .args(Config::flags(program))
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let config = cx.config()?.with_flags(arguments)?;
    run::begin(cx, &config);
    let _lock = (config.core == CoreKind::RocksDb).then(|| Lock::take(&cx.home)).transpose()?;
    let listeners = Listeners::bind(&config, |key| format!("--{key}"))?;
    let [grpc, rest, metrics] =
        listeners.addresses().map(|address| address.map_or("off".to_owned(), |a| a.to_string()));

    let mut apps = Vec::new();
    let outcome = run::supervise(|tasks| {
        let app = run::launch(cx, &cx.home, &config, listeners, &mut tasks.servers)?;
        let abci = run::serve_abci(&app, &config, &mut tasks.servers)?;
        let height = app.store().latest().height();
        tracing::info!(height, %abci, %grpc, %rest, %metrics, "waiting for CometBFT");
        apps.push(app);
        Ok(())
    });
    run::conclude(outcome, &apps)
}
