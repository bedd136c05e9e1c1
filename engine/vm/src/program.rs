use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exvm_ir::{Analyses, Context, Module, Pass};
use exvm_schema::{
    AggregateKind, AggregateType, Attribute, AttributeId, AttributeKind, Bound, DefinedId,
    Dictionary, EntityId, Named, Routine, RoutineId, RoutineKind, Rule, RuleId, RuleKind, Type,
    TypeId,
};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::Tag;
use crate::bytecode::Code;
use crate::generate::generate;
use crate::layout::{Layout, type_set};

/// A dictionary and its bytecode. Each routine is compiled when it is first needed.
#[derive(Debug)]
pub struct Program {
    dictionary: Dictionary,
    facts: Vec<TypeFacts>,
    extensions: Vec<EntityId>,
    layouts: Mutex<FxHashMap<Vec<EntityId>, Arc<Layout>>>,
    tag_types: Vec<OnceLock<FixedBitSet>>,
    /// By [`Unit`]: plain, then optimised.
    code: [Vec<OnceLock<Compiled>>; 2],
    analyses: Analyses,
}

/// The code of a routine, then that of its helpers.
pub(crate) type Compiled = Box<[Code]>;

/// Indexes the compiled code: a routine, or the reader of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Unit(pub u32);

impl From<RoutineId> for Unit {
    fn from(routine: RoutineId) -> Self {
        Self(routine.0)
    }
}

/// What the machine needs of a type, with defined types looked through.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TypeFacts {
    pub tag: Tag,
    pub class: Class,
    /// For anything but an aggregate, these describe a LIST OF GENERIC.
    pub aggregate: AggregateType,
    /// The index of an aggregate's first member, unless that is computed.
    pub low: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Generic,
    Integer,
    Real,
    Logical,
    Select,
    Aggregate,
    Other,
}

impl TypeFacts {
    /// Whether an aggregate has the kind and the bounds that this type would give it.
    #[inline(always)]
    pub fn admits(&self, kind: AggregateKind, low: i64, size: impl FnOnce() -> usize) -> bool {
        let has_bounds = || match self.aggregate.bounds {
            Some((Bound::Constant(first), Bound::Constant(last))) => {
                low == first && last.checked_sub(first) == Some(size() as i64 - 1)
            }
            bounds => bounds.is_none_or(|it| it.0.constant().is_none()),
        };
        self.class == Class::Aggregate
            && kind == self.aggregate.kind
            && (kind != AggregateKind::Array || has_bounds())
    }

    fn of(dictionary: &Dictionary, ty: TypeId) -> Self {
        let (kind, element) = (AggregateKind::List, TypeId::GENERIC);
        let mut aggregate = AggregateType {
            kind,
            bounds: None,
            optional: false,
            unique: false,
            element,
        };
        let class = match *dictionary.base(ty) {
            Type::Generic => Class::Generic,
            Type::Integer => Class::Integer,
            Type::Real => Class::Real,
            Type::Boolean | Type::Logical => Class::Logical,
            Type::Defined(_) if dictionary.select(ty).is_some() => Class::Select,
            Type::Aggregate(declared) => {
                aggregate = declared;
                Class::Aggregate
            }
            _ => Class::Other,
        };
        let tag = match dictionary[ty] {
            Type::Defined(defined) if class != Class::Select => Tag::of(defined),
            _ => Tag::NONE,
        };
        let low = match (aggregate.kind, aggregate.bounds) {
            (AggregateKind::Array, Some((Bound::Constant(low), _))) => low,
            _ => 1,
        };
        Self {
            tag,
            class,
            aggregate,
            low,
        }
    }
}

impl Program {
    pub fn new(dictionary: Dictionary) -> Self {
        let facts = (0..dictionary.types.len())
            .map(|ty| TypeFacts::of(&dictionary, TypeId::at(ty)))
            .collect();
        let entities = (0..dictionary.entities.len()).map(EntityId::at);
        let mut extensions: Vec<_> = entities
            .filter(|&entity| dictionary[entity].is_extension)
            .collect();
        extensions.sort_by_key(|&entity| dictionary[entity].lineage.len());
        let units = dictionary.routines.len() + dictionary.attributes.len();
        Self {
            facts,
            extensions,
            layouts: Mutex::default(),
            tag_types: vec![OnceLock::new(); dictionary.defined.len()],
            code: [vec![OnceLock::new(); units], vec![OnceLock::new(); units]],
            analyses: Analyses::new(&dictionary),
            dictionary,
        }
    }

