//! IBC core for Orrery: light clients, connections, channels and packets.
