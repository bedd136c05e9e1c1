//! Bytecode as text.

use std::fmt::{self, Debug, Formatter, Write};

use exvm_schema::*;

use crate::Program;
use crate::bytecode::*;
use crate::program::{Meaning, Unit};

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

impl Debug for When {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let names = [
            (Logical::False, "FALSE"),
            (Logical::Unknown, "UNKNOWN"),
            (Logical::True, "TRUE"),
        ];
        let held: Vec<_> = names
            .iter()
            .filter(|(value, _)| self.has(*value))
            .map(|(_, name)| *name)
            .collect();
        out.write_str(&held.join("|"))
    }
}

impl Program {
    /// The bytecode of a routine, followed by that of the helpers that the optimiser made for it.
    pub fn disassemble(&self, routine: RoutineId, optimize: bool) -> String {
        let mut text = String::new();
        let mut units = vec![Unit::from(routine)];
        let mut next = 0;
        while let Some(&unit) = units.get(next) {
            let code = self.code(unit, optimize);
            // Writing to a string cannot fail.
            let _ = self.write_code(&mut text, unit, code);
            for instruction in &code.instructions {
                if let Instruction::Call { unit, .. } = *instruction
                    && unit.0 as usize >= self.dictionary().routines.len()
                    && !units.contains(&unit)
                {
                    units.push(unit);
                }
            }
            next += 1;
        }
        text
    }

    fn write_code(&self, out: &mut String, unit: Unit, code: &Code) -> fmt::Result {
        let memoised = if matches!(
            code.memo,
            Memo::WhenCostly | Memo::Derive { when_costly: true }
        ) {
            ", memoised"
        } else {
            ""
        };
        writeln!(
            out,
            "{} ({} parameters, {} registers{memoised})",
            self.unit_name(unit),
            code.parameters,
            code.registers
        )?;
        if let Meaning::Routine(routine, _) = self.meaning(unit)
            && unit == routine.into()
        {
            for (register, variable) in self.dictionary()[routine].variables.iter().enumerate() {
                writeln!(
                    out,
                    "        r{register} = {}",
                    variable.name.escape_debug()
                )?;
            }
        }
        for (index, constant) in code.constants.iter().enumerate() {
            writeln!(out, "        k{index} = {}", self.constant_text(constant))?;
        }
        for (position, instruction) in code.instructions.iter().enumerate() {
            let fields = format!("{instruction:?}")
                .replace(" {", "")
                .replace(" }", "")
                .replace(": ", "=")
                .replace(',', "");
            let (name, fields) = fields.split_once(' ').unwrap_or((&fields, ""));
            let is_id = |field: &&str| {
                ["site=", "unit=", "entity=", "ty="]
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

    fn constant_text(&self, constant: &Constant) -> String {
        match constant {
            Constant::Aggregate(members) => {
                let members: Vec<_> = members
                    .iter()
                    .map(|member| self.constant_text(member))
                    .collect();
                format!("[{}]", members.join(", "))
            }
            Constant::EmptySet => "an empty SET".to_owned(),
            Constant::Literal(Literal::Indeterminate) => "?".to_owned(),
            Constant::Literal(Literal::Logical(value)) => format!("{value:?}").to_uppercase(),
            Constant::Literal(Literal::Integer(value)) => value.to_string(),
            Constant::Literal(Literal::Real(value)) => format!("{value:?}"),
            Constant::Literal(Literal::String(text)) => format!("'{}'", text.escape_debug()),
            Constant::Literal(Literal::Binary(bits)) => format!("%{bits}"),
            Constant::Literal(Literal::Item(item, _)) => self.dictionary().name(*item).to_owned(),
        }
    }

    /// The names behind an instruction's ids.
    fn subject(&self, code: &Code, instruction: &Instruction) -> Option<String> {
        use Instruction as I;
        let dictionary = self.dictionary();
        let entity_name = |entity: EntityId| dictionary.name(dictionary[entity].origin.name);
        Some(match *instruction {
            I::Instance { site, .. } => format!("#{}", code.instances[site as usize]),
            I::Extent { entity, .. }
            | I::UsedExtent { entity, .. }
            | I::Group { entity, .. }
            | I::Part { entity, .. } => entity_name(entity).to_owned(),
            I::Attribute { site, .. }
            | I::TakeAttribute { site, .. }
            | I::SetAttribute { site, .. } => {
                let site = code.attributes[site as usize];
                let group = site
                    .group
                    .map_or(String::new(), |group| format!("\\{}", entity_name(group)));
                format!("{group}.{}", dictionary.name(site.key.name))
            }
            I::IsA { site, .. } | I::CountTypes { site, .. } | I::JumpIsA { site, .. } => {
                let names = code.type_tests[site as usize]
                    .iter()
                    .map(|name| name.text.escape_debug().to_string());
                names.collect::<Vec<_>>().join(", ")
            }
            I::UsedIn { site, .. } => match code.roles[site as usize] {
                RoleFilter::Every => "every role".to_owned(),
                RoleFilter::Nothing => "no such role".to_owned(),
                RoleFilter::Only(role) => {
                    format!(
                        "{}.{}",
                        entity_name(role.entity),
                        dictionary.name(dictionary[role.attribute].origin.name)
                    )
                }
            },
            I::Construct { site, .. } => {
                let entities = code.constructs[site as usize].entities.iter();
                entities
                    .map(|&entity| entity_name(entity))
                    .collect::<Vec<_>>()
                    .join(" || ")
            }
            I::Adopt { ty, .. } | I::Prepare { ty, .. } => {
                dictionary.describe(ty).replace(char::is_control, " ")
            }
            I::Call { unit, .. } => self.unit_name(unit),
            _ => return None,
        })
    }
}
