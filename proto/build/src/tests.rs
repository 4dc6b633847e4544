use std::fs;
use std::path::Path;

use prost::Message;
use prost_types::FileDescriptorSet;

use crate::descriptors::Compiled;
use crate::layout::Layout;
use crate::offered::Offer;
use crate::rust;
use crate::shared::SHARED;
use crate::sources::Sources;

const HEAD: &str = "syntax = \"proto3\";\npackage shop.v1;\n";

fn build(files: &[(&str, &str)]) -> Result<(String, Compiled), String> {
    build_on(files, Vec::new()).map(|(code, compiled, _)| (code, compiled))
}

fn build_on(
    files: &[(&str, &str)],
    offers: Vec<Offer>,
) -> Result<(String, Compiled, Offer), String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let sources = Sources::read(folder.path(), offers)?;
    let compiled = Compiled::module(&sources)?;
    let layout = Layout::new(&sources, &compiled)?;
    let (code, offer) = (rust::module(&compiled, &layout)?, layout.offer("my-shop"));
    Ok((code, compiled, offer))
}

fn refusal(files: &[(&str, &str)]) -> String {
    build(files).err().unwrap()
}

#[test]
fn packages_are_flattened_and_shared_types_come_from_orrery() {
    let order = format!(
        "{HEAD}import \"b/item.proto\"; import \"cosmos/base/v1beta1/coin.proto\";
         message Order {{ stock.v2.Type.Part part = 1; cosmos.base.v1beta1.Coin price = 2;
                          map<string, bytes> notes = 3; }}"
    );
    let item = "syntax = \"proto3\"; package stock.v2; message Type { message Part {} }";
    let (code, compiled) = build(&[("a.proto", &order), ("b/item.proto", item)]).unwrap();
    for expected in [
        "pub part: ::core::option::Option<r#type::Part>",
        "Option<::orrery::proto::cosmos::base::v1beta1::Coin>",
        "::orrery::proto::prost::alloc::collections::BTreeMap<",
        "\"/stock.v2.Type.Part\"",
        "::orrery::__described!(r#type::Part);",
        "::orrery::__described!(Order);",
    ] {
        assert!(code.contains(expected), "no {expected} in {code}");
    }
    assert!(!code.contains("NotesEntry"));
    let set = FileDescriptorSet::decode(compiled.encoded.as_slice()).unwrap();
    let names: Vec<_> = set.file.iter().map(|file| file.name()).collect();
    assert_eq!(names, ["b/item.proto", "a.proto"]);
}

#[test]
fn a_file_saved_on_windows_builds_the_same() {
    let clean = format!("{HEAD}// An order.\n// Of goods.\nmessage Order {{}}\n");
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let (code, compiled) = build(&[("a.proto", &clean)]).unwrap();
    let (windows_code, windows_compiled) = build(&[("a.proto", &windows)]).unwrap();
    assert!(code.contains("/// An order.\n/// Of goods.\n"));
    assert_eq!((code, compiled.encoded), (windows_code, windows_compiled.encoded));
}

#[test]
fn an_example_in_a_comment_is_not_a_doctest() {
    let text =
        format!("{HEAD}// Use:\n//\n//     buy 1\n// ```\n// buy 2\n// ```\nmessage Order {{}}");
    let (code, _) = build(&[("a.proto", &text)]).unwrap();
    assert!(code.contains("/// buy 1\n/// buy 2\n"), "{code}");
}

#[test]
fn mistakes_name_their_file_and_line() {
    let unknown_type = refusal(&[("x/a.proto", &format!("{HEAD}message A {{ Nope n = 1; }}"))]);
    assert!(unknown_type.starts_with("proto/x/a.proto:3:13: name 'Nope'"), "{unknown_type}");
    let syntax = refusal(&[("a.proto", &format!("{HEAD}\nmessage A {{ string n }}"))]);
    assert!(syntax.starts_with("proto/a.proto:4:"), "{syntax}");
    let import = refusal(&[("a.proto", &format!("{HEAD}import \"coin.proto\";"))]);
    assert!(import.starts_with("proto/a.proto:3:"), "{import}");
    assert!(import.contains("cosmos/base/v1beta1/coin.proto"), "{import}");
}

