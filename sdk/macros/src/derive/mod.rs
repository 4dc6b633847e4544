//! The derive macros.

pub mod codec;
pub mod error;
pub mod event;
pub mod index;
pub mod text;
pub mod wire;

use proc_macro2::TokenStream;
use syn::{Data, DeriveInput, Field, Fields, Ident};

use crate::mistake;

pub fn run(
    item: proc_macro::TokenStream,
    expand: fn(&DeriveInput) -> syn::Result<TokenStream>,
) -> proc_macro::TokenStream {
    syn::parse(item)
        .and_then(|item| expand(&item))
        .unwrap_or_else(|error| error.to_compile_error())
        .into()
}

fn named_fields<'a>(
    item: &'a DeriveInput,
    derive: &str,
) -> syn::Result<Vec<(&'a Ident, &'a Field)>> {
    match &item.data {
        Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => Ok(data
            .fields
            .iter()
            .filter_map(|field| Some((field.ident.as_ref()?, field)))
            .collect()),
        _ => mistake(
            &item.ident,
            format_args!("`{derive}` is derived for a struct with named fields"),
        ),
    }
}
