//! What `#[module]` calls to hand over a module's declarations. None of it is for use by hand.
#![expect(missing_docs, reason = "only generated code calls these")]

use std::any::{TypeId, type_name};
use std::sync::Arc;

use bytes::Bytes;
use orrery_proto::Described;

use super::entry::{
    Account, Action, Declared, ExportWriter, Handler, Importer, ModuleEntry, Named, Parsed, Role,
    StageFn,
};
use super::making::{DevChain, EditFn, Funding, OnGenesis};
use super::row::{EffectId, Row};
use super::{Bound, Handle, Hook, Module, Provide};
use super::{Export, Migration, Proposal};
use crate::collections::Collection;
use crate::context::{Context, Fx};
use crate::effects::Signer;
use crate::error::{Code, ModuleError, Result};
use crate::tx::Stage;
use crate::types::Address;
use crate::wire::Parser;

/// What a message's or a query's handler may return.
#[diagnostic::on_unimplemented(
    message = "a handler cannot answer with `{Self}`",
    note = "return `Result<()>`, or `Result<R>` where `R` is the response message that the .proto file gives this method"
)]
pub trait Response {
    const NAME: Option<&'static str>;

    fn into_bytes(self) -> Vec<u8>;
}

impl Response for () {
    const NAME: Option<&'static str> = None;

    fn into_bytes(self) -> Vec<u8> {
        Vec::new()
    }
}

/// How many `Signer`s a handler takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arity {
    None,
    One,
    Many,
}

/// The signers of one message.
#[derive(Clone, Copy)]
pub struct Signers<'msg>(&'msg [Address]);

impl<'msg> Signers<'msg> {
    pub fn one(self) -> Signer<'msg> {
        Signer::new(self.0.first().expect("a message without a signer is refused"))
    }

    pub fn all(self) -> Vec<Signer<'msg>> {
        self.0.iter().map(Signer::new).collect()
    }
}

