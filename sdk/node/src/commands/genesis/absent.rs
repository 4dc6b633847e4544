//! The Cosmos SDK's commands for a genesis that Orrery has no use for, each with what to do instead.

use clap::{Arg, ArgMatches, Command};

use crate::Result;
use crate::context::Context;

const VALIDATORS: &str = "this app has no staking transactions in its genesis, so it has no gentx \
    or collect-gentxs. `init` has made this node a validator already. For several, copy each \
    node's entry into the `validators` list of one genesis.json, and give every node that file";

const COMMANDS: [(&str, &str); 4] = [
    ("gentx", VALIDATORS),
    ("collect-gentxs", VALIDATORS),
    (
        "migrate",
        "there is no `genesis migrate`; `genesis convert` reads a genesis of the Cosmos SDK",
    ),
    (
        "bulk-add-genesis-account",
        "there is no bulk-add-genesis-account; write the list into app_state.bank.balances, and run `genesis validate`",
    ),
];

/// Each takes any arguments, so that the answer is never about one of them.
pub(super) fn commands() -> [Command; 4] {
    let any = Arg::new("any").num_args(0..).allow_hyphen_values(true).trailing_var_arg(true);
    COMMANDS.map(|(name, remedy)| {
        let answer = Arg::new("remedy").long("remedy").default_value(remedy).hide(true);
        Command::new(name).hide(true).about(remedy).args([any.clone(), answer])
    })
}

pub(crate) fn run(_: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    Err(arguments.get_one::<String>("remedy").expect("it has a default").as_str().into())
}
