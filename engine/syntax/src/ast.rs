//! The syntax tree. It owns no names: a name is the span where it is written.

use crate::Span;

pub type Name = Span;

/// Everything in one source text.
#[derive(Debug, Default)]
pub struct File {
    pub schemas: Vec<Schema>,
    /// Interfaces and declarations outside any SCHEMA, as in a script or a rule pack.
    pub loose: Body,
    pub remarks: Vec<TaggedRemark>,
}

/// `(*"entity.wr1" text *)` or `--"entity.wr1" text`.
#[derive(Clone, Copy, Debug)]
pub struct TaggedRemark {
    /// Without its quotes.
    pub tag: Span,
    pub text: Span,
}

#[derive(Debug)]
pub struct Schema {
    pub name: Name,
    pub version: Option<String>,
    pub body: Body,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Body {
    pub interfaces: Vec<Interface>,
    pub declarations: Vec<Declaration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InterfaceKind {
    Use,
    Reference,
}

#[derive(Debug)]
pub struct Interface {
    pub kind: InterfaceKind,
    pub schema: Name,
    /// `None` takes the whole schema.
    pub items: Option<Vec<InterfaceItem>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct InterfaceItem {
    pub name: Name,
    pub rename: Option<Name>,
}

#[derive(Debug)]
pub enum Declaration {
    /// One constant of a CONSTANT block.
    Constant(Box<Constant>),
    Type(Box<TypeDeclaration>),
    Entity(Box<Entity>),
    SubtypeConstraint(Box<SubtypeConstraint>),
    Algorithm(Box<Algorithm>),
    /// A declaration with a syntax error. Its name is kept so that its users get no second error.
    Broken(Name),
}

#[derive(Debug)]
pub struct Constant {
    pub name: Name,
    pub ty: Type,
    pub value: Expr,
    pub span: Span,
}

#[derive(Debug)]
pub struct TypeDeclaration {
    pub name: Name,
    pub underlying: Underlying,
    pub rules: Vec<DomainRule>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Underlying {
    Type(Type),
    Enumeration(Members),
    Select(Members),
}

/// The items of an enumeration or the members of a SELECT.
#[derive(Debug, Default)]
pub struct Members {
    pub extensible: bool,
    pub generic_entity: bool,
    pub based_on: Option<Name>,
    pub names: Vec<Name>,
}

#[derive(Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Integer,
    Real { precision: Option<Box<Expr>> },
    Number,
    Boolean,
    Logical,
    String(Option<Box<Width>>),
    Binary(Option<Box<Width>>),
    Named(Name),
    Aggregate(Box<AggregateType>),
    Generic { label: Option<Name> },
    GenericEntity { label: Option<Name> },
}

#[derive(Debug)]
pub struct Width {
    pub width: Expr,
    pub fixed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AggregateKind {
    Array,
    List,
    Bag,
    Set,
    /// `AGGREGATE OF`, which stands for any of the others.
    Any,
}

#[derive(Debug)]
pub struct AggregateType {
    pub kind: AggregateKind,
    pub bounds: Option<(Expr, Expr)>,
    pub optional: bool,
    pub unique: bool,
    pub element: Type,
}

#[derive(Debug)]
pub struct Entity {
    pub name: Name,
    pub is_abstract: bool,
    pub supertype_of: Option<SupertypeExpr>,
    pub supertypes: Vec<Name>,
    pub explicit: Vec<ExplicitAttributes>,
    pub derived: Vec<DerivedAttribute>,
    pub inverse: Vec<InverseAttribute>,
    pub unique: Vec<UniqueRule>,
    pub rules: Vec<DomainRule>,
    pub span: Span,
}

#[derive(Debug)]
pub enum SupertypeExpr {
    Entity(Name),
    OneOf(Vec<SupertypeExpr>),
    And(Vec<SupertypeExpr>),
    AndOr(Vec<SupertypeExpr>),
}

/// `name`, or `SELF\group.name` with perhaps `RENAMED rename`.
#[derive(Clone, Copy, Debug)]
pub struct AttributeName {
    pub group: Option<Name>,
    pub name: Name,
    pub rename: Option<Name>,
}

#[derive(Debug)]
pub struct ExplicitAttributes {
    pub names: Vec<AttributeName>,
    pub optional: bool,
    pub ty: Type,
}

#[derive(Debug)]
pub struct DerivedAttribute {
    pub name: AttributeName,
    pub ty: Type,
    pub value: Expr,
}

#[derive(Debug)]
pub struct InverseAttribute {
    pub name: AttributeName,
    /// An entity's name, or a SET or BAG of one.
    pub ty: Type,
    /// The `e` of `FOR e.attribute`.
    pub for_entity: Option<Name>,
    pub for_attribute: Name,
}

#[derive(Debug)]
pub struct UniqueRule {
    pub label: Option<Name>,
    pub attributes: Vec<AttributeName>,
    pub span: Span,
}

#[derive(Debug)]
pub struct DomainRule {
    pub label: Option<Name>,
    pub condition: Expr,
    pub span: Span,
}

#[derive(Debug)]
pub struct SubtypeConstraint {
    pub name: Name,
    pub entity: Name,
    pub is_abstract: bool,
    pub total_over: Vec<Name>,
    pub expression: Option<SupertypeExpr>,
    pub span: Span,
}

/// A function, a procedure or a global rule.
#[derive(Debug)]
pub struct Algorithm {
    pub name: Name,
    pub kind: AlgorithmKind,
    pub parameters: Vec<Parameters>,
    pub declarations: Vec<Declaration>,
    pub locals: Vec<Locals>,
    pub body: Vec<Stmt>,
    pub span: Span,
}

#[derive(Debug)]
pub enum AlgorithmKind {
    Function {
        result: Type,
    },
    Procedure,
    Rule {
        entities: Vec<Name>,
        rules: Vec<DomainRule>,
    },
}

#[derive(Debug)]
pub struct Parameters {
    pub names: Vec<Name>,
    pub var: bool,
    pub ty: Type,
}

#[derive(Debug)]
pub struct Locals {
    pub names: Vec<Name>,
    pub ty: Type,
    pub initial: Option<Expr>,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StmtKind {
    Alias {
        name: Name,
        target: Box<Expr>,
        body: Vec<Stmt>,
    },
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
    },
    Case {
        selector: Box<Expr>,
        actions: Vec<CaseAction>,
        otherwise: Option<Box<Stmt>>,
    },
    /// `BEGIN … END`; empty for a lone `;`.
    Compound(Vec<Stmt>),
    Escape,
    If {
        condition: Box<Expr>,
        then: Vec<Stmt>,
        otherwise: Vec<Stmt>,
    },
    /// A call of a declared procedure, or of INSERT or REMOVE.
    Call {
        name: Name,
        arguments: Vec<Expr>,
    },
    Repeat(Box<Repeat>),
    Return(Option<Box<Expr>>),
    Skip,
}

#[derive(Debug)]
pub struct CaseAction {
    pub labels: Vec<Expr>,
    pub action: Stmt,
}

#[derive(Debug)]
pub struct Repeat {
    pub counter: Option<Counter>,
    pub while_condition: Option<Expr>,
    pub until_condition: Option<Expr>,
    pub body: Vec<Stmt>,
}

#[derive(Debug)]
pub struct Counter {
    pub name: Name,
    pub from: Expr,
    pub to: Expr,
    pub by: Option<Expr>,
}

/// Brackets leave no node: the span of a bracketed expression includes them.
#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Indeterminate,
    Logical(Logical),
    Integer(i64),
    Real(f64),
    /// A simple or an encoded string, decoded.
    String(Box<str>),
    /// The digits of `%0101`.
    Binary(Box<str>),
    /// `#12`, which only queries and scripts may use.
    Instance(u64),
    SelfValue,
    /// Any identifier, PI and CONST_E included.
    Name(Name),
    /// A call of a function, built in or declared, or of an entity constructor.
    Call(Name, Box<[Expr]>),
    /// Also `enumeration.item`.
    Attribute(Box<Expr>, Name),
    Group(Box<Expr>, Name),
    Index(Box<Expr>, Box<Expr>),
    /// The value, the first index and the last.
    Slice(Box<[Expr; 3]>),
    Unary(UnaryOp, Box<Expr>),
    Operation(BinaryOp, Box<Expr>, Box<Expr>),
    Interval(Box<Interval>),
    Aggregate(Box<[Element]>),
    Query(Box<Query>),
}

#[derive(Debug)]
pub struct Interval {
    pub low: Expr,
    pub low_inclusive: bool,
    pub item: Expr,
    pub high_inclusive: bool,
    pub high: Expr,
}

#[derive(Debug)]
pub struct Element {
    pub value: Expr,
    pub repetition: Option<Expr>,
}

#[derive(Debug)]
pub struct Query {
    pub variable: Name,
    pub source: Expr,
    pub condition: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
// As wide as the other fields of a value, so that the machine writes its kind and type as one word.
#[repr(u32)]
pub enum Logical {
    False,
    Unknown,
    True,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
}

impl BinaryOp {
    /// Whether it compares its operands, or looks for one in the other.
    pub fn is_comparison(self) -> bool {
        use BinaryOp::{
            Equal, Greater, GreaterEqual, In, Less, LessEqual, NotEqual, NotSame, Same,
        };
        matches!(
            self,
            Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual | Same | NotSame | In
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Power,
    Multiply,
    Divide,
    Div,
    Mod,
    And,
    /// `||`
    Combine,
    Add,
    Subtract,
    Or,
    Xor,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    /// `:=:`
    Same,
    /// `:<>:`
    NotSame,
    In,
    Like,
}
