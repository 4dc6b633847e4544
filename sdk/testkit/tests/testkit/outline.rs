use std::fs;
use std::panic::catch_unwind;

use orrery_testkit::assert_outline;

#[test]
fn an_outline_that_differs_from_its_file_fails_and_shows_how() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("outline.txt");
    let failure = || {
        let payload = catch_unwind(|| assert_outline(nameservice::app(), &file)).err()?;
        Some(*payload.downcast::<String>().unwrap())
    };
    assert!(failure().unwrap().contains("to write it, set ORRERY_OUTLINE=overwrite"));

    let outline = nameservice::app().describe().unwrap().outline();
    fs::write(&file, outline.replace('\n', "\r\n")).unwrap();
    assert_eq!(failure(), None);

    fs::write(&file, outline.replace("denom stake", "denom atom")).unwrap();
    let shown = failure().unwrap();
    assert!(shown.contains("\n-denom atom\n+denom stake\n"), "{shown}");
}
