//! Derived accounts, hooks that answer, events made at run time, and codespaces.

use orrery::Emitted;
use orrery::harness::Rig;
use orrery::prelude::*;

use super::probe::{Noted, refusal};

fn rig<R>(modules: ModuleList<R>) -> Rig {
    Rig::new(HandlersContext::<Secp256k1, _>::new(modules), PureCore::new(), "{}").unwrap()
}

#[derive(Debug, ModuleError)]
enum OwnError {
    #[code(1, "own")]
    Own,
}

#[derive(Debug, ModuleError)]
enum ClientError {
    #[code(1, "frozen")]
    Frozen,
}

#[hook]
trait Ports {
    fn owner(&self, port: u32) -> Result<Option<String>>;
    fn deliver(&mut self, port: u32) -> Result<Option<u32>>;
}

#[hook]
trait Descent {
    fn descend(&self, levels: u32) -> Result<()>;
}

struct Host;

#[module(
    name = "host",
    calls(Ports, Descent),
    handles(Descent),
    errors(OwnError, ClientError = "client")
)]
impl Host {
    #[account("pool")]
    const POOLS: ModuleAccount<Self>;
    #[account("ics20-1", payable)]
    const ESCROWS: ModuleAccount<Self>;
}

impl DescentHandler for Host {
    fn descend(&self, fx: &Fx<'_, Self>, levels: u32) -> Result<()> {
        if levels > 1 { fx.descend(levels - 1) } else { fx.owner(1).map(drop) }
    }
}

/// A module that notes every delivery, answers for the ports up to its number, and fails on 100
/// more than that.
macro_rules! port {
    ($module:ident, $name:literal, $number:literal) => {
        struct $module;

        #[module(name = $name, handles(Ports))]
        impl $module {}

        impl PortsHandler for $module {
            fn owner(&self, _: &Fx<'_, Self>, port: u32) -> Result<Option<String>> {
                Ok((port <= $number).then(|| $name.into()))
            }

            fn deliver(&self, fx: &mut Fx<'_, Self>, port: u32) -> Result<Option<u32>> {
                fx.emit(Noted { note: $number });
                ensure!(port != 100 + $number, refusal());
                Ok((port <= $number).then_some($number))
            }
        }
    };
}

port!(First, "first", 1);
port!(Second, "second", 2);

#[test]
fn the_first_handler_to_answer_ends_the_call() {
    let mut rig = rig(ModuleList::new().with(First).with(Host).with(Second));
    let owners = rig.run::<Host, _>(&[], |fx, _| Ok([fx.owner(1)?, fx.owner(2)?, fx.owner(3)?]));
    assert_eq!(owners.result.unwrap(), [Some("first".into()), Some("second".into()), None]);

    let mut deliver = |port| {
        let run = rig.run::<Host, _>(&[], |fx, _| Ok(fx.deliver(port).ok()));
        let notes = run.events.iter().map(|event| event.decode::<Noted>().unwrap().note);
        (run.result.unwrap(), notes.collect::<Vec<_>>())
    };
    assert_eq!(deliver(1), (Some(Some(1)), vec![1]));
    assert_eq!(deliver(2), (Some(Some(2)), vec![1, 2]));
    assert_eq!(deliver(3), (Some(None), vec![1, 2]));
    assert_eq!(deliver(102), (None, vec![]));
}

#[test]
fn an_unhandled_hook_costs_no_gas_step_or_depth() {
    let mut unhandled = rig(ModuleList::new().with(Host));
    let run = unhandled.run::<Host, _>(&[], |fx, _| Ok((fx.owner(1)?, fx.deliver(1)?)));
    assert_eq!((run.result.unwrap(), run.gas, run.trace.steps().len()), ((None, None), 0, 0));

    let at_the_limit = |rig: &mut Rig| rig.run::<Host, _>(&[], |fx, _| fx.descend(8)).result;
    at_the_limit(&mut unhandled).unwrap();
    let handled = at_the_limit(&mut rig(ModuleList::new().with(Host).with(First)));
    assert_eq!(handled.unwrap_err().detail(), "hooks are nested more than 8 deep");
}

