//! What every command is given: the app, the program's name and the home.

use std::path::{Path, PathBuf};

use orrery::crypto::{Scheme, VerifyFn};
use orrery::store::Store;
use orrery::{App, Core, Description, Halt, PureCore};
use orrery_rocksdb::{RocksCore, Settings};

use crate::config::{Config, CoreKind};
use crate::program::Program;
use crate::{Result, home};

/// Any core, so that nothing past `main` is generic over the app.
pub(crate) struct AnyCore(Box<dyn Core>);

impl Core for AnyCore {
    fn store(&self) -> Store {
        self.0.store()
    }

    fn workers(&self) -> usize {
        self.0.workers()
    }

    fn verifier(&self, scheme: &dyn Scheme) -> Option<VerifyFn> {
        self.0.verifier(scheme)
    }
}

pub(crate) type Compile<'a> = &'a dyn Fn(AnyCore) -> Result<App, Halt>;

pub(crate) struct Context<'a> {
    pub(crate) program: Program,
    pub(crate) description: Description,
    pub(crate) home: PathBuf,
    pub(crate) compile: Compile<'a>,
}

impl Context<'_> {
    /// The app on this core.
    pub(crate) fn compile(&self, core: impl Core + 'static) -> Result<App> {
        Ok((self.compile)(AnyCore(Box::new(core)))?)
    }

    /// The app on the core that the settings choose, with the state that is in `home`.
    pub(crate) fn open(&self, home: &Path, config: &Config) -> Result<App> {
        match config.core {
            CoreKind::Memory => self.compile(PureCore::new()),
            CoreKind::RocksDb => {
                let mut settings = Settings::default();
                settings.keep_recent = config.keep_recent.0;
                settings.keep_blocks = config.keep_blocks.0;
                settings.threads = config.threads.get();
                settings.snapshot_interval = config.snapshot_interval.0;
                settings.cache_bytes = config.cache_mib.get().saturating_mul(1 << 20);
                self.compile(RocksCore::open_with(home::database(home), &settings)?)
            }
        }
    }

    /// The home's settings, under the environment.
    pub(crate) fn config(&self) -> Result<Config> {
        Config::load(&self.program, &self.home)
    }
}
