//! The limits hold on a debug build too.

#![cfg(target_os = "linux")]

use std::process::Command;

#[test]
fn past_each_limit_a_capped_node_refuses_and_goes_on() {
    let output = Command::new(env!("CARGO_BIN_EXE_orrery-stress"))
        .args([
            "--node",
            env!("CARGO_BIN_EXE_stress-node"),
            "limits",
            "--quick",
            "--deadline",
            "120",
        ])
        .output()
        .unwrap();
    let [table, faults] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{table}\n{faults}");
}
