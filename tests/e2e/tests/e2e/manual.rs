//! The operator's pages, against the program.

use std::fs;

use orrery_node::fuzzing::Settings;

use crate::rig::{ALICE, Node, Process, Sandbox, cometbft, command_line, number};

pub const NODE: &str = include_str!("../../../../docs/node.md");
const RUNBOOK: &str = include_str!("../../../../docs/runbook.md");

fn scripts(page: &str) -> impl Iterator<Item = &str> {
    page.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0)
}

#[test]
fn every_setting_is_listed_with_its_default() {
    for [key, default, _] in Settings::all() {
        let default = if default.is_empty() { "none".to_owned() } else { format!("`{default}`") };
        assert!(NODE.contains(&format!("| `{key}` | {default} |")), "{key}");
    }
}

#[test]
fn every_command_is_one_that_the_program_takes() {
    let key = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=";
    let mut count = 0;
    for line in [NODE, RUNBOOK].into_iter().flat_map(scripts).flat_map(str::lines) {
        let line = line.replace("docker/run-node", "nameservice start");
        let Some(start) = line.find("nameservice ") else { continue };
        let words = shlex::split(line[start..].trim_end_matches('&')).unwrap();
        let words = words.iter().map(|word| match word.as_str() {
            "$N" => "6",
            "$KEY" => key,
            "$AUTHORITY" => ALICE,
            word => word,
        });
        if let Err(error) = command_line().try_get_matches_from(words) {
            panic!("{line}\n{error}");
        }
        count += 1;
    }
    assert!(count >= 20, "only {count} commands were found");
}

/// Runs the runbook's script that has these words, with the node's home as `$H`.
fn follow(node: &Node, words: &str) {
    let script = scripts(RUNBOOK).find(|script| script.contains(words));
    let script = script.unwrap_or_else(|| panic!("no script has `{words}`"));
    let programs = r#"cometbft() { "$COMETBFT" "$@"; }; nameservice() { ./nameservice "$@"; }"#;
    let mut shell = node.home.sandbox.command("bash");
    shell.args(["-euo", "pipefail", "-c", &format!("{programs}\n{script}")]);
    shell.env("COMETBFT", cometbft()).env("H", node.home.path("")).env("AUTHORITY", ALICE);
    let rpc = format!("http://{}", node.ports.rpc());
    shell
        .env("RPC", &rpc)
        .env("HEALTHY_RPC", &rpc)
        .env("HEALTHY", node.home.path(""))
        .env("N", "2");
    let mut step = Process::spawn(&node.home.sandbox, "runbook", &mut shell);
    assert!(step.wait().success(), "{script}\n{}", step.stderr());
}

#[test]
fn the_runbook_takes_a_network_from_its_genesis_through_a_restore_to_a_new_chain() {
    let sandbox = Sandbox::new();
    let mut node = Node::new(&sandbox, "a home");
    follow(&node, "nameservice init");
    fs::create_dir(sandbox.path("received")).unwrap();
    fs::copy(node.home.path("config/genesis.json"), sandbox.path("received/ours.json")).unwrap();
    follow(&node, "jq --slurp");
    node.start();
    node.reach(3);
    node.home.tx("nameservice buy-name a b 10stake --from alice");
    for words in ["jq -r '.result", "debug roots", "debug diff", "$HEALTHY_RPC", "> block.json"] {
        follow(&node, words);
    }

    node.stop();
    let saved = number(&node.home.json("debug roots")["height"]);
    follow(&node, "-czf backup.tgz");
    let signed = node.home.read_json("data/priv_validator_state.json");
    follow(&node, "nameservice rollback");
    follow(&node, "-xzf backup.tgz");
    assert_eq!(node.home.read_json("data/priv_validator_state.json"), signed);
    assert_eq!(number(&node.home.json("debug roots")["height"]), saved);

    follow(&node, "nameservice export");
    follow(&node, "unsafe-reset-all");
    node.start();
    node.reach(saved + 2);
    assert_eq!(node.home.json("status")["chain_id"], "names-2");
    assert_eq!(node.home.balance(ALICE, "stake"), 999_999_990);
}
