use orrery_proto::prost::Message;
use orrery_proto::prost_reflect::DescriptorPool;
use serde_json::json;
use tonic::Code;

use crate::app::{FIND, item};
use crate::server::{Server, http};

const HEIGHT: &str = "x-cosmos-block-height";

#[tokio::test]
async fn a_query_reaches_the_application_at_the_height_asked_for() {
    let server = Server::start(|_| {}).await;
    for request in [item(json!({"name": "a"})), Vec::new()] {
        let request = [request];
        let (headers, answer) = server.call(FIND, &[], &request).await.unwrap();
        assert_eq!(answer, request);
        assert_eq!(headers[HEIGHT], "42");
        assert_eq!(server.call(FIND, &[(HEIGHT, "7")], &request).await.unwrap().0[HEIGHT], "7");
    }
}

#[tokio::test]
async fn failures_have_their_codes() {
    let server = Server::start(|_| {}).await;
    let failure =
        async |path, headers, request| server.call(path, headers, &[request]).await.unwrap_err();
    let missing =
        item(json!({"name": "fail rpc error: code = NotFound desc = no é\n: key not found"}));
    assert_eq!(failure(FIND, &[], missing).await, (Code::NotFound, "no é\n".into()));
    assert_eq!(failure(FIND, &[(HEIGHT, "x")], vec![]).await.0, Code::InvalidArgument);
    assert_eq!(failure("/shop.v1.Mistakes/Taken", &[], vec![]).await.0, Code::Unimplemented);
    assert_eq!(
        failure("/cosmos.tx.v1beta1.Service/GetTx", &[], vec![0xff]).await.0,
        Code::InvalidArgument
    );

    let long = item(json!({"name": format!("fail start{}end", "é".repeat(50_000))}));
    let (_, message) = failure(FIND, &[], long).await;
    assert!(message.len() < 2100 && message.starts_with("start") && message.ends_with("end"));
    assert_eq!(http(server.grpc, "GET", "/shop/items/a", &[], "").await.status, 415);
}

/// As much of a reflection response as the test reads, by the protocol's field numbers.
#[derive(Message)]
#[prost(prost_path = "orrery_proto::prost")]
struct Reflected {
    #[prost(message, tag = "4")]
    files: Option<List>,
    #[prost(message, tag = "6")]
    services: Option<List>,
    #[prost(bytes = "vec", tag = "7")]
    error: Vec<u8>,
}

#[derive(Message)]
#[prost(prost_path = "orrery_proto::prost")]
struct List {
    #[prost(bytes = "vec", repeated, tag = "1")]
    items: Vec<Vec<u8>>,
}

#[tokio::test]
async fn reflection_lists_what_is_served_and_gives_whole_descriptors() {
    let server = Server::start(|_| {}).await;
    let ask =
        |field: u8, text: &str| [&[field << 3 | 2, text.len() as u8], text.as_bytes()].concat();
    let questions =
        [ask(7, ""), ask(4, "shop.v1.Query.Find"), ask(4, "shop.v1.Nope"), ask(3, "shop.proto")];
    for version in ["v1", "v1alpha"] {
        let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
        let (_, answers) = server.call(&path, &[], &questions).await.unwrap();
        let answers: Vec<_> =
            answers.into_iter().map(|bytes| Reflected::decode(bytes).unwrap()).collect();
        let [list, by_symbol, missing, by_name] = answers.try_into().unwrap();

        let services = list.services.unwrap().items;
        assert_eq!(
            services.iter().map(|entry| str::from_utf8(&entry[2..]).unwrap()).collect::<Vec<_>>(),
            [
                "cosmos.base.tendermint.v1beta1.Service",
                "cosmos.tx.v1beta1.Service",
                "grpc.health.v1.Health",
                "grpc.reflection.v1.ServerReflection",
                "grpc.reflection.v1alpha.ServerReflection",
                "shop.v1.Query",
            ]
        );
        assert!(missing.error.starts_with(&[0x08, Code::NotFound as u8]));
        for answer in [by_symbol, by_name] {
            // It would not build if an import were missing.
            let pool = DescriptorPool::decode(&*answer.files.unwrap().encode_to_vec()).unwrap();
            let find = pool.get_service_by_name("shop.v1.Query").unwrap().methods().next().unwrap();
            assert!(
                find.options()
                    .has_extension(&pool.get_extension_by_name("google.api.http").unwrap())
            );
        }
    }
}
