//! `Key` and `Value`: the fields in order, after one byte for an enum's variant.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Fields, Ident};

use crate::{Mistakes, mistake, stored};

pub fn value(item: &DeriveInput) -> syn::Result<TokenStream> {
    expand(item, false)
}

pub fn key(item: &DeriveInput) -> syn::Result<TokenStream> {
    expand(item, true)
}

fn expand(item: &DeriveInput, is_key: bool) -> syn::Result<TokenStream> {
    let shapes: Vec<(TokenStream, &Fields)> = match &item.data {
        Data::Struct(data) => vec![(quote!(Self), &data.fields)],
        Data::Enum(data) if (1..=256).contains(&data.variants.len()) => data
            .variants
            .iter()
            .map(|syn::Variant { ident, fields, .. }| (quote!(Self::#ident), fields))
            .collect(),
        _ => {
            return mistake(
                &item.ident,
                "only a struct, or an enum of 1 to 256 variants, can be stored",
            );
        }
    };
    let tagged = matches!(item.data, Data::Enum(_));
    let codec = format_ident!("{}", if is_key { "Key" } else { "Value" });
    let (out, input) = (quote!(_out), quote!(_input));

    let mut mistakes = Mistakes::default();
    let (mut encoders, mut decoders) = (Vec::new(), Vec::new());
    for (tag, (path, fields)) in (0..=u8::MAX).zip(&shapes) {
        let members: Vec<_> = fields.members().collect();
        let names: Vec<_> = (0..members.len()).map(|at| format_ident!("field{at}")).collect();
        let calls = fields.iter().zip(&names).enumerate().map(|(at, (field, name))| {
            let ty = &field.ty;
            if mistakes.keep(stored::check(ty)).is_none() {
                return (quote!(let _ = #name;), quote!(::core::option::Option::None?));
            }
            let last = is_key
                .then(|| if at + 1 == members.len() { quote!(, _last) } else { quote!(, false) });
            let codec = Ident::new(&codec.to_string(), ty.span());
            let codec = quote_spanned!(ty.span()=> <#ty as ::orrery::codec::#codec>);
            (quote!(#codec::encode(#name, #out #last);), quote!(#codec::decode(#input #last)?))
        });
        let (encodes, decodes): (Vec<_>, Vec<_>) = calls.unzip();
        let push = tagged.then(|| quote!(#out.push(#tag);));
        encoders.push(quote!(#path { #(#members: #names),* } => { #push #(#encodes)* }));
        let built = quote!(::core::option::Option::Some(#path { #(#members: #decodes),* }));
        decoders.push(if tagged { quote!([#tag] => #built,) } else { built });
    }
    let decode = if tagged {
        quote!(match #input.take(1)? { #(#decoders)* _ => ::core::option::Option::None })
    } else {
        quote!(#(#decoders)*)
    };

    // A type that was refused above would be refused here again.
    let layout = mistakes.0.is_empty().then(|| layout(item, &codec));

    let mut generics = item.generics.clone();
    generics
        .type_params_mut()
        .for_each(|parameter| parameter.bounds.push(syn::parse_quote!(::orrery::codec::#codec)));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let (name, last) = (&item.ident, is_key.then(|| quote!(, _last: bool)));
    Ok(quote! {
        #mistakes

        #[allow(clippy::init_numbered_fields)]
        impl #parameters ::orrery::codec::#codec for #name #arguments #bounds {
            fn encode(&self, #out: &mut ::std::vec::Vec<u8> #last) {
                match self { #(#encoders)* }
            }

            fn decode(#input: &mut ::orrery::codec::Decoder<'_> #last) -> ::core::option::Option<Self> {
                #decode
            }

            #layout
        }
    })
}

/// The method `layout`. A struct of one unnamed field has that field's.
fn layout(item: &DeriveInput, codec: &Ident) -> TokenStream {
    let layout = quote!(::orrery::codec::Layout);
    let with_fields = |kind: &str, fields: &Fields| {
        let parts = fields.iter().map(|syn::Field { ident, ty, .. }| {
            let add = Ident::new(&codec.to_string().to_lowercase(), ty.span());
            let name = ident.as_ref().map(|ident| ident.unraw().to_string()).unwrap_or_default();
            quote_spanned!(ty.span()=> .#add::<#ty>(#name))
        });
        quote!(#layout::new(#kind) #(#parts)*)
    };
    let body = match &item.data {
        Data::Struct(syn::DataStruct { fields: Fields::Unnamed(fields), .. })
            if fields.unnamed.len() == 1 =>
        {
            let ty = &fields.unnamed[0].ty;
            let codec = Ident::new(&codec.to_string(), ty.span());
            quote_spanned!(ty.span()=> <#ty as ::orrery::codec::#codec>::layout())
        }
        Data::Struct(data) => with_fields("struct", &data.fields),
        Data::Enum(data) => {
            let names = data.variants.iter().map(|variant| variant.ident.unraw().to_string());
            let variants = data.variants.iter().map(|each| with_fields("variant", &each.fields));
            quote!(#layout::new("enum") #(.part(#names, #variants))*)
        }
        Data::Union(_) => unreachable!("a union is refused"),
    };
    quote!(fn layout() -> #layout { #body })
}
