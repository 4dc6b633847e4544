//! The macros of Orrery. This crate is internal: use them through `orrery`, which re-exports them.
//!
//! They are thin: they write routing tables and trait impls, and leave the checks to the compiler.
//! On a mistake they still emit the item, so that its author sees one error and not a cascade.
//!
//! ```
//! use orrery::prelude::*;
//!
//! #[derive(Event)]
//! struct Ticked {
//!     height: u64,
//! }
//!
//! pub struct Clock;
//!
//! #[module(name = "clock")]
//! impl Clock {
//!     #[end_block]
//!     fn tick(fx: &mut (impl Block + Events)) -> Result<()> {
//!         fx.emit(Ticked { height: fx.height() });
//!         Ok(())
//!     }
//! }
//! ```

mod derive;
mod effect;
mod module;
mod stored;

use proc_macro::TokenStream;
use proc_macro2::TokenTree;

/// Makes an `impl` block a module.
///
/// | Argument | Meaning |
/// |---|---|
/// | `name = "bank"` | Required. Lower-case letters, digits and `_` |
/// | `version = 2` | The version of its stored state. The default is 1 |
/// | `uses(A, B)`, `provides(C)` | The effects that it needs, and those that it interprets |
/// | `calls(H)`, `handles(H)` | The hooks that it calls, and those that it answers |
/// | `errors(E)` | Its `ModuleError` types. Their codespace is the module's name, unless written as `E = "other"` |
/// | `types(T)` | Protobuf messages that a transaction may hold in an `Any`, though no handler names them |
/// | `authority(Self::ACCOUNT)` | The account of its own that may change every module's parameters |
/// | `empty_genesis(GenesisState)` | Its genesis is that message, which has no fields: another module imports and exports its state, through a hook |
///
/// Within the block, `#[state(N)] const NAME: Collection<Self, ..>;` declares a collection with
/// the prefix byte N, and `#[account("name")] const NAME: ModuleAccount<Self>;` an account.
/// Anybody may pay one that is declared with `#[account("name", payable)]`. The words `minter`,
/// `burner` and `staking` in that place are the `permissions` that clients are shown.
///
/// `#[governed]` on a `Var` also writes the handler of `MsgUpdateParams`, by which the app's
/// authority replaces the value with the field `params`. `#[governed(MsgOther)]` names the message.
/// `#[query]` on a `Var` named `PARAMS` writes the query `Params`, which answers with its value.
///
/// Each function below may take `&self` first, then takes `fx`, and returns a `Result`.
///
/// | Attribute | `fx` | Further parameters | Returns |
/// |---|---|---|---|
/// | `#[msg]` | `&mut` | a `Signer` or `Vec<Signer>`, and fields of `MsgFunctionName` | the response, or `()` |
/// | `#[governed]` | `&mut` | those of `#[msg]`; only the app's authority may send it | the response, or `()` |
/// | `#[query]` | `&` | fields of `QueryFunctionNameRequest` | the response |
/// | `#[genesis]` | `&mut` | fields of `GenesisState` | `()` |
/// | `#[export]` | `&` | | the genesis message, or an `Export` of it |
/// | `#[begin_block]`, `#[end_block]` | `&mut` | | `()` |
/// | `#[invariant]` | `&` | | `()` |
/// | `#[migrate(from = N)]` | `&mut` | | `()` |
/// | `#[upgrade]` | `&mut` | | `Option<Migration>` |
/// | `#[ante]`, `#[post]` | `&mut` | any of those that `orrery::tx` lists | `()` |
/// | `#[lookahead]` | `&` | the same; it runs early, on any thread, and its result is dropped | `()` |
/// | `#[prepare_proposal]` | `&` | `&mut Proposal` | `()` |
/// | `#[process_proposal]` | `&` | `&[Bytes]`; an error rejects them | `()` |
/// | `#[extend_vote]` | `&` | | `Vec<u8>` |
/// | `#[verify_vote_extension]` | `&` | the validator's address and the extension, as `&[u8]` | `()` |
///
/// A field is a parameter of the same name, of any type that is `Wire` for it. A lone parameter
/// named `msg`, `request` or `genesis` is the whole message. To name the message, write
/// `#[msg(MsgOther)]`, and likewise for `query` and `genesis`.
///
/// In place of the response, a handler may return its fields, each of any type that is `Wire` for
/// it. `#[query(-> vote)]` names the one field, and `#[query(-> votes, pagination)]` the parts of a
/// tuple. The response is `QueryXResponse` for `QueryXRequest`, and `MsgXResponse` for `MsgX`.
/// `#[query(AskPrice -> Price { amount })]` names both messages.
///
/// Three more work on the genesis message while tools make it, and take no `fx`:
///
/// | Attribute | Parameters | Returns |
/// |---|---|---|
/// | `#[fund]` | `&mut GenesisState`, `&mut Funding` | `()` |
/// | `#[dev_genesis]` | `&mut GenesisState`, `&DevChain` or `&mut DevChain` | `()` |
/// | `#[genesis_warnings]` | `&GenesisState` | `Vec<String>`, each as `field: what is amiss` |
#[proc_macro_attribute]
pub fn module(arguments: TokenStream, item: TokenStream) -> TokenStream {
    module::expand(arguments.into(), item.into()).into()
}

