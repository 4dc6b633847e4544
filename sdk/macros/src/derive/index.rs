//! `Index`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::ParseStream;
use syn::{DeriveInput, Member, Token, Type};

use crate::mistake;

/// The value's type, and each part of the key with its type.
fn arguments(input: ParseStream<'_>) -> syn::Result<(Type, Vec<(TokenStream, Type)>)> {
    let (value, _): (_, Token![,]) = (input.parse()?, input.parse()?);
    Ok((value, input.parse_terminated(part, Token![,])?.into_iter().collect()))
}

fn part(input: ParseStream<'_>) -> syn::Result<(TokenStream, Type)> {
    let name: Member = input.parse()?;
    let part = if input.peek(syn::token::Paren) {
        let _empty;
        syn::parenthesized!(_empty in input);
        quote!(value.#name())
    } else {
        quote!(::core::clone::Clone::clone(&value.#name))
    };
    input.parse::<Token![:]>()?;
    Ok((part, input.parse()?))
}

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    let name = &item.ident;
    let attribute = item.attrs.iter().find(|attribute| attribute.path().is_ident("index"));
    let parsed = attribute.and_then(|attribute| attribute.parse_args_with(arguments).ok());
    let Some((value, fields)) = parsed.filter(|(_, fields)| !fields.is_empty()) else {
        return mistake(
            name,
            "name the value and its field, as in `#[index(Order, expires: Time)]`",
        );
    };
    let (parts, types): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
    Ok(quote! {
        #[allow(unused_parens)]
        impl ::orrery::collections::Index for #name {
            type Value = #value;
            type Key = (#(#types),*);

            fn key(value: &#value) -> Self::Key {
                (#(#parts),*)
            }
        }
    })
}
