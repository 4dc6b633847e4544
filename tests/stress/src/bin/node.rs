//! The nameservice node, for this crate's tests: Cargo gives a test no other package's program.

fn main() -> std::process::ExitCode {
    orrery_node::main(nameservice::app)
}
