//! Exports and snapshot files.

use std::fs;

use serde_json::json;

use crate::rig::{Home, Network, assert_mentions};

/// The stderr of a command that succeeds.
#[track_caller]
fn warnings(home: &Home, line: &str) -> String {
    let mut process = home.spawn(line);
    assert!(process.wait().success(), "`{line}` failed: {}", process.stderr());
    process.stderr()
}

fn names_in(home: &Home, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(home.path(folder)).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().display().to_string()));
    names.sort();
    names
}

#[test]
fn an_export_says_why_its_chain_would_not_work_and_a_damaged_database_gives_none() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["app_state"]["upgrade"]["plan"] = json!({"name": "v2-typo", "height": "4"});
    });
    node.start();
    node.wait_for_halt();
    let home = &node.home;

    let said = warnings(home, "export --file node0/next.json");
    assert_mentions(&said, &["e2e-1 is this chain's own", "v2-typo", "upgrade.authority"]);
    let exported = fs::read_to_string(home.path("next.json")).unwrap();
    assert_eq!(home.ok("export"), exported);
    for flags in ["", "--chain-id e2e-1"] {
        home.fails(&format!("export --height 1 {flags}"), &["heights 2 to 3 twice", "--chain-id"]);
    }
    let earlier = warnings(home, "export --height 1 --chain-id e2e-2");
    for absent in ["chain's own", "v2-typo", "max_frame_bytes"] {
        assert!(!earlier.contains(absent), "{earlier}");
    }
    home.write("config/app.toml", "max_frame_bytes = 1000");
    let size = format!("has {} bytes", exported.len());
    assert_mentions(&warnings(home, "export"), &[&size, "max_frame_bytes is 1000"]);

    let before = names_in(home, "");
    let tables = names_in(home, "data/application.db").into_iter().filter(|n| n.ends_with(".sst"));
    let tables = tables.map(|name| home.path("data/application.db").join(name));
    let table = tables.max_by_key(|table| table.metadata().unwrap().len()).unwrap();
    let mut bytes = fs::read(&table).unwrap();
    bytes[100] ^= 1;
    fs::write(table, bytes).unwrap();
    let refusal = home.fails("export --chain-id e2e-2 --file node0/next.json", &["database"]);
    assert!(!refusal.contains("migrate"), "{refusal}");
    assert_eq!(fs::read_to_string(home.path("next.json")).unwrap(), exported);
    assert_eq!(names_in(home, ""), before);
}
