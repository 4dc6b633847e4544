use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::crypto::{Ed25519, PublicKey, Scheme};
use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::Params;
use orrery::proto::cosmos::crypto::multisig::v1beta1::MultiSignature;
use orrery::proto::prost::Message;
use orrery::tx::{Credential, Mode, Tx, Verifier};
use orrery_auth::{Account, Auth};

/// A signature with its framing and its sign mode.
const SIGNATURE_BYTES: u64 = 64 + 12;
/// The price of a signature covers going through this much of the messages.
const FREE_MESSAGE_BYTES: u64 = 1024;

#[derive(Event)]
#[event("tx")]
struct Sequenced {
    acc_seq: String,
}

#[derive(Event)]
#[event("tx")]
struct Signed {
    signature: String,
}

/// Transactions that use no sequence. With no module to handle this, they are refused.
#[hook]
pub trait UnorderedTxs {
    /// Makes sure that this signer's transaction with this timeout runs only once, and stores the
    /// signer's key. The signature is checked afterwards, and if it is bad this is undone.
    fn record_unordered(
        &mut self,
        signer: &Signer,
        key: &PublicKey,
        timeout: Option<Time>,
    ) -> Result<Option<()>>;
}

/// Checks each signer's key, sequence and signature, then stores the key and uses up the sequence.
#[derive(Debug, Default)]
pub struct Signatures;

#[module(name = "ante_signatures", uses(Auth), calls(UnorderedTxs))]
impl Signatures {
    #[ante]
    fn authenticate(
        fx: &mut (impl Auth + UnorderedTxs + Chain + Events + Gas),
        tx: &Tx,
        signers: Vec<Signer>,
        mode: Mode,
        verifier: Verifier,
    ) -> Result<()> {
        let simulating = matches!(mode, Mode::Simulate);
        let params = fx.auth_params()?;
        let keyed = Self::keys(fx, tx, &params, simulating)?;
        if tx.is_unordered() {
            for (signer, (_, key)) in signers.iter().zip(&keyed) {
                fx.record_unordered(signer, key, tx.timeout_time())?.ok_or_else(|| {
                    Code::NOT_SUPPORTED.because("unordered transactions are not enabled")
                })?;
            }
        }
        let price = signature_price(fx, &params);
        let size_gas = extra_size_gas(tx, &keyed, &params, simulating);
        if size_gas > 0 {
            fx.charge(size_gas, "txSize")?;
        }

        for (index, (credential, (account, key))) in tx.credentials().iter().zip(&keyed).enumerate()
        {
            let count = signature_count(credential, key, simulating);
            fx.charge(price.saturating_mul(count), "ante verify")?;
            check_sequence(tx, account.sequence, credential.sequence(), simulating)?;
            verifier.verify(index, key, account.number)?;
            if !tx.is_unordered() {
                fx.record_signature(&signers[index], key)?;
                let acc_seq = format!("{}/{}", credential.address(), credential.sequence());
                fx.emit(Sequenced { acc_seq });
            }
            // A transaction can be found by the signature of any member of a multisig too.
            if let Some((_, members)) = key.as_multisig() {
                let list = MultiSignature::decode(credential.signature()).unwrap_or_default();
                // In a simulation nothing has checked the list.
                for signature in list.signatures.iter().take(members.len()) {
                    fx.emit(Signed { signature: BASE64_STANDARD.encode(signature) });
                }
            }
            fx.emit(Signed { signature: BASE64_STANDARD.encode(credential.signature()) });
        }
        Ok(())
    }

    #[lookahead]
    fn verify_early(fx: &(impl Auth + Chain), tx: &Tx, verifier: Verifier) -> Result<()> {
        let params = fx.auth_params()?;
        let keyed = Self::keys(fx, tx, &params, false)?;
        // Only what the transaction's gas can pay for is verified, since a block bounds gas alone.
        let count: u64 = tx.credentials().iter().map(Credential::signature_count).sum();
        let signatures = signature_price(fx, &params).saturating_mul(count);
        if extra_size_gas(tx, &keyed, &params, false).saturating_add(signatures) > tx.gas_limit() {
            return Ok(());
        }
        keyed
            .iter()
            .enumerate()
            .try_for_each(|(index, (account, key))| verifier.verify(index, key, account.number))
    }

