use std::cell::{Cell, RefCell};

use super::Tx;
use super::verify::Check;
use crate::context::{AnteProgress, Context};
use crate::crypto::{PublicKey, VerifyFn};
use crate::effects::Signer;
use crate::error::{Code, Error, Result};
use crate::types::GasPrices;

/// Why a transaction is being run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Mode<'a> {
    /// It is in a block.
    Execute,
    /// It asks for a place in this node's mempool, or to keep one. Its messages will not run.
    #[non_exhaustive]
    Check {
        /// The least that this node takes for a unit of gas.
        min_gas_prices: &'a GasPrices,
    },
    /// A client wants to know its gas. It may lack keys, signatures and a fee, and nothing is kept.
    Simulate,
}

/// One transaction's passage through the stages.
#[doc(hidden)]
pub struct Stage<'a> {
    pub(crate) cx: &'a Context,
    pub(super) tx: &'a Tx,
    pub(super) verify: Option<VerifyFn>,
    pub(super) mode: Mode<'a>,
    /// The position of the next stage to run.
    next: Cell<usize>,
    /// A later stage's refusal, which the stage that wraps it cannot overrule.
    refusal: RefCell<Option<Error>>,
}

impl<'a> Stage<'a> {
    pub(super) fn new(
        cx: &'a Context,
        tx: &'a Tx,
        mode: Mode<'a>,
        verify: Option<VerifyFn>,
    ) -> Self {
        Self { cx, tx, verify, mode, next: Cell::new(0), refusal: RefCell::new(None) }
    }

    /// Runs the whole ante-handler, and fails unless it authenticated every signer.
    pub(super) fn admit(&self) -> Result<()> {
        self.cx.ante.set(AnteProgress::default());
        self.run_rest()?;
        let AnteProgress { authenticated, stages_passed } = self.cx.ante.get();
        if stages_passed != self.next.get() {
            return Err(Code::UNAUTHORIZED.because("an ante stage undid the stages after it"));
        }
        match self.tx.credentials.get(authenticated.trailing_ones() as usize) {
            None => Ok(()),
            Some(credential) => Err(Code::UNAUTHORIZED.because(format_args!(
                "the ante-handler did not authenticate {}",
                credential.address
            ))),
        }
    }

    fn run_rest(&self) -> Result<()> {
        while let Some((module, stage)) = self.cx.app.ante_stage(self.next.get()) {
            self.next.set(self.next.get() + 1);
            self.cx.step(module, stage.name, || (stage.run)(self))?;
            self.cx.gas.check()?;
            if let Some(refusal) = self.refusal.take() {
                return Err(refusal);
            }
            self.cx
                .ante
                .update(|done| AnteProgress { stages_passed: done.stages_passed + 1, ..done });
        }
        Ok(())
    }
}

/// The stages after this one. A stage that takes it can act both before and after them.
///
/// They cannot be skipped or overruled: if it is dropped they run when this stage returns, and if
/// they fail or are undone the transaction is refused, whatever this stage does with the error.
pub struct Next<'a>(&'a Stage<'a>);

impl Next<'_> {
    /// Runs the later stages.
    pub fn run(self) -> Result<()> {
        self.0.run_rest().inspect_err(|error| {
            self.0.refusal.replace(Some(error.code().because(error.detail())));
        })
    }
}

/// The only way to authenticate a signer. An ante-handler needs a stage that takes it.
pub struct Verifier<'a>(&'a Stage<'a>);

impl Verifier<'_> {
    /// Checks that `key` controls the address of the credential at `index`, and signed this
    /// transaction for this chain and account number. The sequence is for the stage to check.
    ///
    /// In a simulation it passes without looking. In a genesis every account number counts as 0.
    pub fn verify(&self, index: usize, key: &PublicKey, account_number: u64) -> Result<()> {
        let stage = self.0;
        let Some(credential) = stage.tx.credentials.get(index) else {
            return Err(Code::LOGIC.because(format_args!("the transaction has no signer {index}")));
        };
        if !matches!(stage.mode, Mode::Simulate) {
            let account_number = if stage.cx.starts_chain { 0 } else { account_number };
            Check::new(stage, credential, account_number).run(key)?;
        }
        stage
            .cx
            .ante
            .update(|done| AnteProgress { authenticated: done.authenticated | 1 << index, ..done });
        Ok(())
    }
}

/// What a stage may take as a parameter.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a stage cannot take a `{Self}`",
    note = "after `fx` it may take `&Tx`, `Signer` (the fee payer), `Vec<Signer>`, `Mode`, `Verifier` and `Next`"
)]
pub trait StageArgument<'a> {
    const AUTHENTICATES: bool = false;

    fn from_stage(stage: &'a Stage<'a>) -> Self;
}

impl<'a> StageArgument<'a> for &'a Tx {
    fn from_stage(stage: &'a Stage<'a>) -> Self {
        stage.tx
    }
}

impl<'a> StageArgument<'a> for Signer<'a> {
    fn from_stage(stage: &'a Stage<'a>) -> Self {
        Signer::new(&stage.tx.payer)
    }
}

impl<'a> StageArgument<'a> for Vec<Signer<'a>> {
    fn from_stage(stage: &'a Stage<'a>) -> Self {
        stage.tx.credentials.iter().map(|credential| Signer::new(&credential.address)).collect()
    }
}

impl<'a> StageArgument<'a> for Mode<'a> {
    fn from_stage(stage: &'a Stage<'a>) -> Self {
        stage.mode
    }
}

impl<'a> StageArgument<'a> for Next<'a> {
    fn from_stage(stage: &'a Stage<'a>) -> Self {
        Next(stage)
    }
}

impl<'a> StageArgument<'a> for Verifier<'a> {
    const AUTHENTICATES: bool = true;

    fn from_stage(stage: &'a Stage<'a>) -> Self {
        Verifier(stage)
    }
}