/// Makes a trait an effect. Its methods take `&self` to read or `&mut self` to write, and return a
/// `Result`. Their parameters and results are `Debug`, for traces. A failed write is undone whole.
///
/// For a trait `Bank` it also writes `BankInterpreter`, which a provider implements, and
/// `BankInterceptor`, whose methods pass each call on unless they are overridden. A method with a
/// body is made of the others, and is in neither.
#[proc_macro_attribute]
pub fn effect(arguments: TokenStream, item: TokenStream) -> TokenStream {
    effect::expand(effect::Kind::Effect, arguments.into(), item.into()).into()
}

/// Makes a trait a hook: a call that reaches every module that handles it, in list order. Its
/// methods return `Result<()>`, or `Result<Option<T>>` for an answer: the first `Some` ends the
/// call, and with no handler it is `None`. If one handler fails, what they all did is undone.
///
/// For a trait `Paid` it also writes `PaidHandler`, which those modules implement. They may leave
/// out a method that is marked `#[optional]`, which then gives `Ok(())` or `Ok(None)`.
#[proc_macro_attribute]
pub fn hook(arguments: TokenStream, item: TokenStream) -> TokenStream {
    effect::expand(effect::Kind::Hook, arguments.into(), item.into()).into()
}

/// Makes an enum a module's errors. Each variant has `#[code(N, "text with {fields}")]`, where N is
/// a number from 1 in the module's codespace, or a constant such as `Code::INSUFFICIENT_FUNDS`.
#[proc_macro_derive(ModuleError, attributes(code))]
pub fn module_error(item: TokenStream) -> TokenStream {
    derive::run(item, derive::error::expand)
}

/// Makes a struct an event. `#[event("type")]` gives it a type other than its name in snake case.
/// A field that is an `Option` is an attribute only when it has a value.
#[proc_macro_derive(Event, attributes(event))]
pub fn event(item: TokenStream) -> TokenStream {
    derive::run(item, derive::event::expand)
}

/// Lets a struct or an enum be stored, as its fields in order.
#[proc_macro_derive(Value)]
pub fn value(item: TokenStream) -> TokenStream {
    derive::run(item, derive::codec::value)
}

/// Lets a struct or an enum key a collection, in the order that `#[derive(Ord)]` would give.
#[proc_macro_derive(Key)]
pub fn key(item: TokenStream) -> TokenStream {
    derive::run(item, derive::codec::key)
}

/// Makes a unit struct an index by fields of a value, as in `#[index(Order, expires: Time)]`.
/// With several fields, its key is their tuple. A method stands for a field as in `rank(): i64`.
#[proc_macro_derive(Index, attributes(index))]
pub fn index(item: TokenStream) -> TokenStream {
    derive::run(item, derive::index::expand)
}

