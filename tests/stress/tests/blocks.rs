//! The measurement of full blocks works. A debug build's times say nothing, so none is checked.

#![cfg(target_os = "linux")]

use std::process::Command;

#[test]
fn a_whole_load_runs_in_one_block_and_a_limit_that_is_passed_fails_the_run() {
    let output = Command::new(env!("CARGO_BIN_EXE_orrery-stress"))
        .args(["--node", env!("CARGO_BIN_EXE_stress-node"), "blocks"])
        .args(["--max-gas", "3000000", "--only", "oneself, 50", "--limit=-1"])
        .output()
        .unwrap();
    let [table, faults] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(table.contains("| Sends to oneself, 50 to a transaction | 5 |"), "{table}\n{faults}");
    assert!(faults.contains("of CPU time is over") && !output.status.success(), "{faults}");
}
