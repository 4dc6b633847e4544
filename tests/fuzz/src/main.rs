//! The libFuzzer program. `ORRERY_FUZZ_TARGET` names the target, and without it the targets are listed.

#![no_main]

use std::path::Path;
use std::sync::OnceLock;
use std::{env, fs, process};

use orrery_fuzz::{Target, targets};

static TARGET: OnceLock<&Target> = OnceLock::new();

fn choose() -> &'static Target {
    let Ok(name) = env::var("ORRERY_FUZZ_TARGET") else {
        targets().for_each(|target| println!("{}", target.name));
        process::exit(0);
    };
    let Some(target) = targets().find(|target| target.name == name) else {
        eprintln!("there is no fuzz target named {name:?}");
        process::exit(2);
    };
    if let Some(corpus) = env::var_os("ORRERY_FUZZ_CORPUS") {
        for (index, seed) in (target.seeds)().iter().enumerate() {
            let file = Path::new(&corpus).join(format!("seed-{index}"));
            fs::write(file, seed).expect("the corpus folder is writable");
        }
    }
    target
}

// libFuzzer aborts on every panic, so one that the SDK would catch is a finding too.
libfuzzer_sys::fuzz_target!(init: { TARGET.get_or_init(choose); }, |input: &[u8]| {
    (TARGET.get_or_init(choose).run)(input);
});
