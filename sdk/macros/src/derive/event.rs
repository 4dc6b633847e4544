//! `Event`.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{DeriveInput, LitStr};

use super::named_fields;
use crate::{Mistakes, mistake};

/// One event with such a key keeps CometBFT from indexing its whole block.
const RESERVED: [&str; 3] = ["tx.hash", "tx.height", "block.height"];

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    let name = &item.ident;
    let kind = match item.attrs.iter().find(|attribute| attribute.path().is_ident("event")) {
        Some(attribute) => attribute.parse_args::<LitStr>()?.value(),
        None => name.to_string().to_snake_case(),
    };
    if kind.is_empty() {
        return mistake(name, "an event's type cannot be empty");
    }
    let mut mistakes = Mistakes::default();
    let (mut writes, mut reads) = (Vec::new(), Vec::new());
    let (each, get) = (quote!(_each), quote!(_get));
    for (field, syn::Field { ty, .. }) in named_fields(item, "Event")? {
        let key = field.unraw().to_string();
        if RESERVED.contains(&&*format!("{kind}.{key}")) {
            mistakes.keep::<()>(mistake(
                field,
                format_args!(
                    "CometBFT keeps `{kind}.{key}` for itself: rename the event or the field"
                ),
            ));
        }
        let this = quote!(self);
        writes.push(quote_spanned!(ty.span()=> #each(#key, &#this.#field);));
        reads.push(quote_spanned!(ty.span()=> #field: <#ty as ::core::str::FromStr>::from_str(#get(#key)?).ok()?));
    }
    Ok(quote! {
        #mistakes

        impl ::orrery::Event for #name {
            const KIND: &'static str = #kind;

            fn attributes(&self, #each: &mut dyn ::core::ops::FnMut(&'static str, &dyn ::core::fmt::Display)) {
                #(#writes)*
            }

            fn from_attributes<'a>(
                #get: &dyn ::core::ops::Fn(&str) -> ::core::option::Option<&'a str>,
            ) -> ::core::option::Option<Self> {
                ::core::option::Option::Some(Self { #(#reads),* })
            }
        }
    })
}
