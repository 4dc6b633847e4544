//! The image's scripts, outside a container, and the metrics that its dashboard names.

use std::process::{Command, Stdio};

use crate::rig::{Process, Sandbox, cometbft};

#[test]
fn the_images_scripts_run_four_validators_that_serve_the_dashboards_metrics() {
    let sandbox = Sandbox::new();
    let mut run = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docker/test"));
    run.env("NAMESERVICE", sandbox.binary()).env("COMETBFT", cometbft());
    let mut script = Process::spawn(&sandbox, "docker", run.stdin(Stdio::null()));
    let status = script.wait_while_it_prints();
    assert!(status.success(), "{}\n{}", script.stdout(), script.stderr());
}
