//! A struct, as a message.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{DeriveInput, Expr, Ident, Path, Token, Type};

use super::{Arguments, Conversion, attributes};
use crate::derive::named_fields;
use crate::mistake;

struct Field<'a> {
    name: &'a Ident,
    ty: &'a Type,
    /// Its name in the message, after those of the messages that it lies within. Empty if it is skipped.
    path: Vec<Ident>,
    /// Each judges a `value`, which is a reference to the field.
    checks: Vec<TokenStream>,
}

impl<'a> Field<'a> {
    fn new((name, field): (&'a Ident, &'a syn::Field)) -> syn::Result<Self> {
        let mut this = Self { name, ty: &field.ty, path: vec![name.clone()], checks: Vec::new() };
        for attribute in attributes(&field.attrs) {
            attribute.parse_nested_meta(|meta| {
                match meta.path.require_ident()?.to_string().as_str() {
                    "name" => {
                        let path =
                            Punctuated::<_, Token![.]>::parse_separated_nonempty(meta.value()?)?;
                        this.path = path.into_iter().collect();
                    }
                    "check" => {
                        let check: Path = meta.value()?.parse()?;
                        this.checks.push(quote!(#check(value)));
                    }
                    "range" => {
                        let range: Expr = meta.value()?.parse()?;
                        this.checks.push(quote!(::orrery::__private::within(value, #range)));
                    }
                    "max_len" => {
                        let most: Expr = meta.value()?.parse()?;
                        this.checks
                            .push(quote!(::orrery::__private::no_longer(value.len(), #most)));
                    }
                    "skip" => this.path.clear(),
                    _ => {
                        return Err(
                            meta.error("expected `name`, `check`, `range`, `max_len` or `skip`")
                        );
                    }
                }
                Ok(())
            })?;
        }
        if this.path.is_empty() && !this.checks.is_empty() {
            return mistake(name, "a field that is skipped is not checked");
        }
        Ok(this)
    }

    /// The name that its faults are given under.
    fn label(&self) -> String {
        self.path.iter().map(|name| name.unraw().to_string()).collect::<Vec<_>>().join(".")
    }
}

pub fn convert(item: &DeriveInput, arguments: &Arguments) -> syn::Result<Conversion> {
    let Arguments { form, unique, ignored, .. } = arguments;
    let fields = named_fields(item, "Wire")?.into_iter().map(Field::new);
    let fields = fields.collect::<syn::Result<Vec<_>>>()?;

    let names = fields.iter().map(|field| field.name);
    let values: Vec<_> = (0..fields.len()).map(|at| format_ident!("value{at}")).collect();
    let (message, parser) = (quote!(_form), quote!(_parser));
    let parsed = fields.iter().zip(&values).map(|(field, value)| {
        let (ty, label) = (field.ty, field.label());
        let parsed = match &field.path[..] {
            [namesake] => quote_spanned!(ty.span()=> #parser.field(#label, #message.#namesake)),
            [outer @ .., last] => quote_spanned! {ty.span()=>
                #parser.field(#label, ::core::mem::take(&mut #message #(.#outer.get_or_insert_default())* .#last))
            },
            [] => quote_spanned!(ty.span()=> ::core::option::Option::Some(::core::default::Default::default())),
        };
        let checks = field.checks.iter().map(|check| {
            quote! {
                let #value = #value
                    .filter(|value| #check.map_err(|error| #parser.refuse(#label, error)).is_ok());
            }
        });
        quote!(let #value: ::core::option::Option<#ty> = #parsed; #(#checks)*)
    });

    // Every field of the message is named, so one that the struct lacks is an error and not a loss.
    let (direct, nested): (Vec<_>, Vec<_>) = fields.iter().partition(|field| field.path.len() < 2);
    let written = direct.iter().filter_map(|Field { name, path, .. }| {
        path.first().map(|namesake| quote!(#namesake: ::orrery::Wire::to_wire(self.#name)))
    });
    let empty: BTreeSet<_> = nested.iter().map(|field| &field.path[0]).chain(ignored).collect();
    let empty = empty.iter();
    let filled = nested.iter().filter_map(|Field { name, path, .. }| {
        let (last, outer) = path.split_last()?;
        Some(quote!(form #(.#outer.get_or_insert_default())* .#last = ::orrery::Wire::to_wire(self.#name);))
    });
    let identity = unique.as_ref().map(|unique| {
        let label = fields.iter().find(|field| field.name == unique).map(Field::label);
        let label = label.unwrap_or_default();
        quote! {
            fn identity(&self) -> ::core::option::Option<(&'static str, ::std::vec::Vec<u8>)> {
                let mut bytes = ::std::vec::Vec::new();
                ::orrery::codec::Key::encode(&self.#unique, &mut bytes, true);
                ::core::option::Option::Some((#label, bytes))
            }
        }
    });
    Ok(Conversion {
        form: quote!(#form),
        parse: quote!({ let mut #message = #message; #(#parsed)* Self { #(#names: #values?),* } }),
        to_wire: quote! {
            let mut form = #form { #(#written,)* #(#empty: ::core::default::Default::default(),)* };
            #(#filled)*
            form
        },
        more: identity.unwrap_or_default(),
        from_option: Some(quote!(__singular)),
    })
}
