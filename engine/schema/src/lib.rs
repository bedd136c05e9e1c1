//! Links EXPRESS schemas into a [`Dictionary`]: every name resolved, every body a typed tree.

mod builtin;
mod code;
mod combination;
mod declarations;
mod diagnostic;
mod dictionary;
mod ids;
mod link;
mod load;
mod resolve;
mod visibility;

pub use builtin::Builtin;
pub use code::*;
pub use combination::Illegal;
pub use declarations::*;
pub use diagnostic::{Diagnostic, nearest};
pub use dictionary::Dictionary;
pub use exvm_syntax::Span;
pub use exvm_syntax::ast::{AggregateKind, BinaryOp, InterfaceKind, Logical, UnaryOp};
pub use ids::*;
pub use load::{Failure, Finder, Pack, Request, Source, link};
pub use resolve::{Naming, QueryParameter};
pub use visibility::{Role, View};
