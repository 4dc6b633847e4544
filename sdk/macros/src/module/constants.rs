//! `#[state(N)]` and `#[account("name")]`, on constants that are declared without a value.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{
    Attribute, GenericArgument, Ident, ImplItem, LitInt, LitStr, PathArguments, Token, Type,
    Visibility, WherePredicate,
};

use crate::{last_segment, mistake, stored};

/// Each type that can be declared, with the arguments that follow `Self`.
const SHAPES: [(&str, &[&str]); 11] = [
    ("Var", &["V"]),
    ("Map", &["K", "V"]),
    ("Set", &["K"]),
    ("Array", &["V"]),
    ("List", &["V"]),
    ("Sequence", &[]),
    ("IndexedMap", &["K", "V", "I"]),
    ("Schedule", &["K", "K", "V"]),
    ("RawMap", &[]),
    ("Mandates", &["K"]),
    ("ModuleAccount", &[]),
];

/// What the module's functions need to know of its state.
#[derive(Default)]
pub struct State {
    pub collections: Vec<Ident>,
    /// That each key is a `Key` and each value a `Value`.
    pub bounds: Vec<WherePredicate>,
    /// The handlers that `#[governed]` and `#[query]` stand for.
    pub handlers: Vec<ImplItem>,
}

impl State {
    /// Checks a declared type's arguments, and mends them so that its uses still compile.
    /// An alias is left to the compiler.
    fn admit(&mut self, ty: &mut Type, module: &Type) -> syn::Result<()> {
        let Type::Path(path) = ty else { return Ok(()) };
        let Some(last) = path.path.segments.last_mut() else { return Ok(()) };
        let Some((name, roles)) = SHAPES.iter().find(|(name, _)| last.ident == name) else {
            return Ok(());
        };
        let mut arguments: Vec<_> = match &last.arguments {
            PathArguments::AngleBracketed(list) => list.args.iter().cloned().collect(),
            _ => Vec::new(),
        };
        let is_own = |first| ["Self".into(), text(module)].contains(&text(first));
        let mut verdict = Ok(());
        if !arguments.first().is_some_and(is_own) && arguments.len() >= roles.len() {
            arguments.drain(..arguments.len() - roles.len());
            arguments.insert(0, syn::parse_quote!(Self));
            let shape = [&["Self"], *roles].concat().join(", ");
            verdict = mistake(
                &last.ident,
                format_args!(
                    "write `{name}<{shape}>`: the first argument is the owner, and a module declares only its own"
                ),
            );
        }
        for (argument, role) in arguments.iter_mut().skip(1).zip(*roles) {
            let (GenericArgument::Type(ty), "K" | "V") = (argument, *role) else { continue };
            verdict = verdict.and(stored::check(ty));
            if let Type::Reference(reference) = ty {
                reference.lifetime = Some(syn::parse_quote!('static));
            }
            self.assume(ty, if *role == "K" { "Key" } else { "Value" });
        }
        if verdict.is_err() {
            last.arguments = PathArguments::AngleBracketed(syn::parse_quote!(<#(#arguments),*>));
        }
        verdict
    }

    fn assume(&mut self, ty: &Type, codec: &str) {
        // With the binder, a bound that does not hold is reported only where it is relied on.
        let (binder, codec) = (quote!(for<'unused>), Ident::new(codec, ty.span()));
        let bound = syn::parse_quote_spanned!(ty.span()=> #binder #ty: ::orrery::codec::#codec);
        if !self.bounds.iter().any(|known| text(known) == text(&bound)) {
            self.bounds.push(bound);
        }
    }
}

fn text(tokens: impl ToTokens) -> String {
    tokens.to_token_stream().to_string()
}

struct Declaration {
    attributes: Vec<Attribute>,
    visibility: Visibility,
    name: Ident,
    ty: Type,
    /// Whatever stands between the type and the semicolon.
    value: Option<syn::Expr>,
}

impl Parse for Declaration {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (attributes, visibility) = (input.call(Attribute::parse_outer)?, input.parse()?);
        input.parse::<Token![const]>()?;
        let name = input.parse()?;
        input.parse::<Token![:]>()?;
        let ty = input.parse()?;
        let value = input.parse::<Option<Token![=]>>()?.map(|_| input.parse()).transpose()?;
        input.parse::<Token![;]>()?;
        Ok(Self { attributes, visibility, name, ty, value })
    }
}

/// An account's name, whether it is payable, and the permissions that clients are shown.
fn account_arguments(input: ParseStream<'_>) -> syn::Result<(LitStr, bool, Vec<String>)> {
    let name: LitStr = input.parse()?;
    // A zero ends the name in what a derived account's address is hashed from.
    if name.value().is_empty() || name.value().contains('\0') {
        return mistake(name, "this is no name");
    }
    let (mut payable, mut permissions) = (false, Vec::new());
    while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
        let word: Ident = input.parse()?;
        match word.to_string().as_str() {
            "payable" => payable = true,
            "minter" | "burner" | "staking" => permissions.push(word.to_string()),
            _ => return mistake(word, "expected payable, minter, burner or staking"),
        }
    }
    Ok((name, payable, permissions))
}

/// Gives a declaration its value, and returns the code that registers it.
pub fn register(item: &mut ImplItem, module: &Type, state: &mut State) -> syn::Result<TokenStream> {
    let Ok(Declaration { mut attributes, visibility, name, mut ty, value }) =
        syn::parse2(item.to_token_stream())
    else {
        return Ok(TokenStream::new());
    };
    let ours = attributes
        .iter()
        .position(|each| each.path().is_ident("state") || each.path().is_ident("account"));
    let attribute = ours.map(|at| attributes.remove(at));
    if attribute.is_none() && value.is_some() {
        return Ok(TokenStream::new());
    }
    let is_handler =
        |each: &mut Attribute| each.path().is_ident("governed") || each.path().is_ident("query");
    let handlers: Vec<_> = attributes.extract_if(.., is_handler).collect();
    let admitted = state.admit(&mut ty, module);
    let is_account = last_segment(&ty).is_some_and(|last| last.ident == "ModuleAccount");
    let mut define = |argument: TokenStream| {
        let value = quote_spanned!(ty.span()=> <#ty>::__declare(#argument));
        *item = ImplItem::Verbatim(quote!(#(#attributes)* #visibility const #name: #ty = #value;));
    };
    // Defined before any mistake is reported, so that the code that uses it still compiles.
    define(if is_account { quote!("") } else { quote!(0) });
    admitted?;
    if let Some(value) = value {
        return mistake(value, "leave the value out, and end the declaration after its type");
    }

    for handler in handlers {
        state.handlers.push(super::implied::handler(&handler, &name, &ty)?);
    }

    if is_account {
        let account = attribute.and_then(|each| each.parse_args_with(account_arguments).ok());
        let Some((account, payable, permissions)) = account else {
            return mistake(
                &name,
                "an account needs its name, as in `#[account(\"escrow\")]` or `#[account(\"treasury\", payable)]`",
            );
        };
        define(quote!(#account));
        return Ok(quote! {
            let _: ::orrery::ModuleAccount<Self> = Self::#name;
            parts.account(#account, #payable, &[#(#permissions),*]);
        });
    }
    state.collections.push(name.clone());
    let is_raw = last_segment(&ty).is_some_and(|last| last.ident == "RawMap");
    let prefix = attribute.as_ref().and_then(|attribute| attribute.parse_args::<LitInt>().ok());
    let prefix = prefix.and_then(|prefix| prefix.base10_parse::<u8>().ok());
    let Some(prefix) = prefix.or((is_raw && attribute.is_some()).then_some(0)) else {
        return mistake(
            &name,
            "put `#[state(N)]` on this collection, where N is a prefix from 0 to 255 that no other in the module has",
        );
    };
    define(quote!(#prefix));
    let label = name.to_string().to_lowercase();
    let parts = quote!(parts);
    Ok(quote_spanned!(ty.span()=> #parts.collection::<#ty>(#label, #prefix);))
}
