//! Fronts, pulses and transport: the right answer, or a word that says why not.

mod forcing;
mod manufactured;
mod steep;
mod transport;
mod traps;
