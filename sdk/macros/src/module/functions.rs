//! The attributes on a module's functions.

use heck::ToUpperCamelCase;
use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{
    Attribute, FnArg, Ident, ImplItemFn, LitInt, Meta, Pat, PatType, ReceiverKind, Signature, Type,
};

use super::answer::Route;
use super::writes;
use crate::{find_name, last_segment, mistake, require_result};

/// Each attribute, and whether its function may write.
const KINDS: [(&str, bool); 17] = [
    ("msg", true),
    ("governed", true),
    ("query", false),
    ("genesis", true),
    ("export", false),
    ("begin_block", true),
    ("end_block", true),
    ("invariant", false),
    ("migrate", true),
    ("upgrade", true),
    ("ante", true),
    ("post", true),
    ("lookahead", false),
    ("prepare_proposal", false),
    ("process_proposal", false),
    ("extend_vote", false),
    ("verify_vote_extension", false),
];
const AT_MOST_ONE: [&str; 4] = ["genesis", "export", "extend_vote", "verify_vote_extension"];
/// What other SDKs call some of them.
const MISNOMERS: [(&str, &str); 8] = [
    ("message", "msg"),
    ("tx", "msg"),
    ("init_genesis", "genesis"),
    ("export_genesis", "export"),
    ("begin_blocker", "begin_block"),
    ("end_blocker", "end_block"),
    ("ante_handler", "ante"),
    ("post_handler", "post"),
];

