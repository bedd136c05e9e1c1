//! The syntax tree. Its nodes lie in an [`Arena`](crate::Arena), and a name is the span where it is written.

use crate::Span;

pub type Name = Span;

/// Everything in one source text.
#[derive(Debug, Default)]
pub struct File<'a> {
    pub schemas: Vec<Schema<'a>>,
    /// Interfaces and declarations outside any SCHEMA, as in a script or a rule pack.
    pub loose: Body<'a>,
    pub remarks: Vec<TaggedRemark>,
}

/// `(*"entity.wr1" text *)` or `--"entity.wr1" text`.
#[derive(Clone, Copy, Debug)]
pub struct TaggedRemark {
    /// Without its quotes.
    pub tag: Span,
    pub text: Span,
}

#[derive(Debug, Default)]
pub struct Schema<'a> {
    pub name: Name,
    pub version: Option<String>,
    pub body: Body<'a>,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Body<'a> {
    pub interfaces: Vec<Interface>,
    pub declarations: Vec<Declaration<'a>>,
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

#[derive(Clone, Copy, Debug)]
pub enum Declaration<'a> {
    /// One constant of a CONSTANT block.
    Constant(&'a Constant<'a>),
    Type(&'a TypeDeclaration<'a>),
    Entity(&'a Entity<'a>),
    SubtypeConstraint(&'a SubtypeConstraint<'a>),
    Algorithm(&'a Algorithm<'a>),
    /// A declaration with a syntax error. Its name is kept so that its users get no second error.
    Broken(Name),
}

#[derive(Clone, Copy, Debug)]
pub struct Constant<'a> {
    pub name: Name,
    pub ty: Type<'a>,
    pub value: Expr<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDeclaration<'a> {
    pub name: Name,
    pub underlying: Underlying<'a>,
    pub rules: &'a [DomainRule<'a>],
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum Underlying<'a> {
    Type(Type<'a>),
    Enumeration(Members<'a>),
    Select(Members<'a>),
}

/// The items of an enumeration or the members of a SELECT.
#[derive(Clone, Copy, Debug, Default)]
pub struct Members<'a> {
    pub extensible: bool,
    pub generic_entity: bool,
    pub based_on: Option<Name>,
    pub names: &'a [Name],
}

#[derive(Clone, Copy, Debug)]
pub struct Type<'a> {
    pub kind: TypeKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeKind<'a> {
    Integer,
    Real { precision: Option<&'a Expr<'a>> },
    Number,
    Boolean,
    Logical,
    String(Option<&'a Width<'a>>),
    Binary(Option<&'a Width<'a>>),
    Named(Name),
    Aggregate(&'a AggregateType<'a>),
    Generic { label: Option<Name> },
    GenericEntity { label: Option<Name> },
}

#[derive(Clone, Copy, Debug)]
pub struct Width<'a> {
    pub width: Expr<'a>,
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

#[derive(Clone, Copy, Debug)]
pub struct AggregateType<'a> {
    pub kind: AggregateKind,
    pub bounds: Option<(Expr<'a>, Expr<'a>)>,
    pub optional: bool,
    pub unique: bool,
    pub element: Type<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Entity<'a> {
    pub name: Name,
    pub is_abstract: bool,
    pub supertype_of: Option<SupertypeExpr<'a>>,
    pub supertypes: &'a [Name],
    pub explicit: &'a [ExplicitAttributes<'a>],
    pub derived: &'a [DerivedAttribute<'a>],
    pub inverse: &'a [InverseAttribute<'a>],
    pub unique: &'a [UniqueRule<'a>],
    pub rules: &'a [DomainRule<'a>],
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum SupertypeExpr<'a> {
    Entity(Name),
    OneOf(&'a [SupertypeExpr<'a>]),
    And(&'a [SupertypeExpr<'a>]),
    AndOr(&'a [SupertypeExpr<'a>]),
}

/// `name`, or `SELF\group.name` with perhaps `RENAMED rename`.
#[derive(Clone, Copy, Debug)]
pub struct AttributeName {
    pub group: Option<Name>,
    pub name: Name,
    pub rename: Option<Name>,
}

#[derive(Clone, Copy, Debug)]
pub struct ExplicitAttributes<'a> {
    pub names: &'a [AttributeName],
    pub optional: bool,
    pub ty: Type<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct DerivedAttribute<'a> {
    pub name: AttributeName,
    pub ty: Type<'a>,
    pub value: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct InverseAttribute<'a> {
    pub name: AttributeName,
    /// An entity's name, or a SET or BAG of one.
    pub ty: Type<'a>,
    /// The `e` of `FOR e.attribute`.
    pub for_entity: Option<Name>,
    pub for_attribute: Name,
}

