//! The transactions that make the most work for their gas.

use orrery::abci::{RequestCheckTx, RequestFinalizeBlock, RequestInitChain};
use orrery::crypto::PublicKey;
use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, Output};
use orrery::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Multi, Single, Sum};
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, ModeInfo, SignerInfo, TxRaw};
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery::proto::{Any, Described};
use orrery::tx::{Draft, direct_sign_bytes};
use orrery::{Application, Prefix, PureCore};
use orrery_nameservice::proto::{MsgDeleteName, MsgSetName};
use prost::Message;
use serde_json::Value;

use crate::Result;
use crate::rig::CHAIN_ID;
use crate::rig::accounts::{Account, State, coin, stranger};

/// How many messages or outputs a long transaction has. More would leave a block less full.
const MANY: usize = 50;
const MULTISIG_KEYS: usize = 7;
/// Pays for any gas limit at the price that `init` sets. A fee has events of its own.
const FEE: &str = "1000000stake";
/// At least what a block takes for its header and one vote, and for each transaction's length.
const HEADER_BYTES: u64 = 1000;
const FRAMING_BYTES: u64 = 4;
const AMPLE_GAS: u64 = 1_000_000_000;

pub struct Kind {
    pub name: &'static str,
    /// The messages of this account's transaction of this number.
    messages: fn(&Account, usize) -> Vec<Any>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// It declares exactly the gas that it uses.
    Runs,
    /// It declares just enough for the mempool to take it.
    OutOfGas,
    /// The same, from the multisig.
    MultisigOutOfGas,
}

pub const KINDS: &[Kind] = &[
    Kind {
        name: "Sends to oneself, 50 to a transaction",
        messages: |me, _| many(|_| me.send(&me.address, vec![coin(1, "stake")])),
        form: Form::Runs,
    },
    Kind {
        name: "Sends to oneself, 1,000 to a transaction",
        messages: |me, _| vec![me.send(&me.address, vec![coin(1, "stake")]).to_any(); 1000],
        form: Form::Runs,
    },
    Kind {
        name: "Multi-sends to oneself",
        messages: |me, _| {
            let (address, one) = (me.address.clone(), vec![coin(1, "stake")]);
            let outputs = vec![Output { address: address.clone(), coins: one }; MANY];
            let inputs = vec![Input { address, coins: vec![coin(MANY as u64, "stake")] }];
            vec![MsgMultiSend { inputs, outputs }.to_any()]
        },
        form: Form::Runs,
    },
    Kind {
        name: "Burns, 50 to a transaction",
        messages: |me, _| many(|_| burn(me.address.clone())),
        form: Form::Runs,
    },
    Kind {
        name: "Free names with values of 1 KiB",
        messages: |me, tx| many(|each| me.buy(&format!("{tx}-{each}"), &long_value(tx, each), 0)),
        form: Form::Runs,
    },
    Kind {
        name: "Free names, bought and deleted",
        messages: |me, _| {
            let delete = MsgDeleteName { owner: me.address.clone(), name: "a".into() };
            let both = [me.buy("a", "v", 0).to_any(), delete.to_any()];
            both.into_iter().cycle().take(MANY).collect()
        },
        form: Form::Runs,
    },
    Kind {
        name: "Single sends to new accounts",
        messages: |me, tx| vec![me.send(&stranger(tx), vec![coin(1, "stake")]).to_any()],
        form: Form::Runs,
    },
    Kind {
        name: "Single burns that run out of gas",
        messages: |me, _| vec![burn(me.address.clone()).to_any()],
        form: Form::OutOfGas,
    },
    Kind {
        name: "Such burns from a multisig of seven",
        messages: |_, _| vec![burn(multisig().address(Prefix::COSMOS).to_string()).to_any()],
        form: Form::MultisigOutOfGas,
    },
    Kind {
        name: "Long transactions that pay only for their bytes",
        messages: |me, tx| {
            let owner = || me.address.clone();
            many(|each| MsgSetName {
                owner: owner(),
                name: "a".into(),
                value: long_value(tx, each),
            })
        },
        form: Form::OutOfGas,
    },
];

fn many<M: Described>(message: impl Fn(usize) -> M) -> Vec<Any> {
    (0..MANY).map(|each| message(each).to_any()).collect()
}

fn burn(owner: String) -> MsgBurn {
    MsgBurn { owner, amount: vec![coin(1, "stake")] }
}

