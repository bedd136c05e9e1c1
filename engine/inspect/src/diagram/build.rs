//! Turns the chosen declarations into boxes and lines.

use exvm_schema::{
    AttributeId, AttributeKind, Bound, DefinedId, Dictionary, EntityId, InterfaceKind, Named,
    RuleKind, SupertypeExpr, Type, TypeId, Underlying, aggregate_keyword,
};

use super::choose::{Choice, innermost, target};
use super::{Diagram, Edge, Line, Node, Symbol};

/// With more types than this, lines across the page would tangle. It is drawn as separate trees,
/// which name each other by references.
const MAX_TYPES_IN_ONE_WEB: usize = 16;

pub fn build(dictionary: &Dictionary, choice: &Choice) -> Diagram {
    let title = match choice.subject {
        Some(named) => dictionary.spelled(named),
        None => dictionary.schema_name(choice.home),
    };
    let diagram = Diagram {
        title: title.to_owned(),
        nodes: Vec::new(),
        edges: Vec::new(),
    };
    let mut builder = Builder {
        dictionary,
        choice,
        diagram,
        successors: Vec::new(),
        has_predecessor: Vec::new(),
    };
    for &named in &choice.types {
        let node = builder.node(named);
        builder.add(node);
    }
    // Inheritance goes first, so that it is another line that gives way where there is a cycle.
    for (index, &named) in choice.types.iter().enumerate() {
        if let Named::Entity(entity) = named {
            builder.subtypes(index, entity);
        }
    }
    for (index, &named) in choice.types.iter().enumerate() {
        if let Named::Defined(defined) = named {
            builder.underlying(index, defined);
        }
    }
    let mut attributes: Vec<AttributeId> = choice.attributes.iter().copied().collect();
    attributes.sort_by_key(|&attribute| {
        !matches!(dictionary[attribute].kind, AttributeKind::Explicit { .. })
    });
    attributes
        .into_iter()
        .for_each(|attribute| builder.attribute(attribute));
    builder.diagram
}

/// The boxes of the chosen types come first, in the same order.
struct Builder<'a> {
    dictionary: &'a Dictionary,
    choice: &'a Choice,
    diagram: Diagram,
    successors: Vec<Vec<usize>>,
    has_predecessor: Vec<bool>,
}

fn plain(symbol: Symbol, label: &str) -> Node {
    Node {
        symbol,
        label: label.to_owned(),
        schema: None,
        alias: None,
        is_subject: false,
    }
}

