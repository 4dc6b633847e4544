//! The manual's scripts, run as an operator would type them.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;
use std::{env, fs};

use super::{Home, Process, Sandbox, cometbft};

pub const RUNBOOK: &str = include_str!("../../../../../docs/runbook.md");
pub const RECOVERY: &str = include_str!("../../../../../docs/recovery.md");

pub const HUB: &str = include_str!("../../../../../docs/hub.md");
pub const TRANSFERS: &str = include_str!("../../../../../docs/transfers.md");
pub const STAKING: &str = include_str!("../../../../../docs/staking.md");

pub fn scripts(page: &str) -> impl Iterator<Item = &str> {
    page.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0)
}

/// Writes a small program that stands for the node, as one app of `orrery_e2e::app`.
pub fn install_release(sandbox: &Sandbox, path: &str, app: &str) {
    let (path, variable) = (sandbox.path(path), orrery_e2e::APP_VARIABLE);
    let binary = shlex::try_quote(sandbox.binary().to_str().unwrap()).unwrap().into_owned();
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, format!("#!/bin/sh\n{variable}={app} exec {binary} \"$@\"\n")).unwrap();
    fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
}

/// Puts `nameservice`, `hub`, `cometbft` and the stand-in for `cosmovisor` where the scripts find them.
pub fn install_programs(sandbox: &Sandbox) {
    install_release(sandbox, "bin/nameservice", "nameservice");
    install_release(sandbox, "bin/hub", "hub");
    symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/cosmovisor"), sandbox.path("bin/cosmovisor"))
        .unwrap();
    // The second is beside the real program.
    for place in ["bin/cometbft", "cometbft"] {
        symlink(cometbft(), sandbox.path(place)).unwrap();
    }
}

/// Someone with a shell, in which `$H` is a home.
pub struct Operator {
    pub home: Home,
    pub variables: Vec<(&'static str, String)>,
}

impl Operator {
    /// The first script that has these words. Its last command replaces the shell if it `stays`.
    fn command(&self, words: &str, stays: bool) -> Command {
        let script = [RUNBOOK, RECOVERY, HUB, STAKING, TRANSFERS]
            .into_iter()
            .flat_map(scripts)
            .find(|s| s.contains(words));
        let script = script.unwrap_or_else(|| panic!("no script has `{words}`")).trim();
        let (first, last) = script.rsplit_once('\n').unwrap_or(("", script));
        let script = format!("{first}\n{}{last}", if stays { "exec " } else { "" });
        let (sandbox, path) = (&self.home.sandbox, env::var("PATH").unwrap());
        let mut shell = sandbox.command("bash");
        shell.args(["-euo", "pipefail", "-c", &script]);
        shell.env("PATH", format!("{}:{path}", sandbox.path("bin").display()));
        shell.env("H", self.home.path("")).env("NAMESERVICE_HOME", self.home.path(""));
        shell.envs(self.variables.iter().cloned());
        shell
    }

    /// Starts a script, for a caller that waits for it.
    pub fn begin(&self, words: &str) -> Process {
        Process::spawn(&self.home.sandbox, "runbook", &mut self.command(words, false))
    }

    /// Runs a script that succeeds, and gives what it printed.
    #[track_caller]
    pub fn follow(&self, words: &str) -> String {
        let mut step = self.begin(words);
        assert!(step.wait().success(), "the script with `{words}` failed:\n{}", step.stderr());
        step.stdout()
    }

    /// Starts a script whose last command goes on running.
    pub fn launch(&self, words: &str) -> Process {
        let label = format!("{}-runbook", self.home.name);
        Process::spawn(&self.home.sandbox, &label, &mut self.command(words, true))
    }
}
