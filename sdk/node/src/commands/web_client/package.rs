//! The package's files. Only its name and `app.ts` differ from one app to another.

use orrery::Description;

macro_rules! embed {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("package/", $name)))),*] };
}

/// Each file's path and text.
pub(super) fn files(program: &str, description: &Description) -> Vec<(&'static str, String)> {
    let fixed = embed![
        "buf.gen.yaml",
        "tsconfig.json",
        "src/amino.ts",
        "src/client.ts",
        "src/decimals.ts",
        "src/errors.ts",
        "src/events.ts",
        "src/index.ts",
        "src/messages.ts",
        "src/queries.ts",
    ];
    let named = embed!["package.json", "README.md"];
    let name = package_name(program);
    let fixed = fixed.map(|(path, text)| (path, text.to_owned()));
    let named = named.map(|(path, text)| (path, text.replace("app-client", &name)));
    fixed
        .into_iter()
        .chain(named)
        .chain([("src/app.ts", super::app::source(description))])
        .collect()
}

/// A name that npm takes, whatever the program's file is called.
fn package_name(program: &str) -> String {
    let words = program.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words.chain(["client"])).join("-").to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    #[test]
    fn any_program_gives_a_name_that_npm_takes() {
        assert_eq!(super::package_name("hub"), "hub-client");
        assert_eq!(super::package_name("_My \"Shop\".exe"), "my-shop-exe-client");
        assert_eq!(super::package_name("é"), "client");
    }

    #[test]
    fn the_package_asks_for_the_versions_that_the_tests_build_it_with() {
        let read = |file: &str| -> Value {
            let path = format!("{}/{file}/package.json", env!("CARGO_MANIFEST_DIR"));
            std::fs::read_to_string(path).unwrap().parse().unwrap()
        };
        let (ours, tested) = (read("src/commands/web_client/package"), read("../../tests/clients"));
        for list in ["dependencies", "devDependencies"] {
            for (name, version) in ours[list].as_object().unwrap() {
                assert_eq!(&tested[list][name], version, "{name}");
            }
        }
    }
}