#[test]
fn derived_accounts_have_the_addresses_that_cosmos_chains_give_them() {
    let run = rig(ModuleList::new().with(Host)).run::<Host, _>(&[], |fx, _| {
        let pool = Host::POOLS.derive(7_u64.to_be_bytes());
        let escrow = Host::ESCROWS.derive_short("transfer/channel-0");
        let signer = fx.as_account(pool, |_, signer| Ok(signer.address()))?;
        Ok([fx.address_of(pool), signer, fx.address_of(escrow)])
    });
    let [pool, signer, escrow] = run.result.unwrap();
    // The Cosmos SDK's address.Module("pool", key), and ibc-go's GetEscrowAddress.
    assert_eq!(
        hex::encode(pool.as_bytes()),
        "352366197e54e395575561249e59f40719eff5ba50543bf88829644c81f15195"
    );
    assert_eq!(escrow.to_string(), "cosmos1a53udazy8ayufvy0s434pfwjcedzqv34kvz9tw");
    assert_eq!(signer, pool);
}

#[test]
#[should_panic = "at least 7 bytes"]
fn a_short_name_cannot_derive_an_address_that_a_key_might_have() {
    Host::POOLS.derive_short([0; 27]);
}

#[test]
fn the_app_knows_which_accounts_are_payable() {
    let run = rig(ModuleList::new().with(Host)).run::<Host, _>(&[], |fx, _| {
        Ok(fx.module_accounts().iter().map(|each| (each.name, each.payable)).collect::<Vec<_>>())
    });
    assert_eq!(run.result.unwrap(), [("pool", false), ("ics20-1", true)]);
}

fn event(kind: &str, attributes: &[(&str, &str)]) -> Emitted {
    Emitted::new(kind, attributes.iter().map(|(key, value)| ((*key).into(), (*value).into())))
}

#[test]
fn tags_follow_an_events_own_attributes_from_the_innermost() {
    let run = rig(ModuleList::new().with(Host)).run::<Host, _>(&[], |fx, _| {
        let tagged = |fx: &mut Fx<'_, Host>| {
            fx.tagged("inner", 2, |fx| fx.emit_raw(&event("a", &[("k", "v")])))
        };
        let ((), heard) = fx.tagged("outer", 1, |fx| fx.listen(tagged))?;
        fx.tagged("failed", 3, |_| Err::<(), _>(refusal())).ok();
        fx.emit(Noted { note: 4 });
        Ok(heard)
    });
    assert_eq!(run.result.unwrap(), [event("a", &[("k", "v"), ("inner", "2")])]);
    let tagged = event("a", &[("k", "v"), ("inner", "2"), ("outer", "1")]);
    assert_eq!(run.events, [tagged, event("noted", &[("note", "4")])]);
}

#[test]
fn a_panic_leaves_no_tag_behind() {
    let mut rig = rig(ModuleList::new().with(Host));
    let panics = |_: &mut Fx<'_, Host>| -> Result<()> { panic!("on purpose") };
    rig.run(&[], |fx, _| fx.tagged("tag", 1, panics)).result.unwrap_err();
    let run = rig.run::<Host, _>(&[], |fx, _| fx.emit_raw(&event("a", &[])));
    assert_eq!(run.events, [event("a", &[])]);
}

#[test]
fn an_event_that_cometbft_could_not_index_is_refused() {
    let mut rig = rig(ModuleList::new().with(Host));
    for (kind, key) in [("", "k"), ("a", ""), ("tx", "hash"), ("tx", "height"), ("block", "height")]
    {
        let run = rig.run::<Host, _>(&[], |fx, _| fx.emit_raw(&event(kind, &[(key, "v")])));
        assert_eq!(run.result.unwrap_err().code(), Code::INVALID_REQUEST);
    }
    let run = rig.run::<Host, _>(&[], |fx, _| fx.tagged("height", 1, |_| Ok(())));
    assert_eq!(run.result.unwrap_err().code(), Code::LOGIC);
}

#[test]
fn a_codespace_may_differ_from_its_modules_name_and_has_each_code_once() {
    assert_eq!(Error::from(OwnError::Own).code().to_string(), "host 1");
    assert_eq!(Error::from(ClientError::Frozen).code().to_string(), "client 1");

    #[derive(Debug, ModuleError)]
    enum RivalError {
        #[code(1, "rival")]
        Rival,
    }

    struct Client;

    #[module(name = "client", errors(RivalError))]
    impl Client {}

    assert_eq!(Error::from(RivalError::Rival).code().to_string(), "client 1");
    let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Host).with(Client));
    let refusal = Rig::new(app, PureCore::new(), "{}").err().unwrap().to_string();
    let fault = "in codespace client, the code 1 is claimed by both Frozen and Rival";
    assert!(refusal.contains(fault), "{refusal}");
}
