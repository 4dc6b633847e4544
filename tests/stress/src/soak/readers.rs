//! Queries of every kind, on connections that last the whole soak.

use std::time::Instant;

use fastrand::Rng;
use orrery::proto::cosmos::bank::v1beta1::QueryBalanceResponse;
use orrery::proto::cosmos::tx::v1beta1::{SimulateRequest, SimulateResponse};
use orrery::tx::Draft;
use orrery_nameservice::proto::{QueryNamesByOwnerRequest, QueryNamesByOwnerResponse};

use super::senders::{ACCOUNTS, PAID};
use super::{KEEP_RECENT, Soak};
use crate::Result;
use crate::rig::accounts::{
    Account, BALANCE, NAMES_BY_OWNER, SIMULATE, balance_of, coin, stranger,
};
use crate::rig::{Grpc, Http};

pub struct Readers<'a> {
    soak: &'a Soak<'a>,
    rng: Rng,
    accounts: Vec<Account>,
    grpc: Grpc,
    rest: Http,
}

impl<'a> Readers<'a> {
    pub fn new(soak: &'a Soak<'a>) -> Result<Self> {
        // A simulation may be ahead of its account's sequence, and may not be behind it.
        let account = |number| {
            let mut account = Account::new(number);
            account.sequence = u64::from(u32::MAX);
            account
        };
        let (accounts, ports) = ((0..ACCOUNTS).map(account).collect(), &soak.node.ports);
        let (grpc, rest) = (Grpc::connect(ports.grpc())?, Http::connect(ports.rest())?);
        Ok(Self { soak, rng: Rng::with_seed(2), accounts, grpc, rest })
    }

    pub fn step(&mut self) -> Result<()> {
        let start = Instant::now();
        self.ask()?;
        self.soak.queries.lock().push(start.elapsed().as_secs_f64());
        Ok(())
    }

    fn ask(&mut self) -> Result<()> {
        let Self { soak, rng, accounts, grpc, rest } = self;
        let account = &accounts[rng.usize(..ACCOUNTS)];
        let (address, client) = (&account.address, &soak.client);
        let balance = balance_of(address, PAID);
        let old = soak.height().saturating_sub(rng.u64(2..KEEP_RECENT / 2)).max(1);
        let funded = |answer: QueryBalanceResponse| {
            check!(answer.balance.is_some_and(|coin| coin.amount != "0"), "{address} has nothing");
            Ok(())
        };
        match rng.u8(..100) {
            0..30 => funded(grpc.query(BALANCE, &balance)?),
            30..50 => {
                rest.get(&format!("/cosmos/bank/v1beta1/balances/{address}"))?.json().map(drop)
            }
            50..60 => funded(client.query(&balance)?),
            60..70 => funded(client.query_at(old, &balance)?),
            70..73 => funded(client.prove(Some(old))?.query(&balance)?),
            73..80 => {
                let request = QueryNamesByOwnerRequest { owner: address.clone(), pagination: None };
                grpc.query::<QueryNamesByOwnerResponse>(NAMES_BY_OWNER, &request).map(drop)
            }
            80..83 => {
                rest.get("/orrery/nameservice/v1/names?pagination.limit=20")?.json().map(drop)
            }
            83..90 => {
                let send = account.send(&stranger(rng.usize(..)), vec![coin(1, PAID)]);
                let request =
                    SimulateRequest { tx: None, tx_bytes: account.sign(&Draft::new(&send)) };
                grpc.query::<SimulateResponse>(SIMULATE, &request).map(drop)
            }
            90..97 => {
                let reply =
                    rest.get(&format!("/orrery/nameservice/v1/whois/no-{}", rng.u64(..)))?;
                check!(reply.status == 404, "a name that nobody bought got {reply}");
                Ok(())
            }
            _ => {
                let path = soak.ledger.lock().indexed().filter(|_| rng.u8(..3) > 0).map_or_else(
                    || "/cosmos/base/tendermint/v1beta1/blocks/latest".to_owned(),
                    |hash| format!("/cosmos/tx/v1beta1/txs/{hash}"),
                );
                rest.get(&path)?.json().map(drop)
            }
        }
    }
}
