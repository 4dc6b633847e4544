//! A module that runs messages, for the tests and the benchmark of composing.

use orrery::collections::Mandates;
use orrery::prelude::*;
use orrery::proto::cosmos::tx::v1beta1::Tx;
use orrery::proto::{Any, Described};
use orrery::{Dispatch, GenesisTxs, Mandate};

use crate::proto::{MsgDefer, MsgRecurse, MsgRelay, MsgRelayResponse, RelayGenesis};

/// Deferred messages have run.
#[derive(Debug, Event)]
pub struct Ran {
    /// `ok`, or their error's code.
    pub outcome: String,
}

/// The module `relay`.
#[derive(Debug)]
pub struct Relay;

#[module(name = "relay", uses(Dispatch, GenesisTxs))]
impl Relay {
    /// The consent of each sender whose messages are deferred.
    #[state(1)]
    pub const MANDATES: Mandates<Self, Address>;
    #[state(2)]
    const DEFERRED: Map<Self, Address, MsgDefer>;

    #[msg]
    fn relay(
        fx: &mut impl Dispatch,
        sender: Signer,
        messages: Vec<Any>,
    ) -> Result<MsgRelayResponse> {
        Ok(MsgRelayResponse { responses: run_all(fx, &sender, &messages)? })
    }

    #[msg]
    fn defer(fx: &mut impl Store<Self>, sender: Signer, msg: MsgDefer) -> Result<()> {
        Self::MANDATES.set(fx, &sender, &Mandate::new(&sender))?;
        Self::DEFERRED.set(fx, &sender, &msg)
    }

    #[msg]
    fn recurse(fx: &mut impl Dispatch, sender: Signer, levels: u32) -> Result<()> {
        let Some(levels) = levels.checked_sub(1) else { return Ok(()) };
        let inner = MsgRecurse { sender: sender.to_string(), levels };
        run_all(fx, &sender, &[inner.to_any()]).map(drop)
    }

    #[end_block]
    fn run_deferred(fx: &mut (impl Store<Self> + Dispatch + Events + Gas)) -> Result<()> {
        for (sender, deferred) in Self::DEFERRED.all().to_vec(fx)? {
            let mandate =
                Self::MANDATES.get(fx, &sender)?.expect("it was stored with the messages");
            Self::DEFERRED.remove(fx, &sender)?;
            Self::MANDATES.remove(fx, &sender)?;
            let result = fx.as_mandated(&mandate, |fx, sender| match deferred.gas_limit {
                0 => run_all(fx, sender, &deferred.messages),
                limit => fx.with_limit(limit, |fx| run_all(fx, sender, &deferred.messages)),
            });
            let outcome = result.map_or_else(|error| error.code().to_string(), |_| "ok".into());
            fx.emit(Ran { outcome });
        }
        Ok(())
    }

    #[genesis(RelayGenesis)]
    fn genesis(
        fx: &mut (impl Store<Self> + GenesisTxs),
        txs: Vec<Tx>,
        mandates: Vec<Mandate<Self>>,
    ) -> Result<()> {
        mandates.iter().try_for_each(|each| Self::MANDATES.set(fx, &each.address(), each))?;
        txs.iter().try_for_each(|tx| fx.run_genesis_tx(tx))
    }
}

fn run_all(fx: &mut impl Dispatch, sender: &Signer, messages: &[Any]) -> Result<Vec<Any>> {
    let run = |message| {
        let call = fx.parse_message(message)?;
        fx.dispatch(&call, &[sender])
    };
    messages.iter().map(run).collect()
}
