//! Bytecode as text.

use std::fmt::{self, Debug, Formatter, Write};

use exvm_ir::{Memo, Pass};
use exvm_schema::{EntityId, RoutineId};

use crate::Program;
use crate::bytecode::{Code, Instruction, Label, Operand, Reg};
use crate::program::Unit;

impl Debug for Operand {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let prefix = if self.0 & Self::CONSTANT == 0 {
            'r'
        } else {
            'k'
        };
        write!(out, "{prefix}{}", self.0 & !Self::CONSTANT)
    }
}

impl Debug for Reg {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Operand::from(*self).fmt(out)
    }
}

impl Debug for Label {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "@{}", self.0)
    }
}

impl Program {
    /// The bytecode of a routine, followed by that of the helpers that the optimiser made for it.
    pub fn disassemble(&self, routine: RoutineId, optimize: bool) -> String {
        let mut text = String::new();
        for code in self.code(routine.into(), optimize) {
            // Writing to a string cannot fail.
            let _ = self.write_code(&mut text, routine.into(), code);
        }
        text
    }

    /// The IR of a routine after a pass.
    pub fn ir_text(&self, routine: RoutineId, after: Pass) -> String {
        self.context()
            .optimise(routine, after)
            .to_text(self.dictionary(), &self.unit_name(routine.into()))
    }

    fn write_code(&self, out: &mut String, unit: Unit, code: &Code) -> fmt::Result {
        let memoised = if matches!(
            code.memo,
            Memo::Always | Memo::WhenCostly | Memo::WhenLong | Memo::Derive { when_costly: true }
        ) {
            ", memoised"
        } else {
            ""
        };
        writeln!(
            out,
            "{} ({} parameters, {} registers{memoised})",
            code.title(&self.unit_name(unit)),
            code.parameters,
            code.registers
        )?;
        for (register, name) in code.tables.names.iter().enumerate() {
            writeln!(out, "        r{register} = {}", name.escape_debug())?;
        }
        for (index, constant) in code.tables.constants.iter().enumerate() {
            writeln!(
                out,
                "        k{index} = {}",
                constant.to_text(self.dictionary())
            )?;
        }
        for (position, instruction) in code.instructions.iter().enumerate() {
            let fields = format!("{instruction:?}")
                .replace(" {", "")
                .replace(" }", "")
                .replace(": ", "=")
                .replace(" | ", "|")
                .replace(',', "");
            let (name, fields) = fields.split_once(' ').unwrap_or((&fields, ""));
            let is_id = |field: &&str| {
                [
                    "site=", "orders=", "then=", "live=", "unit=", "entity=", "ty=",
                ]
                .iter()
                .any(|id| field.starts_with(id))
            };
            let fields: Vec<_> = fields.split(' ').filter(|field| !is_id(field)).collect();
            write!(out, "  {position:4}  {name:<13} {}", fields.join(" "))?;
            match self.subject(code, instruction) {
                Some(subject) => writeln!(out, "  ; {subject}")?,
                None => writeln!(out)?,
            }
        }
        writeln!(out)
    }

    /// The names behind an instruction's ids.
    fn subject(&self, code: &Code, instruction: &Instruction) -> Option<String> {
        use Instruction as I;
        let dictionary = self.dictionary();
        let entity_name = |entity: EntityId| dictionary.name(dictionary[entity].origin.name);
        Some(match *instruction {
            I::Instance { site, .. } => format!("#{}", code.tables.instances[site as usize]),
            I::Extent { entity, .. }
            | I::UsedExtent { entity, .. }
            | I::Group { entity, .. }
            | I::Part { entity, .. } => entity_name(entity).to_owned(),
            I::Attribute { site, .. }
            | I::TakeAttribute { site, .. }
            | I::SetAttribute { site, .. } => {
                code.tables.attributes[site as usize].to_text(dictionary)
            }
            I::CountTypes { site, .. } | I::JumpIsA { site, .. } => {
                let names = code.tables.type_tests[site as usize]
                    .iter()
                    .map(|name| name.text.escape_debug().to_string());
                names.collect::<Vec<_>>().join(", ")
            }
            I::UsedIn { site, .. } => code.tables.roles[site as usize].to_text(dictionary),
            I::Construct { site, .. } => {
                let entities = code.tables.constructs[site as usize].entities.iter();
                entities
                    .map(|&entity| entity_name(entity))
                    .collect::<Vec<_>>()
                    .join(" || ")
            }
            I::Convert { ty, .. } | I::Prepare { ty, .. } => {
                dictionary.describe(ty).replace(char::is_control, " ")
            }
            I::Call { unit, .. } => self.unit_name(unit),
            _ => return None,
        })
    }
}
