//! A chain on which each account keeps one note.

use std::str::FromStr;

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;

use self::proto::*;

/// The types of the .proto file.
pub mod proto {
    orrery::include_proto!();
}

const MAX_NOTE_BYTES: usize = 280;

/// Why the module refused.
#[derive(Debug, ModuleError)]
pub enum NoteError {
    /// The note is this long.
    #[code(1, "a note has at most {MAX_NOTE_BYTES} bytes, not {0}")]
    TooLong(usize),
}

/// Text that fits in a note. A handler that takes it needs no check of its own.
#[derive(Clone, Debug, Text)]
pub struct NoteText(String);

impl FromStr for NoteText {
    type Err = NoteError;

    fn from_str(text: &str) -> Result<Self, NoteError> {
        ensure!(text.len() <= MAX_NOTE_BYTES, NoteError::TooLong(text.len()));
        Ok(Self(text.into()))
    }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(GenesisNote, unique = author)]
struct Note {
    author: Address,
    text: NoteText,
}

/// An account set its note.
#[derive(Debug, Event)]
pub struct NoteSet {
    /// Which account.
    pub author: Address,
}

/// The module `my_app`.
pub struct MyAppModule;

#[module(name = "my_app", errors(NoteError))]
impl MyAppModule {
    #[state(1)]
    const NOTES: Map<Self, Address, Note>;

    #[msg]
    fn set_note(
        fx: &mut (impl Store<Self> + Events),
        author: Signer,
        text: NoteText,
    ) -> Result<()> {
        Self::NOTES.set(fx, &author, &Note { author: author.address(), text })?;
        fx.emit(NoteSet { author: author.address() });
        Ok(())
    }

    #[query]
    fn note(fx: &impl Store<Self>, author: Address) -> Result<QueryNoteResponse> {
        let missing = || Code::KEY_NOT_FOUND.because(format!("{author} has no note"));
        let note = Self::NOTES.get(fx, &author)?.ok_or_else(missing)?;
        Ok(QueryNoteResponse { text: note.text.to_wire() })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, notes: Vec<Note>) -> Result<()> {
        notes.iter().try_for_each(|note| Self::NOTES.set(fx, &note.author, note))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { notes: Self::NOTES.all().values().to_vec(fx)?.to_wire() })
    }
}

/// The app, ready for any core. To add a module, add a `.with(..)`.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(MyAppModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
