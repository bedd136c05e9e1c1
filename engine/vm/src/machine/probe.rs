//! Looking inside an evaluation. Routines are pure, so any part of one can be run again alone.

use exvm_ir::{Id, Module};
use exvm_schema::{Expr, RoutineId, Stmt};

use super::{CodeId, Machine};
use crate::{Fault, Value};

/// The value of one expression.
#[derive(Clone, Debug)]
pub struct Probe {
    pub value: Value,
    /// It looked at an instance or a value that is not understood.
    pub tainted: bool,
}

impl<'p> Machine<'p> {
    /// Evaluates `expr`, a part of `routine`, with `variables` as the routine's variables.
    /// Missing ones are `?`.
    pub fn probe(
        &mut self,
        routine: RoutineId,
        expr: &'p Expr,
        variables: &[Value],
    ) -> Result<Probe, Fault> {
        let dictionary = self.dictionary;
        let code = self.part_of(routine, (expr, false), || {
            Module::of_expression(dictionary, &dictionary[routine], expr)
        });
        self.run_probe(code, variables)
    }

    /// Evaluates a node of the routine's plain code, on its variables. With `alone` it applies only
    /// the node's operation, and `values` are the operands.
    pub fn probe_node(
        &mut self,
        routine: RoutineId,
        id: Id,
        alone: bool,
        values: &[Value],
    ) -> Result<Probe, Fault> {
        let plain = self.program.context().plain(routine);
        let code = self.part_of(routine, (&plain.graph[id], alone), || {
            plain.fragment(id, alone)
        });
        self.run_probe(code, values)
    }

    fn run_probe(&mut self, code: CodeId, arguments: &[Value]) -> Result<Probe, Fault> {
        let value = self.start(code, arguments, &mut |_, _| {})?;
        Ok(Probe {
            value,
            tainted: self.doubt.any(),
        })
    }

    /// The code for `source`, which is known by its address.
    fn part_of<T>(
        &mut self,
        routine: RoutineId,
        (source, alone): (&'p T, bool),
        lower: impl FnOnce() -> Module,
    ) -> CodeId {
        let key = (std::ptr::from_ref(source).addr(), alone);
        let known = self.probes.get(&key).copied();
        let code = known.unwrap_or_else(|| self.compile_module(lower(), &self.dictionary[routine]));
        *self.probes.entry(key).or_insert(code)
    }

    /// Runs `routine`, and shows `observe` each of its statements and its variables just before the
    /// statement runs. The routines that it calls run unobserved, at full speed.
    pub fn trace(
        &mut self,
        routine: RoutineId,
        arguments: &[Value],
        observe: &mut dyn FnMut(&'p Stmt, &[Value]),
    ) -> Result<Value, Fault> {
        let (dictionary, declared) = (self.dictionary, &self.dictionary[routine]);
        let code = self.part_of(routine, (declared, false), || {
            Module::of_routine(dictionary, declared, true)
        });
        let mut statements = Vec::new();
        Stmt::walk(&declared.body, &mut |statement| statements.push(statement));
        self.start(code, arguments, &mut |number, variables| {
            observe(
                statements[number as usize],
                &variables[..declared.variables.len()],
            )
        })
    }
}
