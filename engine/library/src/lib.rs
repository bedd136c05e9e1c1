//! Where schemas come from: the built-in ones, the catalogue of published ones, the user's library
//! and folders. A [`Selector`] picks the one that governs a model, and links it.

mod advice;
mod built_in;
mod catalogue;
mod download;
mod files;
mod relink;
mod schema;
mod select;
mod short_names;
mod store;
mod table;

pub use advice::{express_error, whereabouts};
pub use files::{Disk, Files};
pub use schema::LoadedSchema;
pub use select::{Given, Offer, Selector};
pub use store::{Library, LibraryEntry};
