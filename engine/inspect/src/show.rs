//! Describes a schema, or one of its declarations, for a person to read.

use std::fmt::Write;

use exvm_diagnostics::{Span, excerpt, nearest};
use exvm_schema::{
    Attribute, AttributeId, AttributeKind, DefinedId, Dictionary, EntityId, InterfaceKind, Item,
    Named, RoutineKind, RuleId, RuleKind, SchemaId, Type, TypeId, Underlying,
};

const WIDTH: usize = 100;

/// What a name on the command line stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Schema(SchemaId),
    Item(Item),
}

impl Subject {
    /// Finds a declaration, `schema.declaration` or a schema. The error holds the nearest name.
    pub fn find<'a>(dictionary: &'a Dictionary, name: &str) -> Result<Self, Option<&'a str>> {
        let schema = |name: &str| {
            let symbol = dictionary.symbol(name)?;
            dictionary
                .schemas
                .iter()
                .position(|schema| schema.name == symbol)
                .map(SchemaId::at)
        };
        let qualified = || {
            let (prefix, name) = name.split_once('.')?;
            dictionary[schema(prefix)?]
                .scope
                .get(&dictionary.symbol(name)?)
                .copied()
        };
        let item = dictionary.lookup(name).or_else(qualified).map(Self::Item);
        item.or_else(|| schema(name).map(Self::Schema))
            .ok_or_else(|| {
                let declared = dictionary
                    .schemas
                    .iter()
                    .flat_map(|schema| &schema.declared);
                let schemas = dictionary
                    .schemas
                    .iter()
                    .map(|schema| dictionary.name(schema.name));
                nearest(
                    name,
                    declared
                        .map(|&item| dictionary.spelled(item))
                        .chain(schemas),
                )
            })
    }
}

/// Plain text. `short_name` gives an entity's short name, if it has one.
pub fn show(
    dictionary: &Dictionary,
    subject: Subject,
    short_name: &dyn Fn(EntityId) -> Option<String>,
) -> String {
    let mut page = Page {
        dictionary,
        out: String::new(),
    };
    match subject {
        Subject::Schema(schema) => page.schema(schema),
        Subject::Item(item) => page.item(item, short_name),
    }
    page.out
}

struct Page<'a> {
    dictionary: &'a Dictionary,
    out: String,
}

