use std::panic::catch_unwind;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use orrery_testkit::assert_outline;

/// What the test says of the files in a folder, if it fails.
fn failure(dir: &Path) -> Option<String> {
    let payload =
        catch_unwind(|| assert_outline(nameservice::app(), dir.join("outline.txt"))).err()?;
    payload.downcast().ok().map(|message| *message)
}

#[test]
fn an_outline_that_differs_from_its_file_fails_and_shows_how() {
    let dir = tempfile::tempdir().unwrap();
    let (app, file) = (nameservice::app().describe().unwrap(), dir.path().join("outline.txt"));
    assert!(failure(dir.path()).unwrap().contains("to write it, set ORRERY_OUTLINE=overwrite"));

    fs::write(&file, app.outline().replace('\n', "\r\n")).unwrap();
    assert!(failure(dir.path()).unwrap().contains("layout.txt is missing"));
    fs::write(
        dir.path().join("layout.txt"),
        format!("\u{feff}{}", app.layout().replace('\n', "\r\n")),
    )
    .unwrap();
    assert_eq!(failure(dir.path()), None);

    fs::write(&file, app.outline().replace("denom stake", "denom atom")).unwrap();
    let shown = failure(dir.path()).unwrap();
    assert!(shown.contains("\n-denom atom\n+denom stake\n"), "{shown}");
}

/// It runs itself again as a child, since the variable would reach every test of this process.
#[test]
fn overwriting_accepts_a_new_name_and_not_two_swapped_fields() {
    if let Some(dir) = env::var_os("OUTLINE_TEST_FOLDER") {
        return assert_outline(nameservice::app(), Path::new(&dir).join("outline.txt"));
    }
    let dir = tempfile::tempdir().unwrap();
    let (layout, file) =
        (nameservice::app().describe().unwrap().layout(), dir.path().join("layout.txt"));
    let overwrite = |pinned: &str| {
        fs::write(&file, pinned).unwrap();
        let mut test = Command::new(env::current_exe().unwrap());
        test.args(["overwriting_accepts_a_new_name", "--nocapture"]);
        let output =
            test.env("OUTLINE_TEST_FOLDER", dir.path()).env("ORRERY_OUTLINE", "overwrite").output();
        (String::from_utf8(output.unwrap().stderr).unwrap(), fs::read_to_string(&file).unwrap())
    };

    let renamed = layout.replace("3 price:", "3 cost:");
    assert_ne!(renamed, layout);
    assert_eq!(overwrite(&renamed), (String::new(), layout.clone()));

    let swapped = layout.replace("3 price:", "3 deposit:").replace("4 deposit:", "4 price:");
    let (said, kept) = overwrite(&swapped);
    assert!(said.contains("whois.value.deposit has moved from number 3 to 4"), "{said}");
    assert_eq!(kept, swapped);
}
