//! What scripts and operators rely on, pinned in `tests/e2e/surface/`. A released line stays for
//! good, though an argument may gain aliases or become optional. A new line is added to its file, so
//! that it is pinned too.

use std::collections::BTreeSet;

use clap::{Arg, Command};
use orrery_node::fuzzing::Settings;
use serde_json::Value;

use crate::rig::{Dev, Home, Ports, Sandbox, command_line, http_get};

#[track_caller]
fn assert_pinned(file: &str, found: impl IntoIterator<Item = String>) {
    let path = format!("{}/surface/{file}", env!("CARGO_MANIFEST_DIR"));
    let pinned = std::fs::read_to_string(&path).unwrap();
    let (pinned, found) = (pinned.lines().map(str::to_owned).collect(), BTreeSet::from_iter(found));
    let marked = |mark, lines: &BTreeSet<String>, others| -> String {
        lines.difference(others).map(|line| format!("{mark} {line}\n")).collect()
    };
    let changes = marked("gone:", &pinned, &found) + &marked("new:", &found, &pinned);
    assert!(changes.is_empty(), "restore what is gone, and add what is new to {path}:\n{changes}");
}

fn describe(argument: &Arg) -> String {
    let mut words = Vec::new();
    words.extend(argument.get_index().map(|index| format!("#{index}")));
    words.extend(argument.get_long().map(|long| format!("--{long}")));
    words.extend(argument.get_all_aliases().into_iter().flatten().map(|name| format!("--{name}")));
    words.extend(argument.get_short().map(|short| format!("-{short}")));
    if argument.get_action().takes_values() {
        words.extend(argument.get_value_names().into_iter().flatten().map(ToString::to_string));
        let choices = argument.get_possible_values();
        words.extend(choices.iter().map(|choice| format!("|{}", choice.get_name())));
        let defaults = argument.get_default_values().iter();
        words.extend(defaults.map(|value| format!("={}", value.display())));
    }
    words.extend(argument.is_required_set().then(|| "required".to_owned()));
    words.extend(argument.is_global_set().then(|| "global".to_owned()));
    words.join(" ")
}

/// A global argument is listed once, at the command that brings it.
fn list(command: &Command, path: &str, inherited: &[&Arg], lines: &mut Vec<String>) {
    let is_own = |argument: &&Arg| {
        argument.get_id() != "help" && !inherited.iter().any(|a| a.get_id() == argument.get_id())
    };
    lines.push(path.to_owned());
    lines.extend(command.get_all_aliases().map(|alias| format!("{path}: alias {alias}")));
    lines
        .extend(command.get_arguments().filter(is_own).map(|a| format!("{path}: {}", describe(a))));
    let globals: Vec<_> = command.get_arguments().filter(|a| a.is_global_set()).collect();
    for inner in command.get_subcommands().filter(|inner| inner.get_name() != "help") {
        list(inner, &format!("{path} {}", inner.get_name()), &globals, lines);
    }
}

#[test]
fn every_command_and_argument_is_pinned() {
    let (mut command, mut lines) = (command_line(), Vec::new());
    command.build();
    list(&command, "nameservice", &[], &mut lines);
    assert_pinned("commands.txt", lines);
}

#[test]
fn every_setting_is_pinned_with_its_default() {
    let line = |[key, default, _]: [&str; 3]| format!("{key} = {default:?}");
    assert_pinned("settings.txt", Settings::all().into_iter().map(line));
}

/// The path and type of each value.
fn shape(path: &str, value: &Value) -> Vec<String> {
    let kind = match value {
        Value::Object(fields) => {
            return fields.iter().flat_map(|(key, v)| shape(&format!("{path}.{key}"), v)).collect();
        }
        Value::Array(items) if !items.is_empty() => {
            return items.iter().flat_map(|item| shape(&format!("{path}[]"), item)).collect();
        }
        Value::Array(_) => "list",
        Value::String(_) => "string",
        Value::Number(_) => "number",
        Value::Bool(_) => "bool",
        Value::Null => "null",
    };
    vec![format!("{path} {kind}")]
}

#[test]
fn every_metric_and_the_json_of_each_operators_command_is_pinned() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    let other = Home::new(&home.sandbox, "other");
    let mut lines = shape("init ", &other.json("init --chain-id names-1"));
    assert!(Dev::start(&other, &ports, "--engine embedded").process.interrupt().success());

    let mut dev = Dev::start(&home, &ports, "--engine embedded");
    assert_eq!(dev.report["accounts"][0]["key_is_public"], true);
    lines.extend(shape("dev ", &dev.report));
    assert_eq!(home.tx("nameservice buy-name one x 10stake --from alice"), 2);
    let get = |path| http_get(&ports.metrics(), path).unwrap().1;
    lines.extend(shape("/health ", &get("/health").parse().unwrap()));
    let metrics = get("/metrics");
    let metrics: Vec<_> = metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")).collect();
    for (name, kind) in metrics.iter().filter_map(|metric| metric.split_once(' ')) {
        let row = format!("| `{name}` | {kind} |");
        assert!(crate::manual::NODE.contains(&row), "node.md lacks {row}");
    }
    lines.extend(metrics.iter().map(|metric| format!("/metrics {metric}")));

    let mut diff = home.spawn("debug diff home other --output json");
    assert_eq!(diff.wait().code(), Some(1));
    lines.extend(shape("debug diff ", &diff.stdout().parse().unwrap()));
    for (command, rest) in [
        ("debug roots", ""),
        ("debug dump", "nameservice"),
        ("debug replay", "2"),
        ("load", "--from bob --accounts 2 --count 2 --timeout 240"),
    ] {
        lines.extend(shape(&format!("{command} "), &home.json(&format!("{command} {rest}"))));
    }
    assert!(dev.process.interrupt().success());
    lines.extend(shape("rollback ", &home.json("rollback")));
    assert_pinned("outputs.txt", lines);
}

#[test]
fn the_exit_status_tells_a_failure_from_a_mistake_in_the_command_line() {
    let home = Home::new(&Sandbox::new(), "home");
    for (line, status) in [
        ("--help", 0),
        ("genesis validate", 1),
        ("start --threads 33", 2),
        ("dev --validators 17", 2),
        ("debug diff absent absent", 2),
    ] {
        assert_eq!(home.spawn(line).wait().code(), Some(status), "{line}");
    }
}
