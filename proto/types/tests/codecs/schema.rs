use std::sync::Arc;

use orrery_proto::cosmos::bank::v1beta1::MsgSend;
use orrery_proto::{Described, Schema};

use crate::{SCHEMA, descriptors};

fn file(name: &str, text: &str) -> &'static [u8] {
    let imports = "import \"amino/amino.proto\"; import \"cosmos/msg/v1/msg.proto\";";
    descriptors(name, &format!("syntax = \"proto3\"; package p; {imports} {text}"))
}

fn refusal(sets: &[&'static [u8]]) -> String {
    Schema::shared(sets).unwrap_err().to_string()
}

#[test]
fn the_same_sets_in_any_order_give_one_schema() {
    let (a, b) = (file("a.proto", "message A {}"), file("b.proto", "message B {}"));
    let both = Schema::shared(&[a, b]).unwrap();
    assert!(Arc::ptr_eq(&both, &Schema::shared(&[b, MsgSend::files(), a, b]).unwrap()));
    assert!(both.shape("p.B").is_some());
    assert!(Schema::shared(&[a]).unwrap().shape("p.B").is_none());
}

#[test]
fn a_file_may_come_with_several_crates() {
    let (a, b) = (file("a.proto", "message A {}"), file("b.proto", "message B {}"));
    let schema = Schema::shared(&[a, [a, b].concat().leak()]).unwrap();
    assert!(schema.shape("p.A").is_some() && schema.shape("p.B").is_some());
}

#[test]
fn a_name_or_a_path_used_twice_is_refused() {
    let a = file("a.proto", "message A {}");
    let name = refusal(&[a, file("b.proto", "message A {}")]);
    assert!(["a.proto", "b.proto", "p.A"].iter().all(|part| name.contains(part)), "{name}");
    let path = refusal(&[a, file("a.proto", "message B {}")]);
    assert!(path.starts_with("two crates have a file proto/a.proto"), "{path}");
    assert!(refusal(&[b"\xff"]).starts_with("not a set of descriptors"));
}

#[test]
fn options_that_would_weaken_a_signature_are_refused() {
    let signer = "option (cosmos.msg.v1.signer) = \"s\";";
    for (fields, error) in [
        (signer.to_owned(), "p.A names \"s\" as its signer, but has no such field"),
        (format!("{signer} bytes s = 1;"), "the signer p.A.s must be a string"),
        (format!("{signer} A s = 1;"), "the signer p.A.s leads back to itself"),
        (format!("{signer} B s = 1; message B {{}}"), "with no cosmos.msg.v1.signer option"),
        ("option (amino.name) = \"cosmos-sdk/MsgSend\";".to_owned(), "MsgSend and p.A both have"),
        (
            "bool a = 1; bool b = 2 [(amino.field_name) = \"a\"];".to_owned(),
            "two fields the amino key",
        ),
        ((1..=257).map(|n| format!("bool f{n} = {n};")).collect(), "p.A has more than 256 fields"),
    ] {
        let found = refusal(&[file("a.proto", &format!("message A {{ {fields} }}"))]);
        assert!(found.contains(error), "{found}");
    }
}

#[test]
fn every_shared_message_is_listed_under_its_name() {
    let mut names = Vec::new();
    macro_rules! list {
        ($message:ty) => {
            names.extend([<$message>::FULL_NAME])
        };
    }
    macro_rules! skip {
        ($($other:tt)*) => {};
    }
    orrery_proto::each_type!(list, skip, skip);
    names.sort_unstable();
    let all = SCHEMA.pool().all_messages().map(|message| message.full_name().to_owned());
    let mut shared: Vec<_> =
        all.filter(|n| !n.starts_with("google.") && !n.starts_with("sample.")).collect();
    shared.sort_unstable();
    assert_eq!(names, shared);
}

#[test]
fn descriptors_keep_their_comments() {
    let send = SCHEMA.pool().get_message_by_name(MsgSend::FULL_NAME).unwrap();
    let (field, file) = (send.get_field(2).unwrap(), send.parent_file());
    let locations = &file.file_descriptor_proto().source_code_info.as_ref().unwrap().location;
    let comment = locations.iter().find(|at| at.path == field.path()).unwrap().leading_comments();
    assert_eq!(comment.trim(), "Who receives the coins.");
}
