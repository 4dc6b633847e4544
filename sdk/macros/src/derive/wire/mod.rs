//! `Wire`.

mod enums;
mod structs;

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Data, DeriveInput, Ident, Path, Token};

use crate::mistake;

/// What stands within `#[wire(..)]` on the type.
struct Arguments {
    form: Path,
    unique: Option<Ident>,
    check: Option<Path>,
    ignored: Vec<Ident>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut parsed =
            Self { form: input.parse()?, unique: None, check: None, ignored: Vec::new() };
        while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
            let key: Ident = input.parse()?;
            match key.to_string().as_str() {
                "unique" => parsed.unique = Some(assigned(input)?),
                "check" => parsed.check = Some(assigned(input)?),
                "ignore" => {
                    let fields;
                    syn::parenthesized!(fields in input);
                    parsed.ignored.extend(fields.parse_terminated(Ident::parse, Token![,])?);
                }
                _ => return mistake(key, "expected `unique`, `check` or `ignore`"),
            }
        }
        Ok(parsed)
    }
}

fn assigned<T: Parse>(input: ParseStream<'_>) -> syn::Result<T> {
    input.parse::<Token![=]>()?;
    input.parse()
}

/// The parts of one `impl Wire`. Their code may use `_form` and `_parser`.
struct Conversion {
    form: TokenStream,
    /// An expression of type `Self`, which may leave by `?`.
    parse: TokenStream,
    to_wire: TokenStream,
    /// Further functions.
    more: TokenStream,
    /// The macro that lets the type also parse from an `Option` of the form.
    from_option: Option<TokenStream>,
}

fn attributes(all: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    all.iter().filter(|attribute| attribute.path().is_ident("wire"))
}

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    if attributes(&item.attrs).next().is_none() {
        let advice = "name the message that this travels as, as in `#[wire(proto::Whois)]`";
        return mistake(&item.ident, advice);
    }
    attributes(&item.attrs).map(|attribute| implement(item, &attribute.parse_args()?)).collect()
}

fn implement(item: &DeriveInput, arguments: &Arguments) -> syn::Result<TokenStream> {
    let Conversion { form, parse, to_wire, more, from_option } = match &item.data {
        Data::Enum(data) => enums::convert(data, arguments)?,
        _ => structs::convert(item, arguments)?,
    };
    let name = &item.ident;
    let check = arguments.check.as_ref().map(|check| quote!(_parser.check(#check(&parsed))?;));
    let from_option = from_option.map(|from_option| quote!(::orrery::#from_option!(#name, #form);));
    Ok(quote! {
        #[allow(deprecated, unused_mut)]
        impl ::orrery::Wire<#form> for #name {
            fn parse(_form: #form, _parser: &mut ::orrery::Parser<'_>) -> ::core::option::Option<Self> {
                let parsed = #parse;
                #check
                ::core::option::Option::Some(parsed)
            }

            fn to_wire(self) -> #form {
                #to_wire
            }

            #more
        }

        #from_option
    })
}
