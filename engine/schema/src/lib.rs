//! Links EXPRESS schemas into a [`Dictionary`]: every name resolved, every body a typed tree.

mod builtin;
mod code;
mod combination;
mod declarations;

mod dictionary;
mod ids;
mod link;
mod load;
mod resolve;
mod vet;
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

pub use dictionary::Dictionary;

pub use exvm_syntax::ast::{AggregateKind, BinaryOp, InterfaceKind, Logical, UnaryOp};
pub use ids::{
    AttributeId, DefinedId, EntityId, GlobalId, Item, Named, RoutineId, RuleId, SchemaId, Symbol,
    TypeId, VariableId,
};
pub use load::{Finder, Linked, Pack, Request, link};
pub use resolve::{NameFlow, Naming, QueryParameter, SIMPLE_TYPES};
pub use vet::{Known, impossible_comparisons};
pub use visibility::{Role, View};
