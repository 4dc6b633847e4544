//! The mistakes that compile, and that assembly refuses before there is any block.

use std::sync::LazyLock;

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::prost::{self, Message};
use orrery::proto::prost_types::{self as descriptor, field_descriptor_proto};
use orrery_ante::{Fees, Limits, base_ante_handler};
use orrery_auth::AuthModule;
use orrery_bank::{BankModule, Mint};
use orrery_nameservice::proto::*;

/// What assembly says of the smallest app with this module in it.
macro_rules! refusal {
    ($module:expr) => {{
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with($module);
        said(HandlersContext::new(modules).ante_handler(base_ante_handler()))
    }};
}

#[track_caller]
fn said(app: HandlersContext) -> String {
    app.describe().err().expect("assembly refuses the app").to_string()
}

#[track_caller]
fn assert_one_fault(refusal: &str, fault: &str) {
    assert_eq!(refusal, format!("the app is wired wrongly: {fault}"));
}

/// A module for the nameservice's .proto file, with `params` as given and every other handler right.
macro_rules! shop {
    ($($params:tt)*) => {
        struct Shop;

        #[module(name = "shop")]
        impl Shop {
            #[msg]
            fn buy_name(_fx: &impl Block) -> Result<()> {
                Ok(())
            }

            #[msg]
            fn set_name(_fx: &impl Block) -> Result<()> {
                Ok(())
            }

            #[msg]
            fn delete_name(_fx: &impl Block) -> Result<()> {
                Ok(())
            }

            #[query]
            fn whois(_fx: &impl Block) -> Result<QueryWhoisResponse> {
                Ok(Default::default())
            }

            #[query]
            fn names(_fx: &impl Block) -> Result<QueryNamesResponse> {
                Ok(Default::default())
            }

            #[query]
            fn names_by_owner(fx: &impl Block) -> Result<QueryNamesByOwnerResponse> {
                Self::params(fx).map(|_| Default::default())
            }

            $($params)*
        }
    };
}

#[test]
fn a_handler_without_its_attribute_is_named() {
    shop! {
        fn params(_fx: &impl Block) -> Result<QueryParamsResponse> {
            Ok(Default::default())
        }
    }
    assert_one_fault(
        &refusal!(Shop),
        "the method orrery.nameservice.v1.Query.Params has no handler: add `#[query] fn params` to its module",
    );
}

#[test]
fn another_methods_response_is_refused_with_the_right_one() {
    shop! {
        #[query]
        fn params(_fx: &impl Block) -> Result<QueryWhoisResponse> {
            Ok(Default::default())
        }
    }
    assert_one_fault(
        &refusal!(Shop),
        "shop::params returns orrery.nameservice.v1.QueryWhoisResponse, and its method returns orrery.nameservice.v1.QueryParamsResponse",
    );
}

#[test]
fn a_query_that_returns_nothing_is_refused_with_its_response() {
    shop! {
        #[query]
        fn params(_fx: &impl Block) -> Result<()> {
            Ok(())
        }
    }
    assert_one_fault(
        &refusal!(Shop),
        "shop::params returns (), and its method returns orrery.nameservice.v1.QueryParamsResponse",
    );
}

/// What a build script would make of a message that lacks `option (cosmos.msg.v1.signer)`. This
/// crate has no build script, since one of its cases is the lack of one.
#[derive(Clone, PartialEq, prost::Message)]
#[prost(prost_path = "prost")]
struct MsgRing {
    #[prost(string, tag = "1")]
    sender: String,
}

impl Described for MsgRing {
    const FULL_NAME: &'static str = "bell.MsgRing";
    const TYPE_URL: &'static str = "/bell.MsgRing";

    fn files() -> &'static [u8] {
        static FILES: LazyLock<Vec<u8>> = LazyLock::new(bell_proto);
        &FILES
    }
}

fn bell_proto() -> Vec<u8> {
    let message = |name: &str, field| descriptor::DescriptorProto {
        name: Some(name.into()),
        field,
        ..Default::default()
    };
    let sender = descriptor::FieldDescriptorProto {
        name: Some("sender".into()),
        number: Some(1),
        r#type: Some(field_descriptor_proto::Type::String.into()),
        ..Default::default()
    };
    let ring = descriptor::MethodDescriptorProto {
        name: Some("Ring".into()),
        input_type: Some(".bell.MsgRing".into()),
        output_type: Some(".bell.MsgRingResponse".into()),
        ..Default::default()
    };
    let service = descriptor::ServiceDescriptorProto {
        name: Some("Msg".into()),
        method: vec![ring],
        options: None,
    };
    let file = descriptor::FileDescriptorProto {
        name: Some("bell.proto".into()),
        package: Some("bell".into()),
        syntax: Some("proto3".into()),
        message_type: vec![message("MsgRing", vec![sender]), message("MsgRingResponse", vec![])],
        service: vec![service],
        ..Default::default()
    };
    descriptor::FileDescriptorSet { file: vec![file] }.encode_to_vec()
}

#[test]
fn a_message_without_a_signer_is_told_the_option() {
    struct Bell;

    #[module(name = "bell")]
    impl Bell {
        #[msg]
        fn ring(_fx: &impl Block, _sender: Signer) -> Result<()> {
            Ok(())
        }
    }
    assert_one_fault(
        &refusal!(Bell),
        "bell::ring handles bell.MsgRing, which names no signer: give that message `option (cosmos.msg.v1.signer) = \"FIELD\";`, where FIELD holds an address",
    );
}

#[test]
fn a_copied_prefix_names_both_collections() {
    struct Shop;

    #[module(name = "shop")]
    impl Shop {
        #[state(1)]
        const SALES: Var<Self, u64>;
        #[state(1)]
        const STOCK: Map<Self, u64, u64>;

        #[end_block]
        fn close(fx: &mut impl Store<Self>) -> Result<()> {
            Self::SALES.remove(fx)?;
            Self::STOCK.remove(fx, &0)
        }
    }
    assert_one_fault(
        &refusal!(Shop),
        "in module shop, the collection prefix 1 is claimed by both sales and stock",
    );
}

#[test]
fn an_ante_handler_without_signatures_is_told_the_standard_one() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let refusal = said(HandlersContext::new(modules).ante_handler((Limits, Fees)));
    assert!(refusal.contains("the ante-handler authenticates no one"), "{refusal}");
    assert!(refusal.trim_end().ends_with("use `base_ante_handler()`"), "{refusal}");
}

#[test]
fn what_is_added_to_a_finished_app_has_its_needs_checked_too() {
    struct Press;

    #[module(name = "press", uses(Mint))]
    impl Press {
        #[begin_block]
        fn print(_fx: &mut impl Mint) -> Result<()> {
            Ok(())
        }
    }
    let modules = ModuleList::new().with(AuthModule::default());
    let app = HandlersContext::new(modules).ante_handler(orrery_ante::Signatures);
    assert_one_fault(
        &said(app.begin_blocker(Press)),
        "module press uses the effect Mint, which no module provides",
    );
}
