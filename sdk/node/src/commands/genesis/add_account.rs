//! `genesis add-account`.

use clap::{Arg, ArgAction, ArgMatches, Command};
use orrery::{Coins, Existing, Funding, Vesting};
use orrery_engine::Genesis;

use super::{check_size, import_unfinished, length, own, warn};
use crate::context::Context;
use crate::genesis::review::{Denoms, public_holder};
use crate::genesis::walk::walk;
use crate::test_keys::TestKeys;
use crate::{Result, client, slips};

const VESTING_FLAGS: [(&str, &str, &str); 3] = [
    ("vesting-amount", "COINS", "How much of COINS is locked at first, if the app has vesting"),
    ("vesting-start-time", "TIME", "Unlock it bit by bit from then [default: all at the end]"),
    (
        "vesting-end-time",
        "TIME",
        "When all is unlocked: 2030-01-31T12:00:00Z, or seconds since 1970",
    ),
];

pub(super) fn define() -> Command {
    let hidden = |name| Arg::new(name).long(name).hide(true);
    Command::new("add-account")
        .alias("add-genesis-account")
        .about("Give an address coins from the first block")
        .args([
            Arg::new("address")
                .value_name("ADDRESS")
                .required(true)
                .help("Whom to fund: an address, or a key's name"),
            Arg::new("coins").value_name("COINS").required(true).help("Such as 1000stake,5atom"),
            Arg::new("append")
                .long("append")
                .action(ArgAction::SetTrue)
                .help("Add to a balance that the genesis has already"),
            client::keyring_arg(),
            hidden("chain-id"),
            hidden("module-name"),
        ])
        .args(
            VESTING_FLAGS
                .map(|(name, value, help)| Arg::new(name).long(name).value_name(value).help(help)),
        )
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    if arguments.contains_id("module-name") {
        return Err("a module's account needs no --module-name here; give its address alone".into());
    }
    let text = |id| arguments.get_one::<String>(id).map(|text| text.trim());
    let [whom, coins] = ["address", "coins"].map(|id| text(id).expect("both are required"));
    let address = client::address(&cx.description, &cx.home, arguments, whom)?;
    let coins: Coins = coins.parse()?;
    if coins.is_empty() {
        return Err("an account needs more than zero coins".into());
    }

    let (file, config) = (own::file(cx)?, cx.config()?);
    let _lock = own::lock(cx)?;
    check_size(&config, &file, length(&file))?;
    let mut genesis = Genesis::read(&file)?;
    own::check_chain_id(&file, &genesis, arguments)?;
    let mut denoms = Denoms::new(&cx.description);
    walk(&cx.description, genesis.app_state(), &mut |message| denoms.see(message));
    let doubts = slips::check(&coins, &denoms.known(&coins))?;

    let existing = if arguments.get_flag("append") { Existing::Add } else { Existing::Refuse };
    let mut funding = Funding::new(vec![(address, coins)], existing);
    if let Some(vesting) = vesting(arguments)? {
        funding = funding.with_vesting(vesting);
    }
    match cx.description.fund(genesis.app_state(), &mut funding) {
        Ok(_) if !funding.is_credited() => {
            return Err("no module of this app keeps coins, so no account can be funded".into());
        }
        Ok(state) => genesis.set_app_state_text(&state)?,
        // If the fault is the file's, the import knows its path.
        Err(fault) => {
            return import_unfinished(cx, &config, &file, &genesis).and(Err(fault.into()));
        }
    }
    import_unfinished(cx, &config, &file, &genesis)?;
    own::write(cx, &genesis)?;

    doubts.iter().for_each(warn);
    if let Some(origin) = TestKeys::of(cx.description.profile()).origin(&address) {
        warn(public_holder(&address, origin));
    }
    Ok(())
}

fn vesting(arguments: &ArgMatches) -> Result<Option<Vesting>> {
    let time = |id: &str| {
        let time = arguments.get_one::<String>(id).map(|text| client::time(text));
        time.transpose().map_err(|why| why.within(format_args!("--{id}")))
    };
    let amount = arguments.get_one::<String>("vesting-amount").map(|coins| coins.trim().parse());
    let amount = amount.transpose().map_err(|why| format!("--vesting-amount: {why}"))?;
    match (amount, time("vesting-start-time")?, time("vesting-end-time")?) {
        (None, None, None) => Ok(None),
        (Some(amount), start, Some(end)) => Ok(Some(Vesting { amount, start, end })),
        _ => Err("vesting needs both --vesting-amount and --vesting-end-time".into()),
    }
}
