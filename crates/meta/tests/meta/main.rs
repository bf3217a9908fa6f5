//! Tests of the public interface, in one binary.

mod coverage;
mod dense;
mod edges;
mod formulas;
mod invariance;
mod maps;
mod robust;
mod rounds;
mod vague;
