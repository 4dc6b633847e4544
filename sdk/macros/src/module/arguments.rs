//! What stands within `#[module(..)]`.

use proc_macro2::{Span, TokenStream};
use syn::meta::ParseNestedMeta;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{LitInt, LitStr, Path, Token};

use crate::{Mistakes, mistake};

const BASE_EFFECTS: [&str; 8] =
    ["Store", "Events", "Gas", "Block", "Chain", "Scope", "Metrics", "Log"];
const MAX_NAME_BYTES: usize = 64;

#[derive(Default)]
pub struct Arguments {
    pub name: String,
    pub version: u32,
    pub uses: Vec<Path>,
    pub provides: Vec<Path>,
    pub calls: Vec<Path>,
    pub handles: Vec<Path>,
    pub errors: Vec<Errors>,
    pub types: Vec<Path>,
    pub authority: Vec<Path>,
    pub empty_genesis: Vec<Path>,
}

/// An error type, and its codespace if that is not the module's name.
pub struct Errors {
    pub path: Path,
    pub codespace: Option<String>,
}

impl Parse for Errors {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let path = input.parse()?;
        if input.parse::<Option<Token![=]>>()?.is_none() {
            return Ok(Self { path, codespace: None });
        }
        let codespace: LitStr = input.parse()?;
        if ["", "sdk", "undefined"].contains(&&*codespace.value()) {
            return mistake(
                codespace,
                "name a codespace of your own; for one of the SDK's codes, write `#[code(Code::.., \"..\")]`",
            );
        }
        Ok(Self { path, codespace: Some(codespace.value()) })
    }
}

impl Arguments {
    pub fn parse(tokens: TokenStream, mistakes: &mut Mistakes) -> Self {
        let mut arguments = Self { version: 1, ..Self::default() };
        let parsed = syn::meta::parser(|meta| arguments.take(&meta)).parse2(tokens);
        if mistakes.keep(parsed).is_some() && arguments.name.is_empty() {
            let message = "a module needs a name, as in `#[module(name = \"bank\")]`";
            mistakes.0.push(syn::Error::new(Span::call_site(), message));
        }
        if let Some(second) = arguments.authority.get(1) {
            mistakes.keep::<()>(mistake(second, "an app has one authority: name one account"));
        }
        for effects in [&mut arguments.uses, &mut arguments.provides] {
            effects.retain(|effect| mistakes.keep(refuse_base_effect(effect)).is_some());
        }
        arguments
    }

    fn take(&mut self, meta: &ParseNestedMeta<'_>) -> syn::Result<()> {
        let list = match meta.path.require_ident()?.to_string().as_str() {
            "name" => return meta.value()?.parse().and_then(|name| self.take_name(&name)),
            "version" => {
                let version: LitInt = meta.value()?.parse()?;
                self.version = version.base10_parse()?;
                return if self.version == 0 {
                    mistake(version, "versions start at 1")
                } else {
                    Ok(())
                };
            }
            "uses" => &mut self.uses,
            "provides" => &mut self.provides,
            "calls" => &mut self.calls,
            "handles" => &mut self.handles,
            "errors" => {
                let listed;
                syn::parenthesized!(listed in meta.input);
                self.errors.extend(listed.parse_terminated(Errors::parse, Token![,])?);
                return Ok(());
            }
            "types" => &mut self.types,
            "authority" => &mut self.authority,
            "empty_genesis" => &mut self.empty_genesis,
            _ => {
                return Err(meta.error(
                    "expected name, version, uses, provides, calls, handles, errors, types, authority or empty_genesis",
                ));
            }
        };
        let paths;
        syn::parenthesized!(paths in meta.input);
        list.extend(paths.parse_terminated(Path::parse, Token![,])?);
        Ok(())
    }

    fn take_name(&mut self, name: &LitStr) -> syn::Result<()> {
        self.name = name.value();
        let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        let starts_well = self.name.starts_with(|c: char| c.is_ascii_lowercase());
        if starts_well && self.name.len() <= MAX_NAME_BYTES && self.name.chars().all(allowed) {
            return Ok(());
        }
        mistake(
            name,
            format_args!(
                "a module's name is a lower-case letter, then more of those, digits or `_`, up to {MAX_NAME_BYTES} in all"
            ),
        )
    }
}

fn refuse_base_effect(effect: &Path) -> syn::Result<()> {
    match effect
        .segments
        .first()
        .filter(|first| BASE_EFFECTS.iter().any(|base| first.ident == base))
    {
        Some(base) => mistake(
            effect,
            format_args!(
                "every module has `{}`: remove it here, and name it in the type of `fx`",
                base.ident
            ),
        ),
        None => Ok(()),
    }
}
