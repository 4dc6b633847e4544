//! docs/tutorial.md and this crate say the same.

use std::fs;

use crate::checkout;

/// Each fenced block of the page, with what follows its opening fence.
pub fn blocks() -> Vec<(String, String)> {
    let page = read("docs/tutorial.md");
    let fenced = page.split("```").skip(1).step_by(2);
    let parts = fenced.map(|block| block.split_once('\n').expect("a fence has its own line"));
    parts.map(|(info, code)| (info.into(), code.into())).collect()
}

fn read(path: &str) -> String {
    fs::read_to_string(checkout().join(path)).expect("the file is committed")
}

/// The reader's file, and this crate's.
const FILES: [(&str, &str); 3] = [
    ("proto proto/guestbook/v1/guestbook.proto", "proto/guestbook/v1/guestbook.proto"),
    ("rust src/lib.rs", "src/lib.rs"),
    ("rust tests/app.rs", "tests/tutorial/app.rs"),
];

#[test]
fn the_blocks_for_each_file_add_up_to_it_verbatim() {
    for (fence, file) in FILES {
        let parts = blocks().into_iter().filter(|(info, _)| info == fence).map(|(_, code)| code);
        let typed = parts.collect::<Vec<_>>().join("\n");
        assert_eq!(typed, read(&format!("apps/tutorial/{file}")), "in {file}");
    }
}

#[test]
fn every_other_block_is_commands_or_a_pinned_error() {
    for (info, code) in blocks() {
        match info.split_once(' ') {
            None if info == "sh" => {}
            Some(("text", pin)) => assert!(read(pin).contains(&code), "{pin} lacks:\n{code}"),
            _ => assert!(FILES.iter().any(|(fence, _)| *fence == info), "nothing checks:\n{code}"),
        }
    }
}

#[test]
fn the_files_that_the_reader_keeps_are_the_templates() {
    for file in ["build.rs", "src/main.rs"] {
        let kept = read(&format!("template/{file}")).replace("my_app", "guestbook");
        assert_eq!(kept, read(&format!("apps/tutorial/{file}")));
    }
}
