//! The state that a block starts from.

use std::sync::Arc;

use orrery_store::{Changes, Layer, Read, View};

use crate::consensus::{ConsensusParams, Mismatch, Sdk, ValidatorKey};
use crate::context::Context;
use crate::effects::BlockInfo;
use crate::halt::{Halt, HaltKind};
use crate::types::Time;
use crate::wiring::{Assembly, Development};

/// The state after some block, or the genesis, with what the SDK keeps in it already decoded.
#[derive(Clone)]
pub(crate) struct Head {
    pub view: View,
    /// The view again. Overlays share reads only if they share this very pointer.
    base: Arc<dyn Read>,
    /// The genesis, which is committed together with the first block.
    pub genesis: Option<Arc<Changes>>,
    /// The hash of this state, which the next header carries.
    pub app_hash: [u8; 32],
    pub next_height: u64,
    pub time: Time,
    pub chain_id: Arc<str>,
    pub params: ConsensusParams,
    /// The most bytes of transactions that the next block can hold, with their framing.
    pub block_room: u64,
    /// The modules whose stored version is not this program's.
    pub mismatches: Vec<Mismatch>,
    /// Whether the next block applies the program's upgrades, though none is scheduled.
    pub forces_upgrade: bool,
    /// On a fork, the state's validators with their powers, which count as voting for every block.
    pub assumed_voters: Option<Vec<(ValidatorKey, i64)>>,
}

impl Head {
    pub fn committed(app: &Arc<Assembly>, view: View) -> Result<Self, Halt> {
        // The time is not hashed, so a height that came from a snapshot has none at first.
        let time = Time::from_unix_nanos(view.time()).unwrap_or_default();
        Self::load(app, view.height() + 1, time, view, None)
    }

    pub fn load(
        app: &Arc<Assembly>,
        next_height: u64,
        time: Time,
        view: View,
        genesis: Option<Arc<Changes>>,
    ) -> Result<Self, Halt> {
        let (chain_id, params) = (Arc::default(), ConsensusParams::default());
        let base = Arc::new(view.clone());
        let mut head = Self {
            app_hash: view.app_hash(),
            view,
            base,
            genesis,
            next_height,
            time,
            chain_id,
            params,
            block_room: 0,
            mismatches: Vec::new(),
            forces_upgrade: false,
            assumed_voters: None,
        };
        let cx = head.next_context(app);
        cx.run_or_halt(HaltKind::Storage, ("sdk", "load"), || {
            let fx = Sdk::fx(&cx);
            head.chain_id = Sdk::CHAIN_ID.get(&fx)?.unwrap_or_default().into();
            head.params = Sdk::read_params(&fx)?;
            head.block_room = Sdk::block_room(&fx, &head.params)?;
            head.mismatches = Sdk::mismatches(&cx)?;
            if app.development.get() == Some(&Development::Fork) {
                head.assumed_voters = Some(Sdk::read_powers(&fx)?);
            }
            Ok(())
        })?;
        Ok(head)
    }

    pub fn moved_to(&self, view: View) -> Self {
        Self { base: Arc::new(view.clone()), view, ..self.clone() }
    }

    pub fn state(&self) -> Arc<dyn Read> {
        match &self.genesis {
            Some(genesis) => Arc::new(Layer::new(self.base.clone(), genesis.clone())),
            None => self.base.clone(),
        }
    }

    pub fn block(&self, height: u64) -> BlockInfo {
        BlockInfo {
            chain_id: self.chain_id.clone(),
            height,
            time: self.time,
            ..BlockInfo::default()
        }
    }

    /// For work that is never committed, done as if in the next block.
    pub fn next_context(&self, app: &Arc<Assembly>) -> Context {
        Context::new(app, self.state(), Arc::new(self.block(self.next_height)))
    }

    /// For reading this state.
    pub fn read_context(&self, app: &Arc<Assembly>) -> Context {
        Context::new(app, self.state(), Arc::new(self.block(self.next_height - 1)))
    }

    /// For a block, whose changes then include a genesis that is not committed yet.
    pub fn block_context(&self, app: &Arc<Assembly>, block: Arc<BlockInfo>) -> Context {
        let mut cx = Context::new(app, self.base.clone(), block);
        if let Some(genesis) = &self.genesis {
            cx.apply(genesis);
            cx.settle();
        }
        cx
    }

    /// The most gas that a block's transactions may declare.
    pub fn max_gas(&self) -> Option<u64> {
        self.params.block.and_then(|block| u64::try_from(block.max_gas).ok())
    }
}

/// What is left of a block's gas. One test serves to build, judge and execute a block.
#[derive(Clone, Copy)]
pub(crate) struct GasBudget(pub Option<u64>);

impl GasBudget {
    /// Sets aside a transaction's declared gas, if it fits.
    pub fn take(&mut self, declared: impl FnOnce() -> u64) -> bool {
        let Some(left) = &mut self.0 else { return true };
        left.checked_sub(declared()).map(|after| *left = after).is_some()
    }
}
