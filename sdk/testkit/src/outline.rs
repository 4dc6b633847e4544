//! Holds an app's outline to a committed file.

use std::path::Path;
use std::{env, fs};

use orrery::HandlersContext;

use crate::given;

/// Setting this to `overwrite` writes the file in place of comparing with it.
const VARIABLE: &str = "ORRERY_OUTLINE";

/// Panics unless the file has the app's [outline](orrery::Description::outline): its wiring, and
/// the types that a transaction may name. A change to either can fork a running chain.
///
/// After a change that is meant, run the test with `ORRERY_OUTLINE=overwrite`.
#[track_caller]
pub fn assert_outline<S>(app: HandlersContext<S>, file: impl AsRef<Path>) {
    let (outline, file) = (given(app.describe()).outline(), file.as_ref());
    let named = |error| format!("{}: {error}", file.display());
    if env::var_os(VARIABLE).is_some_and(|value| value == "overwrite") {
        return given(fs::write(file, outline).map_err(named));
    }
    let pinned = orrery_files::read(file, u64::MAX).map_err(named);
    let (pinned, _) =
        given(pinned.map_err(|error| format!("{error}; to write it, set {VARIABLE}=overwrite")));
    // Git may have checked the file out with other line endings.
    let pinned = pinned.replace("\r\n", "\n");
    assert!(
        pinned == outline,
        "the app's outline is not the one in {}:\n{}\nOn a running chain this change needs an \
         upgrade. To accept it, run this test with {VARIABLE}=overwrite",
        file.display(),
        diffy::create_patch(&pinned, &outline)
    );
}
