use crate::TypeId;

macro_rules! builtins {
    ($($variant:ident $name:literal $arity:literal $result:ident,)*) => {
        /// A built-in function of the language.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Builtin { $($variant),* }

        impl Builtin {
            /// The names of those that text can call.
            pub fn names<'a>() -> impl Iterator<Item = &'a str> {
                [$($name),*].into_iter().filter(|name| !name.contains(' '))
            }

            pub fn from_name(lower_case: &str) -> Option<Self> {
                match lower_case { $($name => Some(Self::$variant),)* _ => None }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            pub fn arity(self) -> usize {
                match self { $(Self::$variant => $arity),* }
            }

            /// For the functions that return an aggregate, the type of its members.
            pub(crate) fn result(self) -> TypeId {
                match self { $(Self::$variant => TypeId::$result),* }
            }
        }
    };
}

builtins! {
    Abs "abs" 1 NUMBER,
    Acos "acos" 1 REAL,
    Asin "asin" 1 REAL,
    Atan "atan" 2 REAL,
    Blength "blength" 1 INTEGER,
    Cos "cos" 1 REAL,
    Exists "exists" 1 BOOLEAN,
    Exp "exp" 1 REAL,
    Format "format" 2 STRING,
    HiBound "hibound" 1 INTEGER,
    HiIndex "hiindex" 1 INTEGER,
    Length "length" 1 INTEGER,
    LoBound "lobound" 1 INTEGER,
    LoIndex "loindex" 1 INTEGER,
    Log "log" 1 REAL,
    Log2 "log2" 1 REAL,
    Log10 "log10" 1 REAL,
    Nvl "nvl" 2 GENERIC,
    Odd "odd" 1 LOGICAL,
    RolesOf "rolesof" 1 STRING,
    Sin "sin" 1 REAL,
    SizeOf "sizeof" 1 INTEGER,
    Sqrt "sqrt" 1 REAL,
    Tan "tan" 1 REAL,
    TypeOf "typeof" 1 STRING,
    UsedIn "usedin" 2 GENERIC_ENTITY,
    Value "value" 1 NUMBER,
    ValueIn "value_in" 2 LOGICAL,
    ValueUnique "value_unique" 1 LOGICAL,
    // No text can call these. They complete the strings that a query computes: see `type_strings`.
    FullTypeName "full type name" 1 STRING,
    FullRole "full role" 1 STRING,
    NamesBeside "names beside" 2 GENERIC,
}
