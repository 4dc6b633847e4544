//! `completions SHELL`

use clap::{Arg, ArgMatches, Command, value_parser};
use clap_complete::Shell;

use crate::Result;
use crate::context::Context;
use crate::terminal::output;

pub(super) fn define() -> Command {
    Command::new("completions").about("Print a shell's completion script").arg(
        Arg::new("shell").value_name("SHELL").required(true).value_parser(value_parser!(Shell)),
    )
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let shell = *arguments.get_one::<Shell>("shell").expect("the shell is required");
    let mut script = Vec::new();
    let mut command = super::command(&cx.program, &cx.description);
    clap_complete::generate(shell, &mut command, &cx.program.name, &mut script);
    Ok(output::print(&String::from_utf8(script)?)?)
}
