//! The instruction set. A frame's registers are its variables, then temporaries.

use exvm_schema::*;
use smallvec::SmallVec;

use crate::program::Unit;

/// A register of the frame, or a constant of the code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Operand(pub u32);

impl Operand {
    pub const CONSTANT: u32 = 1 << 31;
}

/// A register, which is always an operand too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Reg(pub u32);

impl Reg {
    pub fn plus(self, offset: usize) -> Self {
        Self(self.0 + offset as u32)
    }
}

impl From<Reg> for Operand {
    fn from(register: Reg) -> Self {
        Self(register.0)
    }
}

impl From<VariableId> for Reg {
    fn from(variable: VariableId) -> Self {
        Self(variable.0)
    }
}

/// The position of an instruction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

/// A set of the three truth values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct When(pub u8);

impl When {
    pub const FALSE: Self = Self(1);
    pub const TRUE: Self = Self(4);
    pub const NOT_TRUE: Self = Self(3);

    #[inline]
    pub fn has(self, value: Logical) -> bool {
        self.0 >> value as u8 & 1 != 0
    }

    pub fn complement(self) -> Self {
        Self(self.0 ^ 7)
    }

    /// The values whose NOT is in this set.
    pub fn mirrored(self) -> Self {
        Self(self.0 & 2 | self.0 >> 2 | (self.0 & 1) << 2)
    }
}

