use exvm_syntax::Span;
use exvm_syntax::ast::{
    AggregateKind, AlgorithmKind, AttributeName, Declaration, InterfaceKind, StmtKind,
    SupertypeExpr, Type, TypeKind, Underlying,
};

use crate::{SAMPLE, outline, parsed};

fn written<'a>(spans: impl IntoIterator<Item = &'a Span>) -> String {
    spans
        .into_iter()
        .map(|span| span.of(SAMPLE))
        .collect::<Vec<_>>()
        .join(" ")
}

fn declaration(index: usize) -> Declaration<'static> {
    parsed(SAMPLE)
        .schemas
        .remove(0)
        .body
        .declarations
        .remove(index)
}

#[test]
fn schema_interfaces_and_tagged_remarks() {
    let file = parsed(SAMPLE);
    assert_eq!(
        outline(&file, SAMPLE),
        "most colour hue cargo code crate sizes tally few"
    );
    let schema = &file.schemas[0];
    assert_eq!(schema.version.as_deref(), Some("version 2"));
    assert_eq!(schema.span.of(SAMPLE), SAMPLE.trim_end());
    let [used, referenced] = &schema.body.interfaces[..] else {
        panic!()
    };
    let item = used.items.as_ref().unwrap()[0];
    assert_eq!(
        written([&used.schema, &item.name, &item.rename.unwrap()]),
        "geometry point spot"
    );
    assert_eq!(
        (used.kind, referenced.kind),
        (InterfaceKind::Use, InterfaceKind::Reference)
    );
    assert!(referenced.items.is_none());
    assert_eq!(
        written(
            file.remarks
                .iter()
                .flat_map(|remark| [&remark.tag, &remark.text])
        ),
        "crate.wr1 A crate is not empty. crate.area In square metres."
    );
}

#[test]
fn types() {
    let underlying = |index| match declaration(index) {
        Declaration::Type(it) => it.underlying,
        other => panic!("{other:?}"),
    };
    assert!(
        matches!(underlying(1), Underlying::Enumeration(it) if it.extensible && written(it.names) == "red green")
    );
    assert!(matches!(underlying(2), Underlying::Enumeration(it)
        if !it.extensible && written(it.based_on.iter().chain(it.names)) == "colour blue"));
    assert!(matches!(underlying(3), Underlying::Select(it) if it.extensible && it.generic_entity));
    let Underlying::Type(Type {
        kind: TypeKind::Aggregate(array),
        ..
    }) = underlying(4)
    else {
        panic!()
    };
    assert!(array.kind == AggregateKind::Array && array.optional && array.unique);
    assert_eq!(array.element.span.of(SAMPLE), "STRING(3) FIXED");
    assert!(matches!(array.element.kind, TypeKind::String(Some(width)) if width.fixed));
}

#[test]
fn entity_clauses_and_subtype_constraint() {
    use SupertypeExpr::{And, AndOr, OneOf};
    let Declaration::Entity(entity) = declaration(5) else {
        panic!()
    };
    assert!(entity.is_abstract);
    assert!(
        matches!(&entity.supertype_of, Some(AndOr(both)) if matches!(both[..], [OneOf(_), And(_)]))
    );
    assert_eq!(written(entity.supertypes), "holder item");
    assert!(entity.explicit[0].optional && entity.explicit[0].names.len() == 2);
    let AttributeName {
        group,
        name,
        rename,
    } = entity.explicit[1].names[0];
    assert_eq!(
        written(&[group.unwrap(), name, rename.unwrap()]),
        "holder tag mark"
    );
    assert_eq!(entity.derived[0].value.span.of(SAMPLE), "width * depth");
    let inverse = &entity.inverse[0];
    assert_eq!(
        written(&[inverse.for_entity.unwrap(), inverse.for_attribute]),
        "lorry crates"
    );
    assert_eq!(
        entity.unique[0].span.of(SAMPLE),
        r"ur1 : SELF\item.id, width;"
    );
    assert_eq!(entity.rules[0].span.of(SAMPLE), "wr1 : {0 < area <= most};");

    let Declaration::SubtypeConstraint(constraint) = declaration(6) else {
        panic!()
    };
    assert!(constraint.is_abstract && matches!(constraint.expression, Some(OneOf(_))));
    assert_eq!(written(constraint.total_over), "small large");
}

#[test]
fn algorithms_and_statements() {
    let Declaration::Algorithm(function) = declaration(7) else {
        panic!()
    };
    let [Declaration::Algorithm(nested), Declaration::Constant(_)] = function.declarations else {
        panic!()
    };
    assert!(nested.parameters[0].var && !nested.parameters[1].var);
    assert_eq!(written(function.locals[0].names), "total spare");
    let kinds: Vec<_> = function
        .body
        .iter()
        .map(|statement| &statement.kind)
        .collect();
    let [
        StmtKind::Repeat(repeat),
        StmtKind::Case {
            actions,
            otherwise: Some(_),
            ..
        },
        StmtKind::Alias { .. },
    ] = kinds[..]
    else {
        panic!()
    };
    let counter = repeat.counter.as_ref().unwrap();
    let controls = [
        &counter.by,
        &repeat.while_condition,
        &repeat.until_condition,
    ];
    assert_eq!(
        written(controls.map(|it| &it.as_ref().unwrap().span)),
        "2 total < 5 total > 7"
    );
    let StmtKind::If {
        then, otherwise, ..
    } = &repeat.body[0].kind
    else {
        panic!()
    };
    assert!(matches!(
        (&then[0].kind, &otherwise[0].kind),
        (StmtKind::Skip, StmtKind::Escape)
    ));
    assert_eq!(actions[0].labels.len(), 2);
    assert!(matches!(&actions[1].action.kind, StmtKind::Compound(body) if body.is_empty()));

    let Declaration::Algorithm(rule) = declaration(8) else {
        panic!()
    };
    assert!(
        matches!(rule.kind, AlgorithmKind::Rule { entities, rules } if entities.len() == 2 && rules.len() == 1)
    );
}

#[test]
fn words_reserved_since_2004_are_names_too() {
    for word in [
        "based_on",
        "end_subtype_constraint",
        "extensible",
        "generic_entity",
        "renamed",
        "subtype_constraint",
        "total_over",
        "with",
    ] {
        let text = format!(
            "ENTITY {word}; {word} : {word}; WHERE {word} : SELF.{word} = {word}(1); END_ENTITY;
             ENTITY e; INVERSE a : {word} FOR {word}; END_ENTITY;
             TYPE t = SELECT ({word}); END_TYPE; TYPE u = {word}; END_TYPE;"
        );
        let file = parsed(&text);
        let Declaration::Entity(entity) = &file.loose.declarations[0] else {
            panic!()
        };
        assert!(
            matches!(entity.explicit[0].ty.kind, TypeKind::Named(_)),
            "{word}"
        );
    }
}

#[test]
fn lenient_forms() {
    let text = "SCHEMA s;; ENTITY e;; DERIVE WHERE END_ENTITY;; USE FROM t; CONSTANT END_CONSTANT;
        FUNCTION f() : REAL; LOCAL END_LOCAL; END_FUNCTION; PROCEDURE p; p(); p;; RETURN; END_PROCEDURE; END_SCHEMA;";
    assert_eq!(outline(&parsed(text), text), "e f p");
}
