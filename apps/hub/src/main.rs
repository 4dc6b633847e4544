//! The hub's node and its command line.

fn main() -> std::process::ExitCode {
    orrery_node::main(hub::app)
}
