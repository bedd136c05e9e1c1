//! Dense indexes into the tables of a dictionary.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            #[inline]
            pub fn at(index: usize) -> Self {
                Self(index as u32)
            }
        }
    )*};
}

ids! {
    /// An interned lower-case name.
    Symbol,
    SchemaId,
    EntityId,
    DefinedId,
    TypeId,
    AttributeId,
    RoutineId,
    RuleId,
    GlobalId,
    /// A variable of one routine.
    VariableId,
}

impl Symbol {
    /// Stands for every name that no schema declares.
    pub const UNDECLARED: Self = Self(0);
}

impl TypeId {
    pub const GENERIC: Self = Self(0);
    pub const GENERIC_ENTITY: Self = Self(1);
    pub const INTEGER: Self = Self(2);
    pub const REAL: Self = Self(3);
    pub const NUMBER: Self = Self(4);
    pub const BOOLEAN: Self = Self(5);
    pub const LOGICAL: Self = Self(6);
    pub const STRING: Self = Self(7);
    pub const BINARY: Self = Self(8);
}

impl VariableId {
    /// SELF, in the routines that have it.
    pub const SELF: Self = Self(0);
}

/// A type that has a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Named {
    Entity(EntityId),
    Defined(DefinedId),
}

/// What a name can stand for in a schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Entity(EntityId),
    Defined(DefinedId),
    /// A function, a procedure or a constant.
    Routine(RoutineId),
    Global(GlobalId),
}

impl Item {
    pub fn named(self) -> Option<Named> {
        match self {
            Self::Entity(entity) => Some(Named::Entity(entity)),
            Self::Defined(defined) => Some(Named::Defined(defined)),
            _ => None,
        }
    }
}

impl From<Named> for Item {
    fn from(named: Named) -> Self {
        match named {
            Named::Entity(entity) => Self::Entity(entity),
            Named::Defined(defined) => Self::Defined(defined),
        }
    }
}
