//! One node: its settings, its engine's, and the command that runs it.

use std::path::Path;

use orrery::Description;
use orrery_engine::{Data, Home, Settings};

use crate::Result;
use crate::config::Config;
use crate::context::Context;
use crate::path::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Someone else runs CometBFT, perhaps in another home. Its files are only read.
    Start,
    Run,
    Dev,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) engine: Settings,
    pub(super) mode: Mode,
    pub(super) description: Description,
    program: String,
}

impl Node {
    pub(crate) fn new(cx: &Context<'_>, mode: Mode, home: &Home, config: Config) -> Result<Self> {
        let engine =
            if mode == Mode::Dev { Settings::of_file(home) } else { Settings::read(home) }?;
        let (description, program) = (cx.description.clone(), cx.program.name.clone());
        Ok(Self { config, engine, mode, description, program })
    }

    pub(super) fn home(&self) -> &Path {
        self.engine.home().dir()
    }

    pub(super) fn data(&self) -> Data {
        Data::of(&self.engine)
    }

    /// Whether either engine has a block here.
    pub(super) fn has_blocks(&self) -> Result<bool> {
        Ok(self.engine.home().block_store_file().exists() || self.data().has_blocks()?)
    }

    /// A command for this home, to put in a message.
    pub(super) fn command(&self, words: &str) -> String {
        format!("`{} {words} --home {}`", self.program, quoted(self.home()))
    }
}
