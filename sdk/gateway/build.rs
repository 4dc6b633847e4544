//! Generates the types of gRPC's own services.

fn main() {
    orrery_build::compile();
}
