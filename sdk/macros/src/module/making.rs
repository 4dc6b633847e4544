//! The attributes on functions that work on a genesis message, and so take no `fx`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::{FnArg, ImplItemFn};

use crate::{mistake, require_result};

/// Each attribute, with the parameters of its function.
const KINDS: [(&str, &[&str]); 3] = [
    ("fund", &["genesis: &mut GenesisState", "funding: &mut Funding"]),
    ("dev_genesis", &["genesis: &mut GenesisState", "chain: &DevChain"]),
    ("genesis_warnings", &["genesis: &GenesisState"]),
];

/// Strips a function's attribute, and returns the code that registers the function.
pub fn register(
    function: &mut ImplItemFn,
    seen: &mut Vec<&'static str>,
) -> syn::Result<TokenStream> {
    let mut code = TokenStream::new();
    for (kind, parameters) in KINDS {
        let ours = function.attrs.extract_if(.., |attribute| attribute.path().is_ident(kind));
        let Some(attribute) = Vec::from_iter(ours).pop() else { continue };
        if seen.contains(&kind) {
            return mistake(
                attribute,
                format_args!("a module has at most one `#[{kind}]` function"),
            );
        }
        seen.push(kind);
        require_result(&function.sig)?;
        let (name, inputs) = (&function.sig.ident, &function.sig.inputs);
        if inputs.iter().filter(|input| matches!(input, FnArg::Typed(_))).count()
            != parameters.len()
        {
            let wanted = parameters.join(", ");
            return mistake(
                name,
                format_args!("a `#[{kind}]` function takes `{wanted}`, and no `fx`"),
            );
        }
        let (parts, module) = (quote!(parts), quote!(_module));
        let method = format_ident!("{kind}", span = name.span());
        let receiver = function.sig.receiver().map(|_| quote!(#module,));
        let names = Vec::from_iter((0..parameters.len()).map(|at| format_ident!("input{at}")));
        code.extend(quote_spanned!(name.span()=>
            #parts.#method(|#module, #(#names),*| Self::#name(#receiver #(#names),*));
        ));
    }
    Ok(code)
}
