//! InitChain. It builds a disposable overlay, so validating a genesis is importing it.

use std::sync::Arc;

use tendermint_proto::v0_38::abci::{RequestInitChain, ResponseInitChain};

use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, convert};
use crate::context::Context;
use crate::effects::BlockInfo;
use crate::machine::{self, Faults, ImportPlan};
use crate::types::Time;

const MAX_CHAIN_ID_BYTES: usize = 50;

impl App {
    /// InitChain, which may repeat until the first Commit. An error lists the faults by JSON path.
    pub fn try_init_chain(&self, request: RequestInitChain) -> Result<ResponseInitChain, Halt> {
        self.unless_halted(|| self.start_chain(&request))
    }

    fn start_chain(&self, request: &RequestInitChain) -> Result<ResponseInitChain, Halt> {
        let view = self.store().latest();
        if view.height() > 0 {
            let message =
                format_args!("InitChain came for a chain that is at height {}", view.height());
            return Err(Halt::new(HaltKind::Protocol, message));
        }
        *self.shared.pending.lock() = None;
        self.drop_early_work();
        let mut faults = Faults::default();
        let block = first_block(request, &mut faults);
        let (height, time) = (block.height, block.time);
        let mut cx = Context::new(self.assembly(), Arc::new(view.clone()), Arc::new(block));
        cx.starts_chain = true;
        import_consensus(&cx, request, &mut faults)?;
        let plan =
            ImportPlan::new(&cx, &request.app_state_bytes, |entry| entry.index > 0, &mut faults);
        faults.verdict()?;
        plan.run()?;

        let (validators, params) = cx.run_or_halt(HaltKind::Genesis, ("sdk", "genesis"), || {
            let mut fx = Sdk::fx(&cx);
            Sdk::record_versions(&cx)?;
            Sdk::take_changes(&mut fx)?;
            Ok((Sdk::read_validators(&fx)?, Sdk::read_params(&fx)?))
        })?;
        let mut faults = Faults::default();
        // An engine always names the key types. A request without them is a tool's, which needs no validators.
        let from_engine =
            request.consensus_params.as_ref().is_some_and(|params| params.validator.is_some());
        if from_engine && validators.is_empty() {
            faults.add("validators", "there are none, and a chain needs at least one");
        }
        for (entry, invariant) in
            cx.app.entries.iter().flat_map(|entry| entry.invariants.iter().map(move |i| (entry, i)))
        {
            let held = cx.guarded(|| (invariant.run)(&cx));
            faults.check(format_args!("app_state.{}", entry.name), held);
        }
        cx.check_fault()?;
        faults.verdict()?;

        let genesis = cx.into_changes();
        let app_hash = self.store().prepare(genesis.clone())?.app_hash();
        let mut head = Head::load(self.assembly(), height, time, view, Some(Arc::new(genesis)))?;
        head.app_hash = app_hash;
        self.require_first_block_can_run(&head)?;
        self.set_head(head);
        tracing::info!(chain_id = ?request.chain_id, app_hash = hex::encode_upper(app_hash), "imported the genesis");
        Ok(ResponseInitChain {
            consensus_params: Some(convert(&params)),
            validators,
            app_hash: app_hash.to_vec().into(),
        })
    }

    /// CometBFT stores a block before the app runs it, and cannot start again on a first block above
    /// height 1 that never ran. So a halt that can be foreseen must come here.
    fn require_first_block_can_run(&self, head: &Head) -> Result<(), Halt> {
        let first = head.next_height;
        if let Some(last) = self.options.halt_height.filter(|last| *last < first) {
            let message = format_args!(
                "the halt height {last} lies before this chain's first block, {first}; raise it or remove it"
            );
            return Err(Halt::new(HaltKind::Genesis, message));
        }
        machine::check_program(self.assembly(), head, &self.options.skip_upgrade_heights).map_err(|halt| match halt.kind() {
            HaltKind::Upgrade => Halt::new(
                HaltKind::Genesis,
                format_args!(
                    "the genesis is invalid: its first block would halt, so change or remove the \
                     upgrade that app_state plans: {halt}"
                ),
            ),
            _ => halt,
        })
    }
}

fn first_block(request: &RequestInitChain, faults: &mut Faults) -> BlockInfo {
    if !(1..=MAX_CHAIN_ID_BYTES).contains(&request.chain_id.len()) {
        faults.add("chain_id", format_args!("must have 1 to {MAX_CHAIN_ID_BYTES} bytes"));
    }
    if request.initial_height < 0 {
        faults.add("initial_height", "must not be negative");
    }
    let time =
        request.time.map_or(Ok(Time::default()), |time| Time::from_parts(time.seconds, time.nanos));
    BlockInfo {
        chain_id: request.chain_id.as_str().into(),
        height: request.initial_height.max(1).unsigned_abs(),
        time: faults.check("genesis_time", time).unwrap_or_default(),
        ..BlockInfo::default()
    }
}

fn import_consensus(
    cx: &Context,
    request: &RequestInitChain,
    faults: &mut Faults,
) -> Result<(), Halt> {
    let mut fx = Sdk::fx(cx);
    faults.check("chain_id", Sdk::CHAIN_ID.set(&mut fx, &request.chain_id));
    let params = request.consensus_params.as_ref().map(convert).unwrap_or_default();
    let count = request.validators.len().try_into().unwrap_or(u32::MAX);
    let found = faults.check("consensus_params", Sdk::import_params(&mut fx, params, count));
    for (field, fault) in found.iter().flatten().filter_map(|fault| fault.split_once(": ")) {
        faults.add(format_args!("consensus_params.{field}"), fault);
    }
    for (index, validator) in request.validators.iter().enumerate() {
        faults
            .check(format_args!("validators[{index}]"), Sdk::import_validator(&mut fx, validator));
    }
    cx.check_fault()
}
