//! Governed parameters, and who the authority is.

use std::num::NonZeroU32;
use std::time::Duration;

use orrery::Fraction;
use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::Described;

use super::{assert_fails, read};
use crate::proto::{self, GenesisState, MsgUpdateParams, Side};

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Params, check = Self::check)]
struct Params {
    least: Fraction,
    most: Fraction,
    wait: Duration,
    seats: NonZeroU32,
    side: Side,
}

impl Params {
    fn check(&self) -> Result<()> {
        ensure!(self.least <= self.most, Code::INVALID_REQUEST.because("least: is above most"));
        Ok(())
    }
}

struct Market;

#[module(name = "market")]
impl Market {
    #[state(1)]
    #[governed]
    const PARAMS: Var<Self, Params>;

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, params: Option<Params>) -> Result<()> {
        params.map_or(Ok(()), |params| Self::PARAMS.set(fx, &params))
    }
}

struct Council;

#[module(name = "council", authority(Self::ACCOUNT))]
impl Council {
    #[account("council")]
    const ACCOUNT: ModuleAccount<Self>;
}

struct Senate;

#[module(name = "senate", authority(Self::ACCOUNT))]
impl Senate {
    #[account("senate")]
    const ACCOUNT: ModuleAccount<Self>;
}

fn app<R>(modules: ModuleList<R>) -> HandlersContext<Secp256k1, R> {
    HandlersContext::new(modules)
}

fn rig<R>(app: HandlersContext<Secp256k1, R>) -> Rig {
    Rig::new(app, PureCore::new(), "{}").unwrap()
}

fn account(name: &str) -> Address {
    Address::of_module(name, Prefix::COSMOS)
}

fn params() -> proto::Params {
    proto::Params { least: "0.1".into(), most: "0.2".into(), wait: None, seats: 3, side: 1 }
}

fn update(rig: &mut Rig, authority: Address, params: proto::Params) -> Result<()> {
    let message = MsgUpdateParams { authority: authority.to_string(), params: Some(params) };
    rig.run_message(&message.to_any()).result.map(drop)
}

#[test]
fn a_modules_account_governs_the_modules_before_it() {
    let mut rig = rig(app(ModuleList::new().with(Market).with(Council)));
    let (council, other) = (account("council"), account("other"));
    let refusal = format!("only {council} may do this, not {other}");
    assert_fails(update(&mut rig, other, params()), Code::UNAUTHORIZED, &refusal);
    update(&mut rig, council, params()).unwrap();

    for (bad, fault) in [
        (proto::Params { least: "0.3".into(), ..params() }, "params: least: is above most"),
        (proto::Params { seats: 0, ..params() }, "params.seats: must be positive, not 0"),
        (
            proto::Params { side: 77, ..params() },
            "params.side: 77 is not a value of the enum orrery.values.v1.Side",
        ),
    ] {
        let error = update(&mut rig, council, bad).unwrap_err();
        assert_eq!(error.code(), Code::INVALID_REQUEST);
        assert!(error.detail().ends_with(fault), "{error}");
    }
    let kept = rig.run(&[], |fx, _| Market::PARAMS.require(fx)).result.unwrap();
    assert_eq!((kept.least, kept.seats.get(), kept.side), (read("0.1"), 3, Side::Buy));
}

#[test]
fn a_genesis_meets_the_same_check() {
    let genesis = r#"{"market": {"params": {"least": "0.3", "most": "0.2", "seats": 1}}}"#;
    let refusal = Rig::new(app(ModuleList::new().with(Market)), PureCore::new(), genesis).err();
    let refusal = refusal.unwrap().to_string();
    assert!(refusal.contains("market.params: least: is above most"), "{refusal}");
}

#[test]
fn with_no_authority_nobody_governs() {
    let mut rig = rig(app(ModuleList::new().with(Market)));
    let error = update(&mut rig, account("council"), params()).unwrap_err();
    assert_eq!(error.code(), Code::UNAUTHORIZED);
}

#[test]
fn an_app_with_two_authorities_must_choose() {
    let both = || app(ModuleList::new().with(Market).with(Council).with(Senate));
    let refusal = Rig::new(both(), PureCore::new(), "{}").err().unwrap().to_string();
    assert!(refusal.contains("both council and senate name the app's authority"), "{refusal}");

    let mut rig = rig(both().authority(account("senate")));
    assert!(update(&mut rig, account("council"), params()).is_err());
    update(&mut rig, account("senate"), params()).unwrap();
    assert!(rig.description().outline().contains(&format!("\nauthority {}\n", account("senate"))));
}
