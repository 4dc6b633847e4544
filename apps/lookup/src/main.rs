//! The node and its command line.

fn main() -> std::process::ExitCode {
    orrery_node::main(lookup::app)
}