/// Random, so that no database can compress it.
fn long_value(tx: usize, message: usize) -> String {
    let mut random = fastrand::Rng::with_seed((tx * MANY + message) as u64);
    (0..1024).map(|_| random.alphanumeric()).collect()
}

fn members() -> impl Iterator<Item = Account> {
    (0..MULTISIG_KEYS).map(Account::new)
}

fn multisig() -> PublicKey {
    let keys = members().map(|member| member.key().public_key().clone());
    PublicKey::multisig(MULTISIG_KEYS as u32, keys.collect()).expect("it has that many members")
}

/// Account 0 signs alone, and account 1 is the multisig.
pub fn app_state() -> Value {
    let mut state = State::of_one();
    state.fund(&multisig().address(Prefix::COSMOS).to_string(), &["stake"]);
    state.into_json()
}

impl Kind {
    pub fn succeeds(&self) -> bool {
        self.form == Form::Runs
    }

    /// As many transactions as a block with these limits holds. A chain in memory tells each one's gas.
    pub fn fill(&self, max_gas: u64, max_bytes: u64) -> Result<Vec<Vec<u8>>> {
        let app = nameservice::app().compile_to_core(PureCore::new())?;
        let (chain_id, app_state_bytes) = (CHAIN_ID.into(), app_state().to_string().into());
        app.try_init_chain(RequestInitChain { chain_id, app_state_bytes, ..Default::default() })?;
        let execute = |tx: Option<Vec<u8>>| -> Result<i64> {
            let height = app.store().latest().height().cast_signed() + 1;
            let txs = tx.into_iter().map(Into::into).collect();
            let block = RequestFinalizeBlock { txs, height, ..Default::default() };
            let results = app.try_finalize_block(block)?.tx_results;
            app.try_commit()?;
            Ok(results.iter().map(|result| result.gas_used).sum())
        };
        execute(None)?;

        let (mut account, mut txs) = (Account::new(0), Vec::new());
        let (mut gas, mut bytes) = (0, HEADER_BYTES);
        loop {
            let mut draft = Draft::default();
            draft.messages = (self.messages)(&account, txs.len());
            (draft.fee, draft.gas_limit) = (FEE.parse()?, AMPLE_GAS);
            let trial = self.sign(&account, &draft);
            let admitted = app.check_tx(RequestCheckTx { tx: trial.clone().into(), r#type: 0 });
            check!(admitted.code == 0, "a transaction was refused: {:.500}", admitted.log);
            let used = execute(Some(trial))?;
            draft.gas_limit = if self.succeeds() { used } else { admitted.gas_used }.try_into()?;
            let tx = self.sign(&account, &draft);
            gas += draft.gas_limit;
            bytes += tx.len() as u64 + FRAMING_BYTES;
            if gas > max_gas || bytes > max_bytes {
                return Ok(txs);
            }
            txs.push(tx);
            account.sequence += 1;
        }
    }

    fn sign(&self, account: &Account, draft: &Draft) -> Vec<u8> {
        match self.form {
            Form::MultisigOutOfGas => sign_as_multisig(draft, account.sequence),
            _ => account.sign(draft),
        }
    }
}

/// Only the first transaction has the keys, since bytes cost gas.
fn sign_as_multisig(draft: &Draft, sequence: u64) -> Vec<u8> {
    let direct = ModeInfo { sum: Some(Sum::Single(Single { mode: SignMode::Direct.into() })) };
    let everyone = CompactBitArray { extra_bits_stored: MULTISIG_KEYS as u32, elems: vec![0xfe] };
    let multi = Multi { bitarray: Some(everyone), mode_infos: vec![direct; MULTISIG_KEYS] };
    let signer = SignerInfo {
        public_key: (sequence == 0).then(|| multisig().to_any()),
        mode_info: Some(ModeInfo { sum: Some(Sum::Multi(multi)) }),
        sequence,
    };
    let auth_info = AuthInfo { signer_infos: vec![signer], fee: Some(draft.to_fee()), tip: None };
    let (body_bytes, auth_info_bytes) =
        (draft.to_body().encode_to_vec(), auth_info.encode_to_vec());
    let document = direct_sign_bytes(&body_bytes, &auth_info_bytes, CHAIN_ID, 1);
    let signatures = members().map(|member| member.key().sign(&document)).collect();
    let signatures = vec![MultiSignature { signatures }.encode_to_vec()];
    TxRaw { body_bytes, auth_info_bytes, signatures }.encode_to_vec()
}
