//! `#[effect]` and `#[hook]`: the vtable that carries a call from a user to an interpreter.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{
    Attribute, FnArg, GenericArgument, Ident, ItemTrait, Pat, PathArguments, ReceiverKind,
    ReturnType, TraitItem, TraitItemFn, Type,
};

use crate::{Mistakes, last_segment, mistake, require_result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Effect,
    Hook,
}

struct Operation<'a> {
    docs: Vec<&'a Attribute>,
    name: &'a Ident,
    writes: bool,
    /// Whether a hook's handler may leave it out.
    is_optional: bool,
    names: Vec<Ident>,
    types: Vec<&'a Type>,
    output: &'a ReturnType,
}

impl<'a> Operation<'a> {
    fn new(method: &'a TraitItemFn) -> syn::Result<Self> {
        let signature = &method.sig;
        let Some(ReceiverKind::Reference(_, _, mutability)) =
            signature.receiver().map(|receiver| &receiver.kind)
        else {
            return mistake(
                &signature.ident,
                "an operation takes `&self` if it reads, or `&mut self` if it writes",
            );
        };
        let typed = signature.inputs.iter().filter_map(|input| match input {
            FnArg::Typed(typed) => Some(typed),
            FnArg::Receiver(_) => None,
        });
        let generic = typed.clone().any(|input| matches!(*input.ty, Type::ImplTrait(_)));
        if generic || !signature.generics.params.is_empty() || signature.asyncness.is_some() {
            return mistake(
                &signature.ident,
                "an operation is called through a table, so it cannot be generic or async",
            );
        }
        let names = typed.clone().enumerate().map(|(at, input)| match &*input.pat {
            Pat::Ident(pattern) if pattern.ident != "fx" => pattern.ident.clone(),
            _ => format_ident!("input{at}"),
        });
        Ok(Self {
            docs: method
                .attrs
                .iter()
                .filter(|attribute| attribute.path().is_ident("doc"))
                .collect(),
            name: &signature.ident,
            writes: mutability.is_some(),
            is_optional: method.attrs.iter().any(is_optional_attribute),
            names: names.collect(),
            types: typed.map(|input| &*input.ty).collect(),
            output: &signature.output,
        })
    }

