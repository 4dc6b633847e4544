//! The RocksDB core of Orrery
