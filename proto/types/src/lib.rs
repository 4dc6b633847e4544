//! The Cosmos wire types and the descriptor-driven codecs of Orrery
