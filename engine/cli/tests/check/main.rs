//! `exvm check`, run as its users run it.

mod baselines;
mod codes;
mod floods;
mod formats;
mod inputs;
mod options;
mod outputs;
mod support;
mod users_files;
