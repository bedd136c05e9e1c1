//! `exvm check`, run as its users run it.

mod baselines;
mod formats;
mod inputs;
mod options;
mod outputs;
mod support;
