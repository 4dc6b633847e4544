//! `genesis gentx`.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::proto::cosmos::auth::v1beta1::BaseAccount;
use orrery::{Address, Description};
use orrery_engine::{Genesis, Home, Settings, file};

use super::{absent, import, own, warn};
use crate::client::gentx::{self, Gentx, Terms};
use crate::commands::comet::validator_key;
use crate::context::Context;
use crate::genesis::gentxs::{Gentxs, drop_former_authorities};
use crate::genesis::walk::walk;
use crate::terminal::output::{self, note};
use crate::{Result, client, path};

/// Where `gentx` writes and `collect-gentxs` reads.
pub(super) fn folder(cx: &Context<'_>) -> PathBuf {
    cx.home.join("config").join("gentx")
}

pub(super) fn define(app: &Description) -> Option<Command> {
    let option = |id: &'static str, value| Arg::new(id).long(id).value_name(value);
    let own = [
        option("ip", "HOST").help("Where peers reach this node [default: p2p.external_address]"),
        option("p2p-port", "PORT")
            .value_parser(value_parser!(u16).range(1..))
            .requires("ip")
            .help("The port at --ip [default: that of p2p.laddr]"),
        option("output-document", "FILE")
            .value_parser(path::arg())
            .help("Where to write it [default: HOME/config/gentx/gentx-NODE_ID.json]"),
        client::keyring_arg(),
        option("chain-id", "ID").hide(true),
    ];
    let command = Command::new("gentx")
        .about("Sign the transaction that makes this node a validator from the first block")
        .after_help("--pubkey and --moniker are this home's, unless they are given.");
    Some(command.args(Gentxs::of(app).and(Gentx::of(app))?.args(app)).args(own))
}

pub(crate) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let app = &cx.description;
    let Some((gentxs, method)) = Gentxs::of(app).zip(Gentx::of(app)) else {
        return absent::run(cx, arguments);
    };
    let file = own::file(cx)?;
    own::refuse_after_first_block(cx)?;
    let (mut genesis, engine) = (Genesis::read(&file)?, Settings::read(&Home::at(&cx.home))?);
    own::check_chain_id(&file, &genesis, arguments)?;
    let (node_id, address) = (engine.node_id()?, peer_address(&engine, arguments));
    let terms = Terms {
        chain_id: genesis.chain_id(),
        memo: address.as_ref().map(|address| format!("{node_id}@{address}")).unwrap_or_default(),
        // A key that lives elsewhere is given by its flag.
        defaults: Vec::from_iter(
            (validator_key(&engine).ok().map(|key| ("pubkey", key)).into_iter())
                .chain([("moniker", engine.text("moniker"))]),
        ),
        sequence: &|operator| sequence(app, &genesis, operator),
    };
    let tx = method.sign(cx, arguments, terms)?;

    let is_signed = tx.missing().is_empty();
    let json = if is_signed { gentx::listed(app, &tx)? } else { tx.to_json()?.parse()? };
    if is_signed {
        drop_former_authorities(app, &mut genesis)?;
        import(cx, &cx.config()?, &file, &gentxs.put(&genesis, &[json.to_string()])?)?;
    }
    let usual = folder(cx).join(format!("gentx-{node_id}.json"));
    let out = arguments.get_one::<PathBuf>("output-document").unwrap_or(&usual);
    file::write(out, &output::json(&json))?;
    if address.is_none() {
        warn("it does not say where this node is, so peers will not dial it; to say so, add --ip");
    }
    note(match is_signed {
        true => "Give this file to whoever runs `genesis collect-gentxs`:",
        false => {
            "Its secrets are not all here. Sign this file with `tx sign`, for `genesis collect-gentxs`:"
        }
    });
    Ok(output::print(&format!("{}\n", out.display()))?)
}

/// `HOST:PORT`, if the flags or the settings say.
fn peer_address(engine: &Settings, arguments: &ArgMatches) -> Option<String> {
    let Some(host) = arguments.get_one::<String>("ip").map(|host| host.trim()) else {
        let address = engine.text("p2p.external_address");
        return Some(address.trim_start_matches("tcp://").to_owned())
            .filter(|text| !text.is_empty());
    };
    let listening = engine.text("p2p.laddr");
    let port = arguments.get_one::<u16>("p2p-port").map(u16::to_string);
    let port = port.as_deref().or(listening.rsplit(':').next())?;
    Some(match host.parse::<std::net::Ipv6Addr>() {
        Ok(_) => format!("[{host}]:{port}"),
        Err(_) => format!("{host}:{port}"),
    })
}

/// It is not zero for an account that has signed on the chain of which this is an export.
fn sequence(app: &Description, genesis: &Genesis, operator: &Address) -> u64 {
    let (operator, mut sequence) = (operator.to_string(), 0);
    walk(app, genesis.app_state(), &mut |message| {
        if message.is::<BaseAccount>() && message.text("address").eq_ignore_ascii_case(&operator) {
            sequence = message.text("sequence").parse().unwrap_or(0);
        }
    });
    sequence
}