impl Builder<'_> {
    fn add(&mut self, node: Node) -> usize {
        self.diagram.nodes.push(node);
        self.successors.push(Vec::new());
        self.has_predecessor.push(false);
        self.diagram.nodes.len() - 1
    }

    fn connect(&mut self, from: usize, to: usize, line: Line, label: String) {
        self.successors[from].push(to);
        self.has_predecessor[to] = true;
        self.diagram.edges.push(Edge {
            from,
            to,
            line,
            label,
        });
    }

    fn node(&self, named: Named) -> Node {
        let dictionary = self.dictionary;
        let (symbol, prefix, rules) = match named {
            Named::Entity(entity) => (
                Symbol::Entity,
                if dictionary[entity].is_abstract {
                    "(ABS) "
                } else {
                    ""
                },
                &dictionary[entity].rules,
            ),
            Named::Defined(defined) => {
                let (symbol, extensible) = match &dictionary[defined].underlying {
                    Underlying::Type(_) => (Symbol::Defined, false),
                    Underlying::Select(members) => (Symbol::Select, members.extensible),
                    Underlying::Enumeration(items) => (Symbol::Enumeration, items.extensible),
                };
                (
                    symbol,
                    if extensible { "(EX) " } else { "" },
                    &dictionary[defined].rules,
                )
            }
        };
        let origin = dictionary.origin(named);
        let name = dictionary.spelling(origin);
        if origin.schema == self.choice.home {
            let is_constrained = rules
                .iter()
                .any(|&rule| matches!(dictionary[rule].kind, RuleKind::Where(_)));
            let label = format!("{}{prefix}{name}", if is_constrained { "*" } else { "" });
            return Node {
                is_subject: self.choice.subject == Some(named),
                ..plain(symbol, &label)
            };
        }
        let home = &dictionary[self.choice.home];
        let local = home
            .scope
            .iter()
            .find(|(_, item)| **item == named.into())
            .map(|(&name, _)| name);
        let is_used = home
            .interfaces
            .iter()
            .filter(|interface| interface.kind == InterfaceKind::Use)
            .any(|interface| match (&interface.items, interface.from) {
                (Some(items), _) => items.iter().any(|&(_, item, _)| item == named.into()),
                (None, from) => {
                    local.is_some()
                        && from.is_some_and(|from| {
                            dictionary[from]
                                .scope
                                .values()
                                .any(|&item| item == named.into())
                        })
                }
            });
        Node {
            schema: Some(dictionary.schema_name(origin.schema).to_owned()),
            alias: local
                .filter(|&local| local != origin.name)
                .map(|local| dictionary.name(local).to_owned()),
            ..plain(
                Symbol::Foreign(if is_used {
                    InterfaceKind::Use
                } else {
                    InterfaceKind::Reference
                }),
                name,
            )
        }
    }

    fn subtypes(&mut self, from: usize, entity: EntityId) {
        let declared = &self.dictionary[entity];
        let mut left: Vec<EntityId> = declared
            .subtypes
            .iter()
            .copied()
            .filter(|&subtype| self.choice.types.contains(&Named::Entity(subtype)))
            .collect();
        for constraint in &declared.constraints {
            self.branches(from, entity, constraint, &mut left);
        }
        for subtype in left {
            self.subtype(from, entity, subtype);
        }
    }

    fn is_apart(&self, named: Named) -> bool {
        self.choice.types.len() > MAX_TYPES_IN_ONE_WEB && self.choice.subject != Some(named)
    }

    /// Among separate trees, an entity stands under the first of its supertypes.
    fn subtype(&mut self, from: usize, supertype: EntityId, subtype: EntityId) {
        let named = Named::Entity(subtype);
        let Some(mut to) = self.choice.types.get_index_of(&named) else {
            return;
        };
        let first = self.dictionary[subtype]
            .supertypes
            .iter()
            .find(|&&other| self.choice.types.contains(&Named::Entity(other)));
        if self.is_apart(named) && first != Some(&supertype) {
            to = self.add(plain(Symbol::Reference, self.dictionary.spelled(named)));
        }
        self.connect(from, to, Line::Subtype, String::new());
    }

    /// Draws the subtypes in `left` that `constraint` lists, and takes them out of it.
    fn branches(
        &mut self,
        mut from: usize,
        supertype: EntityId,
        constraint: &SupertypeExpr,
        left: &mut Vec<EntityId>,
    ) {
        let (operands, mark) = match constraint {
            SupertypeExpr::Entity(subtype) => {
                if let Some(position) = left.iter().position(|other| other == subtype) {
                    self.subtype(from, supertype, left.remove(position));
                }
                return;
            }
            SupertypeExpr::OneOf(operands) => (operands, Some("1")),
            SupertypeExpr::And(operands) => (operands, Some("&")),
            SupertypeExpr::AndOr(operands) => (operands, None),
        };
        let shown = operands
            .iter()
            .filter(|operand| left.iter().any(|&subtype| operand.mentions(subtype)))
            .count();
        if let (Some(mark), 2..) = (mark, shown) {
            let branch = self.add(plain(Symbol::Branch, mark));
            self.connect(from, branch, Line::Subtype, String::new());
            from = branch;
        }
        for operand in operands {
            // Inside a ONEOF, subtypes that may be combined part from a branch of their own.
            let combined = left
                .iter()
                .filter(|&&subtype| operand.mentions(subtype))
                .count()
                > 1;
            let mut start = from;
            if mark.is_some() && combined && matches!(operand, SupertypeExpr::AndOr(_)) {
                start = self.add(plain(Symbol::Branch, ""));
                self.connect(from, start, Line::Subtype, String::new());
            }
            self.branches(start, supertype, operand, left);
        }
    }

    fn underlying(&mut self, from: usize, defined: DefinedId) {
        let based_on = match &self.dictionary[defined].underlying {
            Underlying::Type(ty) if self.choice.opened.contains(&defined) => {
                return self.typed(from, *ty, Line::Normal, String::new());
            }
            Underlying::Type(_) => None,
            Underlying::Enumeration(items) => items.based_on,
            Underlying::Select(members) => {
                members
                    .own
                    .iter()
                    .for_each(|&member| self.lead_to(from, member, Line::Normal, String::new()));
                members.based_on
            }
        };
        if let Some(base) =
            based_on.and_then(|base| self.choice.types.get_index_of(&Named::Defined(base)))
        {
            self.lead_to(
                base,
                Named::Defined(defined),
                Line::Normal,
                "(BASED_ON)".to_owned(),
            );
        }
    }

    fn attribute(&mut self, id: AttributeId) {
        let attribute = &self.dictionary[id];
        let Some(from) = self
            .choice
            .types
            .get_index_of(&Named::Entity(attribute.entity))
        else {
            return;
        };
        let (line, kind) = match attribute.kind {
            AttributeKind::Explicit { optional: true } => (Line::Optional, ""),
            AttributeKind::Explicit { optional: false } => (Line::Normal, ""),
            AttributeKind::Derived(_) => (Line::Normal, "(DER) "),
            AttributeKind::Inverse(_) => (Line::Normal, "(INV) "),
        };
        let redeclared = if attribute.root == id { "" } else { "(RT) " };
        let label = format!(
            "{kind}{redeclared}{}",
            self.dictionary.spelling(attribute.origin)
        );
        self.typed(from, attribute.ty, line, label);
    }

    /// A line to the members of `ty`, with `S[1:?]` and the like after its label.
    fn typed(&mut self, from: usize, ty: TypeId, line: Line, mut label: String) {
        let dictionary = self.dictionary;
        let mut level = ty;
        while let Type::Aggregate(aggregate) = dictionary[level] {
            let bound = |bound| match bound {
                Bound::Open => "?".to_owned(),
                Bound::Constant(value) => value.to_string(),
                Bound::Computed(_) => "*".to_owned(),
            };
            let (low, high) = aggregate
                .bounds
                .unwrap_or((Bound::Constant(0), Bound::Open));
            label += &format!(
                " {}[{}:{}]",
                &aggregate_keyword(aggregate.kind)[..1],
                bound(low),
                bound(high)
            );
            level = aggregate.element;
        }
        let label = label.trim_start().to_owned();
        match target(dictionary, ty) {
            Some(named) => self.lead_to(from, named, line, label),
            None => {
                let described = dictionary.describe(innermost(dictionary, ty));
                let to = self.add(plain(
                    Symbol::Simple,
                    described.split('(').next().unwrap_or_default(),
                ));
                self.connect(from, to, line, label);
            }
        }
    }

    fn lead_to(&mut self, from: usize, named: Named, line: Line, label: String) {
        let Some(mut to) = self.choice.types.get_index_of(&named) else {
            return;
        };
        let heads_tree = matches!(named, Named::Entity(entity) if !self.successors[to].is_empty()
            || self.dictionary[entity].attributes.iter().any(|attribute| self.choice.attributes.contains(attribute)));
        let is_apart = self.is_apart(named) && (self.has_predecessor[to] || heads_tree);
        if is_apart || self.reaches(to, from) {
            to = self.add(plain(Symbol::Reference, self.dictionary.spelled(named)));
        }
        self.connect(from, to, line, label);
    }

    fn reaches(&self, start: usize, goal: usize) -> bool {
        let mut seen = vec![false; self.successors.len()];
        let mut stack = vec![start];
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                stack.extend(&self.successors[node]);
            }
        }
        seen[goal]
    }
}
