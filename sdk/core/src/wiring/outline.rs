//! An app's wiring and transaction types as text, so that a change to them can be seen.
//!
//! The outline has what can change a block's result without a change to any handler. It leaves out
//! what cannot, such as queries, exports and invariants.

use std::fmt::{self, Display};

use orrery_proto::cosmos::tx::v1beta1::Tx;
use orrery_proto::{Admitted, Described};

use super::entry::{Named, Role};
use super::row::EffectId;
use super::{Assembly, ModuleEntry};

pub(super) struct Outline<'a>(pub &'a Assembly);

impl Display for Outline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(app) = self;
        writeln!(f, "# Profile")?;
        writeln!(f, "prefix {}", app.profile.prefix.as_str())?;
        writeln!(f, "denom {}", app.profile.denom)?;
        writeln!(f, "key {}", app.profile.scheme.type_url())?;
        app.authority.iter().try_for_each(|authority| writeln!(f, "authority {authority}"))?;

        writeln!(f, "\n# Modules, in order")?;
        app.entries.iter().try_for_each(|entry| write_module(f, app, entry))?;

        writeln!(f, "\n# Types that a transaction may name")?;
        write!(f, "{}", app.admitted)?;

        let mut envelope = Admitted::none(&app.schema);
        envelope.admit(Tx::TYPE_URL).expect("every schema has the shared files");
        writeln!(f, "\n# The transaction itself")?;
        write!(f, "{envelope}")
    }
}

fn write_module(f: &mut fmt::Formatter<'_>, app: &Assembly, entry: &ModuleEntry) -> fmt::Result {
    let role = match entry.role {
        Role::Listed => "listed",
        Role::Stage => "ante-handler",
        Role::PostHandler => "post-handler",
        Role::BeginBlocker => "begin blocker",
        Role::EndBlocker => "end blocker",
        Role::Interceptor => "interceptor",
        Role::Replacement => "replacement",
    };
    writeln!(f, "{}, version {}, {role}", entry.name, entry.version)?;

    // A listed module's further effects change nothing until another module uses them.
    let overrides = entry.provides.iter().filter(|_| entry.role != Role::Listed);
    let prefixes = entry.collections.iter().map(|each| match each.prefix {
        Some(prefix) => format!("{prefix} {}", each.name),
        None => format!("raw {}", each.name),
    });
    let routes = app.routes.messages.iter().filter(|(_, route)| route.module == entry.index);
    // A hook changes nothing until it has both a caller and a handler.
    let is_joined = |hook: &&EffectId| {
        let mut handled = app.entries.iter().flat_map(|other| &other.handles);
        handled.any(|(id, _)| id == *hook)
            && app.entries.iter().any(|other| other.calls.contains(hook))
    };
    let handles = entry.handles.iter().map(|(hook, _)| hook);
    write_each(f, "uses", entry.needs.iter().map(|effect| effect.name))?;
    write_each(f, "provides", overrides.map(|(effect, _)| effect.name))?;
    write_each(f, "calls", entry.calls.iter().filter(is_joined).map(|hook| hook.name))?;
    write_each(f, "handles", handles.filter(is_joined).map(|hook| hook.name))?;
    write_each(f, "account", &entry.accounts)?;
    write_each(f, "state", prefixes)?;
    write_each(
        f,
        "message",
        routes.map(|(url, route)| format!("{url} -> {}", route.response_url)),
    )?;
    write_each(f, "upgrade", names(&entry.upgrade))?;
    write_each(f, "begin_block", names(&entry.begin_block))?;
    write_each(f, "ante", entry.ante.iter().map(|(_, stage)| stage.name))?;
    write_each(f, "post", names(&entry.post))?;
    write_each(f, "end_block", names(&entry.end_block))?;
    write_each(f, "process_proposal", names(&entry.process_proposal))?;
    write_each(f, "verify_vote_extension", names(entry.verify_vote_extension.as_slice()))
}

fn names<F: ?Sized>(functions: &[Named<F>]) -> impl Iterator<Item = &str> {
    functions.iter().map(|function| function.name)
}

fn write_each(
    f: &mut fmt::Formatter<'_>,
    label: &str,
    items: impl IntoIterator<Item: Display>,
) -> fmt::Result {
    items.into_iter().try_for_each(|item| writeln!(f, "  {label} {item}"))
}