/// Parses a type from the generated one that `#[wire(..)]` names, and writes it back. With several
/// such attributes, it travels as each.
///
/// | The type | Travels as |
/// |---|---|
/// | A struct | A message, each field as its namesake |
/// | An enum with no fields | A protobuf enum. A value with no variant of its name is refused |
/// | An enum with one field in each variant | A oneof, each variant as its namesake |
/// | The same, with `#[wire(Message)]` on each variant | An `Any` of one of those messages |
///
/// | After the generated type | Meaning |
/// |---|---|
/// | `check = function` | A `fn(&Self) -> Result<()>` judges the whole |
/// | `unique = field` | No two in a list may share that field |
/// | `ignore(a, b)` | These fields of the message are not read, and are written empty |
///
/// | In `#[wire(..)]` on a field | Meaning |
/// |---|---|
/// | `check = function` | A `fn(&Field) -> Result<()>` judges it |
/// | `range = 1..=100` | It must lie in that range |
/// | `max_len = 70` | Its `len()` must be no more |
/// | `name = other` | It has that name in the message |
/// | `name = outer.inner` | It is a field of a message within, whose other fields are ignored unless named too |
/// | `skip` | The message lacks it, and it is parsed as its `Default` |
#[proc_macro_derive(Wire, attributes(wire))]
pub fn wire(item: TokenStream) -> TokenStream {
    derive::run(item, derive::wire::expand)
}

/// Makes `struct Name(String)` text with a rule, which its `FromStr` enforces. It can then be a
/// parameter, a key, a value and an attribute, and it has `Display` and `as_str`.
#[proc_macro_derive(Text)]
pub fn text(item: TokenStream) -> TokenStream {
    derive::run(item, derive::text::expand)
}

/// Includes the types that `orrery_build::compile()` generated from this crate's .proto files.
#[proc_macro]
pub fn include_proto(arguments: TokenStream) -> TokenStream {
    if !arguments.is_empty() {
        let message = "this takes no arguments: it includes every .proto file under `proto/`";
        return syn::Error::new(proc_macro2::Span::call_site(), message)
            .into_compile_error()
            .into();
    }
    let folder = std::env::var_os("OUT_DIR").map(std::path::PathBuf::from);
    // A file that cannot be read stops the compiler at once. After a `compile_error!` it would go
    // on to report every use of every message.
    let file = if folder.is_some_and(|folder| folder.join("orrery.rs").exists()) {
        quote::quote!(::core::concat!(::core::env!("OUT_DIR"), "/orrery.rs"))
    } else {
        quote::quote!("<the generated messages: add a build.rs that calls orrery_build::compile()>")
    };
    quote::quote!(::core::include!(#file);).into()
}

/// Errors that are reported beside the output, and not in its place.
#[derive(Default)]
struct Mistakes(Vec<syn::Error>);

impl Mistakes {
    fn keep<T>(&mut self, result: syn::Result<T>) -> Option<T> {
        result.map_err(|error| self.0.push(error)).ok()
    }
}

impl quote::ToTokens for Mistakes {
    fn to_tokens(&self, tokens: &mut proc_macro2::TokenStream) {
        tokens.extend(self.0.iter().map(syn::Error::to_compile_error));
    }
}

fn mistake<T>(at: impl quote::ToTokens, message: impl std::fmt::Display) -> syn::Result<T> {
    Err(syn::Error::new_spanned(at, message))
}

/// The last name in a type's path, such as `Result` in `orrery::Result<()>`.
fn last_segment(ty: &syn::Type) -> Option<&syn::PathSegment> {
    match ty {
        syn::Type::Path(path) => path.path.segments.last(),
        // A type that has passed through a `macro_rules!`.
        syn::Type::Group(group) => last_segment(&group.elem),
        _ => None,
    }
}

/// The first of these names among the tokens, at any depth.
fn find_name(tokens: proc_macro2::TokenStream, names: &[&str]) -> Option<syn::Ident> {
    tokens.into_iter().find_map(|token| match token {
        TokenTree::Ident(found) => names.iter().any(|name| found == name).then_some(found),
        TokenTree::Group(group) => find_name(group.stream(), names),
        _ => None,
    })
}

fn require_result(signature: &syn::Signature) -> syn::Result<()> {
    let wanted = match &signature.output {
        syn::ReturnType::Type(_, ty)
            if last_segment(ty).is_some_and(|last| last.ident == "Result") =>
        {
            return Ok(());
        }
        syn::ReturnType::Type(..) => "wrap this function's return type in `Result<..>`",
        syn::ReturnType::Default => "give this function the return type `Result<()>`",
    };
    mistake(&signature.ident, format_args!("{wanted}: any step can run out of gas"))
}
