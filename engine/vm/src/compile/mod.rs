//! Resolved routines to bytecode. Plain code is the reference; optimised code must agree with it.

mod adoption;
mod conditions;
mod expressions;
mod queries;
mod statements;

use exvm_schema::*;
use rustc_hash::FxHashMap;

use crate::Program;
use crate::bytecode::{Instruction as I, *};
use crate::optimize::{self, Effects, Variant};
use crate::program::{Meaning, Unit};

pub(crate) fn unit(program: &Program, unit: Unit, optimize: bool) -> Code {
    let (id, variant) = match program.meaning(unit) {
        Meaning::Reader(attribute) => return reader(program, attribute),
        Meaning::Routine(id, variant) => (id, variant),
    };
    let declared = &program.dictionary()[id];
    let rewritten = optimize
        .then(|| optimize::rewrite(program, id, variant))
        .flatten();
    let mut code = routine(
        program,
        rewritten.as_ref().map_or(declared, |r| &r.routine),
        optimize,
        false,
    );
    code.fallback = rewritten
        .and_then(|rewritten| rewritten.fallback)
        .map(Unit::from);
    let costly = optimize
        && (variant != Variant::Declared || program.effects_of_routine(id).has(Effects::COSTLY));
    code.memo_by_contents = costly
        && declared.kind == RoutineKind::Function
        && code.fallback.is_none()
        && variant == Variant::Declared
        && optimize::recurses_on_aggregates(program.dictionary(), id);
    code.memo = match declared.kind {
        RoutineKind::Constant if declared.parameters == 0 => Memo::Always,
        RoutineKind::Derive => Memo::Derive {
            when_costly: costly,
        },
        RoutineKind::Function if costly => Memo::WhenCostly,
        _ => Memo::Never,
    };
    code
}

/// With `traced`, each statement announces itself, numbered as [`Stmt::walk`] meets them.
pub(crate) fn routine(program: &Program, routine: &Routine, optimize: bool, traced: bool) -> Code {
    let mut compiler = Compiler::new(program, Some(routine), optimize);
    if traced {
        Stmt::walk(&routine.body, &mut |statement| {
            let number = compiler.statements.len() as u32;
            compiler.statements.insert(statement, number);
        });
    }
    for (index, parameter) in routine
        .variables
        .iter()
        .enumerate()
        .take(routine.parameters)
        .skip(routine.captured)
    {
        if matches!(routine.kind, RoutineKind::Function | RoutineKind::Procedure) {
            compiler.adopt(Reg(index as u32), parameter.ty, None, true);
        }
    }
    compiler.block(&routine.body);
    compiler.return_unset();
    compiler.finish(routine.parameters)
}

/// One expression of `routine`, taking all the routine's variables as parameters.
pub(crate) fn fragment(program: &Program, routine: &Routine, expr: &Expr, optimize: bool) -> Code {
    let mut compiler = Compiler::new(program, Some(routine), optimize);
    let value = compiler.operand(expr);
    compiler.emit(I::Return { value });
    Code {
        is_procedure: false,
        ..compiler.finish(routine.variables.len())
    }
}

fn reader(program: &Program, attribute: AttributeId) -> Code {
    let declared = &program.dictionary()[attribute];
    let mut compiler = Compiler::new(program, None, false);
    let (owner, value) = (compiler.temporary(), compiler.temporary());
    let key = AttributeKey {
        name: declared.origin.name,
        root: Some(declared.root),
    };
    let site = compiler.attribute_site(AttributeSite {
        key,
        group: None,
        raw: true,
    });
    compiler.emit(I::Attribute {
        to: value,
        owner: owner.into(),
        site,
    });
    compiler.rebound(value, declared.ty);
    compiler.emit(I::Return {
        value: value.into(),
    });
    Code {
        variables: 1,
        memo: Memo::Always,
        ..compiler.finish(1)
    }
}

/// Where ESCAPE and SKIP go.
#[derive(Clone, Copy)]
struct LoopLabels {
    escape: Label,
    skip: Label,
}

struct Compiler<'p> {
    program: &'p Program,
    dictionary: &'p Dictionary,
    result: TypeId,
    optimize: bool,
    code: Code,
    /// The first free register. Temporaries are freed in the reverse of the order they were taken.
    top: u32,
    /// Until `finish`, a label is an index into this.
    labels: Vec<u32>,
    loops: Vec<LoopLabels>,
    /// Invariant expressions: the first register says that the second holds the value.
    hoisted: FxHashMap<*const Expr, Reg>,
    statements: FxHashMap<*const Stmt, u32>,
}

impl<'p> Compiler<'p> {
    fn new(program: &'p Program, routine: Option<&Routine>, optimize: bool) -> Self {
        let dictionary = program.dictionary();
        let variables = routine.map_or(0, |routine| routine.variables.len());
        let code = Code {
            variables,
            registers: variables,
            is_procedure: routine.is_some_and(|routine| routine.kind == RoutineKind::Procedure),
            hosted: routine.is_none_or(|routine| {
                routine.kind != RoutineKind::Query
                    && dictionary[routine.origin.schema].purpose == Purpose::Host
            }),
            ..Code::default()
        };
        Self {
            program,
            dictionary,
            result: routine.map_or(TypeId::GENERIC, |routine| routine.result),
            optimize,
            code,
            top: variables as u32,
            labels: Vec::new(),
            loops: Vec::new(),
            hoisted: FxHashMap::default(),
            statements: FxHashMap::default(),
        }
    }

    fn finish(mut self, parameters: usize) -> Code {
        for instruction in &mut self.code.instructions {
            for label in instruction.labels_mut() {
                label.0 = self.labels[label.0 as usize];
            }
        }
        Code {
            parameters,
            ..self.code
        }
    }

    fn emit(&mut self, instruction: Instruction) {
        self.code.instructions.push(instruction);
    }

    fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() as u32 - 1)
    }

    fn place_label(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.code.instructions.len() as u32;
    }

    fn temporaries(&mut self, count: usize) -> Reg {
        let first = Reg(self.top);
        self.top += count as u32;
        self.code.registers = self.code.registers.max(self.top as usize);
        first
    }

    fn temporary(&mut self) -> Reg {
        self.temporaries(1)
    }

    /// Frees the temporaries that `body` takes.
    fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let top = self.top;
        let result = body(self);
        self.top = top;
        result
    }

    fn constant(&mut self, constant: Constant) -> Operand {
        // Only recent constants are searched, to keep a huge initialiser linear. Zeros differ in sign.
        let mut recent = self.code.constants.iter().enumerate().rev().take(32);
        let known = recent.find(|(_, known)| {
            **known == constant && !matches!(known, Constant::Literal(Literal::Real(_)))
        });
        let index = known
            .map(|(index, _)| index)
            .unwrap_or_else(|| push(&mut self.code.constants, constant) as usize);
        Operand(Operand::CONSTANT | index as u32)
    }

    fn literal(&mut self, literal: Literal) -> Operand {
        self.constant(Constant::Literal(literal))
    }

    fn attribute_site(&mut self, site: AttributeSite) -> u32 {
        push(&mut self.code.attributes, site)
    }

    fn return_unset(&mut self) {
        let value = self.literal(Literal::Indeterminate);
        self.emit(I::Return { value });
    }

    fn effects(&self, expr: &Expr) -> Effects {
        self.program.effects_of(expr)
    }
}

fn push<T>(table: &mut Vec<T>, row: T) -> u32 {
    table.push(row);
    table.len() as u32 - 1
}
