//! One thread's evaluator: its stack, its caches and its budgets.

mod assumptions;
mod attributes;
mod budget;
mod calls;
mod execute;
mod joins;
mod ledger;
mod loops;
mod memo;
mod probe;
mod references;
mod registers;
mod run;
mod types;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use elsa::FrozenVec;
use exvm_ir::{AttributeSite, Constant, Module, Op, RoleFilter};
use exvm_model::{ListId, Model};
use exvm_schema::{
    AggregateKind, Dictionary, EntityId, Naming, Routine, RoutineId, RoutineKind, TypeId,
};
use rustc_hash::FxHashMap;

use crate::bytecode::Code;
use crate::doubt::Doubt;
use crate::population::Form;
use crate::program::Unit;
use crate::value::Text;
use crate::{Aggregate, Fault, Layout, Limits, Population, Program, Tag, Value};

pub use self::probe::Probe;

const LARGE_EXTENT: usize = 1 << 16;

/// The time since some fixed moment.
pub type Clock = fn() -> Duration;

#[derive(Clone, Debug)]
pub struct Settings {
    /// If this is false, the machine runs the plain reference code.
    pub optimize: bool,
    pub limits: Limits,
    /// With a clock, the machine keeps a profile.
    pub clock: Option<Clock>,
    /// Setting it ends every evaluation with [`Fault::Cancelled`].
    pub cancel: Arc<AtomicBool>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            optimize: true,
            limits: Limits::default(),
            clock: None,
            cancel: Arc::default(),
        }
    }
}

/// Where a profiled run spent its time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    pub name: String,
    pub is_rule: bool,
    /// Not counting calls answered from memory.
    pub calls: u64,
    /// For a rule, with all that it called; for a function, without.
    pub time: Duration,
}

/// Code that a machine has taken in. It means nothing to another machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodeId(u32);

/// It only grows, so code can be borrowed while more is taken in.
#[derive(Default)]
struct Codes(FrozenVec<Box<Loaded>>);

impl std::ops::Index<CodeId> for Codes {
    type Output = Loaded;

    #[inline(always)]
    fn index(&self, id: CodeId) -> &Loaded {
        &self.0[id.0 as usize]
    }
}

/// Code, with the values and caches that one machine keeps for it.
struct Loaded {
    id: CodeId,
    code: Code,
    unit: Option<Unit>,
    /// The routine of its module, which the helpers follow.
    module: CodeId,
    constants: Vec<Value>,
    /// For each attribute site, a few forms that it met lately.
    accesses: Vec<Cell<(u32, attributes::Access)>>,
    /// For each form of the file and each type test, one more than its result, or 0 if that is not known yet.
    type_counts: Vec<Cell<u8>>,
    constructs: Vec<OnceCell<attributes::Blueprint>>,

    memo: RefCell<memo::Table>,
    /// How many more calls do without the table.
    rest: Cell<u8>,
    /// For each instance, the height of the lowest call that has tested it against its path, or 0.
    lowest_test: RefCell<memo::ByInstance<u32>>,
    calls: Cell<u64>,
    time: Cell<Duration>,
}

impl Loaded {
    #[inline(always)]
    fn helper(&self, number: u32) -> CodeId {
        CodeId(self.module.0 + number)
    }
}

