//! `#[state(N)]` and `#[account("name")]`, on constants that are declared without a value.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Attribute, Ident, ImplItem, LitInt, LitStr, Token, Type, Visibility};

use crate::{last_segment, mistake};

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

/// Gives a declaration its value, and returns the code that registers it.
pub fn register(item: &mut ImplItem) -> syn::Result<TokenStream> {
    let Ok(Declaration { mut attributes, visibility, name, ty, value }) =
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
    let is_account = last_segment(&ty).is_some_and(|last| last.ident == "ModuleAccount");
    let mut define = |argument: TokenStream| {
        let value = quote_spanned!(ty.span()=> <#ty>::__declare(#argument));
        *item = ImplItem::Verbatim(quote!(#(#attributes)* #visibility const #name: #ty = #value;));
    };
    // Defined before any mistake is reported, so that the code that uses it still compiles.
    define(if is_account { quote!("") } else { quote!(0) });
    if let Some(value) = value {
        return mistake(value, "leave the value out, and end the declaration after its type");
    }

    if is_account {
        let account =
            attribute.as_ref().and_then(|attribute| attribute.parse_args::<LitStr>().ok());
        let Some(account) = account.filter(|account| !account.value().is_empty()) else {
            return mistake(&name, "an account needs its name, as in `#[account(\"escrow\")]`");
        };
        define(quote!(#account));
        return Ok(quote! {
            let _: ::orrery::ModuleAccount<Self> = Self::#name;
            parts.account(#account);
        });
    }
    let is_raw = last_segment(&ty).is_some_and(|last| last.ident == "RawMap");
    let prefix = attribute.as_ref().and_then(|attribute| attribute.parse_args::<LitInt>().ok());
    let prefix = prefix.and_then(|prefix| prefix.base10_parse::<u8>().ok());
    let Some(prefix) = prefix.or((is_raw && attribute.is_some()).then_some(0)) else {
        return mistake(
            &name,
            "a collection needs a prefix from 0 to 255 that is its alone, as in `#[state(1)]`",
        );
    };
    define(quote!(#prefix));
    let label = name.to_string().to_lowercase();
    let parts = quote!(parts);
    Ok(quote_spanned!(ty.span()=> #parts.collection::<#ty>(#label, #prefix);))
}
