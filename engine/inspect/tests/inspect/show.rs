use exvm_inspect::{Subject, show};

use crate::{assert_has, linked};

const SCHEMAS: &str = "SCHEMA top '{ iso 1 }'; USE FROM base (item AS thing); REFERENCE FROM base;
  TYPE choice = SELECT (both); END_TYPE;
  ENTITY left SUBTYPE OF (thing); l : OPTIONAL REAL; END_ENTITY;
  ENTITY right SUBTYPE OF (thing); r : NUMBER; END_ENTITY;
  ENTITY both SUBTYPE OF (right, left); SELF\\right.r : INTEGER; own : LIST [1:2] OF choice;
  DERIVE SELF\\left.l : REAL := 1.0; twice : INTEGER := double(r);
  WHERE (*\"both.wr1\" It is positive. *) wr1 : r > 0; wr2 : r < 9;
  END_ENTITY;
  ENTITY last SUBTYPE OF (both); END_ENTITY;
  ENTITY shelf; holds : SET OF thing; END_ENTITY;
END_SCHEMA;
SCHEMA base; ENTITY item; name : STRING; END_ENTITY;
  FUNCTION double(n : INTEGER) : INTEGER; RETURN (2 * n); END_FUNCTION; END_SCHEMA;";

fn shown(name: &str) -> String {
    let dictionary = linked(SCHEMAS);
    show(
        &dictionary,
        Subject::find(&dictionary, name).unwrap(),
        &|_| Some("BTH".to_owned()),
    )
}

#[test]
fn an_entity_lists_a_diamond_once_and_in_file_order() {
    assert_has(
        &shown("BOTH"),
        &[
            "short name: BTH",
            "1 name STRING from item 2 r INTEGER from right, redeclared in both \
         3 l * (derived REAL) from left, redeclared in both 4 own LIST [1:2] OF choice from both",
            "Derived attributes twice INTEGER",
            "Subtypes last",
            "both.wr1 It is positive. both.wr2 r < 9",
            "In selects choice",
            "Referred to by both.own",
            "as one of its supertypes, by shelf.holds",
        ],
    );
}

#[test]
fn a_schema_lists_its_identifier_and_imports() {
    assert_has(
        &shown("top"),
        &[
            "object identifier: { iso 1 }",
            "USE FROM base item AS thing REFERENCE FROM base",
            "Entities (5, and 1 imported) both, last, left, right, shelf",
        ],
    );
}

#[test]
fn types_and_functions() {
    assert_has(&shown("choice"), &["TYPE choice", "Select of both"]);
    assert_has(&shown("base.double"), &["RETURN (2 * n);", "Used by both"]);
}

#[test]
fn a_wrong_name_gives_the_nearest() {
    assert_eq!(
        Subject::find(&linked(SCHEMAS), "shelve"),
        Err(Some("shelf"))
    );
}
