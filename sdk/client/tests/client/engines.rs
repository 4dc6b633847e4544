//! `Rpc` as the transport to each real engine.

use std::net::{SocketAddr, TcpListener};

use orrery::App;
use orrery::crypto::Secp256k1;
use orrery::tx::Signing;
use orrery_abci::Server;
use orrery_client::{Client, Error, Pending, Rpc, TxHash};
use orrery_engine::{CometBft, Embedded, Genesis, Home};
use tokio::runtime::Runtime;
use tokio::sync::oneshot;

use crate::bank::{Transfer, balance_of, payment, stake, stranger};
use crate::chain::app_and_genesis;
use crate::vectors::key;

const ANY_PORT: &str = "127.0.0.1:0";

fn prepare(dir: &tempfile::TempDir) -> (App, Home) {
    let (app, state) = app_and_genesis::<Secp256k1>();
    let home = Home::create_local(dir.path()).unwrap();
    let mut genesis = Genesis::new("client-1", std::slice::from_ref(&home)).unwrap();
    genesis.set_app_state(&state);
    genesis.write(&home.genesis_file()).unwrap();
    (app, home)
}

fn sends_follows_and_proves(app: &App, rpc: SocketAddr) {
    let client = Client::connect(Rpc::new(&rpc.to_string()).unwrap(), &app.description()).unwrap();
    assert_eq!(client.chain_id(), "client-1");
    let mut transfers = client.subscribe::<Transfer>().unwrap();

    let (alice, wait) = (key(0), Pending::DEFAULT_TIMEOUT);
    let submit = |stake| client.submit(&payment(&alice, stake), &[alice.clone().into()]).unwrap();
    let pending: Vec<_> = (1..=20).map(submit).collect();
    for (stake, pending) in (1..).zip(pending) {
        let receipt = client.wait(&pending, wait).unwrap();
        let seen = transfers.recv(wait).unwrap().unwrap();
        assert_eq!((seen.height, seen.tx), (receipt.height, Some(receipt.hash)));
        assert_eq!(seen.event.amount.to_string(), format!("{stake}stake"));
    }
    assert_eq!(stake(client.prove(None).unwrap().query(&balance_of(stranger())).unwrap()), 210);
    assert!(matches!(client.prove(Some(1 << 40)), Err(Error::Invalid(_))));
    assert_eq!(client.receipt(&TxHash::of(b"never sent")).unwrap(), None);

    let signing = [Signing { key: &key(1), account_number: 1, sequence: 0 }];
    let bytes = payment(&key(1), 1).sign("client-1", &signing);
    let first = client.broadcast(&bytes).unwrap();
    assert_eq!(client.broadcast(&bytes).unwrap_err().refusal().unwrap().code, 19);
    assert_eq!(client.wait(&first, wait).unwrap().tx, bytes);
}

#[test]
fn the_client_works_on_the_embedded_engine() {
    let (dir, runtime) = (tempfile::tempdir().unwrap(), Runtime::new().unwrap());
    let (app, home) = prepare(&dir);
    let engine = Embedded::open(&home, ANY_PORT.parse().unwrap(), app.clone()).unwrap();
    let rpc = engine.rpc_address();

    let ((ready, first_block), (stop, stopped)) = (oneshot::channel(), oneshot::channel::<()>());
    let running = runtime
        .spawn(engine.run(|height| ready.send(height).unwrap(), async { drop(stopped.await) }));
    if first_block.blocking_recv().is_err() {
        panic!("the engine made no block: {:?}", runtime.block_on(running));
    }
    sends_follows_and_proves(&app, rpc);
    drop(stop);
    runtime.block_on(running).unwrap().unwrap();
}

#[test]
fn the_client_works_on_cometbft() {
    let (dir, runtime) = (tempfile::tempdir().unwrap(), Runtime::new().unwrap());
    let (app, home) = prepare(&dir);
    let server = Server::bind(&format!("tcp://{ANY_PORT}").parse().unwrap(), app.clone()).unwrap();
    let abci = server.endpoint().to_string();
    runtime.spawn(server.serve(std::future::pending()));
    let rpc = TcpListener::bind(ANY_PORT).unwrap().local_addr().unwrap();
    let program = CometBft::find(None).expect("this test needs CometBFT; run scripts/setup");
    let engine = CometBft::new(&program, &home, &abci, rpc, ANY_PORT.parse().unwrap()).unwrap();

    let ((ready, first_block), (stop, stopped)) = (oneshot::channel(), oneshot::channel::<()>());
    let running = runtime
        .spawn(engine.run(|height| ready.send(height).unwrap(), async { drop(stopped.await) }));
    if first_block.blocking_recv().is_err() {
        panic!("the engine made no block: {:?}", runtime.block_on(running));
    }
    sends_follows_and_proves(&app, rpc);
    drop(stop);
    runtime.block_on(running).unwrap().unwrap();
}
