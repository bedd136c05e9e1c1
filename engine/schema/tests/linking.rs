//! The linker gives a dictionary and typed diagnostics, whatever is wrong with the text.

use exvm_diagnostics::{Code, Missing, Severity, Source};
use exvm_schema::{Item, Linked, Request};

fn link(text: &str) -> Linked {
    let source = Source {
        name: "test.exp".into(),
        text: text.into(),
    };
    exvm_schema::link(&Request::new(source), &mut |_: &str, _: &Source| None)
}

const GARDEN: &str = "SCHEMA garden;
ENTITY bed; plants : SET OF plant; width : REAL; WHERE wide : width > least; END_ENTITY;
ENTITY broken; height REAL; END_ENTITY;
ENTITY plant; soil : earth; END_ENTITY;
FUNCTION tall(p : plant) : LOGICAL; RETURN (p.hight > 2); END_FUNCTION;
END_SCHEMA;";

#[test]
fn the_declarations_around_a_mistake_are_in_the_dictionary() {
    let Linked {
        dictionary, errors, ..
    } = link(GARDEN);
    let lines = Vec::from_iter(
        errors
            .iter()
            .map(|it| dictionary.sources[0].line(it.span.start)),
    );
    assert_eq!(lines, [2, 3, 4]);
    let Some(Item::Entity(bed)) = dictionary.lookup("bed") else {
        panic!("no bed")
    };
    assert_eq!(
        Vec::from_iter(dictionary.attribute_names(bed)),
        ["plants", "width"]
    );
    assert_eq!(dictionary.rule_id(dictionary[bed].rules[0]), "bed.wide");
    assert!(matches!(dictionary.lookup("tall"), Some(Item::Routine(_))));
}

#[test]
fn a_diagnostic_says_what_is_missing_without_its_words() {
    let Linked {
        dictionary, errors, ..
    } = link(GARDEN);
    let declaration = |name: &str| Some(Missing::Declaration(name.into()));
    let missing = Vec::from_iter(errors.into_iter().map(|it| it.missing));
    assert_eq!(missing, [declaration("least"), None, declaration("earth")]);
    let [warning] = &dictionary.warnings[..] else {
        panic!("{:?}", dictionary.warnings)
    };
    assert_eq!(
        (warning.severity, warning.code),
        (Severity::Warning, Code::ImpossibleAttribute)
    );
    assert_eq!(warning.span.of(GARDEN), "hight");
}

#[test]
fn every_beginning_of_a_text_gives_a_dictionary_and_a_mistake() {
    for end in 0..GARDEN.len() {
        let Linked {
            dictionary, errors, ..
        } = link(&GARDEN[..end]);
        assert!(
            !errors.is_empty() && dictionary.schemas.len() == 1,
            "{}",
            &GARDEN[..end]
        );
    }
}
