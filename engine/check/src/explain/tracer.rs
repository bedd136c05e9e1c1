//! What one thread needs to look into rules: a machine, and the way by which it came to each value.

use std::rc::Rc;

use exvm_schema::{
    Attribute, AttributeKind, Builtin, Dictionary, Expr, Logical, Op, RoutineId, Symbol, Type,
    TypeId, VariableId,
};
use exvm_vm::{Machine, Population, Settings, Value};
use rustc_hash::FxHashMap;

use super::run::Run;
use super::source::{Site, Sources};

/// An index into [`Tracer::waypoints`]; `None` where no instance is in play.
pub(super) type Trail = Option<u32>;

/// An instance that the evaluation came to.
#[derive(Clone, Copy)]
pub(super) struct Waypoint {
    pub instance: u32,
    pub previous: Trail,
    /// The attribute that was read to get here.
    pub via: Option<Symbol>,
    pub depth: u32,
}

/// One routine at one moment of its run.
#[derive(Clone)]
pub(super) struct Frame<'p> {
    pub routine: RoutineId,
    pub variables: Vec<Value>,
    /// For each variable, the instance that it is or that it was read from.
    pub trails: Vec<Trail>,
    /// The instance that the code is about.
    pub home: Trail,
    /// The run, and the step that is about to be taken.
    pub moment: Option<(Rc<Run<'p>>, usize)>,
    pub call: Option<Site<'p>>,
    /// In a global rule, the member of an extent that is being judged.
    pub member: Option<u32>,
    /// The CASE or the test of a type that led here, in words.
    pub branch: Option<Rc<str>>,
}

impl<'p> Frame<'p> {
    pub fn site(&self, expr: &'p Expr) -> Site<'p> {
        Site {
            routine: self.routine,
            expr,
        }
    }
}

pub(super) struct Tracer<'p> {
    pub machine: Machine<'p>,
    pub population: &'p Population,
    pub dictionary: &'p Dictionary,
    pub sources: Sources<'p>,
    /// Whether a routine calls USEDIN, itself or through others.
    pub searches: FxHashMap<RoutineId, bool>,
    pub waypoints: Vec<Waypoint>,
    /// The work that one finding may take, and what is left of it.
    pub allowance: usize,
    pub fuel: usize,
    /// Branchings and costly calls in progress.
    pub depth: usize,
    /// Only culprits are wanted, since enough causes have been put into words.
    pub quiet: bool,
    /// The finding is one of a global rule.
    pub is_global: bool,
    /// A value was computed from data that is not understood.
    pub tainted: bool,
}

impl<'p> Tracer<'p> {
    pub fn new(population: &'p Population, settings: &'p Settings) -> Self {
        let dictionary = population.program().dictionary();
        Self {
            machine: Machine::new(population, settings),
            population,
            dictionary,
            sources: Sources::new(dictionary),
            searches: FxHashMap::default(),
            waypoints: Vec::new(),
            allowance: 0,
            fuel: 0,
            depth: 0,
            quiet: false,
            is_global: false,
            tainted: false,
        }
    }

    /// Starts on a finding. All findings of a rule share an amount of work in proportion to the file.
    pub fn begin(&mut self, findings_of_rule: usize) {
        let shared = 500_000 + 16 * self.population.model().len();
        self.allowance = (shared / findings_of_rule.max(1)).max(48);
        (self.fuel, self.depth, self.quiet) = (self.allowance, 0, false);
        self.waypoints.clear();
    }

    /// Whether the instance that the finding is about is settled. Until then nothing is traced: a baseline
    /// knows a global rule by its culprits, and running it on parts of its extents finds those.
    pub fn has_subject(&self, frame: &Frame) -> bool {
        !self.is_global || frame.member.is_some()
    }

    /// `None` if it ends in a fault.
    pub fn value(&mut self, frame: &Frame, expr: &'p Expr) -> Option<Value> {
        if let Some(variable) = expr.variable() {
            return frame.variables.get(variable.index()).cloned();
        }
        let probe = self
            .machine
            .probe(frame.routine, expr, &frame.variables)
            .ok()?;
        self.tainted |= probe.tainted;
        Some(probe.value)
    }

    pub fn truth(&mut self, frame: &Frame, expr: &'p Expr) -> Option<Logical> {
        Some(self.value(frame, expr)?.truth())
    }