    /// Each signer's account and key, if together they are within the limit on keys.
    fn keys(
        fx: &(impl Auth + Chain),
        tx: &Tx,
        params: &Params,
        simulating: bool,
    ) -> Result<Vec<(Account, PublicKey)>> {
        let (mut keyed, mut count) = (Vec::with_capacity(tx.credentials().len()), 0);
        for credential in tx.credentials() {
            let address = credential.address();
            let Some(account) = fx.account(address)? else {
                return Err(
                    Code::UNKNOWN_ADDRESS.because(format_args!("account {address} does not exist"))
                );
            };
            let scheme = fx.profile().scheme;
            let key = match credential.key().or(account.key.as_ref()) {
                Some(key) => key.clone(),
                None if simulating => PublicKey::single(scheme, &vec![0; scheme.key_len()])?,
                None => return Err(Code::INVALID_PUBKEY.because("pubkey on account is not set")),
            };
            count += key.key_count();
            ensure!(
                count <= params.tx_sig_limit,
                Code::TOO_MANY_SIGNATURES
                    .because(format_args!("signatures: {count}, limit: {}", params.tx_sig_limit))
            );
            keyed.push((account, key));
        }
        Ok(keyed)
    }
}

fn check_sequence(tx: &Tx, expected: u64, got: u64, simulating: bool) -> Result<()> {
    if tx.is_unordered() {
        let detail = format_args!(
            "sequence is not allowed for unordered transactions: it is {got}, and must be 0"
        );
        ensure!(got == 0, Code::INVALID_REQUEST.because(detail));
    } else {
        let detail = format_args!("account sequence mismatch, expected {expected}, got {got}");
        // A simulation reads committed state, and the sender may have transactions in the mempool.
        ensure!(
            got == expected || (simulating && got > expected),
            Code::WRONG_SEQUENCE.because(detail)
        );
    }
    Ok(())
}

fn signature_price(fx: &impl Chain, params: &Params) -> u64 {
    if fx.profile().scheme.type_url() == Ed25519.type_url() {
        params.sig_verify_cost_ed25519
    } else {
        params.sig_verify_cost_secp256k1
    }
}

fn signature_count(credential: &Credential, key: &PublicKey, simulating: bool) -> u64 {
    if simulating { key.key_count() } else { credential.signature_count() }
}

/// The gas for size that [`Limits`](crate::Limits) has not charged. Each signature covers all the
/// messages, so each after the first pays half the price of long ones again.
fn extra_size_gas(
    tx: &Tx,
    keyed: &[(Account, PublicKey)],
    params: &Params,
    simulating: bool,
) -> u64 {
    let (mut signatures, mut missing) = (0, 0);
    for (credential, (_, key)) in tx.credentials().iter().zip(keyed) {
        signatures += signature_count(credential, key, simulating);
        missing += if simulating { missing_bytes(credential, key) } else { 0 };
    }
    let size: u64 = tx.messages().iter().map(|message| message.encoded_len() as u64).sum();
    let again = signatures.saturating_sub(1) * size.saturating_sub(FREE_MESSAGE_BYTES) / 2;
    (missing + again).saturating_mul(params.tx_size_cost_per_byte)
}

/// How much longer a simulated credential can be once it is really signed.
fn missing_bytes(credential: &Credential, key: &PublicKey) -> u64 {
    let signatures =
        (SIGNATURE_BYTES * key.key_count()).saturating_sub(credential.signature().len() as u64);
    signatures + if credential.key().is_none() { key.to_any().encoded_len() as u64 + 4 } else { 0 }
}