pub struct Machine<'p> {
    pub population: &'p Population,
    pub program: &'p Program,
    pub dictionary: &'p Dictionary,
    pub model: &'p Model,
    pub settings: &'p Settings,
    pub budget: budget::Budget,
    pub doubt: Doubt,

    was_near_limit: bool,
    /// The values of the constants that the file names, by `#NAME` or `@NAME`.
    file_constants: FxHashMap<&'p str, Value>,
    /// By form and position, the first instance whose parameter was read and found bad.
    bad_values: FxHashMap<(u32, u32), u32>,
    optimize: bool,

    stack: Vec<Value>,
    frames: Vec<calls::Frame>,
    ledger: Vec<ledger::Entry>,
    /// Calls that have ended in a fault.
    failures: FxHashMap<(CodeId, memo::Key), (Fault, memo::Receipt)>,
    attempts: Vec<calls::Attempt>,
    /// The instances that the calls under way have tested against their paths.
    tested: Vec<u32>,
    /// The instances that they have added to them, where that is noted.
    added: Vec<u32>,
    /// The most calls that were under way at once, since the last one with a key began.
    deepest: usize,
    /// The longest chain of calls in the one that has just returned, itself included.
    last_height: u32,
    codes: Rc<Codes>,
    /// By [`Unit`].
    loaded: Vec<Option<CodeId>>,
    /// Fragments and traced routines, by the address of what they were compiled from.
    probes: FxHashMap<(usize, bool), CodeId>,
    /// The forms of constructed instances. They are numbered after those of the population.
    built_forms: Vec<Form>,
    built_form_of: FxHashMap<*const Layout, u32>,
    combinations: FxHashMap<(u32, u32), Rc<attributes::Combination>>,
    accesses: FxHashMap<(u32, AttributeSite), attributes::Access>,
    extents: FxHashMap<EntityId, Value>,
    type_names: FxHashMap<types::TypeKey, Value>,
    roles: FxHashMap<(Box<str>, bool), RoleFilter>,
    completions: FxHashMap<(Box<str>, Naming), Result<Value, Fault>>,
    /// USEDIN and inverses of instances with many users, with their doubts.
    hubs: FxHashMap<(u32, RoleFilter, AggregateKind), (Rc<Aggregate>, Doubt)>,
    /// Large aggregates of the file that were searched lately.
    pub(crate) unpacked: FxHashMap<(ListId, TypeId), Rc<Aggregate>>,
    pub(crate) empties: FxHashMap<TypeId, Rc<Aggregate>>,
    empty_of_kind: [Rc<Aggregate>; 5],
    /// Aggregates of one instance that were made lately, to be shared or used again.
    singletons: [Option<Rc<Aggregate>>; 32],

    /// The operands and the result of the last `Lookup`. Neighbours in a file mostly ask for the same.
    last_lookup: [Value; 3],

    /// The next [`Text::serial`].
    serials: Cell<u32>,
    /// When the code that is running took over, in a profile.
    last_reading: Duration,
}

impl<'p> Machine<'p> {
    pub fn new(population: &'p Population, settings: &'p Settings) -> Self {
        use AggregateKind::*;
        let program = population.program();
        let mut machine = Self {
            population,
            program,
            dictionary: program.dictionary(),
            model: population.model(),
            settings,
            budget: budget::Budget::new(settings.limits.steps_for(population.model().len())),
            doubt: Doubt::default(),

            was_near_limit: false,
            file_constants: FxHashMap::default(),
            bad_values: FxHashMap::default(),
            optimize: settings.optimize,

            stack: Vec::new(),
            frames: Vec::new(),
            ledger: Vec::new(),
            failures: FxHashMap::default(),
            attempts: Vec::new(),
            tested: Vec::new(),
            added: Vec::new(),
            deepest: 0,
            last_height: 0,
            loaded: Vec::new(),
            codes: Rc::default(),
            probes: FxHashMap::default(),
            built_forms: Vec::new(),
            built_form_of: FxHashMap::default(),
            combinations: FxHashMap::default(),
            accesses: FxHashMap::default(),
            extents: FxHashMap::default(),
            type_names: FxHashMap::default(),
            roles: FxHashMap::default(),
            completions: FxHashMap::default(),
            hubs: FxHashMap::default(),
            unpacked: FxHashMap::default(),
            empties: FxHashMap::default(),
            singletons: Default::default(),
            empty_of_kind: [Array, List, Bag, Set, Any].map(|kind| Rc::new(Aggregate::new(kind))),

            last_lookup: Default::default(),
            serials: Cell::new(0),
            last_reading: Duration::ZERO,
        };
        for (name, constant) in population.constants() {
            let value = machine.call(constant, &[]).unwrap_or_default();
            machine.file_constants.insert(name, value);
        }
        machine
    }

    /// The value of `#NAME` or `@NAME`, if the schema has that constant.
    pub fn file_constant(&self, name: &str) -> Option<&Value> {
        self.file_constants.get(name)
    }

