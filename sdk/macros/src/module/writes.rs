//! Explains the common ways of writing through an `fx` that only reads.
//!
//! The types refuse every such write, whether or not it is found here. But the compiler's own advice
//! is to make `fx` mutable, which a query may not do.

use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, ExprMethodCall, FnArg, Ident, ImplItemFn, Pat, Type};

/// The methods by which collections write.
const WRITES: [&str; 11] = [
    "set",
    "remove",
    "insert",
    "push",
    "pop",
    "push_back",
    "push_front",
    "pop_back",
    "pop_front",
    "restore",
    "next",
];

/// Turns each write into an error that says `advice`, if the function takes `fx` by `&`.
pub fn explain(function: &mut ImplItemFn, collections: &[Ident], advice: &str) {
    let first = function.sig.inputs.iter().find_map(|input| match input {
        FnArg::Typed(typed) => Some((&*typed.pat, &*typed.ty)),
        FnArg::Receiver(_) => None,
    });
    if let Some((Pat::Ident(fx), Type::Reference(ty))) = first
        && ty.mutability.is_none()
    {
        let has_events = crate::find_name(ty.to_token_stream(), &["Events"]).is_some();
        Writes { fx: &fx.ident, has_events, collections, advice }
            .visit_block_mut(&mut function.block);
    }
}

struct Writes<'a> {
    fx: &'a Ident,
    has_events: bool,
    collections: &'a [Ident],
    advice: &'a str,
}

impl Writes<'_> {
    fn deed(&self, call: &ExprMethodCall) -> Option<&'static str> {
        let is_fx = |expr: &Expr| matches!(expr, Expr::Path(at) if at.path.is_ident(self.fx));
        if self.has_events && call.method == "emit" && is_fx(&call.receiver) {
            return Some("emits an event");
        }
        let Expr::Path(receiver) = &*call.receiver else { return None };
        let names: Vec<_> = receiver.path.segments.iter().map(|segment| &segment.ident).collect();
        let writes = matches!(names[..], [ty, name] if ty == "Self" && self.collections.contains(name))
            && WRITES.iter().any(|write| call.method == write)
            && call.args.first().is_some_and(is_fx);
        writes.then_some("writes state")
    }
}

impl VisitMut for Writes<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        if let Expr::MethodCall(call) = expr
            && let Some(deed) = self.deed(call)
        {
            let message = format!("this {deed}, and {}", self.advice);
            // The compiler lets a failed expression be of any type, so nothing more is reported.
            *expr =
                Expr::Verbatim(syn::Error::new_spanned(&call.method, message).into_compile_error());
        } else {
            visit_mut::visit_expr_mut(self, expr);
        }
    }
}
