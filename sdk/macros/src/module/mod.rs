//! `#[module]`.

mod answer;
mod arguments;
mod constants;
mod functions;
mod implied;
mod making;
mod writes;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{ImplItem, ItemImpl, Path, Visibility};

use self::arguments::Arguments;
use self::constants::State;
use crate::{Mistakes, mistake};

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let Some(mut block) =
        syn::parse2::<ItemImpl>(item.clone()).ok().filter(|block| block.trait_.is_none())
    else {
        let message =
            "`#[module]` goes on the `impl` block of the module's struct, as in `impl Bank { .. }`";
        mistakes.keep::<()>(mistake(arguments, message));
        return quote!(#item #mistakes);
    };
    let arguments = Arguments::parse(arguments, &mut mistakes);

    let mut registrations = Vec::new();
    let mut state = State::default();
    for item in block.items.iter_mut().filter(|item| !matches!(item, ImplItem::Fn(_))) {
        registrations.extend(mistakes.keep(constants::register(item, &block.self_ty, &mut state)));
    }
    block.items.append(&mut state.handlers);
    block.items.extend(arguments.empty_genesis.iter().flat_map(implied::empty_genesis));
    // The functions assume that the state can be stored, and `Module::register` alone proves it.
    // So a missing derive is one error, and not one for each use of the collection.
    let State { collections, bounds: storable, .. } = &state;
    let mut seen = Vec::new();
    for item in &mut block.items {
        let ImplItem::Fn(function) = item else { continue };
        registrations.extend(mistakes.keep(functions::register(function, collections, &mut seen)));
        registrations.extend(mistakes.keep(making::register(function, &mut seen)));
        // On a public function the bounds would show in its documentation.
        if matches!(function.vis, Visibility::Inherited) {
            function.sig.generics.make_where_clause().predicates.extend(storable.iter().cloned());
        }
    }

    let Arguments {
        name, version, uses, provides, calls, handles, errors, types, authority, ..
    } = &arguments;
    let codespaces: Vec<_> =
        errors.iter().map(|each| each.codespace.as_ref().unwrap_or(name)).collect();
    let errors: Vec<_> = errors.iter().map(|each| &each.path).collect();
    let ty = &block.self_ty;
    let (generics, _, bounds) = block.generics.split_for_impl();
    let (needs_row, provides_row) = (row(uses), row(provides));

    // An interceptor names one effect twice, and calls through its first slot.
    let effects: Vec<&Path> = uses.iter().chain(provides).collect();
    let text = |path: &Path| path.to_token_stream().to_string();
    let firsts = effects
        .iter()
        .enumerate()
        .filter(|(slot, path)| !effects[..*slot].iter().any(|p| text(p) == text(path)));
    let slots = firsts.map(|(slot, effect)| {
        quote_spanned!(effect.span()=> #[diagnostic::do_not_recommend] impl #generics ::orrery::Uses<dyn #effect> for #ty #bounds { const SLOT: usize = #slot; })
    });
    let hook_slots = calls.iter().enumerate().map(|(slot, hook)| {
        quote_spanned!(hook.span()=> impl #generics ::orrery::Calls<dyn #hook> for #ty #bounds { const SLOT: usize = #slot; })
    });
    let declared = [("provides", provides), ("calls", calls), ("handles", handles)]
        .into_iter()
        .flat_map(|(method, paths)| {
            paths.iter().map(move |path| {
                let method = syn::Ident::new(method, path.span());
                quote_spanned!(path.span()=> ::orrery::__private::Parts::#method::<dyn #path>)
            })
        });

    // A type that was refused above would be refused here again.
    let proof = mistakes.0.is_empty().then(|| quote!(Self::__register(parts);));

    quote! {
        #block
        #mistakes

        impl #generics ::orrery::Module for #ty #bounds {
            const NAME: &'static str = #name;
            const VERSION: u32 = #version;
            type Needs = #needs_row;
            type Provides = #provides_row;

            fn register(parts: &mut ::orrery::__private::Parts<Self>) {
                #(#declared(parts);)*
                #(parts.errors::<#errors>(#codespaces);)*
                #(parts.admits::<#types>();)*
                #(parts.authority(#authority);)*
                #proof
            }
        }

        impl #generics #ty #bounds {
            #[allow(clippy::redundant_closure)]
            fn __register(parts: &mut ::orrery::__private::Parts<Self>) where #(#storable,)* {
                #(#registrations)*
            }
        }

        #(#slots)*
        #(#hook_slots)*
        #(impl ::orrery::__private::Codespace for #errors { const NAME: &'static str = #codespaces; })*
    }
}

fn row(effects: &[Path]) -> TokenStream {
    effects.iter().rev().fold(quote!(::orrery::__private::Nil), |tail, effect| {
        quote_spanned!(effect.span()=> ::orrery::__private::Cons<dyn #effect, #tail>)
    })
}
