//! `Event`.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{
    Attribute, DeriveInput, Expr, ExprLit, GenericArgument, Lit, LitStr, PathArguments, Type,
};

use super::named_fields;
use crate::{Mistakes, last_segment, mistake};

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
    let (mut writes, mut reads, mut described) = (Vec::new(), Vec::new(), Vec::new());
    let (each, get) = (quote!(_each), quote!(_get));
    for (field, syn::Field { ty, attrs, .. }) in named_fields(item, "Event")? {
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
        let optional = optional(ty);
        let ty = optional.unwrap_or(ty);
        let attribute = quote_spanned!(ty.span()=> <#ty as __Attribute>);
        let (is_optional, doc) = (optional.is_some(), doc(attrs));
        let type_name = last_segment(ty).map_or_else(String::new, |last| last.ident.to_string());
        described.push(quote!(::orrery::AttributeType {
            key: #key,
            doc: #doc,
            optional: #is_optional,
            type_name: #type_name,
            type_id: ::core::any::TypeId::of::<#ty>(),
        }));
        if is_optional {
            writes.push(
                quote!(#this.#field.iter().for_each(|value| #each(#key, #attribute::show(value)));),
            );
            reads.push(quote! {
                #field: #get(#key).map(#attribute::read).map_or(
                    ::core::option::Option::Some(::core::option::Option::None),
                    |read| read.map(::core::option::Option::Some),
                )?
            });
        } else {
            writes.push(quote!(#each(#key, #attribute::show(&#this.#field));));
            reads.push(quote!(#field: #attribute::read(#get(#key)?)?));
        }
    }
    let (doc, struct_name) = (doc(&item.attrs), name.unraw().to_string());
    Ok(quote! {
        #mistakes

        ::orrery::__private::submit!(::orrery::EventType {
            kind: #kind,
            name: #struct_name,
            path: ::core::module_path!(),
            doc: #doc,
            attributes: &[#(#described),*],
        });

        const _: () = {
            #[diagnostic::on_unimplemented(
                message = "`{Self}` cannot be an event's attribute, which is text",
                label = "this needs both `Display` and `FromStr`",
                note = "use a number, `bool`, `String`, `Address`, `Coin`, `Coins`, `Time`, `Decimal`, a `#[derive(Text)]` type, or an `Option` of one"
            )]
            trait __Attribute: ::core::marker::Sized {
                fn show(&self) -> &dyn ::core::fmt::Display;
                fn read(text: &str) -> ::core::option::Option<Self>;
            }

            #[diagnostic::do_not_recommend]
            impl<T: ::core::fmt::Display + ::core::str::FromStr> __Attribute for T {
                fn show(&self) -> &dyn ::core::fmt::Display {
                    self
                }

                fn read(text: &str) -> ::core::option::Option<Self> {
                    text.parse().ok()
                }
            }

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
        };
    })
}

/// An item's doc comment, on one line.
fn doc(attributes: &[Attribute]) -> String {
    let docs = attributes.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let lines = docs.filter_map(|doc| match &doc.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
        _ => None,
    });
    Vec::from_iter(lines).join(" ")
}

/// The `T` of an `Option<T>`.
fn optional(ty: &Type) -> Option<&Type> {
    let last = last_segment(ty).filter(|last| last.ident == "Option")?;
    let PathArguments::AngleBracketed(list) = &last.arguments else { return None };
    let GenericArgument::Type(inner) = list.args.first()? else { return None };
    Some(inner)
}
