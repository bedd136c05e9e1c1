//! The IR as text, for people to read.

use std::fmt::Write;

use exvm_schema::{AggregateKind, Dictionary, EntityId, Role, aggregate_keyword};
use rustc_hash::FxHashMap;

use crate::{
    AttributeSite, Constant, Conversion, Descent, Id, Memo, Module, Op, RoleFilter, Update, Var,
};

const WIDTH: usize = 100;

struct Printer<'p> {
    dictionary: &'p Dictionary,
    module: &'p Module,
    /// The names that variables have been given, which are distinct.
    names: FxHashMap<Var, String>,
    uses: FxHashMap<Id, u32>,
    /// A large node with several uses is written once, with a number.
    labels: FxHashMap<Id, usize>,
}

impl Module {
    /// `name` is that of its routine.
    pub fn to_text(&self, dictionary: &Dictionary, name: &str) -> String {
        let mut text = String::new();
        for (index, function) in self.functions.iter().enumerate() {
            let uses = self.graph.uses(function.body);
            let mut printer = Printer {
                dictionary,
                module: self,
                names: FxHashMap::default(),
                uses,
                labels: FxHashMap::default(),
            };
            let parameters = function.parameters.iter().map(|&parameter| {
                let conversion = function
                    .conversions
                    .iter()
                    .find(|it| it.0 == parameter)
                    .map(|it| it.1);
                printer.variable(parameter) + &printer.conversion(conversion)
            });
            let parameters = Vec::from_iter(parameters).join(", ");
            let title = if index == 0 {
                name.to_owned()
            } else {
                format!("helper {index}, {}", function.purpose)
            };
            let is_remembered = !matches!(
                function.memo,
                Memo::Never | Memo::Derive { when_costly: false }
            );
            let note = if is_remembered { ", remembered" } else { "" };
            // Writing to a string cannot fail.
            let _ = writeln!(
                text,
                "{title} ({parameters}){note}\n  {}\n",
                printer.node(function.body, 2)
            );
        }
        text
    }
}

impl Constant {
    pub fn to_text(&self, dictionary: &Dictionary) -> String {
        match self {
            Self::Unset => "?".to_owned(),
            Self::Logical(value) => format!("{value:?}").to_uppercase(),
            Self::Integer(value) => value.to_string(),
            Self::Real(bits) => format!("{:?}", f64::from_bits(*bits)),
            Self::String(text) => format!("'{}'", text.escape_debug()),
            Self::Binary(bits) => format!("%{bits}"),
            Self::Item(item, _) => dictionary.name(*item).to_owned(),
            Self::Aggregate(kind, members) => {
                let kind = if *kind == AggregateKind::Any {
                    ""
                } else {
                    aggregate_keyword(*kind)
                };
                format!(
                    "{kind}[{}]",
                    Vec::from_iter(members.iter().map(|it| it.to_text(dictionary))).join(", ")
                )
            }
        }
    }
}

fn entity_name(dictionary: &Dictionary, entity: EntityId) -> &str {
    dictionary.name(dictionary[entity].origin.name)
}

impl AttributeSite {
    pub fn to_text(self, dictionary: &Dictionary) -> String {
        let group = self.group.map_or(String::new(), |it| {
            format!("\\{}", entity_name(dictionary, it))
        });
        format!("{group}.{}", dictionary.name(self.key.name))
    }
}

impl RoleFilter {
    pub fn to_text(self, dictionary: &Dictionary) -> String {
        match self {
            Self::Every => "every role".to_owned(),
            Self::Nothing => "no such role".to_owned(),
            Self::Only(Role { entity, attribute }) => {
                format!(
                    "{}.{}",
                    entity_name(dictionary, entity),
                    dictionary.name(dictionary[attribute].origin.name)
                )
            }
        }
    }
}

/// `NonEmpty { … }` as `non_empty`.
fn variant_name(variant: &impl std::fmt::Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}")
        .chars()
        .take_while(char::is_ascii_alphanumeric)
    {
        name.extend((letter.is_ascii_uppercase() && !name.is_empty()).then_some('_'));
        name.push(letter.to_ascii_lowercase());
    }
    name
}

