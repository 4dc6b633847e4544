//! Sending coins between chains, as ICS-20 and `ibc.applications.transfer.v1`.
//!
//! A coin that leaves waits in the escrow of its channel, and the other chain mints a *voucher* for
//! it. A voucher that comes back is burned there, and releases the coin here. If the other chain
//! refuses a transfer, or does not get it in time, the sender is refunded.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_ibc::IbcModule;
//! use orrery_transfer::TransferModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//! let modules = modules.with(IbcModule).with(TransferModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod coins;
pub mod events;
mod forms;
mod packets;
mod path;

use orrery::Denom;
use orrery::full_prelude::*;
use orrery_bank::{Balances, Bank, Denoms, Issue};
use orrery_ibc::{ChannelId, Ibc, Packets, PortId, Ports, Timeout};

use self::events::IbcTransfer;
use self::forms::{Escrowed, MAX_MEMO_BYTES, Transfer};
pub use self::packets::PacketData;
pub use self::path::DenomPath;
use self::path::MAX_PATH_BYTES;
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// A module's port is its name.
const PORT: &str = "transfer";

/// Why a transfer was refused. Codes below 100 are ibc-go's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum TransferError {
    /// Some text is no [`DenomPath`].
    #[code(
        3,
        "a denom's path has 1 to {MAX_PATH_BYTES} ASCII letters, digits or punctuation marks"
    )]
    InvalidPath,
    /// The amount is zero, or the sender has nothing to spend of this denom.
    #[code(5, "there is no {0} to send: invalid token amount")]
    NoAmount(Denom),
    /// No such voucher has arrived.
    #[code(6, "{0}: denomination not found")]
    UnknownVoucher(Denom),
    /// The parameter `send_enabled` is off.
    #[code(7, "fungible token transfers from this chain are disabled")]
    SendDisabled,
    /// The parameter `receive_enabled` is off.
    #[code(8, "fungible token transfers to this chain are disabled")]
    ReceiveDisabled,
    /// The length of a memo that is too long.
    #[code(11, "a memo has at most {MAX_MEMO_BYTES} bytes, not {0}")]
    LongMemo(usize),
    /// A coin of this chain has a denom that another would misread.
    #[code(100, "{0} cannot cross a channel, since it reads as the path or the denom of a voucher")]
    AmbiguousDenom(Denom),
    /// Coins with a new voucher's denom exist already.
    #[code(101, "{0} has a supply that no channel brought")]
    DenomTaken(Denom),
    /// The other chain gives back more than it got.
    #[code(102, "{coin} cannot come back by {channel}, by which {out} is out")]
    NotEscrowed {
        /// What it gives back.
        coin: Coin,
        /// By which channel.
        channel: ChannelId,
        /// How much has left by that channel, and has not come back.
        out: Amount,
    },
}

/// The module `transfer`, which binds the port of that name.
#[derive(Debug, Default)]
pub struct TransferModule;

#[module(
    name = "transfer",
    uses(Bank, Balances, Issue, Denoms, Ibc),
    handles(Ports),
    errors(TransferError)
)]
impl TransferModule {
    #[state(1)]
    #[governed]
    #[query]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const VOUCHERS: Map<Self, Denom, DenomPath>;
    /// What went into each channel's escrow, less what came back or was refunded. Never zero.
    #[state(3)]
    const OUT: Map<Self, (Denom, ChannelId), Amount>;
    /// Vouchers pass through it when they are minted.
    #[account("transfer", minter, burner)]
    const MINTER: ModuleAccount<Self>;
    /// ICS-20 derives each escrow's address from this name.
    #[account("ics20-1")]
    const ESCROWS: ModuleAccount<Self>;

    #[msg(MsgTransfer -> sequence)]
    fn transfer(fx: &mut Fx<Self>, sender: Signer, msg: Transfer) -> Result<u64> {
        ensure!(Self::PARAMS.require(fx)?.send_enabled, TransferError::SendDisabled);
        let may_be_refunded = fx.may_receive(&sender)?;
        ensure!(may_be_refunded, Code::UNAUTHORIZED, "{} could not take a refund", *sender);
        let Coin { amount, denom } = msg.token;
        let amount = match amount {
            Amount::MAX => fx.spendable_balance(&sender, &denom)?,
            stated => stated,
        };
        ensure!(!amount.is_zero(), TransferError::NoAmount(denom));
        fx.require_sendable(&Coins::of(amount, &denom))?;
        let path = match path::is_voucher(&denom) {
            true => Self::VOUCHERS.get(fx, &denom)?.ok_or(TransferError::UnknownVoucher(denom))?,
            false => DenomPath::issued_here(&denom)?,
        };
        coins::take(fx, &msg.source_channel, &path, &sender, amount)?;

        let data = PacketData {
            denom: path.to_string(),
            amount,
            sender: sender.to_string(),
            receiver: msg.receiver,
            memo: msg.memo,
        };
        let timeout = Timeout { height: msg.timeout_height, timestamp: msg.timeout_timestamp };
        let sequence = fx.send_packet(&msg.source_channel, timeout, &data)?;
        let PacketData { denom, amount, sender, receiver, memo } = data;
        fx.emit(IbcTransfer { sender, receiver, denom, amount, memo });
        Ok(sequence)
    }

