//! What schemas declare.

use std::sync::OnceLock;

use exvm_diagnostics::{SourceId, Span};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::{
    AggregateKind, AttributeId, DefinedId, EntityId, InterfaceKind, Item, Named, Role, RoutineId,
    RuleId, SchemaId, Symbol, TypeId, View,
};

/// Names in the order in which they became visible.
pub type Scope = IndexMap<Symbol, Item, FxBuildHasher>;

/// Why a schema was loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It is the governing schema, or imported by it.
    Governing,
    /// Its rules are laid over the governing schema.
    Pack {
        /// See [`Pack::ad_hoc`].
        ad_hoc: bool,
    },
    /// Only a pack imports it.
    Support,
}

#[derive(Debug)]
pub struct Schema {
    pub name: Symbol,
    pub source: SourceId,
    pub span: Span,
    /// The string after the name, often an object identifier.
    pub version: Option<String>,
    pub purpose: Purpose,
    pub interfaces: Vec<Interface>,
    /// Its own declarations, in the order of the text.
    pub declared: Vec<Item>,
    /// What it declares, USEs and REFERENCEs, under the names it gives them.
    pub scope: Scope,
    pub(crate) view: OnceLock<View>,
}

#[derive(Debug)]
pub struct Interface {
    pub kind: InterfaceKind,
    /// `None` where a pack names a schema that the governing one stands in for.
    pub from: Option<SchemaId>,
    /// The listed items with their local names; `None` for a whole schema.
    pub items: Option<Vec<(Symbol, Item, Span)>>,
    pub span: Span,
}

/// The name and whereabouts of a declaration.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub name: Symbol,
    pub schema: SchemaId,
    pub name_span: Span,
    pub span: Span,
}

#[derive(Debug)]
pub struct Entity {
    pub origin: Origin,
    pub ty: TypeId,
    pub is_abstract: bool,
    /// A pack's subtype without explicit attributes: every instance of its supertypes is one.
    pub is_extension: bool,
    pub supertypes: Vec<EntityId>,
    pub subtypes: Vec<EntityId>,
    /// All supertypes in the order of Part 21, then the entity itself.
    pub lineage: Vec<EntityId>,
    /// Its own, redeclarations included: explicit, then derived, then inverse.
    pub attributes: Vec<AttributeId>,
    pub rules: Vec<RuleId>,
    /// From SUPERTYPE OF and from subtype constraints.
    pub constraints: Vec<SupertypeExpr>,
    pub total_over: Vec<Vec<EntityId>>,
}

#[derive(Clone, Debug)]
pub enum SupertypeExpr {
    Entity(EntityId),
    OneOf(Vec<SupertypeExpr>),
    And(Vec<SupertypeExpr>),
    AndOr(Vec<SupertypeExpr>),
}

/// A SUBTYPE_CONSTRAINT. What it demands is folded into its entity.
#[derive(Debug)]
pub struct SubtypeConstraint {
    pub origin: Origin,
    pub entity: EntityId,
}

#[derive(Debug)]
pub struct Attribute {
    pub origin: Origin,
    pub entity: EntityId,
    /// The first declaration of this attribute: itself, unless it is a redeclaration.
    pub root: AttributeId,
    pub ty: TypeId,
    pub kind: AttributeKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AttributeKind {
    Explicit { optional: bool },
    Derived(RoutineId),
    Inverse(Role),
}

#[derive(Debug)]
pub struct Defined {
    pub origin: Origin,
    pub ty: TypeId,
    pub underlying: Underlying,
    pub rules: Vec<RuleId>,
    /// The SELECTs that list this type, and the other names of it if it is a SELECT.
    pub(crate) containers: Vec<DefinedId>,
}

#[derive(Debug)]
pub enum Underlying {
    Type(TypeId),
    Enumeration(Members<Symbol>),
    Select(Members<Named>),
}

#[derive(Debug)]
pub struct Members<T> {
    pub extensible: bool,
    pub generic_entity: bool,
    pub based_on: Option<DefinedId>,
    /// Those that the declaration lists.
    pub own: Vec<T>,
    /// Those of its bases, its own, and those of its extensions.
    pub all: Vec<T>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Generic,
    GenericEntity,
    Integer,
    Real,
    Number,
    Boolean,
    Logical,
    String(Option<Width>),
    Binary(Option<Width>),
    Entity(EntityId),
    Defined(DefinedId),
    Aggregate(AggregateType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width {
    pub width: Bound,
    pub fixed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AggregateType {
    pub kind: AggregateKind,
    pub bounds: Option<(Bound, Bound)>,
    pub optional: bool,
    pub unique: bool,
    pub element: TypeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Open,
    Constant(i64),
    Computed(RoutineId),
}

impl Bound {
    pub fn constant(self) -> Option<i64> {
        match self {
            Self::Constant(value) => Some(value),
            _ => None,
        }
    }
}

/// A global RULE. Each of its WHERE clauses is a [`Rule`].
#[derive(Debug)]
pub struct Global {
    pub origin: Origin,
    pub entities: Vec<EntityId>,
    pub rules: Vec<RuleId>,
}

/// One demand that has an id in reports.
#[derive(Debug)]
pub struct Rule {
    pub owner: Item,
    /// Lower case; the position from 1 if it has no label.
    pub label: Box<str>,
    pub kind: RuleKind,
    /// Where it is written: for a pack's rule this is not its owner's schema.
    pub schema: SchemaId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleKind {
    Where(RoutineId),
    Unique(RoutineId),
    Inverse(AttributeId),
    Global(RoutineId),
}

pub fn aggregate_keyword(kind: AggregateKind) -> &'static str {
    match kind {
        AggregateKind::Array => "ARRAY",
        AggregateKind::List => "LIST",
        AggregateKind::Bag => "BAG",
        AggregateKind::Set => "SET",
        AggregateKind::Any => "AGGREGATE",
    }
}