    pub fn population(&self) -> &'p Population {
        self.population
    }

    /// Runs a routine of the dictionary. Missing arguments are `?`.
    #[inline]
    pub fn call(&mut self, routine: RoutineId, arguments: &[Value]) -> Result<Value, Fault> {
        let code = self.load(routine.into());
        self.start(code, arguments, &mut |_, _| {})
    }

    /// Runs a routine that is not in the dictionary, such as a query, once for each row of arguments.
    pub fn call_each<'a>(
        &mut self,
        routine: &Routine,
        rows: impl IntoIterator<Item = &'a [Value]>,
    ) -> Vec<Result<Value, Fault>> {
        let (code, mut doubt) = (self.compile(routine), Doubt::default());
        let results = rows.into_iter().map(|arguments| {
            let result = self.call_compiled(code, arguments);
            doubt |= self.doubt;
            result
        });
        let results = results.collect();
        self.doubt = doubt;
        results
    }

    pub fn compile(&mut self, routine: &Routine) -> CodeId {
        self.compile_module(Module::of_routine(self.dictionary, routine, false), routine)
    }

    fn compile_module(&mut self, plain: Module, routine: &Routine) -> CodeId {
        self.prepare(&self.program.compile(plain, routine, self.optimize), None)
    }

    pub fn call_compiled(&mut self, code: CodeId, arguments: &[Value]) -> Result<Value, Fault> {
        self.start(code, arguments, &mut |_, _| {})
    }

    /// Whether the last evaluation looked at an instance or a value that is not understood.
    pub fn was_tainted(&self) -> bool {
        self.doubt.unknown
    }

    /// Whether the last evaluation read a value that is reported as an error.
    pub fn read_refused_value(&self) -> bool {
        self.doubt.refused
    }

    /// What this machine ran, if [`Settings::clock`] is set.
    pub fn timings(&self) -> Vec<Timing> {
        let ran = self.codes.0.iter().filter(|loaded| loaded.calls.get() > 0);
        let timing = |loaded: &Loaded| {
            let unit = loaded.unit?;
            let is_rule = loaded.code.tables.purpose.is_empty()
                && self
                    .dictionary
                    .routines
                    .get(unit.0 as usize)
                    .is_some_and(|routine| {
                        matches!(
                            routine.kind,
                            RoutineKind::Where | RoutineKind::Global | RoutineKind::UniqueKey
                        )
                    });
            Some(Timing {
                name: loaded.code.title(&self.program.unit_name(unit)),
                is_rule,
                calls: loaded.calls.get(),
                time: loaded.time.get(),
            })
        };
        ran.filter_map(timing).collect()
    }

    #[inline(always)]
    fn load(&mut self, unit: Unit) -> CodeId {
        match self.loaded.get(unit.0 as usize) {
            Some(&Some(loaded)) => loaded,
            _ => self.load_first_time(unit),
        }
    }

    #[cold]
    fn load_first_time(&mut self, unit: Unit) -> CodeId {
        let optimize = self.optimize && !self.is_idle(unit);
        let loaded = self.prepare(self.program.code(unit, optimize), Some(unit));
        if self.loaded.len() <= unit.0 as usize {
            self.loaded.resize(unit.0 as usize + 1, None);
        }
        *self.loaded[unit.0 as usize].insert(loaded)
    }

    /// Whether it is a global rule about entities that the file lacks. Most are, and optimising them is wasted.
    fn is_idle(&self, unit: Unit) -> bool {
        let routine = self.dictionary.routines.get(unit.0 as usize);
        if routine.is_none_or(|it| it.kind != RoutineKind::Global) {
            return false;
        }
        let graph = &self.program.context().plain(RoutineId(unit.0)).graph;
        let mut entities = graph
            .ids()
            .filter_map(|id| match graph[id].op {
                Op::Extent(entity) => Some(entity),
                _ => None,
            })
            .peekable();
        entities.peek().is_some()
            && entities.all(|entity| {
                !self
                    .population
                    .forms
                    .iter()
                    .any(|form| form.layout.has(entity))
            })
    }

    /// Compiles a routine ahead of its first call, for every machine of the program.
    pub fn precompile(&mut self, routine: RoutineId) {
        self.load(routine.into());
    }

    /// Frees what only a routine that will not run again needs: the tables of its helpers, and large extents.
    pub fn forget(&mut self, routine: RoutineId) {
        let module = self.load(routine.into());
        let codes = (module.0 as usize..).map_while(|it| self.codes.0.get(it));
        codes
            .take_while(|it| it.module == module)
            .for_each(|it| drop(it.memo.take()));
        self.last_lookup = Default::default();
        let is_small = |all: &Value| matches!(all, Value::Aggregate(all, _) if all.members().len() < LARGE_EXTENT);
        self.extents.retain(|_, all| is_small(all));
    }

    /// Takes in a module, and gives its routine.
    fn prepare(&mut self, codes: &[Code], unit: Option<Unit>) -> CodeId {
        let module = CodeId(self.codes.0.len() as u32);
        for code in codes {
            self.codes
                .0
                .push(self.with_caches(code.clone(), unit, module));
        }
        module
    }

    fn with_caches(&self, code: Code, unit: Option<Unit>, module: CodeId) -> Box<Loaded> {
        Box::new(Loaded {
            id: CodeId(self.codes.0.len() as u32),
            unit,
            module,
            constants: code
                .tables
                .constants
                .iter()
                .map(|constant| constant_value(constant, &self.serials))
                .collect(),
            accesses: vec![
                Cell::new((u32::MAX, attributes::Access::Absent));
                code.tables.attributes.len() * attributes::WAYS
            ],
            type_counts: vec![
                Cell::new(0);
                code.tables.type_tests.len()
                    * self.population.forms.len().min(types::CACHED_FORMS)
            ],
            constructs: vec![OnceCell::new(); code.tables.constructs.len()],

            memo: RefCell::default(),
            rest: Cell::new(0),
            lowest_test: RefCell::default(),
            calls: Cell::default(),
            time: Cell::default(),
            code,
        })
    }

    #[inline]
    pub fn empty(&self, kind: AggregateKind) -> Value {
        Value::Aggregate(self.empty_of_kind[kind as usize].clone(), Tag::NONE)
    }

    /// An aggregate of one instance. Most instances have one user, so this is the commonest of all.
    #[inline(always)]
    pub(crate) fn singleton(&mut self, kind: AggregateKind, instance: u32) -> Rc<Aggregate> {
        let place = &mut self.singletons
            [(instance as usize * 2 + usize::from(kind == AggregateKind::Set)) % 32];
        if let Some(known) = place.as_mut().filter(|it| it.kind == kind) {
            if matches!(*known.members(), [Value::Instance(only)] if only == instance) {
                return known.clone();
            }
            if let Some(unused) = Rc::get_mut(known) {
                unused.members_mut()[0].set(Value::Instance(instance));
                return known.clone();
            }
        }
        place
            .insert(Aggregate::of_instances(kind, &[instance]))
            .clone()
    }

    fn extent(&mut self, entity: EntityId) -> Value {
        self.doubt.unknown |= self.population.has_gaps;
        let gather = || {
            let mut extent =
                Aggregate::of_instances(AggregateKind::Set, &self.population.extent(entity));
            Rc::make_mut(&mut extent).extent_of = Some(entity);
            Value::Aggregate(extent, Tag::NONE)
        };
        self.extents.entry(entity).or_insert_with(gather).clone()
    }
}

fn constant_value(constant: &Constant, serials: &Cell<u32>) -> Value {
    match *constant {
        Constant::Aggregate(kind, ref members) => Value::aggregate(
            kind,
            members.iter().map(|member| constant_value(member, serials)),
        ),
        Constant::Unset => Value::Unset,
        Constant::Logical(value) => Value::logical(value),
        Constant::Integer(value) => Value::integer(value),
        Constant::Real(bits) => Value::real(f64::from_bits(bits)),
        Constant::String(ref text) => Value::String(
            Text::constant(text, serials.replace(serials.get() + 1)),
            Tag::NONE,
        ),
        Constant::Binary(ref bits) => Value::Binary(Text::new(&**bits), Tag::NONE),
        Constant::Item(item, defined) => Value::Item(item, Tag::of(defined)),
    }
}
