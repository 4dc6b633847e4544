//! `ModuleError`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::{Data, DeriveInput, Expr, Lit, LitStr, Member, Token, Variant};

use crate::{Mistakes, mistake};

pub fn expand(item: &DeriveInput) -> syn::Result<TokenStream> {
    let name = &item.ident;
    let Data::Enum(data) = &item.data else {
        return mistake(name, "`ModuleError` is derived for an enum");
    };
    let mut mistakes = Mistakes::default();
    let (mut numbers, mut codes, mut texts) = (Vec::new(), Vec::new(), Vec::new());
    for variant in &data.variants {
        let ident = &variant.ident;
        let fallback = || (syn::parse_quote!(::orrery::Code::LOGIC), LitStr::new("", ident.span()));
        let (code, text) = mistakes.keep(attribute(variant)).unwrap_or_else(fallback);
        let code = match mistakes.keep(number(&code, &numbers)).flatten() {
            Some(number) => {
                numbers.push((number, ident.to_string()));
                let codespace =
                    quote_spanned!(name.span()=> <#name as ::orrery::__private::Codespace>::NAME);
                quote!(::orrery::Code::of_module(#codespace, #number))
            }
            None if matches!(code, Expr::Lit(_)) => quote!(::orrery::Code::LOGIC),
            None => quote!(#code),
        };
        codes.push(quote!(Self::#ident { .. } => #code));

        let bindings = variant.fields.members().map(|member| match &member {
            Member::Named(field) => quote!(#field),
            Member::Unnamed(at) => {
                let binding = format_ident!("_{}", at.index, span = text.span());
                quote!(#member: #binding)
            }
        });
        let format = LitStr::new(&name_positions(&text.value()), text.span());
        texts.push(quote!(Self::#ident { #(#bindings),* } => ::core::write!(__formatter, #format)));
    }
    let numbers = numbers.iter().map(|(number, variant)| quote!((#number, #variant)));
    Ok(quote! {
        #mistakes

        impl ::orrery::ModuleError for #name {
            const CODES: &'static [(u32, &'static str)] = &[#(#numbers),*];

            fn code(&self) -> ::orrery::Code {
                match self { #(#codes,)* }
            }
        }

        impl ::core::fmt::Display for #name {
            #[allow(unused_variables)]
            fn fmt(&self, __formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                match self { #(#texts,)* }
            }
        }
    })
}

fn attribute(variant: &Variant) -> syn::Result<(Expr, LitStr)> {
    let parse = |input: ParseStream<'_>| {
        let (code, _, text, _): (_, Token![,], _, Option<Token![,]>) =
            (input.parse()?, input.parse()?, input.parse()?, input.parse()?);
        Ok((code, text))
    };
    let attribute = variant.attrs.iter().find(|attribute| attribute.path().is_ident("code"));
    match attribute.map(|attribute| attribute.parse_args_with(parse)) {
        Some(Ok(parsed)) => Ok(parsed),
        _ => mistake(
            &variant.ident,
            "give this variant a code and a text, as in `#[code(1, \"what went wrong\")]`",
        ),
    }
}

/// The number, if the code is one in the module's own codespace.
fn number(code: &Expr, taken: &[(u32, String)]) -> syn::Result<Option<u32>> {
    let Expr::Lit(syn::ExprLit { lit: Lit::Int(literal), .. }) = code else { return Ok(None) };
    let number = literal.base10_parse()?;
    match taken.iter().find(|(other, _)| *other == number) {
        _ if number == 0 => mistake(literal, "code 0 means success: start at 1"),
        Some((_, first)) => mistake(literal, format_args!("`{first}` already has code {number}")),
        None => Ok(Some(number)),
    }
}

/// Turns `{0}` into `{_0}`, which a format string can capture.
fn name_positions(text: &str) -> String {
    let mut named = String::new();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        named.push(c);
        if c == '{' {
            named.extend(
                chars
                    .next_if_eq(&'{')
                    .or_else(|| chars.peek().filter(|next| next.is_ascii_digit()).map(|_| '_')),
            );
        }
    }
    named
}
