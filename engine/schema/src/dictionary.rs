use std::borrow::Cow;
use std::ops::Index;

use exvm_diagnostics::{Diagnostic, Source, SourceId, Span};
use exvm_syntax::ast::TaggedRemark;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;
use string_interner::backend::StringBackend;
use string_interner::{StringInterner, Symbol as _};

use crate::{
    AggregateType, Attribute, AttributeId, AttributeKind, BinaryOp, Bound, Defined, DefinedId,
    Entity, EntityId, Expr, Global, GlobalId, Item, Literal, Members, Named, Op, Origin, Purpose,
    Routine, RoutineId, Rule, RuleId, Schema, SchemaId, Scope, Static, SubtypeConstraint, Symbol,
    Type, TypeId, Underlying, Width, aggregate_keyword,
};

/// A governing schema, all that it imports, and the packs laid over it. It never changes once linked.
#[derive(Debug)]
pub struct Dictionary {
    pub sources: Vec<Source>,
    pub schemas: Vec<Schema>,
    pub entities: Vec<Entity>,
    pub defined: Vec<Defined>,
    pub types: Vec<Type>,
    pub attributes: Vec<Attribute>,
    pub routines: Vec<Routine>,
    pub rules: Vec<Rule>,
    pub globals: Vec<Global>,
    pub subtype_constraints: Vec<SubtypeConstraint>,
    /// Doubts that did not stop the schema from loading.
    pub warnings: Vec<Diagnostic>,
    pub(crate) names: StringInterner<StringBackend, FxBuildHasher>,
    pub(crate) remarks: Vec<Vec<TaggedRemark>>,
    /// Every top-level declaration of the governing schema and its imports, by its declared name.
    pub(crate) governing_scope: Scope,
    pub(crate) enumerations_of_item: FxHashMap<Symbol, SmallVec<[DefinedId; 2]>>,
    pub(crate) attributes_named: FxHashMap<Symbol, SmallVec<[AttributeId; 2]>>,
    pub(crate) selects_of_entity: Vec<Vec<DefinedId>>,
    pub(crate) name_results: crate::resolve::NameResults,
    /// Names whose declaration or import has an error, so that their users get no second one.
    pub(crate) broken: FxHashSet<Symbol>,
}

macro_rules! tables {
    ($($id:ty => $field:ident: $row:ty),*) => {$(
        impl Index<$id> for Dictionary {
            type Output = $row;

            #[inline]
            fn index(&self, id: $id) -> &$row {
                &self.$field[id.index()]
            }
        }
    )*};
}

tables! {
    SourceId => sources: Source, SchemaId => schemas: Schema, EntityId => entities: Entity,
    DefinedId => defined: Defined, TypeId => types: Type, AttributeId => attributes: Attribute,
    RoutineId => routines: Routine, RuleId => rules: Rule, GlobalId => globals: Global
}

pub(crate) fn lower_case<R>(name: &str, then: impl FnOnce(&str) -> R) -> R {
    // With no early exit, the test takes many bytes at once.
    if !name
        .bytes()
        .fold(false, |any, byte| any | byte.is_ascii_uppercase())
    {
        return then(name);
    }
    let mut lower = SmallVec::<[u8; 96]>::from_slice(name.as_bytes());
    lower.make_ascii_lowercase();
    then(std::str::from_utf8(&lower).unwrap_or(name))
}

/// ISO puts the kind of a rule before its label, as in `schema.entity.wr:WR1`.
fn is_tag(written: &str, path: &str) -> bool {
    let Some((before, label)) = written.split_once(':') else {
        return written.eq_ignore_ascii_case(path);
    };
    let (owner, kind) = before.split_at(before.rfind('.').map_or(0, |dot| dot + 1));
    ["wr", "ur"]
        .iter()
        .any(|known| kind.eq_ignore_ascii_case(known))
        && format!("{owner}{label}").eq_ignore_ascii_case(path)
}

impl Dictionary {
    /// The governing schema.
    pub const ROOT: SchemaId = SchemaId(0);

