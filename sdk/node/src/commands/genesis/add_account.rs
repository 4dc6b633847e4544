//! `genesis add-account`.

use clap::{Arg, ArgAction, ArgMatches, Command};
use orrery::{Coins, Existing, Funding};
use orrery_engine::Genesis;

use super::{check_size, import, length, own, warn};
use crate::context::Context;
use crate::genesis::review::{Denoms, public_holder};
use crate::genesis::walk::walk;
use crate::test_keys::TestKeys;
use crate::{Result, client, slips};

const NO_VESTING: &str = "this app has no vesting accounts, so it cannot lock the coins; \
    without the --vesting flags, the account can spend them from the first block";

/// The Cosmos SDK's flags for what no module here does, each with the reason.
const REFUSED_FLAGS: [(&str, &str); 4] = [
    ("vesting-amount", NO_VESTING),
    ("vesting-start-time", NO_VESTING),
    ("vesting-end-time", NO_VESTING),
    ("module-name", "a module's account needs no --module-name here; give its address alone"),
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
        ])
        .args(REFUSED_FLAGS.map(|(name, _)| hidden(name)))
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    if let Some((_, reason)) = REFUSED_FLAGS.into_iter().find(|(id, _)| arguments.contains_id(id)) {
        return Err(reason.into());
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
    if let Some(id) = text("chain-id").filter(|id| *id != genesis.chain_id()) {
        let (file, own) = (file.display(), genesis.chain_id());
        return Err(
            format!("{file} is the genesis of {own}, not of {id}; choose another --home").into()
        );
    }
    let mut denoms = Denoms::new(&cx.description);
    walk(&cx.description, genesis.app_state(), &mut |message| denoms.see(message));
    let doubts = slips::check(&coins, &denoms.known(&coins))?;

    let existing = if arguments.get_flag("append") { Existing::Add } else { Existing::Refuse };
    let mut funding = Funding::new(vec![(address, coins)], existing);
    match cx.description.fund(genesis.app_state(), &mut funding) {
        Ok(_) if !funding.is_credited() => {
            return Err("no module of this app keeps coins, so no account can be funded".into());
        }
        Ok(state) => genesis.set_app_state_text(&state)?,
        // If the fault is the file's, the import knows its path.
        Err(fault) => return import(cx, &config, &file, &genesis).and(Err(fault.into())),
    }
    import(cx, &config, &file, &genesis)?;
    own::write(cx, &genesis)?;

    doubts.iter().for_each(warn);
    if let Some(origin) = TestKeys::of(cx.description.profile()).origin(&address) {
        warn(public_holder(&address, origin));
    }
    Ok(())
}
