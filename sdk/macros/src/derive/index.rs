//! `Index`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::ParseStream;
use syn::{DeriveInput, Member, Token, Type};

use crate::mistake;

fn arguments(input: ParseStream<'_>) -> syn::Result<(Type, Vec<(Member, Type)>)> {
    let (value, _): (_, Token![,]) = (input.parse()?, input.parse()?);
    let field = |input: ParseStream<'_>| {
        let (name, _, ty): (_, Token![:], _) = (input.parse()?, input.parse()?, input.parse()?);
        Ok((name, ty))
    };
    Ok((value, input.parse_terminated(field, Token![,])?.into_iter().collect()))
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
    let (fields, types): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
    Ok(quote! {
        #[allow(unused_parens)]
        impl ::orrery::collections::Index for #name {
            type Value = #value;
            type Key = (#(#types),*);

            fn key(value: &#value) -> Self::Key {
                (#(::core::clone::Clone::clone(&value.#fields)),*)
            }
        }
    })
}