    /// A routine before its first statement. `trails` has one entry for each argument.
    pub fn frame(
        &self,
        routine: RoutineId,
        mut variables: Vec<Value>,
        mut trails: Vec<Trail>,
    ) -> Frame<'p> {
        let declared = &self.dictionary[routine];
        let own = trails.iter().skip(declared.captured);
        let home = own.chain(&trails).find_map(|&trail| trail);
        variables.resize(declared.variables.len(), Value::Unset);
        trails.resize(declared.variables.len(), home);
        Frame {
            routine,
            variables,
            trails,
            home,
            moment: None,
            call: None,
            member: None,
            branch: None,
        }
    }

    /// The fresh frame of the function or the DERIVE that gives `call` its value.
    pub fn enter(&mut self, caller: &Frame<'p>, call: &'p Expr) -> Option<Frame<'p>> {
        let (callee, arguments) = self.callee(caller, call)?;
        let mut trails = Vec::with_capacity(arguments.len());
        for (expr, argument) in call.args.iter().zip(&arguments) {
            let holder = self.holder(caller, expr);
            let via = if let Op::Attribute(key) = expr.op {
                Some(key.name)
            } else {
                None
            };
            trails.push(self.extend(holder, argument, via));
        }
        let mut frame = self.frame(callee, arguments, trails);
        (frame.home, frame.member) = (frame.home.or(caller.home), caller.member);
        frame.call = Some(caller.site(call));
        Some(frame)
    }

    /// The frame in which a QUERY tests `member`, which it has from the instance at `source`.
    pub fn bind(
        &mut self,
        frame: &Frame<'p>,
        variable: VariableId,
        member: Value,
        source: Trail,
    ) -> Frame<'p> {
        let mut inner = frame.clone();
        let trail = self.extend(source, &member, None);
        inner.variables[variable.index()] = member;
        inner.trails[variable.index()] = trail;
        inner.home = trail.or(frame.home);
        inner
    }

    pub fn instance(&self, trail: Trail) -> Option<u32> {
        Some(self.waypoints[trail? as usize].instance)
    }

    pub fn distance(&self, trail: Trail) -> u32 {
        trail.map_or(0, |at| self.waypoints[at as usize].depth + 1)
    }

    /// The trail, gone on to `value` if that is another instance.
    pub fn extend(&mut self, previous: Trail, value: &Value, via: Option<Symbol>) -> Trail {
        match *value {
            Value::Instance(instance) if self.instance(previous) != Some(instance) => {
                let depth = self.distance(previous);
                self.waypoints.push(Waypoint {
                    instance,
                    previous,
                    via,
                    depth,
                });
                Some(self.waypoints.len() as u32 - 1)
            }
            _ => previous,
        }
    }

    /// The instance that `expr` gives, or else the one that its value is read from.
    pub fn subject(&mut self, frame: &Frame, expr: &'p Expr) -> Trail {
        let holder = self.holder(frame, expr);
        let via = match expr.op {
            Op::Attribute(key) => Some(key.name),
            Op::Index | Op::Builtin(Builtin::Nvl) => None,
            Op::Call(callee) if self.may_be_instance(self.dictionary[callee].result) => None,
            _ => return holder,
        };
        let value = self.value(frame, expr).unwrap_or_default();
        self.extend(holder, &value, via)
    }

    /// The instance that the value of `expr` is read from.
    pub fn holder(&mut self, frame: &Frame, expr: &'p Expr) -> Trail {
        let operands = match expr.op {
            Op::Variable(variable) => {
                let index = variable.index();
                return self.extend(frame.trails[index], &frame.variables[index], None);
            }
            Op::Query(_) | Op::Index | Op::Slice => &expr.args[..1],
            Op::Call(callee) => &expr.args[self.dictionary[callee].captured..],
            _ => &expr.args[..],
        };
        operands
            .iter()
            .find_map(|operand| self.subject(frame, operand))
    }

    fn may_be_instance(&self, ty: TypeId) -> bool {
        matches!(
            self.dictionary.base(ty),
            Type::Generic | Type::GenericEntity | Type::Entity(_) | Type::Defined(_)
        )
    }

    /// The declaration that gives `expr` its value, if it reads an attribute; and the owner.
    pub fn declaration(&mut self, frame: &Frame, expr: &'p Expr) -> Option<(&'p Attribute, Value)> {
        let (Op::Attribute(key), dictionary) = (&expr.op, self.dictionary) else {
            return None;
        };
        let owner = self.value(frame, &expr.args[0])?;
        let attribute = self.machine.layout(&owner)?.attribute(dictionary, *key)?;
        Some((&dictionary[attribute], owner))
    }

    /// The function or the DERIVE that gives `expr` its value, and its arguments.
    pub fn callee(&mut self, frame: &Frame, expr: &'p Expr) -> Option<(RoutineId, Vec<Value>)> {
        if let Op::Call(callee) = expr.op {
            let arguments = expr.args.iter().map(|argument| self.value(frame, argument));
            return Some((callee, arguments.collect::<Option<_>>()?));
        }
        match self.declaration(frame, expr)? {
            (
                &Attribute {
                    kind: AttributeKind::Derived(routine),
                    ..
                },
                owner,
            ) => Some((routine, vec![owner])),
            _ => None,
        }
    }
}