    /// Makes room for about so many declarations, since a table that grows is copied or hashed again.
    pub(crate) fn new(declarations: usize) -> Self {
        let mut names = StringInterner::with_capacity(2 * declarations);
        names.get_or_intern("?");
        Self {
            sources: Vec::new(),
            schemas: Vec::new(),
            entities: Vec::with_capacity(declarations),
            defined: Vec::new(),
            // In the order of the constants of `TypeId`.
            types: vec![
                Type::Generic,
                Type::GenericEntity,
                Type::Integer,
                Type::Real,
                Type::Number,
                Type::Boolean,
                Type::Logical,
                Type::String(None),
                Type::Binary(None),
            ],
            attributes: Vec::with_capacity(2 * declarations),
            routines: Vec::with_capacity(2 * declarations),
            rules: Vec::with_capacity(2 * declarations),
            globals: Vec::new(),
            subtype_constraints: Vec::new(),
            warnings: Vec::new(),
            names,
            remarks: Vec::new(),
            governing_scope: Scope::with_capacity_and_hasher(declarations, FxBuildHasher),
            enumerations_of_item: FxHashMap::default(),
            attributes_named: FxHashMap::default(),
            selects_of_entity: Vec::new(),
            broken: FxHashSet::default(),
            name_results: Default::default(),
        }
    }

    pub(crate) fn intern(&mut self, name: &str) -> Symbol {
        lower_case(name, |name| {
            Symbol::at(self.names.get_or_intern(name).to_usize())
        })
    }

    /// The symbol of a name in any letter case, if some schema has that name.
    pub fn symbol(&self, name: &str) -> Option<Symbol> {
        lower_case(name, |name| self.names.get(name)).map(|symbol| Symbol::at(symbol.to_usize()))
    }

    /// A name in lower case.
    pub fn name(&self, symbol: Symbol) -> &str {
        string_interner::Symbol::try_from_usize(symbol.index())
            .and_then(|symbol| self.names.resolve(symbol))
            .unwrap_or_default()
    }

    pub fn origin(&self, item: impl Into<Item>) -> Origin {
        match item.into() {
            Item::Entity(entity) => self[entity].origin,
            Item::Defined(defined) => self[defined].origin,
            Item::Routine(routine) => self[routine].origin,
            Item::Global(global) => self[global].origin,
        }
    }

    /// The whole text of the file that holds `schema`.
    pub fn text(&self, schema: SchemaId) -> &str {
        &self[self[schema].source].text
    }

    /// A declaration's name as it is written.
    pub fn spelled(&self, item: impl Into<Item>) -> &str {
        self.spelling(self.origin(item))
    }

    pub fn schema_name(&self, schema: SchemaId) -> &str {
        self.name(self[schema].name)
    }

    /// Whether a schema that is not loaded may add members to a SELECT, or to one inside it.
    pub fn is_extensible(&self, select: Named) -> bool {
        let mut found: indexmap::IndexSet<Named> = [select].into();
        let mut next = 0;
        while let Some(&named) = found.get_index(next) {
            match self.select(self.type_of(named)) {
                Some(members) if members.extensible => return true,
                Some(members) => found.extend(&members.all),
                None => {}
            }
            next += 1;
        }
        false
    }

    /// A name as its declaration writes it.
    pub fn spelling(&self, origin: Origin) -> &str {
        origin.name_span.of(self.text(origin.schema))
    }

    /// What a name means in a query: a pack's item, else one of the governing schema.
    pub fn lookup(&self, name: &str) -> Option<Item> {
        self.lookup_anywhere(self.symbol(name)?)
    }

    pub(crate) fn lookup_anywhere(&self, name: Symbol) -> Option<Item> {
        let packs = self
            .schemas
            .iter()
            .rev()
            .take_while(|schema| schema.purpose != Purpose::Governing);
        packs
            .filter(|schema| schema.purpose == Purpose::Pack { ad_hoc: true })
            .find_map(|pack| pack.scope.get(&name).copied())
            .or_else(|| self.lookup_governing(name))
            .or_else(|| {
                self.schemas
                    .iter()
                    .find_map(|schema| schema.scope.get(&name).copied())
            })
    }

