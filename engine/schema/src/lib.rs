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
pub use code::{
    AttributeKey, Counter, Expr, Literal, Op, Repeat, Routine, RoutineKind, Static, Stmt, StmtKind,
    Variable, VariableKind,
};
pub use combination::Illegal;
pub use declarations::{
    AggregateType, Attribute, AttributeKind, Bound, Defined, Entity, Global, Interface, Members,
    Origin, Purpose, Rule, RuleKind, Schema, Scope, SubtypeConstraint, SupertypeExpr, Type,
    Underlying, Width, aggregate_keyword,
};
pub use diagnostic::{Diagnostic, nearest};
pub use dictionary::Dictionary;
pub use exvm_syntax::Span;
pub use exvm_syntax::ast::{AggregateKind, BinaryOp, InterfaceKind, Logical, UnaryOp};
pub use ids::{
    AttributeId, DefinedId, EntityId, GlobalId, Item, Named, RoutineId, RuleId, SchemaId, SourceId,
    Symbol, TypeId, VariableId,
};
pub use load::{Failure, Finder, Pack, Request, Source, link};
pub use resolve::{Naming, QueryParameter};
pub use visibility::{Role, View};
