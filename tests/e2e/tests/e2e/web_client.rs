//! The TypeScript package that `web-client` writes, on each app's development chain.

use std::fs;
use std::process::{Command, Stdio};

use crate::rig::{Dev, Home, Ports, Process, Sandbox};

const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../clients");

/// What the app's programs in `tests/clients/typed` print.
fn run_programs(app: &str) -> String {
    let (home, ports) =
        (Home { app: app.into(), ..Home::new(&Sandbox::new(), "home") }, Ports::claim());
    fs::copy(format!("{CLIENTS}/typed/{app}/genesis.json"), home.sandbox.path("part.json"))
        .unwrap();
    let _dev = Dev::start(&home, &ports, "--engine embedded --genesis part.json");
    let mut run = Command::new(format!("{CLIENTS}/run-typed"));
    run.arg(app).arg(home.sandbox.binary()).arg(ports.rpc()).env(orrery_e2e::APP_VARIABLE, app);
    let mut programs = Process::spawn(&home.sandbox, "typed", run.stdin(Stdio::null()));
    let status = programs.wait_while_it_prints();
    assert!(status.success(), "{}\n{}", programs.stdout(), programs.stderr());
    programs.stdout()
}

#[test]
fn the_manuals_example_prints_what_the_manual_says() {
    let page = include_str!("../../../../docs/web-client.md");
    assert!(page.contains(include_str!("../../../clients/typed/nameservice/example.ts")));
    let printed = run_programs("nameservice");
    assert!(page.contains(&format!("```text\n{printed}```")), "{printed}");
}

#[test]
fn the_exchanges_messages_are_sent_in_both_modes() {
    assert!(run_programs("exchange").contains("pass 10"));
}

#[test]
fn the_hubs_irregular_messages_are_sent_in_both_modes() {
    assert!(run_programs("hub").contains("pass 8"));
}

#[test]
fn the_command_writes_only_in_a_folder_of_its_own() {
    let home = Home::new(&Sandbox::new(), "home");
    let path = |name| home.sandbox.path(name);
    fs::create_dir_all(path("site/proto")).unwrap();
    fs::write(path("site/proto/mine.proto"), "").unwrap();
    home.fails("web-client site --proto-only", &["site holds other files"]);
    assert!(path("site/proto/mine.proto").exists());

    home.ok("web-client client --proto-only");
    fs::write(path("client/proto/removed.proto"), "").unwrap();
    home.ok("web-client client --proto-only");
    assert!(!path("client/proto/removed.proto").exists());
    let written = fs::read_to_string(path("client/proto/amino/amino.proto")).unwrap();
    assert_eq!(written, include_str!("../../../../proto/build/include/amino/amino.proto"));
}