impl Printer<'_> {
    fn variable(&mut self, variable: Var) -> String {
        if !self.names.contains_key(&variable) {
            let own = self.module.variables[variable.index()]
                .0
                .escape_debug()
                .to_string();
            let mut candidates =
                std::iter::once(own.clone()).chain((2..).map(|number| format!("{own}{number}")));
            let name = candidates.find(|name| !self.names.values().any(|taken| taken == name));
            self.names.insert(variable, name.unwrap_or(own));
        }
        self.names[&variable].clone()
    }

    fn conversion(&self, conversion: Option<Conversion>) -> String {
        conversion.map_or(String::new(), |it| {
            format!(
                " as {}",
                self.dictionary
                    .describe(it.ty)
                    .replace(char::is_control, " ")
            )
        })
    }

    fn head(&mut self, op: &Op) -> String {
        let (dictionary, name) = (self.dictionary, variant_name(op));
        let detail = match *op {
            Op::Constant(ref constant) => return constant.to_text(dictionary),
            Op::Variable(variable) => return self.variable(variable),
            Op::Instance(id) => return format!("#{id}"),
            Op::Attribute(site) => return site.to_text(dictionary),
            Op::Unary(op) => return variant_name(&op),
            Op::Binary(op) => return variant_name(&op),
            Op::Builtin { function, .. } => return function.name().to_owned(),
            Op::Exit(exit) => return variant_name(&exit),
            Op::Convert(conversion) => return name + &self.conversion(Some(conversion)),
            Op::Add { front, conversion } => {
                return format!(
                    "{}{}",
                    if front { "put_first" } else { "put" },
                    self.conversion(conversion)
                );
            }
            Op::Update(variable, Update::Add(conversion)) => {
                return format!(
                    "add_to {}{}",
                    self.variable(variable),
                    self.conversion(conversion)
                );
            }
            Op::Update(variable, update) => {
                return format!("{} {}", variant_name(&update), self.variable(variable));
            }
            Op::Select {
                member,
                limit: Some(limit),
            } => format!("first {limit} {}", self.variable(member)),
            Op::Extent(entity)
            | Op::Group(entity)
            | Op::Part(entity)
            | Op::UsedExtent(entity, _) => entity_name(dictionary, entity).to_owned(),
            Op::Construct(ref it) => {
                Vec::from_iter(it.entities.iter().map(|&it| entity_name(dictionary, it)))
                    .join(" || ")
            }
            Op::Call(routine) | Op::Procedure(routine, _) => {
                dictionary.name(dictionary[routine].origin.name).to_owned()
            }
            Op::Descend {
                helper,
                descent: Descent::Root(result),
                ..
            } => format!(
                "{helper} or on a revisit {}",
                if result { "TRUE" } else { "FALSE" }
            ),
            Op::Helper(helper) | Op::Descend { helper, .. } => helper.to_string(),
            Op::Test(truths) => format!("{truths:?}"),
            Op::Is(kinds) => Vec::from_iter(kinds.iter_names().map(|it| it.0)).join("|"),
            Op::HasType(ref types) | Op::CountTypes(ref types) => {
                types.names.join(" ").escape_debug().to_string()
            }
            Op::UsedIn(role) => role.to_text(dictionary),
            _ => match op.binder().or(op.writes().next()) {
                Some(variable) => self.variable(variable),
                None => return name,
            },
        };
        format!("{name} {detail}")
    }

    fn node(&mut self, id: Id, indent: usize) -> String {
        if let Some(label) = self.labels.get(&id) {
            return format!("@{label}");
        }
        let node = &self.module.graph[id];
        let head = self.head(&node.op);
        if node.args.is_empty() {
            return head;
        }
        let margin = format!("\n{:indent$}", "");
        if let Op::Let { .. } = node.op {
            return format!(
                "{head} = {}{margin}{}",
                self.node(node.args[0], indent + 2),
                self.node(node.args[1], indent)
            );
        }
        let operands = Vec::from_iter(node.args.iter().map(|&arg| self.node(arg, indent + 2)));
        let mut text = match node.op {
            Op::Attribute(_) => format!("{}{head}", operands[0]),
            _ => format!("{head}({})", operands.join(", ")),
        };
        if !matches!(node.op, Op::Attribute(_))
            && (text.contains('\n') || indent + text.len() > WIDTH)
        {
            text = format!(
                "{head}({margin}  {})",
                operands.join(&format!(",{margin}  "))
            );
        }
        if self.uses.get(&id).is_some_and(|&uses| uses > 1) && text.len() > 40 {
            let label = self.labels.len() + 1;
            self.labels.insert(id, label);
            text = format!("@{label}: {text}");
        }
        text
    }
}
