//! Holds an app's outline, and the layout of its state, to committed files.

use std::path::Path;
use std::{env, fs};

use orrery::HandlersContext;

use crate::given;

/// Setting this to `overwrite` writes the files in place of comparing with them.
const VARIABLE: &str = "ORRERY_OUTLINE";

/// Panics unless the file has the app's [outline](orrery::Description::outline): its wiring, and
/// the types that a transaction may name. A change to either can fork a running chain. Likewise
/// `layout.txt`, beside that file, must have the [layout](orrery::Description::layout) of its state.
///
/// After a change that is meant, run the test with `ORRERY_OUTLINE=overwrite`. That does not accept
/// a stored type that changed with no new version, or a new version with no migration.
#[track_caller]
pub fn assert_outline<S>(app: HandlersContext<S>, file: impl AsRef<Path>) {
    let (app, file) = (given(app.describe()), file.as_ref());
    let layout_file = file.with_file_name("layout.txt");
    if let Some(Err(refusal)) = read(&layout_file).map(|pinned| app.check_layout(&pinned)) {
        panic!(
            "{refusal}\nIf no chain has ever run that version of the module, delete its lines from \
             {}, and run this test with {VARIABLE}=overwrite",
            layout_file.display()
        );
    }
    hold(file, "outline", &app.outline());
    hold(&layout_file, "layout", &app.layout());
}

#[track_caller]
fn read(file: &Path) -> Option<String> {
    let text = file.exists().then(|| orrery_files::read(file, u64::MAX))?;
    let (text, _) = given(text.map_err(|error| format!("{}: {error}", file.display())));
    // Git may have checked the file out with other line endings.
    Some(text.replace("\r\n", "\n"))
}

#[track_caller]
fn hold(file: &Path, what: &str, text: &str) {
    let name = file.display();
    if env::var_os(VARIABLE).is_some_and(|value| value == "overwrite") {
        return given(fs::write(file, text).map_err(|error| format!("{name}: {error}")));
    }
    let Some(pinned) = read(file) else {
        panic!("{name} is missing; to write it, set {VARIABLE}=overwrite");
    };
    assert!(
        pinned == text,
        "the app's {what} is not the one in {name}:\n{}\nOn a running chain this change needs an \
         upgrade. To accept it, run this test with {VARIABLE}=overwrite",
        diffy::create_patch(&pinned, text)
    );
}
