//! Compiles an Orrery module's .proto files, without protoc