    pub(crate) fn lookup_governing(&self, name: Symbol) -> Option<Item> {
        self[Self::ROOT]
            .scope
            .get(&name)
            .or_else(|| self.governing_scope.get(&name))
            .copied()
    }

    /// `owner.label`, in lower case.
    pub fn rule_id(&self, rule: RuleId) -> String {
        let rule = &self[rule];
        format!("{}.{}", self.name(self.origin(rule.owner).name), rule.label)
    }

    /// The words of a rule's tagged remark, on one line.
    pub fn rule_remark(&self, rule: RuleId) -> Option<String> {
        self.remark(self[rule].schema, &self.rule_id(rule))
            .or_else(|| {
                let Rule {
                    owner,
                    label,
                    schema,
                    ..
                } = &self[rule];
                let owner = self.origin(*owner);
                let inside = (owner.schema == *schema).then_some(owner.span)?;
                self.remark_within(*schema, inside, label)
            })
    }

    /// The words of an attribute's tagged remark, on one line.
    pub fn attribute_remark(&self, attribute: &Attribute) -> Option<String> {
        let (owner, name) = (
            self[attribute.entity].origin,
            self.name(attribute.origin.name),
        );
        self.remark(owner.schema, &format!("{}.{name}", self.name(owner.name)))
            .or_else(|| self.remark_within(owner.schema, owner.span, name))
    }

    /// The words of the remark in `schema` that is tagged `path`, such as `point` or `point.wr1`.
    pub fn remark(&self, schema: SchemaId, path: &str) -> Option<String> {
        let full = format!("{}.{path}", self.name(self[schema].name));
        let everywhere = Span {
            start: 0,
            end: u32::MAX,
        };
        self.remark_within(schema, everywhere, &full)
            .or_else(|| self.remark_within(schema, self[schema].span, path))
    }

    fn remark_within(&self, schema: SchemaId, within: Span, tag: &str) -> Option<String> {
        let text = self.text(schema);
        let remark = self.remarks[self[schema].source.index()]
            .iter()
            .find(|remark| {
                (within.start..within.end).contains(&remark.tag.start)
                    && is_tag(remark.tag.of(text), tag)
            })?;
        let words: Vec<&str> = remark.text.of(text).split_whitespace().collect();
        (!words.is_empty()).then(|| words.join(" "))
    }

    pub fn is_a(&self, entity: EntityId, supertype: EntityId) -> bool {
        self[entity].lineage.contains(&supertype)
    }

    /// The entity and every subtype of it, direct or not.
    pub fn descendants(&self, entity: EntityId) -> Vec<EntityId> {
        let mut found: indexmap::IndexSet<_, FxBuildHasher> = [entity].into_iter().collect();
        let mut next = 0;
        while let Some(&entity) = found.get_index(next) {
            found.extend(&self[entity].subtypes);
            next += 1;
        }
        found.into_iter().collect()
    }

    /// The nearest declaration of an attribute that `entity` has or inherits.
    pub fn find_attribute(&self, entity: EntityId, name: Symbol) -> Option<AttributeId> {
        let lineage = self[entity].lineage.iter().rev();
        lineage
            .flat_map(|&entity| &self[entity].attributes)
            .copied()
            .find(|&attribute| self[attribute].origin.name == name)
    }

    /// The spellings of all attributes that `entity` has or inherits.
    pub fn attribute_names(&self, entity: EntityId) -> impl Iterator<Item = &str> {
        let attributes = self[entity]
            .lineage
            .iter()
            .flat_map(|&entity| &self[entity].attributes);
        attributes.map(|&attribute| self.spelling(self[attribute].origin))
    }

    /// Every declaration of an attribute with this name, in any entity.
    pub fn attributes_named(&self, name: Symbol) -> &[AttributeId] {
        self.attributes_named
            .get(&name)
            .map_or(&[], |attributes| attributes)
    }

