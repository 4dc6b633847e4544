//! From modules to an app: what a module declares, the list, and the assembly that checks it.

mod arguments;
mod assembly;
mod description;
mod development;
mod entry;
mod event_types;
mod export;
mod layouts;
mod list;
mod making;
mod module;
mod outline;
mod parts;
mod routes;
mod row;

pub use arguments::{Migration, Proposal};
pub(crate) use assembly::Assembly;
pub use description::{Description, ModuleDescription};
pub use development::{Development, ForkFunds, ForkFundsHandler};
pub(crate) use entry::{Importer, ModuleEntry, Parsed};
pub use event_types::{AttributeType, EventType};
pub(crate) use export::Encoded;
pub use export::{Export, IntoExport};
pub(crate) use layouts::{Layouts, require_readable};
pub use list::{HandlersContext, ModuleList, Stages, WithAnteHandler};
pub use making::{DevChain, Existing, Funding, Vesting};
pub use module::{Bound, Calls, Effect, Erased, Handle, Hook, Module, Provide, Uses};
pub use parts::{Arity, Parts, Response, Signers};
pub(crate) use routes::Route;
pub use row::{Cons, Nil};
