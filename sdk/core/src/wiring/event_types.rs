//! The events that a program can emit, for tools that show them or write clients.
//!
//! A module does not list its events, so `#[derive(Event)]` registers each with the linker. No
//! block depends on this list.

use std::any::TypeId;
use std::cmp::Reverse;

use super::ModuleEntry;

/// A struct that derives `Event`.
#[derive(Debug)]
pub struct EventType {
    /// The event's type, as clients see it.
    pub kind: &'static str,
    /// The struct's name.
    pub name: &'static str,
    /// The Rust module that the struct is in.
    pub path: &'static str,
    /// The struct's doc comment.
    pub doc: &'static str,
    /// The struct's fields.
    pub attributes: &'static [AttributeType],
}

/// A field of an [`EventType`].
#[derive(Debug)]
pub struct AttributeType {
    /// The attribute's key.
    pub key: &'static str,
    /// The field's doc comment.
    pub doc: &'static str,
    /// Whether the field is an `Option`, so that an event may lack the attribute.
    pub optional: bool,
    /// The name of the value's type, as the author wrote it.
    pub type_name: &'static str,
    /// The value's type.
    pub type_id: TypeId,
}

inventory::collect!(EventType);

impl EventType {
    /// The events of each of these modules, in the order of their types.
    pub(super) fn by_module(modules: &[ModuleEntry]) -> Vec<Vec<&'static Self>> {
        let mut all = Vec::from_iter(inventory::iter::<Self>);
        all.sort_by_key(|event| (event.kind, event.path, event.name));
        let mut events = vec![Vec::new(); modules.len()];
        for event in all {
            if let Some(at) = nearest(event.path, modules.iter().map(|module| module.type_name)) {
                events[at].push(event);
            }
        }
        events
    }
}

/// The place of the type that is defined nearest to the Rust module `path`, in the same crate.
/// The first one wins a tie.
fn nearest<'a>(path: &str, type_names: impl Iterator<Item = &'a str>) -> Option<usize> {
    let ranked = type_names.enumerate().filter_map(|(at, type_name)| {
        let (folder, _) = type_name.split('<').next()?.rsplit_once("::")?;
        let shared = path.split("::").zip(folder.split("::")).take_while(|(a, b)| a == b).count();
        (shared > 0).then(|| (Reverse(shared), folder.split("::").count(), at))
    });
    ranked.min().map(|(.., at)| at)
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn an_event_belongs_to_the_nearest_module_of_its_crate() {
        let types = ["shop::till::Till", "shop::Shop<bank::Bank>", "shop::Later", "bank::Bank"];
        let owner = |path| nearest(path, types.into_iter());
        assert_eq!(owner("shop::till"), Some(0));
        assert_eq!(owner("shop::till::events"), Some(0));
        assert_eq!(owner("shop::events"), Some(1));
        assert_eq!(owner("bank"), Some(3));
        assert_eq!(owner("shopping"), None);
    }
}
