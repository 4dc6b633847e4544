//! `scripts/new-app` and `scripts/new-module`, short of compiling what they write. `tests/template/run` does that.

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

fn new_module(name: &str, folder: &Path) -> Output {
    let mut script = Command::new(checkout().join("scripts/new-module"));
    script.arg(name).arg(folder).output().expect("the script runs")
}

/// The packages that `cargo test` in the folder would test, each with its direct dependencies.
fn tree(folder: &Path) -> String {
    let mut tree = Command::new(env!("CARGO"));
    let output =
        tree.args(["tree", "--depth", "1"]).current_dir(folder).output().expect("cargo runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).expect("cargo prints UTF-8")
}

#[test]
fn a_new_module_is_a_crate_that_the_app_lists_and_tests() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("a b & c");
    assert!(new_app("shop", &folder, &[]).status.success());
    assert!(["gift-card", "tips"].iter().all(|name| new_module(name, &folder).status.success()));

    let list: String = read(&folder, "src/lib.rs").split_whitespace().collect();
    assert!(list.contains("(ShopModule).with(gift_card::GiftCardModule).with(tips::TipsModule);"));
    let tree = tree(&folder);
    assert!(tree.contains("── gift-card v0.1.0") && tree.contains("\ntips v0.1.0"), "{tree}");
    // The template's own copy is compiled and tested with the rest of the checkout.
    let renamed = |text: String| text.replace("my_module", "tips").replace("MyModule", "Tips");
    for file in ["src/lib.rs", "proto/my_module/v1/my_module.proto"] {
        let written = read(&folder.join("modules/tips"), &renamed(file.into()));
        assert_eq!(written, renamed(read(&checkout().join("template/module"), file)));
    }
    assert!(read(&folder, "modules/tips/tests/module.rs").contains("with(TipsModule)"));
}

#[test]
fn a_module_that_cannot_be_added_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_refused(&new_module("tips", folder), "holds no app");
    assert!(new_app("shop", folder, &[]).status.success());
    let manifest = read(folder, "Cargo.toml");
    assert_refused(&new_module("shop", folder), "named 'shop' already");
    assert_refused(&new_module("bank", folder), "is taken");
    assert_refused(&new_module("Tips", folder), "lower-case");
    fs::write(folder.join("src/lib.rs"), "pub use other::app;\n").unwrap();
    assert_refused(&new_module("tips", folder), "no statement");
    assert!(read(folder, "Cargo.toml") == manifest && !folder.join("modules").exists());
}

#[test]
fn an_app_can_start_with_the_modules_of_a_stock_one() {
    let listed = |text: String| {
        let lines = text.lines().filter_map(|line| line.trim().strip_prefix(".with("));
        Vec::from_iter(lines.map(|rest| rest.trim_end_matches(';').to_owned()))
    };
    for base in ["nameservice", "hub"] {
        let folder = tempfile::tempdir().unwrap();
        assert_refused(&new_app("nameservice", folder.path(), &["--from", base]), "is taken");
        assert!(new_app("shop", folder.path(), &["--from", base]).status.success());
        let stock = read(&checkout(), &format!("apps/{base}/src/lib.rs"));
        let (lib, tree) = (read(folder.path(), "src/lib.rs"), tree(folder.path()));
        for used in stock.lines().filter_map(|line| line.strip_prefix("use orrery_")) {
            let name = used.split(':').next().unwrap();
            assert!(lib.contains(used) && tree.contains(&format!("orrery-{name} v")), "{used}");
        }
        assert!(stock.lines().all(|line| !line.starts_with("use ") || lib.contains(line)), "{lib}");
        assert_eq!(listed(lib), [listed(stock), vec!["ShopModule)".into()]].concat());
    }
}