/// Strips a function's attribute, and returns the code that registers the function.
pub fn register(
    function: &mut ImplItemFn,
    collections: &[Ident],
    seen: &mut Vec<&'static str>,
) -> syn::Result<TokenStream> {
    for (wrong, right) in MISNOMERS {
        if let Some(at) = function.attrs.iter().position(|each| each.path().is_ident(wrong)) {
            return mistake(function.attrs.remove(at), format_args!("write `#[{right}]` here"));
        }
    }
    let kind_of =
        |attribute: &Attribute| KINDS.into_iter().find(|(name, _)| attribute.path().is_ident(name));
    let ours: Vec<_> =
        function.attrs.extract_if(.., |attribute| kind_of(attribute).is_some()).collect();
    let mut code = TokenStream::new();
    for attribute in ours {
        let (kind, writes) = kind_of(&attribute).expect("only known attributes were taken");
        if AT_MOST_ONE.contains(&kind) && seen.contains(&kind) {
            return mistake(
                attribute,
                format_args!("a module has at most one `#[{kind}]` function"),
            );
        }
        seen.push(kind);
        // The .proto file decides how many fields a message has.
        function.attrs.push(syn::parse_quote!(#[allow(clippy::too_many_arguments)]));
        if let Err(error) = require_result(&function.sig) {
            // Each `?` in the body would be an error too.
            function.block = syn::parse_quote!({ ::core::unreachable!() });
            function.attrs.push(syn::parse_quote!(#[allow(unused_variables)]));
            return Err(error);
        }
        let advice = if writes {
            "`fx` is taken by `&`, which only reads: take it by `&mut`".into()
        } else {
            format!("a `#[{kind}]` function only reads: move it to a `#[msg]` or a block function")
        };
        writes::explain(function, collections, &advice);
        code.extend(Function::new(&function.sig, kind, writes)?.register(&attribute)?);
    }
    Ok(code)
}

struct Function<'a> {
    name: &'a Ident,
    kind: &'static str,
    takes_self: bool,
    /// Those after `fx`.
    parameters: Vec<&'a PatType>,
}

impl<'a> Function<'a> {
    fn new(signature: &'a Signature, kind: &'static str, writes: bool) -> syn::Result<Self> {
        if let Some(keyword) = &signature.asyncness {
            return mistake(
                keyword,
                "remove `async`: a block runs on one thread, and waits for nothing",
            );
        }
        if let Some(receiver) = signature
            .receiver()
            .filter(|each| !matches!(each.kind, ReceiverKind::Reference(_, _, None)))
        {
            return mistake(
                receiver,
                "take `&self`: a module's fields are fixed, and what changes belongs in a `#[state]` collection",
            );
        }
        let mut typed = signature.inputs.iter().filter_map(|input| match input {
            FnArg::Typed(typed) => Some(typed),
            FnArg::Receiver(_) => None,
        });
        let example = if writes { "fx: &mut impl Store<Self>" } else { "fx: &impl Store<Self>" };
        let first = typed.next();
        match first.map(|first| &*first.ty) {
            Some(Type::Reference(reference)) if reference.mutability.is_some() && !writes => {
                return mistake(
                    reference,
                    format_args!(
                        "a `#[{kind}]` function only reads: take `fx` by `&`, not by `&mut`"
                    ),
                );
            }
            Some(Type::Reference(_)) => {}
            _ => {
                let at = first.map_or(signature.ident.span(), Spanned::span);
                return Err(syn::Error::new(
                    at,
                    format_args!(
                        "the first parameter names the effects, by reference, as in `{example}`"
                    ),
                ));
            }
        }
        let signers = typed.clone().filter(|input| signer_arity(&input.ty).is_some());
        if let Some(kept) = find_name(quote!(#(#signers)*), &["static"]) {
            return mistake(
                kept,
                "remove this lifetime: a `Signer` holds for one message, and only its `address()` can be kept",
            );
        }
        Ok(Self {
            name: &signature.ident,
            kind,
            takes_self: signature.receiver().is_some(),
            parameters: typed.collect(),
        })
    }

    /// The function's name, as `Parts` takes it.
    fn label(&self) -> String {
        self.name.unraw().to_string()
    }

    /// A closure from the module, `fx` and `inputs` to a call with `arguments`.
    fn call(&self, inputs: TokenStream, arguments: &[TokenStream]) -> TokenStream {
        let conversion = (self.kind == "export").then(
            || quote_spanned!(self.name.span()=> ::orrery::__private::IntoExport::into_export),
        );
        self.call_then(inputs, arguments, conversion)
    }

    /// The same, with a function to apply to the call's value.
    fn call_then(
        &self,
        inputs: TokenStream,
        arguments: &[TokenStream],
        conversion: Option<TokenStream>,
    ) -> TokenStream {
        let (name, module, fx) = (
            self.name,
            format_ident!("_module", span = self.name.span()),
            Ident::new("fx", self.name.span()),
        );
        let receiver = self.takes_self.then(|| quote!(#module,));
        let then = conversion.map(|conversion| quote_spanned!(name.span()=> .map(#conversion)));
        let mut body =
            quote_spanned!(name.span()=> Self::#name(#receiver #fx, #(#arguments),*) #then);
        if self.kind == "governed" {
            body = quote!({ _signers.one().require(::orrery::Chain::authority(&*#fx))?; #body });
        }
        quote_spanned!(name.span()=> |#module, #fx, #inputs| #body)
    }

    fn register(&self, attribute: &Attribute) -> syn::Result<TokenStream> {
        let (label, method) = (self.label(), Ident::new(self.kind, self.name.span()));
        let parts = quote!(parts);
        let arguments = match self.kind {
            "genesis" if self.parameters.is_empty() && matches!(attribute.meta, Meta::Path(_)) => {
                let call = self.call(quote!(), &[]);
                return Ok(quote!(#parts.bare_genesis(#call);));
            }
            "msg" | "governed" | "query" | "genesis" => return self.register_handler(attribute),
            "ante" | "post" | "lookahead" => {
                let types: Vec<_> = self.parameters.iter().map(|parameter| &parameter.ty).collect();
                let argument =
                    |ty: &Type| quote_spanned!(ty.span()=> <#ty as ::orrery::tx::StageArgument>);
                let (traits, stage): (Vec<_>, _) =
                    (types.iter().map(|ty| argument(ty)).collect(), quote!(_stage));
                let call = self.call(
                    stage.clone(),
                    &traits
                        .iter()
                        .map(|each| quote!(#each::from_stage(#stage)))
                        .collect::<Vec<_>>(),
                );
                let authenticates = (self.kind == "ante")
                    .then(|| quote!([#(#traits::AUTHENTICATES),*].contains(&true),));
                quote!(#authenticates #call)
            }
            "migrate" => {
                let from = attribute
                    .parse_args::<syn::MetaNameValue>()
                    .ok()
                    .filter(|pair| pair.path.is_ident("from"));
                let Some(from) = from.and_then(|pair| {
                    syn::parse2::<LitInt>(quote::ToTokens::to_token_stream(&pair.value)).ok()
                }) else {
                    return mistake(
                        attribute,
                        "say which version this starts from, as in `#[migrate(from = 1)]`",
                    );
                };
                let call = self.positional(&[])?;
                quote!(#from, #call)
            }
            "prepare_proposal" => self.positional(&["proposal: &mut Proposal"])?,
            "process_proposal" => self.positional(&["txs: &[Bytes]"])?,
            "verify_vote_extension" => {
                self.positional(&["validator: &[u8]", "extension: &[u8]"])?
            }
            _ => self.positional(&[])?,
        };
        Ok(quote_spanned!(self.name.span()=> #parts.#method(#label, #arguments);))
    }

    fn positional(&self, expected: &[&str]) -> syn::Result<TokenStream> {
        if self.parameters.len() != expected.len() {
            let wanted = if expected.is_empty() {
                "nothing".into()
            } else {
                format!("`{}`", expected.join(", "))
            };
            return mistake(
                self.name,
                format_args!("after `fx`, a `#[{}]` function takes {wanted}", self.kind),
            );
        }
        let names: Vec<_> = (0..expected.len())
            .map(|at| format_ident!("input{at}"))
            .map(|name| quote!(#name))
            .collect();
        Ok(self.call(quote!(#(#names),*), &names))
    }

    fn register_handler(&self, attribute: &Attribute) -> syn::Result<TokenStream> {
        let (signers, fields): (Vec<&PatType>, Vec<&PatType>) =
            self.parameters.iter().partition(|parameter| signer_arity(&parameter.ty).is_some());
        let allowed = usize::from(matches!(self.kind, "msg" | "governed"));
        if let Some(extra) = signers.get(allowed) {
            let why = if allowed == 0 {
                "only a message is signed"
            } else {
                "for several signers, take one `Vec<Signer>`"
            };
            return mistake(extra, format_args!("this function cannot have this `Signer`: {why}"));
        }
        let names =
            fields.iter().map(|field| field_name(field)).collect::<syn::Result<Vec<_>>>()?;
        let whole = matches!(&names[..], [only] if ["msg", "request", "genesis"].iter().any(|name| only == name));
        let Route { message, answer } = match &attribute.meta {
            Meta::Path(_) => Route::default(),
            _ => attribute.parse_args()?,
        };
        let message = match message {
            Some(message) => message,
            None if whole => (*fields[0].ty).clone(),
            None => self.conventional_message(),
        };
        let conversion = answer.map(|answer| answer.conversion(&message)).transpose()?;

        let values: Vec<_> = (0..fields.len()).map(|at| format_ident!("value{at}")).collect();
        let (form, parser) = (quote!(_form), quote!(_parser));
        let parsed = fields.iter().zip(&names).map(|(field, name)| {
            let (ty, label) = (&field.ty, name.unraw().to_string());
            if whole {
                quote_spanned!(ty.span()=> <#ty as ::orrery::Wire<#message>>::parse(#form, #parser))
            } else {
                quote_spanned!(ty.span()=> #parser.field(#label, #form.#name))
            }
        });
        // With the type given only here, a misfit is reported in the words of `Wire`.
        let types = fields.iter().map(|field| &field.ty);
        let parse = quote! {
            |#form: #message, #parser| {
                #(let #values: ::core::option::Option<#types> = #parsed;)*
                ::core::option::Option::Some((#(#values?,)*))
            }
        };

        let mut next_value = values.iter();
        let arguments = self.parameters.iter().map(|parameter| {
            match (signer_arity(&parameter.ty), &*parameter.ty) {
                (Some("One"), Type::Reference(_)) => quote!(&_signers.one()),
                (Some("One"), _) => quote!(_signers.one()),
                (Some(_), _) => quote!(_signers.all()),
                (None, _) => quote::ToTokens::to_token_stream(&next_value.next()),
            }
        });
        let arguments: Vec<_> = arguments.collect();
        let (label, tuple, parts) = (self.label(), quote!((#(#values,)*)), quote!(parts));
        let (method, head, inputs) = match self.kind {
            "msg" | "governed" => {
                let taken = signers.first().and_then(|each| signer_arity(&each.ty));
                let arity = if self.kind == "governed" { "One" } else { taken.unwrap_or("None") };
                let arity = format_ident!("{arity}");
                (
                    "message",
                    quote!(#label, ::orrery::__private::Arity::#arity,),
                    quote!(_signers, #tuple),
                )
            }
            "query" => ("query", quote!(#label,), tuple),
            _ => ("genesis", quote!(), tuple),
        };
        let method = Ident::new(method, self.name.span());
        let call = self.call_then(inputs, &arguments, conversion);
        Ok(quote_spanned!(self.name.span()=> #parts.#method(#head #parse, #call);))
    }

    fn conventional_message(&self) -> Type {
        let camel = self.label().to_upper_camel_case();
        let name = match self.kind {
            "msg" | "governed" => format!("Msg{camel}"),
            "query" => format!("Query{camel}Request"),
            _ => "GenesisState".into(),
        };
        let name = Ident::new(&name, self.name.span());
        syn::parse_quote!(#name)
    }
}

/// The variant of `Arity` for a parameter that is a `Signer` or a `Vec` of them.
fn signer_arity(ty: &Type) -> Option<&'static str> {
    if let Type::Reference(reference) = ty {
        return signer_arity(&reference.elem).filter(|arity| *arity == "One");
    }
    let last = last_segment(ty)?;
    match &last.arguments {
        _ if last.ident == "Signer" => Some("One"),
        syn::PathArguments::AngleBracketed(list) if last.ident == "Vec" => {
            match list.args.first()? {
                syn::GenericArgument::Type(inner) => signer_arity(inner).map(|_| "Many"),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The protobuf field that a parameter stands for: its name, less any leading underscore.
fn field_name(parameter: &PatType) -> syn::Result<Ident> {
    if let Type::Reference(reference) = &*parameter.ty {
        return mistake(reference, "take this field by value, as in `name: String`");
    }
    let Pat::Ident(pattern) = &*parameter.pat else {
        return mistake(&parameter.pat, "name this parameter after the message's field");
    };
    let name = &pattern.ident;
    let bare =
        name.to_string().strip_prefix('_').and_then(|bare| syn::parse_str::<Ident>(bare).ok());
    Ok(bare.map_or_else(|| name.clone(), |bare| Ident::new(&bare.to_string(), name.span())))
}
