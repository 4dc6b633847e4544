//! Types that are often tried as state, and what to store in their place.

use quote::ToTokens;
use syn::Type;

use crate::{find_name, mistake};

const REFUSED: [(&[&str], &str); 4] = [
    (
        &["f32", "f64"],
        "nodes could round it differently. Store an integer or an `Amount`, in the smallest unit",
    ),
    (
        &["HashMap", "HashSet"],
        "its order differs between nodes. Declare a `Map` or a `Set` with `#[state]`, or store a sorted `Vec`",
    ),
    (&["usize", "isize"], "its width differs between machines. Store a `u64` or an `i64`"),
    (&["Signer"], "it holds for one message only. Store its `address()`"),
];

/// Refuses those types with advice. The traits `Key` and `Value` would refuse them without.
pub fn check(ty: &Type) -> syn::Result<()> {
    for (names, advice) in REFUSED {
        if let Some(name) = find_name(without_lengths(ty).into_token_stream(), names) {
            return mistake(&name, format_args!("`{name}` cannot be stored: {advice}"));
        }
    }
    match ty {
        Type::Reference(_) => {
            mistake(ty, "a reference cannot be stored: store an owned type, such as `String`")
        }
        _ => Ok(()),
    }
}

/// The type without its expressions, since an array's length may well mention `usize`.
fn without_lengths(ty: &Type) -> Type {
    struct Blank;

    impl syn::visit_mut::VisitMut for Blank {
        fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
            *expr = syn::parse_quote!(0);
        }
    }

    let mut ty = ty.clone();
    syn::visit_mut::VisitMut::visit_type_mut(&mut Blank, &mut ty);
    ty
}
