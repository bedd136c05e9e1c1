//! The IR to bytecode. It makes no choice of its own: what is evaluated, and when, is in the IR.

mod control;
mod jumps;
mod values;

use exvm_ir::{Constant, Function, Graph, Id, Module, Op, Var};
use exvm_schema::Dictionary;

use crate::bytecode::{Code, Instruction as I, Label, Operand, Reg, Tables};

/// A shared value is written out wherever it may be needed first, which can multiply.
const MAX_GROWTH: usize = 50_000;

/// The code of each function of the module. `None` if it grows out of all proportion.
pub(crate) fn generate(
    dictionary: &Dictionary,
    module: &Module,
    is_procedure: bool,
) -> Option<Vec<Code>> {
    let code = |(index, function)| {
        Generator::new(dictionary, module, function).function(function, is_procedure && index == 0)
    };
    module.functions.iter().enumerate().map(code).collect()
}

/// What becomes of the outcomes of a decision.
#[derive(Clone, Copy)]
enum Target {
    Into(Reg),
    Return,
    /// Where to go on if it is TRUE, and where if not.
    Branch([Label; 2]),
    /// They are statements.
    Run,
    /// They are additions to this sum.
    AddTo(Reg),
}

/// A value that a `Let` names.
struct Shared {
    name: Var,
    definition: Id,
    is_cheap: bool,
    /// How many loops are around its `Let`.
    loops: usize,
    /// Some code so far may have evaluated it.
    is_touched: bool,
    /// The instruction that marks it as not yet evaluated, and whether any code asks for that.
    reset: (usize, bool),
}

struct Generator<'g> {
    dictionary: &'g Dictionary,
    graph: &'g Graph,
    instructions: Vec<I>,
    tables: Tables,
    /// How many registers the code needs.
    frame_size: usize,
    registers: Vec<Reg>,
    /// The first free register. Temporaries are freed in the reverse of the order they were taken.
    top: u32,
    /// Until the end, a label is an index into this.
    labels: Vec<u32>,
    /// Where ESCAPE and SKIP go, for each loop around the code.
    loops: Vec<[Label; 2]>,
    shared: Vec<Shared>,
    /// A bit for each of the first shared values that is sure to have been evaluated.
    ready: u128,
    /// The instructions that repeated evaluations of shared values may still take.
    room: usize,
}

impl<'g> Generator<'g> {
    fn new(dictionary: &'g Dictionary, module: &'g Module, function: &Function) -> Self {
        let mut registers = vec![Reg(0); module.variables.len()];
        let variables = function.parameters.iter().chain(&function.locals);
        for (variable, register) in variables.clone().zip(0..) {
            registers[variable.index()] = Reg(register);
        }
        let names = Vec::from_iter(variables.map(|it| module.variables[it.index()].0.clone()));
        Self {
            dictionary,
            graph: &module.graph,
            top: names.len() as u32,
            frame_size: names.len(),
            instructions: Vec::new(),
            tables: Tables {
                purpose: function.purpose,
                names,
                ..Tables::default()
            },
            registers,
            labels: Vec::new(),
            loops: Vec::new(),
            shared: Vec::new(),
            ready: 0,
            room: MAX_GROWTH,
        }
    }

    fn function(mut self, function: &Function, is_procedure: bool) -> Option<Code> {
        for &(parameter, conversion) in &function.conversions {
            self.convert(self.register(parameter), Some(conversion));
        }
        self.decision(function.body, Target::Run);
        let value = self.constant(&Constant::Unset);
        self.emit(I::Return { value });
        jumps::resolve(&mut self.instructions, &self.labels);
        (self.room > 0).then(|| Code {
            instructions: self.instructions.into(),
            parameters: function.parameters.len(),
            variables: self.tables.names.len(),
            registers: self.frame_size,
            is_procedure,
            memo: function.memo,
            key: function.key,
            tables: self.tables.into(),
        })
    }

    fn emit(&mut self, mut instruction: I) {
        if let Some(live) = instruction.live_mut() {
            *live = u16::try_from(self.top).unwrap_or(u16::MAX);
        }
        self.instructions.push(instruction);
    }

    fn label(&mut self) -> Label {
        Label(push(&mut self.labels, 0))
    }

    fn place(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.instructions.len() as u32;
    }

    fn jump(&mut self, target: Label) {
        self.emit(I::Jump { target });
    }

    fn register(&self, variable: Var) -> Reg {
        self.registers[variable.index()]
    }

    fn temporaries(&mut self, count: usize) -> Reg {
        let first = Reg(self.top);
        self.top += count as u32;
        self.frame_size = self.frame_size.max(self.top as usize);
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

    /// For code that may not run: what it evaluates is not ready afterwards.
    fn perhaps(&mut self, body: impl FnOnce(&mut Self)) {
        let ready = self.ready;
        self.scoped(body);
        self.ready = ready;
    }

    /// Runs `body` with a new register for `variable`.
    fn declaring(&mut self, variable: Var, body: impl FnOnce(&mut Self, Reg)) {
        let register = self.temporary();
        let outer = std::mem::replace(&mut self.registers[variable.index()], register);
        body(self, register);
        self.registers[variable.index()] = outer;
    }

    fn constant(&mut self, constant: &Constant) -> Operand {
        // Only recent constants are searched, to keep a huge initialiser linear.
        let known = self
            .tables
            .constants
            .iter()
            .enumerate()
            .rev()
            .take(32)
            .find(|it| it.1 == constant);
        let index = known
            .map(|it| it.0 as u32)
            .unwrap_or_else(|| push(&mut self.tables.constants, constant.clone()));
        Operand(Operand::CONSTANT | index)
    }

    fn with_shared(&mut self, id: Id, target: Target) {
        let node = &self.graph[id];
        let Op::Let { name, is_cheap } = node.op else {
            return;
        };
        self.declaring(name, |this, to| {
            let (reset, loops) = ((this.instructions.len(), false), this.loops.len());
            this.emit(I::Reset { to });
            this.shared.push(Shared {
                name,
                definition: node.args[0],
                is_cheap,
                loops,
                is_touched: false,
                reset,
            });
            this.decision(node.args[1], target);
            if let Some(Shared {
                reset: (position, false),
                ..
            }) = this.shared.pop()
            {
                this.instructions[position] = I::Nothing;
            }
            this.ready &= !1u128.unbounded_shl(this.shared.len() as u32);
        });
    }

    /// The register of a variable. If it names a shared value, that is evaluated unless it has been.
    fn read(&mut self, variable: Var) -> Reg {
        let value = self.register(variable);
        let Some(index) = self.shared.iter().rposition(|it| it.name == variable) else {
            return value;
        };
        let bit = 1u128.unbounded_shl(index as u32);
        if self.ready & bit != 0 || self.room == 0 {
            return value;
        }
        let (target, start, shared) = (
            self.label(),
            self.instructions.len(),
            &mut self.shared[index],
        );
        let (definition, is_repeated) = (
            shared.definition,
            std::mem::replace(&mut shared.is_touched, true),
        );
        if !shared.is_cheap && (is_repeated || shared.loops < self.loops.len()) {
            shared.reset.1 = true;
            self.emit(I::JumpIfReady { value, target });
            self.perhaps(|this| this.evaluate(definition, value));
        } else {
            self.evaluate(definition, value);
        }
        self.place(target);
        if is_repeated {
            self.room = self.room.saturating_sub(self.instructions.len() - start);
        }
        self.ready |= bit;
        value
    }
}

fn push<T>(table: &mut Vec<T>, row: T) -> u32 {
    table.push(row);
    table.len() as u32 - 1
}
