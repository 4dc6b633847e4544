//! Generates the shared types.

fn main() {
    orrery_build::compile_shared();
}
