//! Looking inside an evaluation. Routines are pure, so any part of one can be run again alone.

use std::sync::Arc;

use exvm_schema::*;

use super::Machine;
use crate::{Fault, Value, compile};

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
        let address = expr as *const Expr as usize;
        if !self.probes.contains_key(&address) {
            let code =
                compile::fragment(self.program, &self.dictionary[routine], expr, self.optimize);
            self.probes
                .insert(address, self.prepare(Arc::new(code), None));
        }
        let value = self.start(self.probes[&address].clone(), variables, &mut |_, _| {})?;
        Ok(Probe {
            value,
            tainted: self.doubt.any(),
        })
    }

    /// Runs `routine`, and shows `observe` each of its statements and its variables just before the
    /// statement runs. The routines that it calls run unobserved, at full speed.
    pub fn trace(
        &mut self,
        routine: RoutineId,
        arguments: &[Value],
        observe: &mut dyn FnMut(&'p Stmt, &[Value]),
    ) -> Result<Value, Fault> {
        let routine = &self.dictionary[routine];
        let address = routine as *const Routine as usize;
        if !self.probes.contains_key(&address) {
            let code = compile::routine(self.program, routine, self.optimize, true);
            self.probes.insert(
                address,
                self.prepare(
                    Arc::new(crate::bytecode::Code {
                        is_procedure: false,
                        ..code
                    }),
                    None,
                ),
            );
        }
        let mut statements = Vec::new();
        Stmt::walk(&routine.body, &mut |statement| statements.push(statement));
        let code = self.probes[&address].clone();
        self.start(code, arguments, &mut |number, variables| {
            observe(statements[number as usize], variables)
        })
    }
}