impl<'a> Page<'a> {
    fn name(&self, item: impl Into<Item>) -> &'a str {
        self.dictionary.spelled(item)
    }

    fn wrapped(&mut self, indent: usize, text: &str) {
        let mut line = String::new();
        for word in text.split_whitespace() {
            if !line.is_empty() && indent + line.chars().count() + 1 + word.chars().count() > WIDTH
            {
                _ = writeln!(self.out, "{:indent$}{}", "", std::mem::take(&mut line));
            }
            line += if line.is_empty() { "" } else { " " };
            line += word;
        }
        _ = writeln!(self.out, "{:indent$}{line}", "");
    }

    fn list<S: AsRef<str>>(&mut self, heading: &str, names: impl IntoIterator<Item = S>) {
        let names: Vec<String> = names
            .into_iter()
            .map(|name| name.as_ref().to_owned())
            .collect();
        if !names.is_empty() {
            _ = writeln!(self.out, "\n{heading}");
            self.wrapped(2, &names.join(", "));
        }
    }

    fn sorted(&mut self, heading: &str, items: impl IntoIterator<Item = Item>) {
        let mut names: Vec<&str> = items.into_iter().map(|item| self.name(item)).collect();
        names.sort_by_key(|name| name.to_ascii_lowercase());
        names.dedup();
        self.list(heading, names);
    }

    fn table<const N: usize>(&mut self, heading: &str, rows: Vec<[String; N]>) {
        if rows.is_empty() {
            return;
        }
        _ = writeln!(self.out, "\n{heading}");
        let widths: [usize; N] = std::array::from_fn(|column| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        });
        for row in rows {
            let cells = row
                .iter()
                .zip(widths)
                .map(|(cell, width)| format!("  {cell:width$}"));
            _ = writeln!(self.out, "{}", cells.collect::<String>().trim_end());
        }
    }

    fn place(&self, schema: SchemaId, span: Span) -> String {
        let source = &self.dictionary[self.dictionary[schema].source];
        format!("{}:{}", source.name, source.line(span.start))
    }

    fn schema(&mut self, id: SchemaId) {
        let dictionary = self.dictionary;
        let (schema, name) = (&dictionary[id], dictionary.schema_name(id));
        _ = writeln!(
            self.out,
            "SCHEMA {name}\n  file: {}",
            self.place(id, schema.span)
        );
        if let Some(version) = &schema.version {
            _ = writeln!(
                self.out,
                "  object identifier: {}",
                version.split_whitespace().collect::<Vec<_>>().join(" ")
            );
        }
        if let Some(remark) = dictionary.remark(id, name) {
            self.wrapped(2, &remark);
        }
        if !schema.interfaces.is_empty() {
            self.out += "\nImports\n";
        }
        for interface in &schema.interfaces {
            let keyword = if interface.kind == InterfaceKind::Use {
                "USE"
            } else {
                "REFERENCE"
            };
            let from = interface.from.unwrap_or(Dictionary::ROOT);
            _ = writeln!(
                self.out,
                "  {keyword} FROM {}",
                dictionary.schema_name(from)
            );
            let listed = interface.items.iter().flatten().map(|&(local, _, span)| {
                let (written, local) = (span.of(dictionary.text(id)), dictionary.name(local));
                if written.eq_ignore_ascii_case(local) {
                    written.to_owned()
                } else {
                    format!("{written} AS {local}")
                }
            });
            let listed: Vec<String> = listed.collect();
            if !listed.is_empty() {
                self.wrapped(4, &listed.join(", "));
            }
        }
        for (keyword, heading) in [
            ("ENTITY", "Entities"),
            ("TYPE", "Types"),
            ("RULE", "Global rules"),
            ("FUNCTION", "Functions"),
            ("PROCEDURE", "Procedures"),
            ("CONSTANT", "Constants"),
        ] {
            let of_kind = |item: &Item| self.keyword(*item) == keyword;
            let own: Vec<Item> = schema.declared.iter().copied().filter(of_kind).collect();
            let imported = dictionary
                .view(id)
                .items
                .iter()
                .copied()
                .filter(of_kind)
                .filter(|&item| dictionary.origin(item).schema != id)
                .count();
            let more = if imported > 0 {
                format!(", and {imported} imported")
            } else {
                String::new()
            };
            self.sorted(&format!("{heading} ({}{more})", own.len()), own);
        }
    }

    fn keyword(&self, item: Item) -> &'static str {
        match item {
            Item::Entity(_) => "ENTITY",
            Item::Defined(_) => "TYPE",
            Item::Global(_) => "RULE",
            Item::Routine(routine) => match self.dictionary[routine].kind {
                RoutineKind::Procedure => "PROCEDURE",
                RoutineKind::Constant => "CONSTANT",
                _ => "FUNCTION",
            },
        }
    }

    fn item(&mut self, item: Item, short_name: &dyn Fn(EntityId) -> Option<String>) {
        let dictionary = self.dictionary;
        let origin = dictionary.origin(item);
        let is_abstract = matches!(item, Item::Entity(entity) if dictionary[entity].is_abstract);
        _ = writeln!(
            self.out,
            "{} {}{}",
            self.keyword(item),
            self.name(item),
            if is_abstract { " (abstract)" } else { "" }
        );
        _ = writeln!(
            self.out,
            "  schema: {} ({})",
            dictionary.schema_name(origin.schema),
            self.place(origin.schema, origin.span)
        );
        if let Item::Entity(entity) = item
            && let Some(short) = short_name(entity)
        {
            _ = writeln!(self.out, "  short name: {short}");
        }
        if let Some(remark) = dictionary.remark(origin.schema, dictionary.name(origin.name)) {
            self.wrapped(2, &remark);
        }
        match item {
            Item::Entity(entity) => self.entity(entity),
            Item::Defined(defined) => self.defined(defined),
            Item::Global(global) => {
                self.sorted(
                    "For",
                    dictionary[global]
                        .entities
                        .iter()
                        .map(|&entity| Item::Entity(entity)),
                );
                self.rules(dictionary[global].rules.iter().copied());
            }
            Item::Routine(_) => {
                _ = writeln!(
                    self.out,
                    "\n{}",
                    origin.span.of(dictionary.text(origin.schema))
                );
                let declared = dictionary
                    .schemas
                    .iter()
                    .flat_map(|schema| &schema.declared)
                    .copied();
                self.sorted(
                    "Used by",
                    declared.filter(|&user| {
                        let mut uses = false;
                        dictionary.needs(user, &mut |needed| uses |= needed == item);
                        uses && user != item
                    }),
                );
            }
        }
    }

    fn entity(&mut self, id: EntityId) {
        let dictionary = self.dictionary;
        let entity = &dictionary[id];
        let supertypes = entity
            .lineage
            .iter()
            .rev()
            .skip(1)
            .map(|&supertype| dictionary.spelled(Item::Entity(supertype)));
        self.list("Supertypes", supertypes);
        self.sorted(
            "Subtypes",
            entity.subtypes.iter().map(|&subtype| Item::Entity(subtype)),
        );

        let all = || {
            entity
                .lineage
                .iter()
                .flat_map(|&owner| &dictionary[owner].attributes)
                .copied()
        };
        let latest = |root: AttributeId| {
            &dictionary[all()
                .rfind(|&attribute| dictionary[attribute].root == root)
                .unwrap_or(root)]
        };
        let slots = dictionary.all_slots(id).enumerate().map(|(index, root)| {
            let attribute = latest(root);
            let [name, ty, owner] = self.attribute(&dictionary[root], attribute);
            let ty = if matches!(attribute.kind, AttributeKind::Derived(_)) {
                format!("* (derived {})", dictionary.describe(attribute.ty))
            } else {
                ty
            };
            [(index + 1).to_string(), name, ty, owner]
        });
        self.table(
            "Attributes, in the order of a Part 21 file",
            slots.collect(),
        );
        let roots = || all().filter(|&attribute| dictionary[attribute].root == attribute);
        let derived =
            roots().filter(|&root| matches!(dictionary[root].kind, AttributeKind::Derived(_)));
        self.table(
            "Derived attributes",
            derived
                .map(|root| self.attribute(&dictionary[root], latest(root)))
                .collect(),
        );
        let inverse =
            roots().filter(|&root| matches!(dictionary[root].kind, AttributeKind::Inverse(_)));
        self.table(
            "Inverse attributes",
            inverse
                .map(|root| self.attribute(&dictionary[root], latest(root)))
                .collect(),
        );

        let remarks = roots().filter_map(|root| {
            let remark = |attribute| dictionary.attribute_remark(attribute);
            Some((
                latest(root),
                remark(latest(root)).or_else(|| remark(&dictionary[root]))?,
            ))
        });
        for (index, (attribute, remark)) in remarks.enumerate() {
            if index == 0 {
                _ = writeln!(self.out, "\nRemarks on attributes");
            }
            _ = writeln!(self.out, "  {}", dictionary.spelling(attribute.origin));
            self.wrapped(4, &remark);
        }

        let rules = entity
            .lineage
            .iter()
            .rev()
            .flat_map(|&owner| &dictionary[owner].rules)
            .copied();
        self.rules(rules.filter(|&rule| !matches!(dictionary[rule].kind, RuleKind::Inverse(_))));
        let globals = dictionary.active_globals().into_iter();
        let globals = globals.filter(|&global| {
            dictionary[global]
                .entities
                .iter()
                .any(|other| entity.lineage.contains(other))
        });
        self.sorted("Global rules", globals.map(Item::Global));
        self.users(Named::Entity(id), &entity.lineage);
    }

    /// The name, the type and the declaring entity.
    fn attribute(&self, root: &Attribute, latest: &Attribute) -> [String; 3] {
        let dictionary = self.dictionary;
        let ty = dictionary
            .describe(latest.ty)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let ty = match latest.kind {
            AttributeKind::Explicit { optional: true } => format!("OPTIONAL {ty}"),
            AttributeKind::Inverse(role) => format!(
                "{ty} FOR {}",
                dictionary.spelling(dictionary[role.attribute].origin)
            ),
            _ => ty,
        };
        let mut owner = format!("from {}", self.name(Item::Entity(root.entity)));
        if latest.entity != root.entity {
            owner += &format!(", redeclared in {}", self.name(Item::Entity(latest.entity)));
        }
        [dictionary.spelling(latest.origin).to_owned(), ty, owner]
    }

    fn defined(&mut self, id: DefinedId) {
        let dictionary = self.dictionary;
        let heading = |what: &str, extensible| {
            if extensible {
                format!("{what} (extensible)")
            } else {
                what.to_owned()
            }
        };
        match &dictionary[id].underlying {
            Underlying::Type(ty) => self.list("Underlying type", [dictionary.describe(*ty)]),
            Underlying::Enumeration(items) => self.list(
                &heading("Enumeration of", items.extensible),
                items.all.iter().map(|&item| dictionary.name(item)),
            ),
            Underlying::Select(members) => self.sorted(
                &heading("Select of", members.extensible),
                members.all.iter().map(|&member| member.into()),
            ),
        }
        self.rules(
            dictionary
                .chain(id)
                .flat_map(|ty| &dictionary[ty].rules)
                .copied(),
        );
        self.users(Named::Defined(id), &[]);
    }

    /// Each rule with its remark, or with its text where it has none.
    fn rules(&mut self, rules: impl Iterator<Item = RuleId>) {
        let dictionary = self.dictionary;
        for (index, id) in rules.enumerate() {
            let rule = &dictionary[id];
            let unique = if matches!(rule.kind, RuleKind::Unique(_)) {
                " (UNIQUE)"
            } else {
                ""
            };
            _ = writeln!(
                self.out,
                "{}  {}{unique}",
                if index == 0 { "\nRules\n" } else { "" },
                dictionary.rule_id(id)
            );
            let text = rule.span.of(dictionary.text(rule.schema));
            let unlabelled = text
                .split_once(':')
                .filter(|(label, _)| label.trim().eq_ignore_ascii_case(&rule.label));
            let text = unlabelled.map_or(text, |(_, condition)| condition);
            self.wrapped(
                4,
                &dictionary.rule_remark(id).unwrap_or_else(|| excerpt(text)),
            );
        }
    }

    /// The attributes that name the type itself, a SELECT that holds it, or one of its supertypes.
    fn users(&mut self, named: Named, lineage: &[EntityId]) {
        let dictionary = self.dictionary;
        let selects = dictionary.with_selects([named]);
        self.sorted(
            "In selects",
            selects[1..].iter().map(|&select| select.into()),
        );
        let inherited =
            dictionary.with_selects(lineage.iter().map(|&entity| Named::Entity(entity)));
        let (mut direct, mut indirect) = (Vec::new(), Vec::new());
        for attribute in dictionary
            .attributes
            .iter()
            .filter(|attribute| matches!(attribute.kind, AttributeKind::Explicit { .. }))
        {
            let role = || {
                format!(
                    "{}.{}",
                    self.name(Item::Entity(attribute.entity)),
                    dictionary.spelling(attribute.origin)
                )
            };
            let held = held_types(dictionary, attribute.ty);
            if held.iter().any(|held| selects.contains(held)) {
                direct.push([role(), dictionary.describe(attribute.ty)]);
            } else if held.iter().any(|held| inherited.contains(held)) {
                indirect.push(role());
            }
        }
        direct.sort();
        indirect.sort();
        self.table("Referred to by", direct);
        self.list("Referred to, as one of its supertypes, by", indirect);
    }
}

/// The named types on the way from `ty` down to its innermost members.
fn held_types(dictionary: &Dictionary, mut ty: TypeId) -> Vec<Named> {
    let mut held = Vec::new();
    loop {
        ty = match dictionary[ty] {
            Type::Aggregate(aggregate) => aggregate.element,
            Type::Entity(entity) => break held.push(Named::Entity(entity)),
            Type::Defined(defined) if !held.contains(&Named::Defined(defined)) => {
                held.push(Named::Defined(defined));
                let Underlying::Type(underlying) = dictionary[defined].underlying else {
                    break;
                };
                underlying
            }
            _ => break,
        };
    }
    held
}
