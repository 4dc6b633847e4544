//! A subcommand for each method of each module.

use std::collections::BTreeSet;

use clap::{ArgMatches, Command};
use orrery::Description;
use orrery::proto::prost_reflect::{FileDescriptor, MethodDescriptor};

use super::fields::{Fields, Purpose};
use super::{chosen, group, options};

/// Further names of the Cosmos SDK's, which stay out of help.
const ALIASES: [(&str, &str); 2] = [
    ("cosmos.bank.v1beta1.Query.TotalSupply", "total"),
    ("cosmos.bank.v1beta1.Query.SupplyOf", "total-supply-of"),
];

/// The modules that have methods for one purpose, under their command-line names.
pub(super) struct Services<'a> {
    app: &'a Description,
    purpose: Purpose,
    modules: Vec<Module>,
}

pub(super) type Finish<'a> = &'a dyn Fn(Command, &MethodDescriptor) -> Command;

struct Module {
    command: String,
    name: &'static str,
    methods: Vec<(String, MethodDescriptor)>,
}

impl<'a> Services<'a> {
    /// `beside` are the hand-written subcommands, which keep their names.
    pub(super) fn new(app: &'a Description, purpose: Purpose, beside: &[&str]) -> Self {
        let mut taken = beside.iter().chain(&["help"]).map(|name| (*name).to_owned()).collect();
        let mut modules = Vec::new();
        for module in app.modules() {
            let methods = if purpose == Purpose::Msg { module.messages } else { module.queries };
            let mut names = vec!["help".to_owned()];
            let named =
                methods.into_iter().filter(|method| !options::is_hidden(method)).map(|method| {
                    let name = own_name(&method).unwrap_or_else(|| kebab(method.name()));
                    (unique(&name, "method", &mut names), method)
                });
            let methods: Vec<_> = named.collect();
            if !methods.is_empty() {
                let command = unique(&kebab(module.name), "module", &mut taken);
                modules.push(Module { command, name: module.name, methods });
            }
        }
        Self { app, purpose, modules }
    }

    /// Whether a module's command has this name.
    pub(super) fn has(&self, command: &str) -> bool {
        self.modules.iter().any(|module| module.command == command)
    }

    /// The method with this full name, if the app has it.
    pub(super) fn method(&self, full_name: &str) -> Option<&MethodDescriptor> {
        let methods = self.modules.iter().flat_map(|module| &module.methods);
        methods.map(|(_, method)| method).find(|method| method.full_name() == full_name)
    }

    /// One command for each module. `finish` adds the flags that are not the method's fields.
    pub(super) fn commands(&self, finish: Finish<'_>) -> Vec<Command> {
        let module = |module: &Module| {
            let service = module.methods[0].1.parent_service();
            let help = Some(comment(&service.parent_file(), service.path()))
                .filter(|help| !help.is_empty())
                .unwrap_or_else(|| format!("The {} module", module.name));
            let is_free = |name: &&str| module.methods.iter().all(|(taken, _)| taken != name);
            let method = |(name, method): &(String, MethodDescriptor)| {
                let aliases = ALIASES.iter().filter(|(full, _)| *full == method.full_name());
                let aliases = aliases.map(|(_, alias)| *alias).filter(is_free);
                let full = Some(kebab(method.name())).filter(|full| is_free(&full.as_str()));
                let full = full.filter(|_| own_name(method).is_some());
                self.command(name, method, finish).aliases(aliases).visible_aliases(full)
            };
            let command = group(module.command.clone(), help).aliases(self.usual_names(module));
            command.subcommands(module.methods.iter().map(method))
        };
        self.modules.iter().map(module).collect()
    }

    /// The command for one method.
    pub(super) fn command(
        &self,
        name: &str,
        method: &MethodDescriptor,
        finish: Finish<'_>,
    ) -> Command {
        let input = method.input();
        let help = Some(comment(&method.parent_file(), method.path()))
            .filter(|help| !help.is_empty())
            .unwrap_or_else(|| comment(&input.parent_file(), input.path()));
        let command = Command::new(name.to_owned()).about(help);
        finish(command.args(self.fields(method).args()), method)
    }

    /// The Cosmos SDK names a command after its package: `consensus` for `cosmos.consensus.v1`.
    fn usual_names(&self, module: &Module) -> BTreeSet<String> {
        let names = |module: &Module| -> BTreeSet<String> {
            let packages = module.methods.iter().map(|(_, method)| method.full_name());
            let names = packages.filter_map(|full| full.strip_prefix("cosmos.")?.split('.').next());
            names.map(str::to_owned).collect()
        };
        let others = || self.modules.iter().filter(|other| other.name != module.name);
        let is_free = |name: &String| !self.has(name) && others().all(|o| !names(o).contains(name));
        names(module).into_iter().filter(is_free).collect()
    }

    /// The method that was chosen under the command `module`, and its arguments.
    pub(super) fn chosen<'m>(
        &self,
        module: &str,
        matches: &'m ArgMatches,
    ) -> (&MethodDescriptor, &'m ArgMatches) {
        let (name, matches) = chosen(matches);
        let modules = self.modules.iter().filter(|each| each.command == module);
        let found = modules.flat_map(|module| &module.methods).find(|(each, _)| each == name);
        (&found.expect("the commands were made from these modules").1, matches)
    }

    pub(super) fn fields(&self, method: &MethodDescriptor) -> Fields<'a> {
        Fields::new(self.app.schema(), method.input(), self.purpose, &options::command(method))
    }
}

/// The name that a method's option gives its command.
fn own_name(method: &MethodDescriptor) -> Option<String> {
    Some(kebab(&options::command(method).name)).filter(|name| !name.is_empty())
}

/// `name`, with as many of `-suffix` as it takes to be new. A module may call things what it likes.
pub(super) fn unique(name: &str, suffix: &str, taken: &mut Vec<String>) -> String {
    let mut name = name.to_owned();
    while taken.contains(&name) {
        name = format!("{name}-{suffix}");
    }
    taken.push(name.clone());
    name
}

/// The comment on the item at `path` of a .proto file, as one line with no final full stop.
pub(super) fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    orrery::proto::comment(file, path).trim_end_matches('.').to_owned()
}

/// A protobuf or Rust name in kebab-case: `GetNFTOwner` gives `get-nft-owner`.
pub(super) fn kebab(name: &str) -> String {
    let chars: Vec<char> = name.chars().collect();
    let mut out = String::new();
    for (at, c) in chars.iter().enumerate() {
        let (before, after) = (at.checked_sub(1).map(|at| chars[at]), chars.get(at + 1));
        let ends_word = before.is_some_and(|before| {
            before.is_alphanumeric()
                && (!before.is_uppercase() || after.is_some_and(|c| c.is_lowercase()))
        });
        if c.is_uppercase() && ends_word {
            out.push('-');
        }
        out.push(if *c == '_' { '-' } else { c.to_ascii_lowercase() });
    }
    out.trim_start_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_kebab_case_and_never_clash() {
        let names =
            ["BuyName", "GetNFTOwner", "Bech32Prefix", "ed25519_pub_key", "_x", "SIGN_MODE"];
        let kebabs =
            ["buy-name", "get-nft-owner", "bech32-prefix", "ed25519-pub-key", "x", "sign-mode"];
        assert_eq!(names.map(kebab), kebabs);
        let mut taken = vec!["help".to_owned()];
        let given = ["help", "help", "list"].map(|name| unique(name, "method", &mut taken));
        assert_eq!(given, ["help-method", "help-method-method", "list"]);
    }
}
