use std::fs;
use std::path::Path;

use prost::Message;
use prost_types::FileDescriptorSet;

use crate::descriptors::Compiled;
use crate::rust;
use crate::shared::SHARED;
use crate::sources::Sources;

const HEAD: &str = "syntax = \"proto3\";\npackage shop.v1;\n";

fn build(files: &[(&str, &str)]) -> Result<(String, Compiled), String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let compiled = Compiled::module(Sources::read(folder.path())?)?;
    Ok((rust::module(&compiled)?, compiled))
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
    let (a, b) = (format!("{HEAD}message A {{}}"), "syntax = \"proto3\"; package b; message A {}");
    let clash = refusal(&[("a.proto", &a), ("b.proto", b)]);
    assert!(clash.starts_with("proto/a.proto and proto/b.proto both define A"), "{clash}");
}

#[test]
fn every_file_under_include_is_embedded() {
    fn count(folder: &Path) -> usize {
        let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| if path.is_dir() { count(&path) } else { 1 }).sum()
    }
    assert_eq!(count(&Path::new(env!("CARGO_MANIFEST_DIR")).join("include")), SHARED.len());
}