type Writer<M, T> = fn(&M, &mut Fx<'_, M>) -> Result<T>;
type Reader<M, T> = fn(&M, &Fx<'_, M>) -> Result<T>;
type Parse<T, A> = fn(T, &mut Parser<'_>) -> Option<A>;
type Handling<M, A, R> = fn(&M, &mut Fx<'_, M>, Signers<'_>, A) -> Result<R>;
type Staging<M> = fn(&M, &mut Fx<'_, M>, &Stage<'_>) -> Result<()>;
type Exporting<M, T> = for<'a> fn(&'a M, &'a Fx<'_, M>) -> Result<Export<'a, T>>;
type Judging<M, T> = fn(&M, &Fx<'_, M>, &T) -> Result<()>;
type Verifying<M> = fn(&M, &Fx<'_, M>, &[u8], &[u8]) -> Result<()>;

pub struct Parts<M> {
    bound: Arc<Bound<M>>,
    entry: ModuleEntry,
}

impl<M> Bound<M> {
    fn fx<'a>(&self, cx: &'a Context) -> Fx<'a, M> {
        Fx::new(cx, self.index)
    }
}

impl<M: Module> Parts<M> {
    pub(super) fn collect(module: M, index: usize, role: Role) -> ModuleEntry {
        let mut entry = ModuleEntry {
            name: M::NAME,
            version: M::VERSION,
            index,
            role,
            type_id: Some(TypeId::of::<M>()),
            type_name: type_name::<M>(),
            ..ModuleEntry::default()
        };
        M::Needs::push_ids(&mut entry.needs);
        let mut parts = Self { bound: Arc::new(Bound { module, index }), entry };
        M::register(&mut parts);
        parts.entry
    }

    pub fn provides<E: Provide<M> + ?Sized>(&mut self) {
        self.entry.provides.push((EffectId::of::<E>(), Arc::new(E::vtable(self.bound.clone()))));
    }

    pub fn calls<H: Hook + ?Sized>(&mut self) {
        self.entry.calls.push(EffectId::of_hook::<H>());
    }

    pub fn handles<H: Handle<M> + ?Sized>(&mut self) {
        self.entry
            .handles
            .push((EffectId::of_hook::<H>(), Arc::new(H::vtable(self.bound.clone()))));
    }

    pub fn errors<E: ModuleError>(&mut self, codespace: &'static str) {
        let code = |&(number, variant)| (Code::of_module(codespace, number), variant);
        self.entry.codes.extend(E::CODES.iter().map(code));
    }

    pub fn admits<T: Described>(&mut self) {
        self.entry.files.push(T::files());
        self.entry.types.push(T::TYPE_URL);
    }

    pub fn collection<C: Collection<M>>(&mut self, name: &'static str, prefix: u8) {
        let prefix = (!C::RAW).then_some(prefix);
        self.entry.collections.push(Declared { name, prefix, show: C::show, layout: C::layout });
    }

    pub fn account(&mut self, name: &'static str, payable: bool, permissions: &'static [&str]) {
        self.entry.accounts.push(Account { name, payable, permissions });
    }

    pub fn authority(&mut self, account: crate::ModuleAccount<M>) {
        self.entry.authority = Some(account.name());
    }

    pub fn message<T: Described, A: Clone + Send + Sync + 'static, R: Response + 'static>(
        &mut self,
        name: &'static str,
        arity: Arity,
        parse: Parse<T, A>,
        run: Handling<M, A, R>,
    ) {
        let handler = self.handler(name, arity, parse, run);
        self.entry.messages.push(handler);
    }

    pub fn query<T: Described, A: Clone + Send + Sync + 'static, R: Response + 'static>(
        &mut self,
        name: &'static str,
        parse: Parse<T, A>,
        run: fn(&M, &Fx<'_, M>, A) -> Result<R>,
    ) {
        let handler =
            self.handler(name, Arity::None, parse, move |m, fx, _, args| run(m, fx, args));
        self.entry.queries.push(handler);
    }

    fn handler<T: Described, A: Clone + Send + Sync + 'static, R: Response>(
        &mut self,
        name: &'static str,
        arity: Arity,
        parse: Parse<T, A>,
        run: impl Fn(&M, &mut Fx<'_, M>, Signers<'_>, A) -> Result<R> + Send + Sync + 'static,
    ) -> Handler {
        self.entry.files.push(T::files());
        let bound = self.bound.clone();
        Handler {
            name,
            input: T::FULL_NAME,
            output: R::NAME,
            arity,
            parse: Box::new(move |bytes, parser| decode_then(parse, bytes, parser)),
            run: Box::new(move |cx, signers, parsed| {
                let args: &A = parsed.downcast_ref().expect("a handler gets what its parser made");
                run(&bound.module, &mut bound.fx(cx), Signers(signers), args.clone())
                    .map(R::into_bytes)
            }),
        }
    }

    pub fn genesis<T: Described, A: Send + Sync + 'static>(
        &mut self,
        parse: Parse<T, A>,
        run: fn(&M, &mut Fx<'_, M>, A) -> Result<()>,
    ) {
        self.entry.files.push(T::files());
        let bound = self.bound.clone();
        self.entry.genesis = Some(Importer {
            input: Some(T::FULL_NAME),
            parse: Box::new(move |bytes, parser| decode_then(parse, bytes, parser)),
            run: Box::new(move |cx, parsed| {
                let args = parsed.downcast().expect("a handler gets what its parser made");
                run(&bound.module, &mut bound.fx(cx), *args)
            }),
        });
    }

    pub fn bare_genesis(&mut self, run: Writer<M, ()>) {
        let action = self.writer("genesis", run);
        self.entry.genesis = Some(Importer {
            input: None,
            parse: Box::new(|_, _| Some(Box::new(()))),
            run: Box::new(move |cx, _| (action.run)(cx)),
        });
    }

    pub fn export<T: Described>(&mut self, name: &'static str, run: Exporting<M, T>) {
        let bound = self.bound.clone();
        let run = move |cx: &Context, write: ExportWriter<'_>| {
            run(&bound.module, &bound.fx(cx)).map(|export| write(export.encoded()))
        };
        self.entry.export = Some((T::FULL_NAME, Named { name, run: Box::new(run) }));
    }

    pub fn fund<T: Described>(&mut self, run: fn(&M, &mut T, &mut Funding) -> Result<()>) {
        self.entry.fund = Some(self.editor(run));
    }

    pub fn dev_genesis<T: Described>(&mut self, run: fn(&M, &mut T, &mut DevChain) -> Result<()>) {
        self.entry.dev_genesis = Some(self.editor(run));
    }

    pub fn genesis_warnings<T: Described>(&mut self, run: fn(&M, &T) -> Result<Vec<String>>) {
        let bound = self.bound.clone();
        let run = move |bytes: &[u8]| run(&bound.module, &decode(bytes)?);
        self.entry.genesis_warnings = Some(OnGenesis { message: T::FULL_NAME, run: Box::new(run) });
    }

    fn editor<T: Described, A>(
        &self,
        run: impl Fn(&M, &mut T, &mut A) -> Result<()> + Send + Sync + 'static,
    ) -> OnGenesis<EditFn<A>> {
        let bound = self.bound.clone();
        let run = move |bytes: &[u8], input: &mut A| {
            let mut genesis: T = decode(bytes)?;
            let before = genesis.encode_to_vec();
            run(&bound.module, &mut genesis, input)?;
            Ok([before, genesis.encode_to_vec()])
        };
        OnGenesis { message: T::FULL_NAME, run: Box::new(run) }
    }

    pub fn begin_block(&mut self, name: &'static str, run: Writer<M, ()>) {
        self.entry.begin_block.push(self.writer(name, run));
    }

    pub fn end_block(&mut self, name: &'static str, run: Writer<M, ()>) {
        self.entry.end_block.push(self.writer(name, run));
    }

    pub fn invariant(&mut self, name: &'static str, run: Reader<M, ()>) {
        self.entry.invariants.push(self.writer(name, move |module, fx| run(module, fx)));
    }

    pub fn migrate(&mut self, name: &'static str, from: u32, run: Writer<M, ()>) {
        self.entry.migrations.push((from, self.writer(name, run)));
    }

    pub fn upgrade(&mut self, name: &'static str, run: Writer<M, Option<Migration>>) {
        self.entry.upgrade.push(self.writer(name, run));
    }

    pub fn extend_vote(&mut self, name: &'static str, run: Reader<M, Vec<u8>>) {
        self.entry.extend_vote = Some(self.writer(name, move |module, fx| run(module, fx)));
    }

    fn writer<T>(
        &self,
        name: &'static str,
        run: impl Fn(&M, &mut Fx<'_, M>) -> Result<T> + Send + Sync + 'static,
    ) -> Action<T> {
        let bound = self.bound.clone();
        Named { name, run: Box::new(move |cx| run(&bound.module, &mut bound.fx(cx))) }
    }

    pub fn ante(&mut self, name: &'static str, authenticates: bool, run: Staging<M>) {
        self.entry.ante.push((authenticates, self.stage(name, run)));
    }

    pub fn post(&mut self, name: &'static str, run: Staging<M>) {
        self.entry.post.push(self.stage(name, run));
    }

    pub fn lookahead(
        &mut self,
        name: &'static str,
        run: fn(&M, &Fx<'_, M>, &Stage<'_>) -> Result<()>,
    ) {
        self.entry
            .lookahead
            .push(self.stage(name, move |module, fx, stage| run(module, fx, stage)));
    }

    fn stage(
        &self,
        name: &'static str,
        run: impl Fn(&M, &mut Fx<'_, M>, &Stage<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> StageFn {
        let bound = self.bound.clone();
        Named {
            name,
            run: Box::new(move |stage| run(&bound.module, &mut bound.fx(stage.cx), stage)),
        }
    }

    pub fn prepare_proposal(
        &mut self,
        name: &'static str,
        run: fn(&M, &Fx<'_, M>, &mut Proposal) -> Result<()>,
    ) {
        let bound = self.bound.clone();
        let run = move |cx: &Context, proposal: &mut Proposal| {
            run(&bound.module, &bound.fx(cx), proposal)
        };
        self.entry.prepare_proposal.push(Named { name, run: Box::new(run) });
    }

    pub fn process_proposal(&mut self, name: &'static str, run: Judging<M, [Bytes]>) {
        let bound = self.bound.clone();
        let run = move |cx: &Context, txs: &[Bytes]| run(&bound.module, &bound.fx(cx), txs);
        self.entry.process_proposal.push(Named { name, run: Box::new(run) });
    }

    pub fn verify_vote_extension(&mut self, name: &'static str, run: Verifying<M>) {
        let bound = self.bound.clone();
        let run = move |cx: &Context, validator: &[u8], extension: &[u8]| {
            run(&bound.module, &bound.fx(cx), validator, extension)
        };
        self.entry.verify_vote_extension = Some(Named { name, run: Box::new(run) });
    }
}

fn decode<T: Described>(bytes: &[u8]) -> Result<T> {
    T::decode(bytes).map_err(|error| Code::TX_DECODE.because(error))
}

fn decode_then<T: Described, A: Send + Sync + 'static>(
    parse: Parse<T, A>,
    bytes: &[u8],
    parser: &mut Parser<'_>,
) -> Option<Parsed> {
    let message = parser.check(decode(bytes))?;
    Some(Box::new(parse(message, parser)?))
}
