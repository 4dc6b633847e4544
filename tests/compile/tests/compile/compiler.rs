//! The mistakes under `cases/`: a folder for each of the five promises, and one for other slips.

use std::fs;
use std::path::{Path, PathBuf};

const FOLDERS: [&str; 6] = ["effects", "queries", "state", "lists", "funds", "mistakes"];

fn cases(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").join(folder);
    let files = fs::read_dir(folder).expect("the folder is committed");
    let paths = files.map(|file| file.expect("the folder can be listed").path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

#[test]
fn each_mistake_is_refused_in_the_pinned_words() {
    trybuild::TestCases::new().compile_fail("cases/*/*.rs");
}

/// Writing the pins anew would otherwise accept a cascade as readily as a better message.
#[test]
fn each_pin_is_one_error_that_holds_on_any_machine() {
    for folder in FOLDERS {
        let cases = cases(folder);
        assert!(cases.len() >= 4, "{folder} has only {} cases", cases.len());
        for case in cases {
            let pin = fs::read_to_string(case.with_extension("stderr")).unwrap();
            let count = |start| pin.lines().filter(|line| line.starts_with(start)).count();
            assert_eq!((count("error"), count("warning")), (1, 0), "{}:\n{pin}", case.display());
            for local in ["--> /", "::: /", "'/", "`/"] {
                assert!(!pin.contains(local), "{} names an absolute path:\n{pin}", case.display());
            }
        }
    }
}