    /// The attributes that an entity adds to a Part 21 record, in order.
    pub fn own_slots(&self, entity: EntityId) -> impl Iterator<Item = AttributeId> + '_ {
        self[entity]
            .attributes
            .iter()
            .copied()
            .filter(|&attribute| {
                self[attribute].root == attribute
                    && matches!(self[attribute].kind, AttributeKind::Explicit { .. })
            })
    }

    /// The attributes of a simple Part 21 instance of `entity`, in order.
    pub fn all_slots(&self, entity: EntityId) -> impl Iterator<Item = AttributeId> + '_ {
        self[entity]
            .lineage
            .iter()
            .flat_map(|&entity| self.own_slots(entity))
    }

    /// Looks through defined types. The result is a defined type only for a SELECT or an enumeration.
    pub fn base(&self, mut ty: TypeId) -> &Type {
        while let Type::Defined(defined) = self[ty]
            && let Underlying::Type(underlying) = self[defined].underlying
        {
            ty = underlying;
        }
        &self[ty]
    }

    /// A defined type, then the defined types that it is declared in terms of.
    pub fn chain(&self, defined: DefinedId) -> impl Iterator<Item = DefinedId> + '_ {
        std::iter::successors(Some(defined), |&defined| match self[defined].underlying {
            Underlying::Type(ty) => match self[ty] {
                Type::Defined(next) => Some(next),
                _ => None,
            },
            _ => None,
        })
    }

    pub fn select(&self, ty: TypeId) -> Option<&Members<Named>> {
        let Type::Defined(defined) = *self.base(ty) else {
            return None;
        };
        match &self[defined].underlying {
            Underlying::Select(members) => Some(members),
            _ => None,
        }
    }

    pub fn enumeration(&self, ty: TypeId) -> Option<&Members<Symbol>> {
        let Type::Defined(defined) = *self.base(ty) else {
            return None;
        };
        match &self[defined].underlying {
            Underlying::Enumeration(members) => Some(members),
            _ => None,
        }
    }

    /// What a SELECT can hold, through the SELECTs in it. Any other named type gives itself.
    pub fn leaves(&self, named: Named) -> Vec<Named> {
        let mut found: indexmap::IndexSet<_, FxBuildHasher> = [named].into_iter().collect();
        let mut leaves = Vec::new();
        let mut next = 0;
        while let Some(&named) = found.get_index(next) {
            match self.select(self.type_of(named)) {
                Some(members) => found.extend(&members.all),
                None => leaves.push(named),
            }
            next += 1;
        }
        leaves
    }

    /// `types`, and every SELECT that contains one of them, directly or not.
    pub fn with_selects(&self, types: impl IntoIterator<Item = Named>) -> Vec<Named> {
        let mut found: indexmap::IndexSet<_, FxBuildHasher> = types.into_iter().collect();
        let mut next = 0;
        while let Some(&named) = found.get_index(next) {
            let containers = match named {
                Named::Entity(entity) => &self.selects_of_entity[entity.index()],
                Named::Defined(defined) => &self[defined].containers,
            };
            found.extend(containers.iter().map(|&select| Named::Defined(select)));
            next += 1;
        }
        found.into_iter().collect()
    }

    pub fn type_of(&self, named: Named) -> TypeId {
        match named {
            Named::Entity(entity) => self[entity].ty,
            Named::Defined(defined) => self[defined].ty,
        }
    }

    /// Whether a bound or a width in the type is an expression.
    pub fn has_computed_bound(&self, ty: TypeId) -> bool {
        let is_computed = |bound| matches!(bound, Bound::Computed(_));
        self.levels(ty).any(|level| match *level {
            Type::String(Some(width)) | Type::Binary(Some(width)) => is_computed(width.width),
            Type::Aggregate(AggregateType {
                bounds: Some((low, high)),
                ..
            }) => is_computed(low) || is_computed(high),
            _ => false,
        })
    }

    /// The base of a type, then of its members, and so on. A type that holds itself is cut short.
    pub fn levels(&self, ty: TypeId) -> impl Iterator<Item = &Type> {
        let inner = |level: &&Type| match level {
            Type::Aggregate(aggregate) => Some(self.base(aggregate.element)),
            _ => None,
        };
        std::iter::successors(Some(self.base(ty)), inner).take(64)
    }

    /// Whether it is GENERIC with a label, and so the same type wherever its algorithm has that label.
    pub fn is_labelled(&self, ty: Static) -> bool {
        ty.nesting == 0 && ty.base != TypeId::GENERIC && self[ty.base] == Type::Generic
    }

    /// The type of the members of an aggregate; unknown for anything else.
    pub fn element_of(&self, ty: Static) -> Static {
        match (ty.nesting, self.base(ty.base)) {
            (0, Type::Aggregate(aggregate)) => Static::of(aggregate.element),
            (0, Type::String(_)) => Static::of(TypeId::STRING),
            (0, Type::Binary(_)) => Static::of(TypeId::BINARY),
            (0, _) => Static::ANY,
            (nesting, _) => Static {
                base: ty.base,
                nesting: nesting - 1,
            },
        }
    }

    /// The entity that a value of this type is expected to be an instance of.
    pub fn entity_of(&self, ty: Static) -> Option<EntityId> {
        match (ty.nesting, self.base(ty.base)) {
            (0, Type::Entity(entity)) => Some(*entity),
            _ => None,
        }
    }

    /// The string that `expr` always gives, if it is made of literals and constants alone.
    pub fn constant_text<'a>(&'a self, expr: &'a Expr) -> Option<Cow<'a, str>> {
        self.constant_text_within(expr, &mut 256)
    }

    /// `fuel` ends the search when constants are defined in terms of each other.
    fn constant_text_within<'a>(&'a self, expr: &'a Expr, fuel: &mut u32) -> Option<Cow<'a, str>> {
        *fuel = fuel.checked_sub(1)?;
        match (&expr.op, &*expr.args) {
            (Op::Literal(Literal::String(text)), _) => Some(Cow::Borrowed(text)),
            (Op::Constant(constant), _) => {
                self.constant_text_within(self[*constant].final_expression()?, fuel)
            }
            (Op::Binary(BinaryOp::Add), [left, right]) => {
                let left = self.constant_text_within(left, fuel)?;
                Some(Cow::Owned(
                    left.into_owned() + &self.constant_text_within(right, fuel)?,
                ))
            }
            _ => None,
        }
    }

    /// A type in EXPRESS notation.
    pub fn describe(&self, ty: TypeId) -> String {
        let bound = |bound: Bound| match bound {
            Bound::Open => "?".to_owned(),
            Bound::Constant(value) => value.to_string(),
            Bound::Computed(routine) => {
                let origin = self[routine].origin;
                origin.span.of(self.text(origin.schema)).to_owned()
            }
        };
        let sized = |name: &str, width: Option<Width>| match width {
            None => name.to_owned(),
            Some(Width { width, fixed }) => {
                format!(
                    "{name}({}){}",
                    bound(width),
                    if fixed { " FIXED" } else { "" }
                )
            }
        };
        match self[ty] {
            Type::Generic => "GENERIC".to_owned(),
            Type::GenericEntity => "GENERIC_ENTITY".to_owned(),
            Type::Integer => "INTEGER".to_owned(),
            Type::Real => "REAL".to_owned(),
            Type::Number => "NUMBER".to_owned(),
            Type::Boolean => "BOOLEAN".to_owned(),
            Type::Logical => "LOGICAL".to_owned(),
            Type::String(width) => sized("STRING", width),
            Type::Binary(width) => sized("BINARY", width),
            Type::Entity(entity) => self.spelling(self[entity].origin).to_owned(),
            Type::Defined(defined) => self.spelling(self[defined].origin).to_owned(),
            Type::Aggregate(aggregate) => format!(
                "{}{} OF {}{}{}",
                aggregate_keyword(aggregate.kind),
                aggregate.bounds.map_or(String::new(), |(low, high)| {
                    format!(" [{}:{}]", bound(low), bound(high))
                }),
                if aggregate.optional { "OPTIONAL " } else { "" },
                if aggregate.unique { "UNIQUE " } else { "" },
                self.describe(aggregate.element),
            ),
        }
    }
}