    #[inline]
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Compiles every routine now, and returns the number of instructions.
    pub fn compile_all(&self, optimize: bool) -> usize {
        let routines = (0..self.dictionary.routines.len()).map(RoutineId::at);
        routines
            .flat_map(|routine| self.code(routine.into(), optimize))
            .map(|code| code.instructions.len())
            .sum()
    }

    #[inline]
    pub(crate) fn facts(&self, ty: TypeId) -> &TypeFacts {
        &self.facts[ty.index()]
    }

    /// The one layout of the instances that have these entities and their supertypes.
    pub fn layout(&self, entities: impl IntoIterator<Item = EntityId>) -> Arc<Layout> {
        let lineages = entities
            .into_iter()
            .flat_map(|entity| &self.dictionary[entity].lineage);
        let mut sorted: Vec<_> = lineages
            .copied()
            .filter(|&e| !self.dictionary[e].is_extension)
            .collect();
        sorted.sort_unstable();
        sorted.dedup();
        let mut layouts = self.layouts.lock().unwrap_or_else(PoisonError::into_inner);
        let layout = layouts.entry(sorted);
        layout
            .or_insert_with_key(|sorted| {
                Arc::new(Layout::new(&self.dictionary, sorted, &self.extensions))
            })
            .clone()
    }

    /// The named types of a value of type `defined`.
    pub fn tag_types(&self, defined: DefinedId) -> &FixedBitSet {
        let chain = || {
            type_set(
                &self.dictionary,
                self.dictionary.chain(defined).map(Named::Defined),
            )
        };
        self.tag_types[defined.index()].get_or_init(chain)
    }

    pub fn context(&self) -> Context<'_> {
        Context {
            dictionary: &self.dictionary,
            analyses: &self.analyses,
        }
    }

    /// Reads an explicit ARRAY whose first index has to be computed.
    pub(crate) fn reader(&self, attribute: AttributeId) -> Unit {
        Unit((self.dictionary.routines.len() + attribute.index()) as u32)
    }

    fn attribute_read_by(&self, unit: Unit) -> Option<AttributeId> {
        (unit.0 as usize)
            .checked_sub(self.dictionary.routines.len())
            .map(AttributeId::at)
    }

    /// What profiles, faults and listings call a unit.
    pub(crate) fn unit_name(&self, unit: Unit) -> String {
        let dictionary = &self.dictionary;
        let qualified = |attribute: &Attribute| {
            let entity = dictionary.name(dictionary[attribute.entity].origin.name);
            format!("{entity}.{}", dictionary.name(attribute.origin.name))
        };
        if let Some(attribute) = self.attribute_read_by(unit) {
            return qualified(&dictionary[attribute]);
        }
        let routine = RoutineId(unit.0);
        let name = match dictionary[routine].kind {
            RoutineKind::Derive => {
                let mut attributes = dictionary.attributes.iter();
                attributes
                    .find(|attribute| attribute.kind == AttributeKind::Derived(routine))
                    .map(qualified)
            }
            RoutineKind::Where | RoutineKind::Global | RoutineKind::UniqueKey => {
                let runs = |rule: &Rule| matches!(rule.kind, RuleKind::Where(r) | RuleKind::Global(r) | RuleKind::Unique(r) if r == routine);
                dictionary
                    .rules
                    .iter()
                    .position(runs)
                    .map(|rule| dictionary.rule_id(RuleId::at(rule)))
            }
            _ => None,
        };
        name.unwrap_or_else(|| dictionary.name(dictionary[routine].origin.name).to_owned())
    }

    pub(crate) fn code(&self, unit: Unit, optimize: bool) -> &Compiled {
        self.code[usize::from(optimize)][unit.0 as usize].get_or_init(|| {
            if let Some(attribute) = self.attribute_read_by(unit) {
                return self.generate(&Module::of_reader(&self.dictionary, attribute), None, false);
            }
            let (context, routine) = (self.context(), RoutineId(unit.0));
            let optimised = optimize.then(|| context.optimise(routine, Pass::LAST));
            self.generate(
                context.plain(routine),
                optimised,
                self.dictionary[routine].kind == RoutineKind::Procedure,
            )
        })
    }

    /// Compiles code that was lowered from `routine`, or from a part of it.
    pub(crate) fn compile(&self, plain: Module, routine: &Routine, optimize: bool) -> Compiled {
        let optimised = optimize.then(|| self.context().optimise_module(plain.clone(), routine));
        self.generate(&plain, optimised, false)
    }

    fn generate(&self, plain: &Module, optimised: Option<Module>, is_procedure: bool) -> Compiled {
        let code = optimised
            .iter()
            .chain([plain])
            .find_map(|module| generate(&self.dictionary, module, is_procedure));
        code.into_iter().flatten().collect()
    }
}
