//! `Text`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Fields};

use super::codec;
use crate::{last_segment, mistake};

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    let name = &item.ident;
    let wraps_string = matches!(&item.data, Data::Struct(syn::DataStruct { fields: Fields::Unnamed(fields), .. })
        if fields.unnamed.len() == 1 && last_segment(&fields.unnamed[0].ty).is_some_and(|last| last.ident == "String"));
    if !wraps_string {
        return mistake(name, format_args!("`Text` is derived for `struct {name}(String);`"));
    }
    // Stored text is not checked again, so that a stricter rule cannot make old state unreadable.
    let (key, value) = (codec::key(item)?, codec::value(item)?);
    Ok(quote! {
        #key
        #value

        impl #name {
            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl ::core::fmt::Display for #name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                f.write_str(&self.0)
            }
        }

        impl ::orrery::Wire<::std::string::String> for #name {
            fn parse(form: ::std::string::String, parser: &mut ::orrery::Parser<'_>) -> ::core::option::Option<Self> {
                parser.check(<Self as ::core::str::FromStr>::from_str(&form))
            }

            fn to_wire(self) -> ::std::string::String {
                self.0
            }
        }
    })
}
