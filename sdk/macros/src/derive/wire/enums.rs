//! An enum, as a protobuf enum, a oneof or an `Any`.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::quote;
use syn::{DataEnum, Fields, Ident, Path};

use super::{Arguments, Conversion, attributes};
use crate::mistake;

pub fn convert(data: &DataEnum, arguments: &Arguments) -> syn::Result<Conversion> {
    if let Some(field) = arguments.unique.iter().chain(&arguments.ignored).next() {
        return mistake(field, "`unique` and `ignore` are for the fields of a struct");
    }
    let names: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    if data.variants.iter().all(|variant| variant.fields.is_empty()) {
        return Ok(enumeration(&names, &arguments.form));
    }
    let mut messages = Vec::new();
    for variant in &data.variants {
        if !matches!(&variant.fields, Fields::Unnamed(fields) if fields.unnamed.len() == 1) {
            let advice =
                "give this variant one field, as in `Limit(Amount)`, or give no variant any";
            return mistake(&variant.ident, advice);
        }
        messages.push(attributes(&variant.attrs).next().map(|own| own.parse_args()).transpose()?);
    }
    if messages.iter().all(Option::is_none) {
        return Ok(oneof(&names, &arguments.form));
    }
    if let Some(at) = messages.iter().position(Option::is_none) {
        return mistake(names[at], "name this variant's message, as in `#[wire(proto::Whois)]`");
    }
    Ok(any(&names, &messages.into_iter().flatten().collect::<Vec<_>>(), &arguments.form))
}

fn enumeration(names: &[&Ident], form: &Path) -> Conversion {
    Conversion {
        form: quote!(i32),
        parse: quote! {
            _parser.check(match _form {
                #(_ if _form == #form::#names as i32 => ::core::result::Result::Ok(Self::#names),)*
                _ => ::core::result::Result::Err(::orrery::__private::not_among_values(
                    _form,
                    &[#((#form::#names.as_str_name(), #form::#names as i32)),*],
                )),
            })?
        },
        to_wire: quote!(match self { #(Self::#names => #form::#names as i32,)* }),
        more: TokenStream::new(),
        from_option: None,
    }
}

fn oneof(names: &[&Ident], form: &Path) -> Conversion {
    let labels = names.iter().map(|name| name.to_string().to_snake_case());
    Conversion {
        form: quote!(#form),
        parse: quote! {
            match _form { #(#form::#names(field) => Self::#names(_parser.field(#labels, field)?),)* }
        },
        to_wire: quote! {
            match self { #(Self::#names(value) => #form::#names(::orrery::Wire::to_wire(value)),)* }
        },
        more: TokenStream::new(),
        from_option: Some(quote!(__required)),
    }
}

fn any(names: &[&Ident], messages: &[Path], form: &Path) -> Conversion {
    let described = quote!(::orrery::proto::Described);
    Conversion {
        form: quote!(#form),
        parse: quote! {
            match _form.type_url.as_str() {
                #(<#messages as #described>::TYPE_URL => {
                    Self::#names(::orrery::__private::unpack::<#messages, _>(&_form, _parser)?)
                })*
                _ => {
                    let known = [#(<#messages as #described>::TYPE_URL),*];
                    let unknown = ::orrery::__private::not_among_types(&_form, &known);
                    return _parser.check(::core::result::Result::Err(unknown));
                }
            }
        },
        to_wire: quote! {
            match self {
                #(Self::#names(value) => <#messages as #described>::to_any(&::orrery::Wire::to_wire(value)),)*
            }
        },
        more: TokenStream::new(),
        from_option: Some(quote!(__required)),
    }
}
