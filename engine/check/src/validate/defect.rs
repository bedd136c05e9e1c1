//! What can be wrong with an instance as it is written.

use std::sync::Arc;

use exvm_schema::AttributeId;
use exvm_vm::Population;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DefectKind {
    UnknownEntity,
    AbstractEntity,
    /// A complex instance repeats a part, or lacks one.
    Parts,
    Combination,
    AttributeCount,
    Type,
    /// `$` for an attribute that is not OPTIONAL.
    Missing,
    /// A value where `*` belongs.
    Derived,
    /// `*` where a value belongs.
    NotDerived,
    Bounds,
    Width,
    Repeat,
    Dangling,
    ReferenceType,
    UnknownConstant,
    /// `1` where `1.` belongs. It is harmless, and noted once for the file.
    IntegerForReal,
    /// A bound or a width could not be computed.
    NotEvaluated,
}

impl DefectKind {
    /// `KIND/NAME`. Users store these, so one is never renamed.
    pub fn code(self) -> &'static str {
        match self {
            Self::UnknownEntity => "entity/unknown",
            Self::AbstractEntity => "entity/abstract",
            Self::Parts => "entity/parts",
            Self::Combination => "entity/combination",
            Self::AttributeCount => "attribute/count",
            Self::Type => "attribute/type",
            Self::Missing => "attribute/missing",
            Self::Derived => "attribute/derived",
            Self::NotDerived => "attribute/not-derived",
            Self::Bounds => "attribute/bounds",
            Self::Width => "attribute/width",
            Self::Repeat => "attribute/repeat",
            Self::Dangling => "reference/dangling",
            Self::ReferenceType => "reference/type",
            Self::UnknownConstant => "reference/constant",
            Self::IntegerForReal => "syntax/integer-for-real",
            Self::NotEvaluated => "not_evaluated/bound",
        }
    }

    /// Whether the value still has its declared type, so that code could read it as written.
    pub(crate) fn leaves_value_readable(self) -> bool {
        use DefectKind::*;
        matches!(self, Missing | Derived | Bounds | Width | Repeat)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defect {
    pub kind: DefectKind,
    pub instance: u32,
    pub attribute: Option<AttributeId>,
    pub message: Arc<str>,
    /// The instance that a mistyped or repeated reference points to.
    pub target: Option<u32>,
    /// The id that a dangling reference names.
    pub missing: Option<u64>,
    /// The user has waived it.
    pub is_waived: bool,
}

impl Defect {
    /// Whether its attribute reads as `?`, so that no rule can be evaluated on it.
    pub fn refuses_value(&self) -> bool {
        match self.kind {
            DefectKind::IntegerForReal | DefectKind::NotEvaluated => false,
            kind => self.attribute.is_some() && !(self.is_waived && kind.leaves_value_readable()),
        }
    }
}

/// Says whether a defect of an attribute, on an instance, is waived. Validation goes on past one that is.
pub type Waiver<'a> = &'a (dyn Fn(&Population, DefectKind, u32, AttributeId) -> bool + Sync);
