//! `scripts/new-app`, short of compiling what it writes. `tests/template/run` does that.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use crate::checkout;

fn new_app(name: &str, folder: &Path, more: &[&str]) -> Output {
    let mut script = Command::new(checkout().join("scripts/new-app"));
    script.arg(name).arg(folder).args(more).output().expect("the script runs")
}

#[track_caller]
fn assert_refused(output: &Output, reason: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && said.contains(reason), "expected {reason}:\n{said}");
}

fn read(folder: &Path, file: &str) -> String {
    fs::read_to_string(folder.join(file)).expect("the project has the file")
}

#[test]
fn the_name_takes_the_placeholders_place_in_each_form() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("a b & c/shop");
    assert!(new_app("corner-shop", &folder, &[]).status.success());

    assert!(read(&folder, "Cargo.toml").contains("name = \"corner-shop\""));
    assert!(read(&folder, "src/lib.rs").contains("#[module(name = \"corner_shop\""));
    assert!(read(&folder, "src/lib.rs").contains("pub struct CornerShopModule;"));
    assert!(
        read(&folder, "proto/corner_shop/v1/corner_shop.proto").contains("package corner_shop.v1;")
    );
    assert_eq!(read(&folder, "clippy.toml"), read(&checkout(), "modules/clippy.toml"));
    let left = Command::new("grep").args(["-rilE", "my.?app", "."]).current_dir(&folder).output();
    assert_eq!(String::from_utf8_lossy(&left.unwrap().stdout), "");
}

#[test]
fn its_tests_need_neither_rocksdb_nor_tokio_and_its_node_needs_both() {
    let folder = tempfile::tempdir().unwrap();
    assert!(new_app("shop", folder.path(), &[]).status.success());
    let heavy = |features: &str| {
        let mut tree = Command::new(env!("CARGO"));
        tree.args(["tree", "--prefix", "none", "--features", features]).current_dir(&folder);
        let output = tree.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let packages = String::from_utf8(output.stdout).unwrap();
        ["rocksdb v", "tokio v"].map(|name| packages.lines().any(|line| line.starts_with(name)))
    };
    assert_eq!((heavy(""), heavy("node")), ([false; 2], [true; 2]));
}

#[test]
fn a_git_url_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        new_app("shop", folder.path(), &["--git", r#"file:///my_app/a&b"\$(c)"#]).status.success()
    );
    let manifest = read(folder.path(), "Cargo.toml");
    assert!(manifest.contains(r#"orrery = { git = "file:///my_app/a&b\"\\$(c)", "#), "{manifest}");
    assert!(!manifest.contains("path = \".."), "{manifest}");
}

#[test]
fn a_name_that_could_not_work_is_refused_before_anything_is_written() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("new");
    let long = "a".repeat(33);
    for name in ["", "Shop", "1shop", "my shop", "shop-", "a--b", "../shop", "shop\nx", "é", &long]
    {
        assert_refused(&new_app(name, &folder, &[]), "lower-case");
    }
    for name in ["bank", "sdk", "ante-fees", "type", "test", "build", "cosmos", "orrery-bank"] {
        assert_refused(&new_app(name, &folder, &[]), "is taken");
    }
    assert_refused(&new_app("shop", &folder, &["--git"]), "needs a URL");
    assert_refused(&new_app("shop", &folder, &["--git", "/srv/orrery"]), "file://");
    assert!(!folder.exists());
}

#[test]
fn a_folder_with_anything_in_it_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let hidden = folder.path().join(".hidden");
    fs::write(&hidden, "mine").unwrap();
    assert_refused(&new_app("shop", folder.path(), &[]), "is not an empty folder");
    assert_refused(&new_app("shop", &hidden, &[]), "is not an empty folder");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(read(folder.path(), ".hidden"), "mine");
}
