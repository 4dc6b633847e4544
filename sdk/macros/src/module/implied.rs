//! The functions that an attribute or an argument stands for.

use syn::spanned::Spanned;
use syn::{Attribute, GenericArgument, Ident, ImplItem, Meta, Path, PathArguments, Type};

use crate::{last_segment, mistake};

/// The handler for `#[governed]` or `#[query]` on the variable `name`.
pub fn handler(attribute: &Attribute, name: &Ident, ty: &Type) -> syn::Result<ImplItem> {
    let kind = attribute.path().require_ident()?;
    let Some(value) = value_of_variable(ty) else {
        return mistake(attribute, format_args!("`#[{kind}]` goes on a `Var<Self, Params>`"));
    };
    if kind == "governed" {
        return Ok(syn::parse_quote_spanned! {attribute.span()=>
            #attribute
            fn update_params(fx: &mut impl ::orrery::Store<Self>, params: #value) -> ::orrery::Result<()> {
                Self::#name.set(fx, &params)
            }
        });
    }
    let function = Ident::new(&name.to_string().to_lowercase(), name.span());
    let attribute = match attribute.meta {
        Meta::Path(_) => syn::parse_quote_spanned!(attribute.span()=> #[query(-> #function)]),
        _ => attribute.clone(),
    };
    Ok(syn::parse_quote_spanned! {attribute.span()=>
        #attribute
        fn #function(fx: &impl ::orrery::Store<Self>) -> ::orrery::Result<#value> {
            Self::#name.require(fx)
        }
    })
}

fn value_of_variable(ty: &Type) -> Option<&GenericArgument> {
    let last = last_segment(ty).filter(|last| last.ident == "Var")?;
    let PathArguments::AngleBracketed(list) = &last.arguments else { return None };
    list.args.last()
}

/// The import and the export of a genesis message that carries nothing.
pub fn empty_genesis(message: &Path) -> [ImplItem; 2] {
    let import = syn::parse_quote_spanned! {message.span()=>
        #[genesis(#message)]
        fn genesis(_fx: &mut impl ::orrery::Store<Self>) -> ::orrery::Result<()> {
            ::core::result::Result::Ok(())
        }
    };
    let export = syn::parse_quote_spanned! {message.span()=>
        #[export]
        fn export(_fx: &impl ::orrery::Store<Self>) -> ::orrery::Result<#message> {
            ::core::result::Result::Ok(#message {})
        }
    };
    [import, export]
}
