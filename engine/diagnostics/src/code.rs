use crate::Severity;

macro_rules! codes {
    ($($variant:ident $name:literal $summary:literal,)*) => {
        /// A kind of fault.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Code { $(#[doc = $summary] $variant),* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            pub fn summary(self) -> &'static str {
                match self { $(Self::$variant => $summary),* }
            }
        }
    };
}

codes! {
    NeverFails "never-fails" "A rule or a QUERY condition that no data can fail.",
    AlwaysFails "always-fails" "A rule or a QUERY condition that no data can satisfy.",
    UnknownTypeName "unknown-type-name" "A string tested against TYPEOF that names no type.",
    UnknownRole "unknown-role" "A string given to USEDIN or tested against ROLESOF that names no role.",
    ImpossibleAttribute "impossible-attribute" "An attribute that the value can never have.",
    ImpossibleGroup "impossible-group" "A group qualifier for an entity that the value can never be.",
    ImpossibleType "impossible-type" "A test for a type that the value can never have.",
    ImpossibleRole "impossible-role" "A USEDIN whose role can never refer to the value.",
    ImpossibleArgument "impossible-argument" "An argument that can never have the type of its parameter.",
    UnrelatedComparison "unrelated-comparison" "A comparison of values whose types have nothing in common.",
    MisplacedNot "misplaced-not" "A NOT that binds to the left operand of a comparison, which is no logical value.",
    MissingReturn "missing-return" "A function that can reach its end without a RETURN.",
    DoesNotLoad "does-not-load" "A mistake that stops a schema from loading."  ,
    NameClash "name-clash" "A name that stands for two declarations.",
    UnusedImport "unused-import" "A REFERENCE to something that the schema never mentions.",
    UnusedLocal "unused-local" "A local variable that is never read.",
}

impl Code {
    /// A note is for what is only untidy, and changes no verdict.
    pub fn severity(self) -> Severity {
        match self {
            Self::DoesNotLoad => Severity::Error,
            Self::UnusedImport | Self::UnusedLocal => Severity::Note,
            _ => Severity::Warning,
        }
    }
}
