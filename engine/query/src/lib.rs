//! What queries need beside the machine: values that a host program owns, and stand-ins for the
//! entities that no schema describes.

mod convert;
mod types;
pub mod unknown;
mod value;

pub use convert::{Export, as_written, bind_parameters, call, import, known_values};
pub use types::fits;
pub use value::{Aggregation, Constructed, Value};
