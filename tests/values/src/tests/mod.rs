mod addresses;
mod answers;
mod coins;
mod collections;
mod cosmos;
mod forms;
mod oracle;
mod parameters;
mod stored;
mod time;

use std::fmt::Debug;
use std::str::FromStr;

use orrery::{Code, Profile, Result, Wire};

#[track_caller]
fn read<T: FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn parse<T: Wire<F>, F>(form: F) -> Result<T> {
    orrery::parse(form, &Profile::default())
}

#[track_caller]
fn assert_fails<T: Debug>(result: Result<T>, code: Code, detail: &str) {
    let error = result.unwrap_err();
    assert_eq!((error.code(), error.detail()), (code, detail));
}
