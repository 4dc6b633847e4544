//! A module's events, declared together.

/// Declares events. Each becomes a public struct with public fields, which derives `Debug`,
/// `PartialEq`, `Eq` and [`Event`](derive@crate::Event). It is `#[non_exhaustive]`, so that it can gain a field.
///
/// ```
/// use orrery::prelude::*;
///
/// orrery::events! {
///     /// A ticket was sold.
///     TicketSold { buyer: Address, price: Coins }
///     /// The doors opened.
///     #[event("doors")]
///     DoorsOpened { height: u64 }
/// }
///
/// assert_eq!((TicketSold::KIND, DoorsOpened::KIND), ("ticket_sold", "doors"));
/// ```
#[macro_export]
macro_rules! events {
    ($(
        $(#[$($attribute:tt)*])*
        $name:ident { $($(#[$($note:tt)*])* $field:ident: $ty:ty),* $(,)? }
    )*) => {$(
        #[derive(Debug, PartialEq, Eq, $crate::Event)]
        #[non_exhaustive]
        $(#[$($attribute)*])*
        pub struct $name {$(
            #[doc = ::core::concat!("The attribute `", ::core::stringify!($field), "`.")]
            $(#[$($note)*])*
            pub $field: $ty,
        )*}
    )*};
}
