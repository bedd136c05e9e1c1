//! Values and types in words. The length of each is bounded, whatever the value's.

use exvm_diagnostics::printable;
use exvm_schema::{Builtin, Expr, Logical, Op, aggregate_keyword};
use exvm_vm::Value;

use super::source::{clipped, without_schema};
use super::tracer::{Frame, Tracer};

const MAX_MEMBERS: usize = 12;
const MAX_INSTANCES: usize = 4;
const MAX_PARTICULARS: usize = 4;

pub(super) fn keyword(truth: Logical) -> &'static str {
    match truth {
        Logical::True => "TRUE",
        Logical::False => "FALSE",
        Logical::Unknown => "UNKNOWN",
    }
}

/// Whether it has the same value wherever it is evaluated.
pub(super) fn is_constant(expr: &Expr) -> bool {
    !expr.any(&mut |node| matches!(node.op, Op::Variable(_) | Op::Extent(_)))
}

impl<'p> Tracer<'p> {
    pub fn id(&self, instance: u32) -> u64 {
        self.population.model().id(instance)
    }

    /// In EXPRESS notation; an instance is followed by its entity.
    pub fn show(&mut self, value: &Value) -> String {
        self.show_within(value, 3)
    }

    /// The same, but an instance of the file shows its attributes, as they are what `=` compares.
    pub fn show_contents(&mut self, value: &Value) -> String {
        match value {
            Value::Instance(instance) => {
                format!("#{}={}", self.id(*instance), self.record(value, 1))
            }
            _ => self.show(value),
        }
    }

    fn show_within(&mut self, value: &Value, levels: usize) -> String {
        match value {
            Value::Unset => "?".to_owned(),
            Value::Logical(truth, _) => keyword(*truth).to_owned(),
            Value::Integer(number, _) => number.to_string(),
            Value::Real(number, _) => format!("{number:?}"),
            Value::Item(item, _) => self.dictionary.name(*item).to_owned(),
            Value::Instance(instance) if levels < 2 => format!("#{}", self.id(*instance)),
            Value::Instance(instance) => {
                format!("#{} ({})", self.id(*instance), self.type_name(value))
            }
            Value::String(text, _) => {
                let text = without_schema(self.dictionary, text.as_str()).unwrap_or(text.as_str());
                format!("'{}'", printable(&clipped(text, 100)).replace('\'', "''"))
            }
            Value::Binary(bits, _) => format!("%{}", clipped(bits.as_str(), 64)),
            _ if levels == 0 => "…".to_owned(),
            Value::Built(_) => self.record(value, levels - 1),
            Value::Stored(..) | Value::Aggregate(..) => {
                let size = self.machine.size(value).unwrap_or(0);
                let first: Vec<Value> = (0..MAX_MEMBERS)
                    .map_while(|at| self.machine.member(value, at))
                    .collect();
                format!("[{}]", self.list_within(&first, size, levels - 1))
            }
        }
    }

    fn record(&mut self, value: &Value, levels: usize) -> String {
        let slots = self
            .machine
            .layout(value)
            .map_or(0, |layout| layout.slots.len());
        let values: Vec<Value> = (0..slots)
            .map(|slot| self.machine.slot(value, slot))
            .collect();
        format!(
            "{}({})",
            self.type_name(value),
            self.list_within(&values, slots, levels.min(1))
        )
    }

    /// The first of `total` values, with commas between.
    pub fn list(&mut self, first: &[Value], total: usize) -> String {
        self.list_within(first, total, 2)
    }

    fn list_within(&mut self, first: &[Value], total: usize, levels: usize) -> String {
        let is_long = |value: &Value| {
            value.is_aggregate()
                || (levels > 1 && matches!(value, Value::Instance(_) | Value::Built(_)))
        };
        let most = if first.first().is_some_and(is_long) {
            MAX_INSTANCES
        } else {
            MAX_MEMBERS
        };
        let mut shown: Vec<String> = first
            .iter()
            .take(most)
            .map(|value| self.show_within(value, levels))
            .collect();
        if total > shown.len() {
            shown.push(format!("and {} more", total - shown.len()));
        }
        shown.join(", ")
    }

