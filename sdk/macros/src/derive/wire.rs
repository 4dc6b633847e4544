//! `Wire`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::ParseStream;
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident, Path, Token};

use super::named_fields;
use crate::mistake;

struct Arguments {
    form: Path,
    unique: Option<Ident>,
    check: Option<Path>,
}

fn arguments(input: ParseStream<'_>) -> syn::Result<Arguments> {
    let mut arguments = Arguments { form: input.parse()?, unique: None, check: None };
    while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
        let (key, _): (Ident, Token![=]) = (input.parse()?, input.parse()?);
        match key.to_string().as_str() {
            "unique" => arguments.unique = Some(input.parse()?),
            "check" => arguments.check = Some(input.parse()?),
            _ => return mistake(key, "expected `unique` or `check`"),
        }
    }
    Ok(arguments)
}

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    let name = &item.ident;
    let Some(attribute) = item.attrs.iter().find(|attribute| attribute.path().is_ident("wire"))
    else {
        return mistake(
            name,
            "name the message that this travels as, as in `#[wire(proto::Whois)]`",
        );
    };
    let Arguments { form, unique, check } = attribute.parse_args_with(arguments)?;
    let fields = named_fields(item, "Wire")?;
    let names: Vec<_> = fields.iter().map(|(name, _)| name).collect();
    let values: Vec<_> = (0..fields.len()).map(|at| format_ident!("value{at}")).collect();
    let (message, parser) = (quote!(_form), quote!(_parser));
    let parsed = fields.iter().map(|(name, syn::Field { ty, .. })| {
        let label = name.unraw().to_string();
        quote_spanned!(ty.span()=> #parser.field(#label, #message.#name))
    });
    let types = fields.iter().map(|(_, field)| &field.ty);
    let check = check.map(|check| quote!(#parser.check(#check(&parsed))?;));
    let identity = unique.map(|field| {
        let label = field.unraw().to_string();
        quote! {
            fn identity(&self) -> ::core::option::Option<(&'static str, ::std::vec::Vec<u8>)> {
                let mut bytes = ::std::vec::Vec::new();
                ::orrery::codec::Key::encode(&self.#field, &mut bytes, true);
                ::core::option::Option::Some((#label, bytes))
            }
        }
    });
    // Every field of the message is named, so one that the struct lacks is an error and not a loss.
    Ok(quote! {
        impl ::orrery::Wire<#form> for #name {
            fn parse(#message: #form, #parser: &mut ::orrery::Parser<'_>) -> ::core::option::Option<Self> {
                #(let #values: ::core::option::Option<#types> = #parsed;)*
                let parsed = Self { #(#names: #values?),* };
                #check
                ::core::option::Option::Some(parsed)
            }

            fn to_wire(self) -> #form {
                #form { #(#names: ::orrery::Wire::to_wire(self.#names)),* }
            }

            #identity
        }

        ::orrery::__singular!(#name, #form);
    })
}