#[derive(Clone, Copy, Debug)]
pub struct UniqueRule<'a> {
    pub label: Option<Name>,
    pub attributes: &'a [AttributeName],
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct DomainRule<'a> {
    pub label: Option<Name>,
    pub condition: Expr<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct SubtypeConstraint<'a> {
    pub name: Name,
    pub entity: Name,
    pub is_abstract: bool,
    pub total_over: &'a [Name],
    pub expression: Option<SupertypeExpr<'a>>,
    pub span: Span,
}

/// A function, a procedure or a global rule.
#[derive(Clone, Copy, Debug)]
pub struct Algorithm<'a> {
    pub name: Name,
    pub kind: AlgorithmKind<'a>,
    pub parameters: &'a [Parameters<'a>],
    pub declarations: &'a [Declaration<'a>],
    pub locals: &'a [Locals<'a>],
    pub body: &'a [Stmt<'a>],
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum AlgorithmKind<'a> {
    Function {
        result: Type<'a>,
    },
    Procedure,
    Rule {
        entities: &'a [Name],
        rules: &'a [DomainRule<'a>],
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters<'a> {
    pub names: &'a [Name],
    pub var: bool,
    pub ty: Type<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Locals<'a> {
    pub names: &'a [Name],
    pub ty: Type<'a>,
    pub initial: Option<Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Stmt<'a> {
    pub kind: StmtKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum StmtKind<'a> {
    Alias {
        name: Name,
        target: &'a Expr<'a>,
        body: &'a [Stmt<'a>],
    },
    Assign {
        target: &'a Expr<'a>,
        value: &'a Expr<'a>,
    },
    Case {
        selector: &'a Expr<'a>,
        actions: &'a [CaseAction<'a>],
        otherwise: Option<&'a Stmt<'a>>,
    },
    /// `BEGIN … END`; empty for a lone `;`.
    Compound(&'a [Stmt<'a>]),
    Escape,
    If {
        condition: &'a Expr<'a>,
        then: &'a [Stmt<'a>],
        otherwise: &'a [Stmt<'a>],
    },
    /// A call of a declared procedure, or of INSERT or REMOVE.
    Call {
        name: Name,
        arguments: &'a [Expr<'a>],
    },
    Repeat(&'a Repeat<'a>),
    Return(Option<&'a Expr<'a>>),
    Skip,
}

#[derive(Clone, Copy, Debug)]
pub struct CaseAction<'a> {
    pub labels: &'a [Expr<'a>],
    pub action: Stmt<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Repeat<'a> {
    pub counter: Option<Counter<'a>>,
    pub while_condition: Option<Expr<'a>>,
    pub until_condition: Option<Expr<'a>>,
    pub body: &'a [Stmt<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Counter<'a> {
    pub name: Name,
    pub from: Expr<'a>,
    pub to: Expr<'a>,
    pub by: Option<Expr<'a>>,
}

/// Brackets leave no node: the span of a bracketed expression includes them.
#[derive(Clone, Copy, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'a> {
    Indeterminate,
    Logical(Logical),
    Integer(i64),
    Real(f64),
    /// A simple or an encoded string, decoded.
    String(&'a str),
    /// The digits of `%0101`.
    Binary(&'a str),
    /// `#12`, which only queries and scripts may use.
    Instance(u64),
    SelfValue,
    /// Any identifier, PI and CONST_E included.
    Name(Name),
    /// A call of a function, built in or declared, or of an entity constructor.
    Call(Name, &'a [Expr<'a>]),
    /// Also `enumeration.item`.
    Attribute(&'a Expr<'a>, Name),
    Group(&'a Expr<'a>, Name),
    Index(&'a Expr<'a>, &'a Expr<'a>),
    /// The value, the first index and the last.
    Slice(&'a [Expr<'a>; 3]),
    Unary(UnaryOp, &'a Expr<'a>),
    Operation(BinaryOp, &'a Expr<'a>, &'a Expr<'a>),
    Interval(&'a Interval<'a>),
    Aggregate(&'a [Element<'a>]),
    Query(&'a Query<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Interval<'a> {
    pub low: Expr<'a>,
    pub low_inclusive: bool,
    pub item: Expr<'a>,
    pub high_inclusive: bool,
    pub high: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Element<'a> {
    pub value: Expr<'a>,
    pub repetition: Option<Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    pub variable: Name,
    pub source: Expr<'a>,
    pub condition: Expr<'a>,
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