#[test]
fn layouts_that_cannot_work_say_what_to_do() {
    assert!(refusal(&[("notes.txt", "")]).starts_with("there is no .proto file under"));
    assert!(refusal(&[(&("a/".repeat(33) + "a.proto"), HEAD)]).contains("nest more than 32 deep"));
    assert!(refusal(&[("amino/amino.proto", HEAD)]).contains("delete the copy"));
    assert!(refusal(&[("a.proto", "syntax = \"proto3\";")]).contains("name a package"));
    assert!(refusal(&[("a.proto", "package a;")]).contains("proto3"));
    let (a, b) = (format!("{HEAD}message AB {{}}"), format!("{HEAD}message Ab {{}}"));
    let clash = refusal(&[("a.proto", &a), ("b.proto", &b)]);
    assert!(clash.starts_with("proto/a.proto and proto/b.proto both define Ab"), "{clash}");
}

const STOCK: &str = "syntax = \"proto3\"; package stock.v2;
    message Params { enum Unit { UNIT_BOX = 0; } } message Item { message Part {} }";

#[test]
fn packages_that_share_a_name_each_get_a_module_and_keep_their_other_names() {
    let shop =
        format!("{HEAD}import \"stock.proto\"; message Params {{ stock.v2.Params stock = 1; }}");
    let (code, _) = build(&[("shop.proto", &shop), ("stock.proto", STOCK)]).unwrap();
    for expected in [
        "pub mod shop_v1 {",
        "Option<super::stock_v2::Params>",
        "pub use self::stock_v2::Item;",
        "pub use self::stock_v2::item;",
        "::orrery::__described!(shop_v1::Params);",
        "::orrery::__described!(stock_v2::item::Part);",
    ] {
        assert!(code.contains(expected), "no {expected} in {code}");
    }
    assert!(
        !code.contains("use self::shop_v1::Params") && !code.contains("self::stock_v2::Params")
    );
}

#[test]
fn the_files_of_a_dependency_keep_its_types_and_travel_with_the_descriptors() {
    let unused = format!("{HEAD}message Unused {{}}");
    let files = [("stock.proto", STOCK), ("unused.proto", &unused)];
    let (_, stock, offer) = build_on(&files, Vec::new()).unwrap();
    let shop = format!(
        "{HEAD}import \"stock.proto\";
         message Params {{ stock.v2.Item.Part part = 1; stock.v2.Params.Unit unit = 2; }}"
    );
    let (code, compiled, passed_on) = build_on(&[("shop.proto", &shop)], vec![offer]).unwrap();
    assert!(code.contains("Option<::my_shop::proto::item::Part>"), "{code}");
    assert!(code.contains("enumeration = \"::my_shop::proto::params::Unit\""), "{code}");
    assert!(code.contains("::orrery::__described!(Params);") && !code.contains("struct Item"));

    let files = |compiled: &Compiled| FileDescriptorSet::decode(&*compiled.encoded).unwrap().file;
    assert_eq!(files(&compiled).len(), 2);
    assert_eq!(files(&compiled)[0], files(&stock)[0]);
    assert!(passed_on.files.contains_key("stock.proto"));
}

#[test]
fn a_file_in_the_style_of_the_cosmos_sdk_compiles() {
    let text = r#"syntax = "proto3";
        package cosmos.upgrade.v1beta1;
        import "gogoproto/gogo.proto"; import "cosmos_proto/cosmos.proto";
        import "cosmos/query/v1/query.proto"; import "cosmos/upgrade/v1beta1/upgrade.proto";
        option go_package = "example.org/x/types";
        option (gogoproto.goproto_getters_all) = false;
        service Other {
          rpc Get(Held) returns (Held) {
            option (cosmos.query.v1.module_query_safe) = true;
            option (cosmos_proto.method_added_in) = "v1";
          }
        }
        message Held {
          option (gogoproto.equal) = true;
          Plan plan = 1 [(gogoproto.nullable) = false, (cosmos_proto.field_added_in) = "v1"];
          string rate = 2 [(gogoproto.customtype) = "cosmossdk.io/math.LegacyDec"];
          bytes plain = 3;
        }
        enum Kind {
          option (gogoproto.goproto_enum_prefix) = false;
          KIND_ANY = 0 [(gogoproto.enumvalue_customname) = "Any"];
        }"#;
    let (code, _) = build(&[("a.proto", text)]).unwrap();
    assert!(code.contains("Option<::orrery::proto::cosmos::upgrade::v1beta1::Plan>"), "{code}");
    assert!(code.contains("pub rate: ::orrery::proto::prost::bytes::Bytes"), "{code}");
    assert!(code.contains("pub plain: ::orrery::proto::prost::alloc::vec::Vec<u8>"), "{code}");
}

#[test]
fn every_file_under_include_is_embedded() {
    fn count(folder: &Path) -> usize {
        let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| if path.is_dir() { count(&path) } else { 1 }).sum()
    }
    assert_eq!(count(&Path::new(env!("CARGO_MANIFEST_DIR")).join("include")), SHARED.len());
}
