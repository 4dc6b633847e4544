//! The checkout as a whole: its layers, and what its manual claims.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value as Json;

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn read(path: &str) -> String {
    fs::read_to_string(checkout().join(path)).unwrap()
}

/// From the bottom. A crate may depend only on those of lower layers, and a module on other modules.
const LAYERS: &[&[&str]] = &[
    &["orrery-files"],
    &["orrery-rpc", "orrery-index", "orrery-build", "orrery-macros", "orrery-store", "orrery-abci"],
    &["orrery-proto"],
    &["orrery"],
    &[
        "orrery-client",
        "orrery-rocksdb",
        "orrery-auth",
        "orrery-bank",
        "orrery-ante",
        "orrery-authz",
        "orrery-feegrant",
        "orrery-gov",
        "orrery-ibc",
        "orrery-transfer",
        "orrery-unbonding",
        "orrery-params",
        "orrery-unordered",
        "orrery-vesting",
        "orrery-nameservice",
        "orrery-faucet",
        "orrery-validators",
        "orrery-staking",
        "orrery-slashing",
        "orrery-mint",
        "orrery-distribution",
        "orrery-upgrade",
    ],
    &["orrery-gateway", "orrery-testkit"],
    &["orrery-rpc-server"],
    &["orrery-engine"],
    &["orrery-node"],
    &["nameservice"],
];

#[test]
fn imports_point_down() {
    let mut cargo = Command::new(env!("CARGO"));
    let output = cargo
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .current_dir(checkout())
        .output()
        .unwrap();
    let metadata: Json = serde_json::from_slice(&output.stdout).unwrap();
    let layer = |name: &Json| LAYERS.iter().position(|names| names.iter().any(|each| name == each));
    let is_module = |path: &Json| path.as_str().unwrap().contains("/modules/");

    let published = metadata["packages"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|package| package["publish"].is_null());
    for package in published {
        let own =
            layer(&package["name"]).unwrap_or_else(|| panic!("{} has no layer", package["name"]));
        let dependencies = package["dependencies"].as_array().unwrap().iter();
        for dependency in
            dependencies.filter(|each| each["kind"] != "dev" && each["path"].is_string())
        {
            let allowed = match is_module(&package["manifest_path"]) {
                true => {
                    is_module(&dependency["path"])
                        || dependency["name"] == "orrery"
                        || dependency["name"] == "orrery-build"
                }
                false => layer(&dependency["name"]).is_some_and(|other| other < own),
            };
            assert!(allowed, "{} depends on {}", package["name"], dependency["name"]);
        }
    }
}

/// The code of every file under a folder of the checkout, with its path.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = fs::read_dir(checkout().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match fs::read_to_string(&path) {
        Ok(text) => {
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            vec![(path, code.collect::<Vec<_>>().join("\n"))]
        }
        Err(_) => sources(&path),
    };
    paths.flat_map(read).collect()
}

#[test]
fn the_state_machine_knows_no_app_lock_thread_or_abci_message() {
    let outside = ["crate::app", "crate::harness"];
    let machine = [&outside[..], &["tendermint_", "parking_lot", "Mutex", "thread"]].concat();
    let below = [&outside[..], &["crate::machine"]].concat();
    for (folder, banned) in [
        ("machine", &machine),
        ("wiring", &below),
        ("effects", &below),
        ("context", &below),
        ("tx", &below),
        ("consensus", &below),
        ("app", &vec!["crate::harness"]),
    ] {
        for (path, code) in sources(&Path::new("sdk/core/src").join(folder)) {
            let found = banned.iter().find(|word| code.contains(**word));
            assert_eq!(found, None, "in {}", path.display());
        }
    }
}

/// The parts of the node's crate, from the bottom. A part may use only those that come before it.
const NODE_PARTS: [&str; 19] = [
    "terminal",
    "path",
    "program",
    "slips",
    "test_keys",
    "sample",
    "home",
    "config",
    "logging",
    "context",
    "genesis",
    "client",
    "run",
    "load",
    "debug",
    "commands",
    "cli",
    "fuzzing",
    "lib",
];

#[test]
fn the_parts_of_the_node_import_downwards() {
    for (path, code) in sources(Path::new("sdk/node/src")) {
        let relative =
            path.strip_prefix(checkout().join("sdk/node/src")).unwrap().with_extension("");
        let part = relative.iter().next().unwrap();
        let own = NODE_PARTS.iter().position(|each| part == *each);
        let own = own.unwrap_or_else(|| panic!("{} has no layer", path.display()));
        // What follows each `crate::` is one name, or a list of them in braces.
        let imported = code.split("crate::").skip(1).flat_map(|rest| {
            let names = rest.strip_prefix('{').and_then(|list| list.split(';').next());
            let names = names.map_or_else(|| vec![rest], |list| list.split(',').collect());
            names.into_iter().filter_map(|name| {
                name.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next()
            })
        });
        for name in imported {
            assert!(!NODE_PARTS[own + 1..].contains(&name), "{} imports {name}", path.display());
        }
    }
}

#[test]
fn the_readme_shows_the_counters_code_and_commands_that_the_tests_run() {
    let readme = read("README.md");
    let sample = readme.split("```rust\n").nth(1).unwrap().split("    // ").next().unwrap();
    assert!(
        sample.lines().count() > 10 && read("apps/counter/src/lib.rs").contains(sample),
        "{sample}"
    );
    let commands: Vec<_> = readme.lines().filter(|line| line.starts_with("nameservice ")).collect();
    assert_eq!(commands.len(), 2);
    for command in commands {
        assert!(
            read("docs/cli.md").lines().any(|line| line == command),
            "docs/cli.md lacks: {command}"
        );
    }
}

#[test]
fn the_readme_lists_every_page_and_every_link_leads_somewhere() {
    let pages = fs::read_dir(checkout().join("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    for page in pages.filter(|page| page.ends_with(".md")).chain(["README.md".into()]) {
        assert!(
            page == "README.md" || read("README.md").contains(&format!("]({page}) |")),
            "the README's table lacks {page}"
        );
        let text = read(&page);
        let prose = text.split("```").step_by(2).collect::<String>();
        let targets = prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(
                checkout().join(&page).with_file_name(target).exists(),
                "{page} links to {target}"
            );
        }
    }
}
