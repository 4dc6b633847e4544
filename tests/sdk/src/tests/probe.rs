//! A module whose handlers are whatever a test gives it.

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{Bank, BankModule};

use super::chain::{Chain, address};
use crate::proto::{MsgRun, QueryPeekRequest};

pub type Effects<'a> = Fx<'a, Probe>;
type Handler = Box<dyn Fn(&mut Effects<'_>, &Signer, u32) -> Result<()> + Send + Sync>;
type Reader = Box<dyn Fn(&Effects<'_>) -> Result<()> + Send + Sync>;

pub const PEEK: &str = "/orrery.probe.v1.Query/Peek";

#[derive(Debug, PartialEq, Event)]
pub struct Noted {
    pub note: u32,
}

pub struct Probe {
    pub run: Handler,
    pub peek: Reader,
    pub end: Reader,
}

#[module(name = "probe", uses(Bank))]
impl Probe {
    #[state(1)]
    pub const NOTES: Set<Self, u32>;

    #[msg]
    fn run(&self, fx: &mut Fx<'_, Self>, sender: Signer, step: u32) -> Result<()> {
        (self.run)(fx, &sender, step)
    }

    #[query]
    fn peek(&self, fx: &Fx<'_, Self>) -> Result<()> {
        (self.peek)(fx)
    }

    #[end_block]
    fn finish(&self, fx: &mut Fx<'_, Self>) -> Result<()> {
        (self.end)(fx)
    }
}

impl Probe {
    pub fn new(
        run: impl Fn(&mut Effects<'_>, &Signer, u32) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { run: Box::new(run), peek: Box::new(|_| Ok(())), end: Box::new(|_| Ok(())) }
    }

    pub fn app(self) -> HandlersContext {
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(self);
        HandlersContext::new(modules).ante_handler(base_ante_handler())
    }
}

/// Leaves a trace in both the state and the events.
pub fn note(fx: &mut Effects<'_>, note: u32) -> Result<()> {
    fx.emit(Noted { note });
    Probe::NOTES.insert(fx, &note)
}

pub fn notes(chain: &Chain) -> Vec<u32> {
    Rig::over(&chain.app).unwrap().run(&[], |fx, _| Probe::NOTES.all().to_vec(fx)).result.unwrap()
}

pub fn step(who: u8, step: u32) -> MsgRun {
    MsgRun { sender: address(who).to_string(), step }
}

pub fn refusal() -> Error {
    Code::CONFLICT.because("no")
}
