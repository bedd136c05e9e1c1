//! The schema library, and the choice of the governing schema, as a user of the command meets them.

mod choosing;
mod faults;
mod fetching;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod published;
mod server;
mod short_names;
mod stand_ins;
mod store;
mod user;
