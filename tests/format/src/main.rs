//! Records the data of the present format, unless that has been done.

use std::process::ExitCode;

fn main() -> ExitCode {
    let folder = orrery_format_tests::folder(orrery_store::FORMAT_VERSION);
    match orrery_format_tests::record(&folder) {
        Ok(()) => {
            eprintln!("recorded {}", folder.display());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
