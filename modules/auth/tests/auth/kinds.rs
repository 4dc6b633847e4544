//! Kinds of account that another module adds. Vesting's tests also cover their genesis and export.

use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{self as proto, BaseAccount, QueryAccountInfoResponse};
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery_ante::base_ante_handler;
use orrery_auth::{AccountKinds, AccountKindsHandler, AuthModule, base_account};
use orrery_bank::BankModule;
use orrery_testkit::TestChain;
use serde_json::{Value, json};

use crate::{account, app};

/// A real kind has a message of its own. This one borrows a message with a `BaseAccount` in field 1.
type Member = QueryAccountInfoResponse;

struct Members;

#[module(name = "members", handles(AccountKinds))]
impl Members {
    #[state(1)]
    const MEMBERS: Set<Self, Address>;
}

impl AccountKindsHandler for Members {
    fn wrap_account(
        &self,
        fx: &Fx<'_, Self>,
        address: &Address,
        base: &BaseAccount,
    ) -> Result<Option<Any>> {
        Ok(Self::MEMBERS
            .contains(fx, address)?
            .then(|| Member { info: Some(base.clone()) }.to_any()))
    }

    fn import_account(
        &self,
        fx: &mut Fx<'_, Self>,
        address: &Address,
        account: &Any,
    ) -> Result<Option<()>> {
        Member::from_any(account).map(|_| Self::MEMBERS.insert(fx, address)).transpose()
    }
}

fn dave_as_a_member() -> Value {
    let info = json!({"address": "@dave", "account_number": 9, "sequence": 3});
    json!({"auth": {"accounts": [{"@type": Member::TYPE_URL, "info": info}]}})
}

#[test]
fn a_kind_in_the_genesis_comes_back_in_queries_and_in_the_export() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Members);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let chain = TestChain::builder(app).genesis(dave_as_a_member()).start();
    let [alice, dave] = chain.accounts(["alice", "dave"]);

    let base = BaseAccount { address: dave.into(), pub_key: None, account_number: 9, sequence: 3 };
    assert_eq!(account(&chain, dave).unwrap(), Member { info: Some(base) }.to_any());
    assert_eq!(account(&chain, alice).unwrap().type_url, BaseAccount::TYPE_URL);
    assert_eq!(chain.sequence(dave), 3);

    let export = chain.app().export(None).unwrap().app_state_bytes;
    assert_eq!(String::from_utf8_lossy(&export).matches(Member::TYPE_URL).count(), 1);
}

#[test]
fn a_kind_that_no_module_has_is_refused_and_not_made_plain() {
    let builder = TestChain::builder(app()).genesis(dave_as_a_member());
    let refusal = builder.start_on(PureCore::new()).unwrap_err().to_string();
    assert!(
        refusal.contains(&format!("accounts[0]: {:?} is not a BaseAccount", Member::TYPE_URL)),
        "{refusal}"
    );
}

#[test]
fn the_base_is_found_at_any_depth_and_only_in_an_account() {
    let base =
        BaseAccount { address: "cosmos1abc".into(), account_number: 5, ..Default::default() };
    let module = proto::ModuleAccount {
        base_account: Some(base.clone()),
        name: "a".into(),
        permissions: vec![],
    };
    let deeper = Any { type_url: "/deeper".into(), value: module.encode_to_vec().encode_to_vec() };
    for account in [base.to_any(), module.to_any(), deeper] {
        assert_eq!(base_account(&account).as_ref(), Some(&base), "{}", account.type_url);
    }
    assert_eq!(
        base_account(&MsgSend { from_address: base.address, ..Default::default() }.to_any()),
        None
    );
}
