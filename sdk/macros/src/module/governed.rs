//! `#[governed]`, on the variable that holds a module's parameters.

use syn::spanned::Spanned;
use syn::{Attribute, GenericArgument, Ident, ImplItem, Meta, PathArguments, Type};

use crate::{last_segment, mistake};

/// The handler that lets the app's authority replace the value of the variable `name`.
pub fn handler(attribute: &Attribute, name: &Ident, ty: &Type) -> syn::Result<ImplItem> {
    let Some(value) = value_of_variable(ty) else {
        return mistake(attribute, "`#[governed]` goes on a `Var<Self, Params>`");
    };
    let mut msg = attribute.clone();
    if let Meta::Path(path) | Meta::List(syn::MetaList { path, .. }) = &mut msg.meta {
        *path = Ident::new("msg", path.span()).into();
    }
    Ok(syn::parse_quote_spanned! {attribute.span()=>
        #msg
        fn update_params(
            fx: &mut (impl ::orrery::Store<Self> + ::orrery::Chain),
            authority: ::orrery::Signer,
            params: #value,
        ) -> ::orrery::Result<()> {
            authority.require(::orrery::Chain::authority(fx))?;
            Self::#name.set(fx, &params)
        }
    })
}

fn value_of_variable(ty: &Type) -> Option<&GenericArgument> {
    let last = last_segment(ty).filter(|last| last.ident == "Var")?;
    let PathArguments::AngleBracketed(list) = &last.arguments else { return None };
    list.args.last()
}
