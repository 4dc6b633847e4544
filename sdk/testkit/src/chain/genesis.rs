//! The `app_state` that a test chain starts from.

use orrery::abci::ValidatorUpdate;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Tx, TxBody, TxRaw};
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery::tx::Signing;
use orrery::{Address, Coins, Description, Existing, Funding, Halt};
use serde_json::Value;

use crate::accounts::Keyring;
use crate::{TestTx, given};

/// What a test's genesis is made with.
pub(super) struct Genesis<'a> {
    pub app: &'a Description,
    pub keyring: &'a Keyring,
    pub funds: Vec<(Address, Coins)>,
}

impl Genesis<'_> {
    pub fn fund(&self, app_state: &str) -> Result<String, Halt> {
        self.app.fund(app_state, &mut Funding::new(self.funds.clone(), Existing::Keep))
    }

    /// What the modules set up for a development chain.
    pub fn for_development(&self, validators: &[ValidatorUpdate]) -> Result<Value, Halt> {
        let accounts: Vec<_> = self.funds.iter().map(|(address, _)| *address).collect();
        let app_state = self.app.dev_genesis(&self.fund("{}")?, &accounts, validators)?;
        Ok(app_state.parse().expect("the SDK writes JSON"))
    }

    /// Puts what each `@name` stands for in its place.
    pub fn resolve_names(&self, json: &mut Value) {
        match json {
            Value::String(text) => match text.strip_prefix('@') {
                Some(escaped) if escaped.starts_with('@') => *text = escaped.into(),
                Some(name) => *json = self.named(name),
                None => {}
            },
            Value::Array(items) => items.iter_mut().for_each(|item| self.resolve_names(item)),
            Value::Object(fields) => fields.values_mut().for_each(|item| self.resolve_names(item)),
            _ => {}
        }
    }

    fn named(&self, text: &str) -> Value {
        let validator = |name| self.keyring.validator(name);
        match text.rsplit_once(':') {
            Some((name, "operator")) => validator(name).operator().into(),
            Some((name, "consensus")) => validator(name).consensus_address().into(),
            Some((name, "pubkey")) => {
                let key: Any = validator(name).pubkey().unwrap_or_default();
                given(self.app.schema().to_json("google.protobuf.Any", &key.encode_to_vec()))
            }
            _ => self.keyring.account(text).to_string().into(),
        }
    }

    /// Signs a transaction for InitChain, and adds it to the module whose genesis lists some.
    pub fn add_gentx(&self, app_state: &mut Value, tx: &TestTx, chain_id: &str) {
        let list = self.app.modules().into_iter().find_map(|module| {
            let field = module.genesis?.fields().find(|field| {
                field.kind().as_message().is_some_and(|kind| kind.full_name() == Tx::FULL_NAME)
            })?;
            Some((module.name, field))
        });
        let (module, field) = given(list.ok_or("no module of this app takes a gentx"));
        let keys = self.keyring.keys(&tx.signers(self.app));
        let sequence = tx.sequence.unwrap_or(0);
        let signing = keys.iter().map(|key| Signing { key, account_number: 0, sequence });
        let raw = given(TxRaw::decode(&*tx.draft.sign(chain_id, &signing.collect::<Vec<_>>())));
        let signed = Tx {
            body: TxBody::decode(&*raw.body_bytes).ok(),
            auth_info: AuthInfo::decode(&*raw.auth_info_bytes).ok(),
            signatures: raw.signatures,
        };
        let json = given(self.app.schema().to_json(Tx::FULL_NAME, &signed.encode_to_vec()));
        match &mut app_state[module][field.name()] {
            Value::Array(earlier) => earlier.push(json),
            unset => *unset = vec![json].into(),
        }
    }
}

/// Lays one JSON value over another, object by object.
pub(super) fn merge(under: &mut Value, over: Value) {
    match (under, over) {
        (Value::Object(under), Value::Object(over)) => {
            for (key, value) in over {
                merge(under.entry(key).or_insert(Value::Null), value);
            }
        }
        (under, over) => *under = over,
    }
}
