//! The intermediate representation (IR) between a linked schema and bytecode.
//!
//! A routine is *lowered* to a [`Module`], in which every conversion is explicit. That is the plain
//! code, and the reference. The optimiser puts it in a *normal form*, in which different wordings of
//! one meaning are the same, and then runs each [`Pass`] on that.

mod analysis;
mod builder;
mod context;
mod graph;
pub mod infer;
mod lower;
mod normalise;
mod op;
mod passes;
mod print;

pub use analysis::{Kinds, Truths};
pub use context::{Analyses, Context};
pub use graph::{Function, Graph, Id, KeyBy, Memo, Module, Node, Var};
pub use op::{
    AttributeSite, Constant, Constructor, Conversion, Descent, Exit, Op, RoleFilter, Side,
    TypeNames, Update,
};
pub use passes::Pass;