    /// The signature, with these first parameters.
    fn signature(&self, first: &TokenStream) -> TokenStream {
        let Self { name, names, types, output, .. } = self;
        quote!(fn #name(#first #(, #names: #types)*) #output)
    }

    fn reference(&self) -> TokenStream {
        if self.writes { quote!(&mut) } else { quote!(&) }
    }

    fn for_interpreter(&self) -> TokenStream {
        let reference = self.reference();
        self.signature(&quote!(&self, fx: #reference ::orrery::Fx<'_, Self>))
    }

    fn for_evidence(&self) -> TokenStream {
        let call = if self.writes { quote!(WriteCall) } else { quote!(ReadCall) };
        let (name, Self { names, types, output, .. }) = (self.evidence_name(), self);
        quote!(fn #name(&self, __call: ::orrery::__private::#call<'_> #(, #names: #types)*) #output)
    }

    /// Not the operation's own name, or the compiler would offer the vtable as a bound for `fx`.
    fn evidence_name(&self) -> Ident {
        format_ident!("call_{}", self.name)
    }
}

fn is_optional_attribute(attribute: &Attribute) -> bool {
    attribute.path().is_ident("optional")
}

/// The trait as the compiler is to see it, without `#[optional]`.
fn stripped(kind: Kind, mut declared: ItemTrait, mistakes: &mut Mistakes) -> ItemTrait {
    for item in &mut declared.items {
        let TraitItem::Fn(method) = item else { continue };
        for attribute in method.attrs.extract_if(.., |each| is_optional_attribute(each)) {
            if kind == Kind::Effect {
                let advice = "an effect's provider answers every operation: remove `#[optional]`";
                mistakes.keep::<()>(mistake(attribute, advice));
            }
        }
    }
    declared
}

pub fn expand(kind: Kind, arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut mistakes = Mistakes::default();
    if !arguments.is_empty() {
        mistakes.keep::<()>(mistake(&arguments, "this attribute takes no arguments"));
    }
    let parsed = syn::parse2::<ItemTrait>(item.clone()).ok();
    let Some(declared) =
        parsed.filter(|each| each.generics.params.is_empty() && each.supertraits.is_empty())
    else {
        let message = "an effect or a hook is a trait with no generics and no supertraits";
        mistakes.0.push(syn::Error::new(proc_macro2::Span::call_site(), message));
        return quote!(#item #mistakes);
    };
    let mut operations = Vec::new();
    // An operation that is refused still needs a body, or its absence would be a second error.
    let mut refused = Vec::new();
    // One whose only fault is its return type stays in the interpreter too, which may already have it.
    let mut misreturning = Vec::new();
    for item in &declared.items {
        match item {
            TraitItem::Fn(method) if method.default.is_some() => {}
            TraitItem::Fn(method) => match mistakes.keep(Operation::new(method)) {
                Some(operation) if mistakes.keep(check_output(kind, &method.sig)).is_some() => {
                    operations.push(operation);
                }
                Some(operation) => {
                    misreturning.push(operation.for_interpreter());
                    refused.push(&method.sig);
                }
                None => refused.push(&method.sig),
            },
            other => mistakes
                .0
                .push(syn::Error::new_spanned(other, "an effect or a hook has only methods")),
        }
    }

    let (name, visibility) = (&declared.ident, &declared.vis);
    let (role, list, declares, marker, offer) = match kind {
        Kind::Effect => ("Interpreter", "uses", quote!(Uses), quote!(Effect), quote!(Provide)),
        Kind::Hook => ("Handler", "calls", quote!(Calls), quote!(Hook), quote!(Handle)),
    };
    let (interpreter, vtable) = (format_ident!("{name}{role}"), format_ident!("__{name}Vtable"));
    let label = name.to_string();
    let lacking = format!("this code has not asked for `{name}`");
    let declarer = format_ident!("__{declares}{name}", declares = declares.to_string());
    let undeclared = format!("module `{{Self}}` does not name `{name}` in `{list}(..)`");
    let undeclared_label = format!("this needs `{name}`");
    let declare = format!(
        "add `{name}` to `{list}(..)` in its `#[module(..)]`; a module inherits nothing from those that it uses"
    );
    let ask = format!(
        "add `{name}` to the type of `fx`, as in `fx: &mut (impl Store<Self> + {name})`, and to the module's `{list}(..)`"
    );
    let interpreter_doc = format!("What a module implements to answer [`{name}`].");
    let unanswered = format!("module `{{Self}}` says that it answers `{name}`, and does not");
    let answer = format!("write `impl {interpreter} for {{Self}}`");

    let declarations = operations.iter().map(|operation| {
        let (docs, signature) = (&operation.docs, operation.for_interpreter());
        if !operation.is_optional {
            return quote!(#(#docs)* #signature;);
        }
        let nothing = quote!(::core::result::Result::Ok(::core::default::Default::default()));
        quote!(#(#docs)* #[allow(unused_variables)] #signature { #nothing })
    });
    let evidence_signatures: Vec<_> = operations.iter().map(Operation::for_evidence).collect();
    let entries = operations.iter().map(|Operation { name: method, names, .. }| {
        let label = format!("{name}.{method}");
        let format = format!("({})", vec!["{:?}"; names.len()].join(", "));
        quote! {
            let __input = __call.input(|| ::std::format!(#format #(, #names)*));
            __call.enter(self, #label, __input, |fx| #interpreter::#method(&self.module, fx #(, #names)*))
        }
    });
    let calls = operations.iter().map(|operation| call(kind, name, operation));
    let interceptor =
        (kind == Kind::Effect).then(|| interceptor(&declared, &interpreter, &operations));
    let stripped = stripped(kind, declared.clone(), &mut mistakes);

    quote! {
        #[diagnostic::on_unimplemented(message = #lacking, note = #ask)]
        #stripped
        #mistakes

        #[doc = #interpreter_doc]
        #[diagnostic::on_unimplemented(message = #unanswered, note = #answer)]
        #[allow(clippy::too_many_arguments)]
        #visibility trait #interpreter: ::orrery::Module {
            #(#declarations)*
            #(#[allow(unused_variables)] #misreturning { ::core::unreachable!() })*
        }

        #interceptor

        #[doc(hidden)]
        #[allow(clippy::too_many_arguments)]
        #visibility trait #vtable: ::core::marker::Send + ::core::marker::Sync {
            #(#evidence_signatures;)*
        }

        #[diagnostic::do_not_recommend]
        impl ::orrery::__private::#marker for dyn #name {
            const NAME: &'static str = #label;
            type Vtable = ::std::sync::Arc<dyn #vtable>;
        }

        impl<M: #interpreter> ::orrery::__private::#offer<M> for dyn #name {
            fn vtable(bound: ::std::sync::Arc<::orrery::__private::Bound<M>>) -> Self::Vtable {
                bound
            }
        }

        #[allow(clippy::useless_format)]
        impl<M: #interpreter> #vtable for ::orrery::__private::Bound<M> {
            #(#evidence_signatures { #entries })*
        }

        // This is for its message, which can name the effect as its users do.
        #[doc(hidden)]
        #[diagnostic::on_unimplemented(message = #undeclared, label = #undeclared_label, note = #declare)]
        #visibility trait #declarer: ::orrery::#declares<dyn #name> {}

        #[diagnostic::do_not_recommend]
        impl<M: ::orrery::#declares<dyn #name>> #declarer for M {}

        impl<M: #declarer> #name for ::orrery::Fx<'_, M> {
            #(#calls)*
            #(#[allow(unused_variables)] #refused { ::core::unreachable!() })*
        }
    }
}

fn check_output(kind: Kind, signature: &syn::Signature) -> syn::Result<()> {
    require_result(signature)?;
    if kind == Kind::Hook
        && let ReturnType::Type(_, ty) = &signature.output
        && let Some(PathArguments::AngleBracketed(list)) =
            last_segment(ty).map(|last| &last.arguments)
        && let Some(answer) = list.args.first()
        && quote!(#answer).to_string() != "()"
        && !matches!(answer, GenericArgument::Type(ty) if is_option(ty))
    {
        return mistake(
            answer,
            "a hook returns `Result<()>` or `Result<Option<T>>`, since no module need handle it: the first `Some` is the answer",
        );
    }
    Ok(())
}

fn is_option(ty: &Type) -> bool {
    last_segment(ty).is_some_and(|last| last.ident == "Option")
}

/// An operation as its user calls it.
fn call(kind: Kind, effect: &Ident, operation: &Operation<'_>) -> TokenStream {
    let (name, Operation { names, writes, .. }) = (operation.evidence_name(), operation);
    let reference = operation.reference();
    let signature = operation.signature(&quote!(#reference self));
    let verb = if *writes { "tell" } else { "ask" };
    let body = match kind {
        Kind::Effect => {
            let method = format_ident!("__{verb}");
            quote! {
                let (__evidence, __call) = self.#method::<dyn #effect>();
                __evidence.#name(__call #(, #names)*)
            }
        }
        Kind::Hook => {
            let method = format_ident!("__{verb}_each");
            quote! {
                self.#method::<dyn #effect, _>(|__evidence, __call| {
                    __evidence.#name(__call #(, ::core::clone::Clone::clone(&#names))*)
                })
            }
        }
    };
    quote!(#[inline] #signature { #body })
}

fn interceptor(
    declared: &ItemTrait,
    interpreter: &Ident,
    operations: &[Operation<'_>],
) -> TokenStream {
    let (effect, visibility) = (&declared.ident, &declared.vis);
    let interceptor = format_ident!("{effect}Interceptor");
    let doc = format!(
        "What a module implements to stand in front of [`{effect}`]. Each default passes the call on."
    );
    let defaults = operations.iter().map(|operation @ Operation { docs, name, names, .. }| {
        let signature = operation.for_interpreter();
        quote!(#(#docs)* #signature { #effect::#name(fx #(, #names)*) })
    });
    let forwards = operations.iter().map(|operation @ Operation { name, names, .. }| {
        let signature = operation.for_interpreter();
        quote!(#signature { #interceptor::#name(self, fx #(, #names)*) })
    });
    quote! {
        #[doc = #doc]
        #[allow(clippy::too_many_arguments)]
        #visibility trait #interceptor: ::orrery::Uses<dyn #effect> {
            #(#defaults)*
        }

        #[diagnostic::do_not_recommend]
        impl<M: #interceptor> #interpreter for M {
            #(#forwards)*
        }
    }
}