    #[query(-> denoms, pagination)]
    fn denoms(fx: &impl Store<Self>, pagination: Page) -> Result<Paged<DenomPath>> {
        Self::VOUCHERS.all().values().page(fx, pagination)
    }

    #[query]
    fn denom(fx: &impl Store<Self>, hash: String) -> Result<QueryDenomResponse> {
        Ok(QueryDenomResponse { denom: Some(Self::queried(fx, path::voucher(&hash)?)?.to_wire()) })
    }

    #[query(-> hash)]
    fn denom_hash(fx: &impl Store<Self>, trace: DenomPath) -> Result<String> {
        let voucher = trace.denom()?;
        Self::queried(fx, voucher.clone()).map(|_| path::hash_of(&voucher))
    }

    #[query(-> escrow_address)]
    fn escrow_address(fx: &Fx<Self>, port_id: PortId, channel_id: ChannelId) -> Result<Address> {
        forms::is_own_port(&port_id).context("port_id")?;
        fx.channel(&channel_id).map_err(|error| Code::KEY_NOT_FOUND.because(error.detail()))?;
        Ok(fx.address_of(coins::escrow_of(&channel_id)))
    }

    #[query(-> amount)]
    fn total_escrow_for_denom(fx: &impl Store<Self>, denom: Denom) -> Result<Coin> {
        let amount = Amount::sum(Self::OUT.prefixed(&denom).values().to_vec(fx)?)?;
        Ok(Coin { amount, denom })
    }

    #[query(-> denom_traces, pagination)]
    fn denom_traces(fx: &impl Store<Self>, pagination: Page) -> Result<Paged<DenomTrace>> {
        Self::VOUCHERS.all().values().page_with(fx, pagination, |path| Ok(Some(path.to_trace())))
    }

    #[query(-> denom_trace)]
    fn denom_trace(fx: &impl Store<Self>, hash: String) -> Result<DenomTrace> {
        Ok(Self::queried(fx, path::voucher(&hash)?)?.to_trace())
    }

    #[genesis]
    fn genesis(
        fx: &mut Fx<Self>,
        port_id: String,
        denoms: Vec<DenomPath>,
        params: Option<Params>,
        total_escrowed: Coins,
        escrows: Vec<Escrowed>,
    ) -> Result<()> {
        require!(["", PORT].contains(&&*port_id), "port_id: must be {PORT}");
        // Without its channel, a voucher would belong to whichever chain next got that number.
        for_each_item("denoms", denoms, |path| {
            let Some((PORT, channel)) = path.last_hop() else {
                bail!(Code::INVALID_REQUEST, "{path} did not arrive at the port {PORT}")
            };
            fx.channel(&channel.parse()?)?;
            Self::VOUCHERS.set(fx, &path.denom()?, &path)
        })?;
        for_each_item("escrows", escrows, |Escrowed { channel_id, coin }| {
            fx.channel(&channel_id)?;
            let key = (coin.denom, channel_id);
            require!(!Self::OUT.contains(fx, &key)?, "repeats an earlier channel and denom");
            Self::OUT.set(fx, &key, &coin.amount)
        })?;
        let sum = Self::total_escrowed(fx)?;
        require!(
            total_escrowed.is_empty() || total_escrowed == sum,
            "total_escrowed: is {total_escrowed:?}, and the escrows add up to {sum:?}"
        );
        let enabled = Params { send_enabled: true, receive_enabled: true };
        Self::PARAMS.set(fx, &params.unwrap_or(enabled))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let escrows = Self::OUT.all().iter(fx).map(|entry| {
            let ((denom, channel_id), amount) = entry?;
            Ok(Escrowed { channel_id, coin: Coin { amount, denom } })
        });
        let state = GenesisState {
            port_id: PORT.into(),
            params: Self::PARAMS.get(fx)?,
            total_escrowed: Self::total_escrowed(fx)?.to_wire(),
            ..GenesisState::default()
        };
        Ok(Export::new(state)
            .wire_list(|state| &mut state.denoms, Self::VOUCHERS.all().values().iter(fx))
            .wire_list(|state| &mut state.escrows, escrows))
    }

    /// An escrow may hold more, since anybody can pay its address.
    #[invariant]
    fn each_escrow_holds_what_went_out(fx: &(impl Store<Self> + Balances)) -> Result<()> {
        Self::OUT.all().iter(fx).try_for_each(|entry| {
            let ((denom, channel), out) = entry?;
            let held = fx.spendable_balance(&fx.address_of(coins::escrow_of(&channel)), &denom)?;
            ensure!(held >= out, Code::LOGIC, "{out}{denom} left by {channel}, which holds {held}");
            Ok(())
        })
    }

    /// A voucher's origin, or the code that gRPC and REST show as not found.
    fn queried(fx: &impl Store<Self>, voucher: Denom) -> Result<DenomPath> {
        let path = Self::VOUCHERS.get(fx, &voucher)?;
        path.ok_or_else(|| Code::KEY_NOT_FOUND.because(TransferError::UnknownVoucher(voucher)))
    }

    fn total_escrowed(fx: &impl Store<Self>) -> Result<Coins> {
        let entries = Self::OUT.all().to_vec(fx)?;
        Coins::sum(entries.into_iter().map(|((denom, _), amount)| Coin { amount, denom }))
    }
}
