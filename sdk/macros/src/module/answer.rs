//! What stands within `#[msg(..)]` and `#[query(..)]`: the message, and the fields of its response.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Ident, Path, Token, Type};

use crate::mistake;

#[derive(Default)]
pub struct Route {
    pub message: Option<Type>,
    pub answer: Option<Answer>,
}

/// What follows `->`.
pub struct Answer {
    response: Option<Path>,
    /// Each field's name, after those of the messages that it lies within.
    fields: Vec<Vec<Ident>>,
}

impl Parse for Route {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let message = (!input.peek(Token![->])).then(|| input.parse()).transpose()?;
        let answer = input.parse::<Option<Token![->]>>()?.map(|_| input.parse()).transpose()?;
        Ok(Self { message, answer })
    }
}

impl Parse for Answer {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let ahead = input.fork();
        if Path::parse_mod_style(&ahead).is_err() || !ahead.peek(syn::token::Brace) {
            return Ok(Self { response: None, fields: fields(input)? });
        }
        let (response, listed);
        response = Some(Path::parse_mod_style(input)?);
        syn::braced!(listed in input);
        Ok(Self { response, fields: fields(&listed)? })
    }
}

fn fields(input: ParseStream<'_>) -> syn::Result<Vec<Vec<Ident>>> {
    if input.is_empty() {
        return Err(input.error("name the response's fields, as in `-> votes, pagination`"));
    }
    let path = Punctuated::<Ident, Token![.]>::parse_separated_nonempty;
    Ok(input.parse_terminated(path, Token![,])?.into_iter().map(Vec::from_iter).collect())
}

impl Answer {
    /// A closure from what the handler of `message` returns to the response.
    pub fn conversion(&self, message: &Type) -> syn::Result<TokenStream> {
        let response = self.response.clone().map_or_else(|| response_to(message), Ok)?;
        let values: Vec<_> = (0..self.fields.len()).map(|at| format_ident!("answer{at}")).collect();
        let pattern = if let [only] = &values[..] { quote!(#only) } else { quote!((#(#values),*)) };

        // Every field of the response is named, so one that is left out is an error.
        let (mut direct, mut outermost, mut nested) = (Vec::new(), BTreeSet::new(), Vec::new());
        for (path, value) in self.fields.iter().zip(&values) {
            let Some((last, outer)) = path.split_last() else { continue };
            let written = quote_spanned!(last.span()=> ::orrery::Wire::to_wire(#value));
            if let Some(first) = outer.first() {
                outermost.insert(first);
                nested.push(quote!(form #(.#outer.get_or_insert_default())* .#last = #written;));
            } else {
                direct.push(quote!(#last: #written));
            }
        }
        let outermost = outermost.iter();
        Ok(quote! {
            |#pattern| {
                #[allow(deprecated, unused_mut)]
                let mut form = #response { #(#direct,)* #(#outermost: ::core::default::Default::default(),)* };
                #(#nested)*
                form
            }
        })
    }
}

/// `QueryXResponse` for `QueryXRequest`, and `MsgXResponse` for `MsgX`, in the same Rust module.
fn response_to(message: &Type) -> syn::Result<Path> {
    let Type::Path(syn::TypePath { path, .. }) = message else {
        return mistake(message, "name the response too, as in `-> Price { amount }`");
    };
    let mut path = path.clone();
    if let Some(last) = path.segments.last_mut() {
        let name = last.ident.to_string();
        let stem = name.strip_suffix("Request").unwrap_or(&name);
        last.ident = format_ident!("{stem}Response", span = last.ident.span());
    }
    Ok(path)
}
