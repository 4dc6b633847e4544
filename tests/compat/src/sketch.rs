use cosmrs::Any;
use cosmrs::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, MsgSend, Output};
use cosmrs::proto::cosmos::base::v1beta1::Coin;
use cosmrs::proto::cosmos::tx::v1beta1::{
    AuthInfo, Fee, SignDoc, SignerInfo, SimulateRequest, Tx, TxBody, TxRaw,
};
use cosmrs::proto::prost::{Message, encoding};

use crate::{CHAIN_ID, Key, amino};

/// `SIGN_MODE_DIRECT`.
pub const DIRECT: i32 = 1;
/// `SIGN_MODE_LEGACY_AMINO_JSON`.
pub const AMINO: i32 = 127;

/// An account, as its owner's wallet knows it.
#[derive(Clone)]
pub struct Seat {
    /// What signs.
    pub key: Key,
    /// Its address.
    pub address: String,
    /// Its account number.
    pub number: u64,
    /// Its next sequence.
    pub sequence: u64,
}

impl Seat {
    /// An account that has not signed yet.
    pub fn new(key: Key, number: u64) -> Self {
        Self { address: key.address(), key, number, sequence: 0 }
    }
}

/// A transaction, with a handle on each step from its fields to its bytes.
#[derive(Clone)]
pub struct Sketch {
    /// The body.
    pub body: TxBody,
    /// Encoded fields to add to the body.
    pub body_tail: Vec<u8>,
    /// The fee.
    pub fee: Fee,
    /// Who signs, in order.
    pub signers: Vec<Seat>,
    /// How they sign. Any mode but amino signs the direct document.
    pub mode: i32,
    /// The chain that they sign for.
    pub chain_id: String,
    /// A change to the auth info, before it is signed.
    pub edit: fn(&mut AuthInfo),
    /// Encoded fields to add to the auth info.
    pub auth_tail: Vec<u8>,
    /// A change after signing.
    pub tamper: fn(&mut TxRaw),
    /// The last step.
    pub frame: fn(&TxRaw) -> Vec<u8>,
}

impl Sketch {
    /// One message and one signer, in direct mode, with 400,000 gas for 5000stake.
    pub fn new(signer: &Seat, message: Any) -> Self {
        Self {
            body: TxBody { messages: vec![message], ..TxBody::default() },
            body_tail: Vec::new(),
            fee: Fee { amount: coins("5000 stake"), gas_limit: 400_000, ..Fee::default() },
            signers: vec![signer.clone()],
            mode: DIRECT,
            chain_id: CHAIN_ID.into(),
            edit: |_| {},
            auth_tail: Vec::new(),
            tamper: |_| {},
            frame: TxRaw::encode_to_vec,
        }
    }

    /// What to broadcast.
    pub fn bytes(&self) -> Vec<u8> {
        let signer_infos = self.signers.iter().map(|signer| SignerInfo {
            public_key: Some(signer.key.to_any()),
            mode_info: Some(signer.key.mode_info(self.mode)),
            sequence: signer.sequence,
        });
        let mut auth_info = AuthInfo {
            signer_infos: signer_infos.collect(),
            fee: Some(self.fee.clone()),
            ..AuthInfo::default()
        };
        (self.edit)(&mut auth_info);
        let mut raw = TxRaw {
            body_bytes: [self.body.encode_to_vec(), self.body_tail.clone()].concat(),
            auth_info_bytes: [auth_info.encode_to_vec(), self.auth_tail.clone()].concat(),
            signatures: Vec::new(),
        };
        for signer in &self.signers {
            let document = match self.mode {
                AMINO => amino::document(self, signer).into_bytes(),
                _ => SignDoc {
                    body_bytes: raw.body_bytes.clone(),
                    auth_info_bytes: raw.auth_info_bytes.clone(),
                    chain_id: self.chain_id.clone(),
                    account_number: signer.number,
                }
                .encode_to_vec(),
            };
            raw.signatures.push(signer.key.sign(&document));
        }
        (self.tamper)(&mut raw);
        (self.frame)(&raw)
    }

    /// The Simulate request that each client would send for it, by the client's name.
    pub fn simulations(&self) -> [(&'static str, Vec<u8>); 3] {
        let free =
            Self { fee: Fee { payer: self.fee.payer.clone(), ..Fee::default() }, ..self.clone() };
        let cosmjs = Self {
            edit: |info| unsigned(info, 0),
            tamper: |raw| raw.signatures.fill(Vec::new()),
            ..free.clone()
        };
        let keplr = Self {
            edit: |info| {
                unsigned(info, AMINO);
                info.signer_infos.iter_mut().for_each(|signer| signer.public_key = None);
            },
            tamper: |raw| raw.signatures.fill(vec![0; 64]),
            fee: Fee { gas_limit: 0, ..self.fee.clone() },
            ..self.clone()
        };
        let parsed = Tx::decode(&*free.bytes()).expect("a raw transaction reads as a parsed one");
        [
            ("CosmJS", cosmjs.simulation()),
            // The deprecated field `tx`.
            ("cosmpy", field(1, &parsed.encode_to_vec())),
            ("Keplr", keplr.simulation()),
        ]
    }

    /// A Simulate request for these very bytes.
    pub fn simulation(&self) -> Vec<u8> {
        SimulateRequest { tx_bytes: self.bytes(), ..SimulateRequest::default() }.encode_to_vec()
    }
}

/// Wallets simulate with one plain mode, whatever the kind of key.
fn unsigned(info: &mut AuthInfo, mode: i32) {
    for signer in &mut info.signer_infos {
        signer.mode_info = Some(Key::single_mode(mode));
    }
}

/// Coins from a text such as `"5 atom,7 stake"`, unchecked and in that order.
pub fn coins(text: &str) -> Vec<Coin> {
    let pairs = text.split(',').filter_map(|coin| coin.split_once(' '));
    pairs.map(|(amount, denom)| Coin { amount: amount.into(), denom: denom.into() }).collect()
}

/// A message under a type URL.
pub fn any(type_url: &str, message: &impl Message) -> Any {
    Any { type_url: type_url.into(), value: message.encode_to_vec() }
}

/// One length-delimited protobuf field.
pub fn field(number: u32, content: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    encoding::bytes::encode(number, &content.to_vec(), &mut out);
    out
}

/// A `MsgSend` of these [`coins`].
pub fn send(from: &str, to: &str, amount: &str) -> Any {
    let message =
        MsgSend { from_address: from.into(), to_address: to.into(), amount: coins(amount) };
    any("/cosmos.bank.v1beta1.MsgSend", &message)
}

/// A `MsgMultiSend`, from pairs of an address and [`coins`].
pub fn multi_send(inputs: &[(&str, &str)], outputs: &[(&str, &str)]) -> Any {
    let inputs =
        inputs.iter().map(|(who, what)| Input { address: (*who).into(), coins: coins(what) });
    let outputs =
        outputs.iter().map(|(who, what)| Output { address: (*who).into(), coins: coins(what) });
    let message = MsgMultiSend { inputs: inputs.collect(), outputs: outputs.collect() };
    any("/cosmos.bank.v1beta1.MsgMultiSend", &message)
}
