//! The commands that work on a home. To add one, write its module and give it a row here.

mod comet;
mod dev;
pub(crate) mod genesis;
mod init;
pub(crate) mod relayer;
mod run;
mod start;
mod version;
mod web_client;

use clap::{ArgMatches, Command};

use crate::Result;
use crate::context::Context;
use crate::program::Program;

pub(crate) struct Subcommand {
    pub(crate) name: &'static str,
    pub(crate) define: fn(&'static str, &Program) -> Command,
    pub(crate) run: fn(&Context<'_>, &ArgMatches) -> Result<()>,
}

pub(crate) const COMMANDS: &[Subcommand] = &[
    Subcommand { name: "dev", define: dev::define, run: dev::run },
    Subcommand { name: "init", define: init::define, run: init::run },
    Subcommand { name: "genesis", define: genesis::define, run: genesis::run },
    Subcommand { name: "run", define: run::define, run: run::run },
    Subcommand { name: "start", define: start::define, run: start::run },
    Subcommand { name: "comet", define: comet::define, run: comet::run },
    Subcommand { name: "web-client", define: web_client::define, run: web_client::run },
    Subcommand { name: "relayer", define: relayer::define, run: relayer::run },
    Subcommand { name: "version", define: version::define, run: version::run },
    Subcommand { name: "pre-upgrade", define: version::define_pre_upgrade, run: |_, _| Ok(()) },
    Subcommand {
        name: "add-genesis-account",
        define: genesis::define_alias,
        run: genesis::add_account::run,
    },
    Subcommand {
        name: "validate-genesis",
        define: genesis::define_alias,
        run: genesis::validate::run,
    },
    Subcommand { name: "gentx", define: genesis::define_alias, run: genesis::gentx::run },
    Subcommand {
        name: "collect-gentxs",
        define: genesis::define_alias,
        run: genesis::collect::run,
    },
];