    /// The narrowest type of a value.
    pub fn type_name(&mut self, value: &Value) -> String {
        let (dictionary, model) = (self.dictionary, self.population.model());
        if let Some(layout) = self.machine.layout(value) {
            let leaves = layout.leaves(dictionary).into_iter();
            let mut names: Vec<String> = leaves
                .map(|leaf| dictionary.spelling(dictionary[leaf].origin).to_owned())
                .collect();
            if let (&Value::Instance(instance), true) = (value, names.is_empty()) {
                let parts = model.shapes()[model.shape_of(instance) as usize]
                    .parts
                    .iter();
                names.extend(parts.map(|part| model.keyword(part.keyword).to_ascii_lowercase()));
            }
            return if names.is_empty() {
                "unknown entity".to_owned()
            } else {
                names.join(" & ")
            };
        }
        match (value.tag().defined(), value) {
            (Some(defined), _) => dictionary.spelling(dictionary[defined].origin),
            (_, Value::Unset) => "no value",
            (_, Value::Logical(..)) => "LOGICAL",
            (_, Value::Integer(..)) => "INTEGER",
            (_, Value::Real(..)) => "REAL",
            (_, Value::String(..)) => "STRING",
            (_, Value::Binary(..)) => "BINARY",
            _ => self
                .machine
                .kind(value)
                .map_or("ENUMERATION", aggregate_keyword),
        }
        .to_owned()
    }

    /// The types that a string, or each of several, names for TYPEOF.
    pub fn named_types(&mut self, names: &Value) -> Vec<String> {
        let names = if names.is_aggregate() {
            self.machine.members(names)
        } else {
            vec![names.clone()]
        };
        let spelling = |text: &str| {
            let name = text.rsplit('.').next().unwrap_or(text);
            match self.dictionary.lookup(name) {
                Some(item) => self
                    .dictionary
                    .spelling(self.dictionary.origin(item))
                    .to_owned(),
                None if name == text => printable(name).into_owned(),
                None => printable(name).to_ascii_lowercase(),
            }
        };
        let texts = names.iter().filter_map(Value::text);
        texts
            .map(spelling)
            .filter(|name| !name.is_empty())
            .collect()
    }

    /// `, where a is 1 and b is 2`: the values from which `operands` are computed.
    pub fn particulars(&mut self, frame: &Frame<'p>, operands: &[&'p Expr]) -> String {
        let mut inputs = Vec::new();
        operands
            .iter()
            .for_each(|operand| gather_inputs(operand, true, &mut inputs));
        let mut said: Vec<String> = Vec::new();
        for input in inputs {
            let label = self.sources.label(frame.site(input));
            if said.len() < MAX_PARTICULARS
                && &*label != "SELF"
                && !operands.iter().any(|operand| operand.same_as(input))
                && let Some(value) = self.value(frame, input)
            {
                let words = format!("{label} is {}", self.show(&value));
                if !said.contains(&words) {
                    said.push(words);
                }
            }
        }
        if said.is_empty() {
            String::new()
        } else {
            format!(", where {}", said.join(" and "))
        }
    }
}

/// The largest parts of `expr` that only read a value, and the indexes in them.
fn gather_inputs<'p>(expr: &'p Expr, is_whole: bool, inputs: &mut Vec<&'p Expr>) {
    match expr.op {
        Op::Variable(_)
        | Op::Attribute(_)
        | Op::Group(_)
        | Op::Index
        | Op::Builtin(Builtin::UsedIn) => {
            if !is_whole {
                inputs.push(expr);
            }
            let mut place = expr;
            while matches!(place.op, Op::Attribute(_) | Op::Group(_) | Op::Index) {
                place.args[1..]
                    .iter()
                    .for_each(|index| gather_inputs(index, false, inputs));
                place = &place.args[0];
            }
        }
        Op::Query(_) => gather_inputs(&expr.args[0], false, inputs),
        Op::Builtin(Builtin::TypeOf) => {}
        _ => expr
            .args
            .iter()
            .for_each(|operand| gather_inputs(operand, false, inputs)),
    }
}
