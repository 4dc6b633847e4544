//! A struct, as a message.

use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident, Path, Type};

use super::{Arguments, Conversion, attributes};
use crate::derive::named_fields;
use crate::mistake;

struct Field<'a> {
    name: &'a Ident,
    ty: &'a Type,
    /// Its name in the message, unless it is skipped.
    namesake: Option<Ident>,
    check: Option<Path>,
}

impl<'a> Field<'a> {
    fn new((name, field): (&'a Ident, &'a syn::Field)) -> syn::Result<Self> {
        let mut this = Self { name, ty: &field.ty, namesake: Some(name.clone()), check: None };
        for attribute in attributes(&field.attrs) {
            attribute.parse_nested_meta(|meta| {
                match meta.path.require_ident()?.to_string().as_str() {
                    "name" => this.namesake = Some(meta.value()?.parse()?),
                    "check" => this.check = Some(meta.value()?.parse()?),
                    "skip" => this.namesake = None,
                    _ => return Err(meta.error("expected `name`, `check` or `skip`")),
                }
                Ok(())
            })?;
        }
        if let (Some(check), None) = (&this.check, &this.namesake) {
            return mistake(check, "a field that is skipped is not checked");
        }
        Ok(this)
    }

    /// The name that its faults are given under.
    fn label(&self) -> String {
        self.namesake.as_ref().unwrap_or(self.name).unraw().to_string()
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
        let parsed = match &field.namesake {
            Some(namesake) => quote_spanned!(ty.span()=> #parser.field(#label, #message.#namesake)),
            None => quote_spanned!(ty.span()=> ::core::option::Option::Some(::core::default::Default::default())),
        };
        let check = field.check.as_ref().map(|check| {
            quote! {
                let #value = #value
                    .filter(|value| #check(value).map_err(|error| #parser.refuse(#label, error)).is_ok());
            }
        });
        quote!(let #value: ::core::option::Option<#ty> = #parsed; #check)
    });

    // Every field of the message is named, so one that the struct lacks is an error and not a loss.
    let written = fields.iter().filter_map(|Field { name, namesake, .. }| {
        namesake.as_ref().map(|namesake| quote!(#namesake: ::orrery::Wire::to_wire(self.#name)))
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
        parse: quote!({ #(#parsed)* Self { #(#names: #values?),* } }),
        to_wire: quote!(#form { #(#written,)* #(#ignored: ::core::default::Default::default(),)* }),
        more: identity.unwrap_or_default(),
        from_option: Some(quote!(__singular)),
    })
}