/// Fields named `site` index a table of the [`Code`].
///
/// A QUERY uses three registers from `state` on: its source, the position in it, and its result.
/// A REPEAT uses three too: the next value of its variable, the bound, and the increment.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    Copy {
        to: Reg,
        from: Operand,
    },
    /// Leaves `?` behind, so that the value is not shared.
    Move {
        to: Reg,
        from: Reg,
    },
    Instance {
        to: Reg,
        site: u32,
    },
    Extent {
        to: Reg,
        entity: EntityId,
    },
    /// At least those of the extent that are used in one of the site's roles.
    UsedExtent {
        to: Reg,
        entity: EntityId,
        site: u32,
    },

    Add {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Subtract {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Multiply {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Binary {
        op: BinaryOp,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    /// `to := to + right`, in place.
    Append {
        to: Reg,
        right: Operand,
    },
    Unary {
        op: UnaryOp,
        to: Reg,
        value: Operand,
    },
    /// Its operands are in the three registers from `first` on.
    Interval {
        low_inclusive: bool,
        high_inclusive: bool,
        to: Reg,
        first: Reg,
    },
    Builtin {
        function: Builtin,
        to: Reg,
        first: Operand,
        second: Operand,
    },
    SizeOf {
        to: Reg,
        value: Operand,
    },
    HiIndex {
        to: Reg,
        value: Operand,
    },
    UsedIn {
        to: Reg,
        value: Operand,
        site: u32,
    },
    /// Whether the value has the one type of the site.
    IsA {
        to: Reg,
        value: Operand,
        site: u32,
    },
    /// How many of the site's types the value has.
    CountTypes {
        to: Reg,
        value: Operand,
        site: u32,
    },

    Attribute {
        to: Reg,
        owner: Operand,
        site: u32,
    },
    Group {
        to: Reg,
        owner: Operand,
        entity: EntityId,
    },
    /// A new instance with only the attributes that `entity` declares.
    Part {
        to: Reg,
        owner: Operand,
        entity: EntityId,
    },
    Index {
        to: Reg,
        value: Operand,
        index: Operand,
    },
    /// Its operands are in the three registers from `first` on.
    Slice {
        to: Reg,
        first: Reg,
    },
    Construct {
        to: Reg,
        first: Reg,
        site: u32,
    },
    Aggregate {
        to: Reg,
        first: Reg,
        count: u32,
    },
    Push {
        to: Reg,
        value: Operand,
        count: Operand,
    },

    /// Gives the value the declared type of the place that it is stored in.
    Adopt {
        keep_tag: bool,
        value: Reg,
        ty: TypeId,
    },
    /// Gives the ARRAYs `depth` levels down the bounds in the two registers from `bounds` on.
    Rebound {
        depth: u8,
        value: Reg,
        bounds: Reg,
    },
    /// Fills an unset variable with a blank value of its type, before a part of it is assigned.
    Prepare {
        value: Reg,
        ty: TypeId,
    },
    TakeIndex {
        to: Reg,
        owner: Reg,
        index: Operand,
    },
    SetIndex {
        owner: Reg,
        index: Operand,
        from: Reg,
    },
    /// Replaces a range of characters. Its ends and the new text are in the three registers from `first` on.
    SetSlice {
        owner: Reg,
        first: Reg,
    },
    TakeAttribute {
        to: Reg,
        owner: Reg,
        site: u32,
    },
    SetAttribute {
        owner: Reg,
        site: u32,
        from: Reg,
    },
    Insert {
        list: Reg,
        element: Operand,
        position: Operand,
    },
    Remove {
        list: Reg,
        position: Operand,
    },

    Jump {
        target: Label,
    },
    JumpIf {
        when: When,
        value: Operand,
        target: Label,
    },
    JumpCompare {
        op: BinaryOp,
        when: When,
        left: Operand,
        right: Operand,
        target: Label,
    },
    JumpIsA {
        when: When,
        value: Operand,
        site: u32,
        target: Label,
    },
    /// A jump backwards, which costs a step.
    Loop {
        target: Label,
    },
    RepeatStart {
        state: Reg,
        exit: Label,
    },
    RepeatNext {
        state: Reg,
        variable: Reg,
        body: Label,
    },
    /// With `counting`, the result is the number of members kept.
    QueryStart {
        counting: bool,
        state: Reg,
        exit: Label,
    },
    QueryNext {
        state: Reg,
        variable: Reg,
        body: Label,
    },
    QueryKeep {
        state: Reg,
        variable: Reg,
    },
    /// Counts a member, and leaves once the count has reached `enough`.
    QueryCount {
        state: Reg,
        enough: u32,
        exit: Label,
    },

    /// Jumps if a member of the same types has failed the condition before.
    SkipRejected {
        variable: Reg,
        site: u32,
        target: Label,
    },
    NoteRejected {
        variable: Reg,
        site: u32,
    },

    /// A join is known by the position of this instruction, `start` in the others.
    /// Jumps to `scan` if the source in `state` is not worth an index, or to `probe` if it has one.
    JoinStart {
        state: Reg,
        scan: Label,
        probe: Label,
    },
    /// Files the current member under `key`, or with `spread` under each member of `key`.
    JoinAdd {
        spread: bool,
        by_value: bool,
        state: Reg,
        key: Operand,
        start: Label,
    },
    JoinFinish {
        start: Label,
    },
    JoinProbe {
        spread: bool,
        by_value: bool,
        key: Operand,
    },
    /// Narrows the source to the members that the probes found.
    JoinNarrow {
        state: Reg,
        start: Label,
    },
    /// Narrows the source to the members of `candidates`, unless that is `?`.
    Restrict {
        state: Reg,
        candidates: Operand,
    },

    /// The arguments lie from `first` on, and become the callee's first registers.
    Call {
        to: Reg,
        first: Reg,
        unit: Unit,
    },
    Return {
        value: Operand,
    },
    /// Tells an observer that the statement with this number is about to run.
    Trace {
        statement: u32,
    },
}

const _: () = assert!(size_of::<Instruction>() == 16);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constant {
    Literal(Literal),
    Aggregate(Vec<Constant>),
    EmptySet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct AttributeSite {
    pub key: AttributeKey,
    /// The entity of a `\group` before the attribute.
    pub group: Option<EntityId>,
    /// Reads the parameter as it is in the file, without computed bounds.
    pub raw: bool,
}

/// One string tested against TYPEOF.
#[derive(Clone, Debug)]
pub(crate) struct TypeName {
    pub text: Box<str>,
    /// The named types that it can mean.
    pub bits: SmallVec<[usize; 1]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RoleFilter {
    Every,
    Only(Role),
    /// The string names no role.
    Nothing,
}

/// Entity constructors joined by `||`.
#[derive(Clone, Debug)]
pub(crate) struct ConstructSite {
    pub entities: Vec<EntityId>,
    /// What each argument gives.
    pub attributes: Vec<AttributeId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Memo {
    #[default]
    Never,
    /// If the call was costly, and its result has no constructed instance, whose identity would show.
    WhenCostly,
    /// A DERIVE, plain or optimised: it must give the same constructed instance each time.
    Derive {
        when_costly: bool,
    },
    Always,
}

#[derive(Debug, Default)]
pub(crate) struct Code {
    pub instructions: Vec<Instruction>,
    pub parameters: usize,
    pub variables: usize,
    pub registers: usize,
    /// A procedure leaves its parameters in their registers, for the caller to store back.
    pub is_procedure: bool,
    /// It belongs to the governing schema, and not to a pack or a query.
    pub hosted: bool,
    pub memo: Memo,
    /// It recurses on aggregates, and so may meet the same ones by many paths.
    pub memo_by_contents: bool,
    /// Rewritten code assumes that the data has no cycle. This runs in its place if it meets one.
    pub fallback: Option<Unit>,
    pub constants: Vec<Constant>,
    pub instances: Vec<u64>,
    pub attributes: Vec<AttributeSite>,
    pub type_tests: Vec<Vec<TypeName>>,
    pub roles: Vec<RoleFilter>,
    pub role_lists: Vec<Vec<Role>>,
    /// The number of sites that remember rejected types.
    pub rejections: usize,
    pub constructs: Vec<ConstructSite>,
}

impl Instruction {
    pub fn labels_mut(&mut self) -> SmallVec<[&mut Label; 2]> {
        use Instruction::*;
        match self {
            Jump { target }
            | JumpIf { target, .. }
            | JumpCompare { target, .. }
            | JumpIsA { target, .. }
            | SkipRejected { target, .. }
            | Loop { target }
            | RepeatStart { exit: target, .. }
            | RepeatNext { body: target, .. }
            | QueryStart { exit: target, .. }
            | QueryNext { body: target, .. }
            | QueryCount { exit: target, .. }
            | JoinFinish { start: target, .. }
            | JoinAdd { start: target, .. }
            | JoinNarrow { start: target, .. } => [target].into_iter().collect(),
            JoinStart { scan, probe, .. } => [scan, probe].into(),
            _ => SmallVec::new(),
        }
    }
}
