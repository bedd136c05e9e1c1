use exvm_inspect::long_form;

use crate::{assert_has, flat, linked};

/// The long form, after seeing that it loads by itself.
#[track_caller]
fn flattened(text: &str) -> String {
    let long = long_form(&linked(text));
    assert_eq!(linked(&long).schemas.len(), 1);
    long
}

#[test]
fn only_what_is_seen_comes_along() {
    let long = flattened(
        "SCHEMA top '{ 1 2 3 }'; USE FROM base (cat, dog, basket); END_SCHEMA;
         SCHEMA base;
           CONSTANT most : INTEGER := 9; unused : INTEGER := 0; END_CONSTANT;
           TYPE mass = REAL; END_TYPE;
           TYPE furry = SELECT (cat, bear); END_TYPE;
           TYPE bald = SELECT (frog); END_TYPE;
           TYPE load = SELECT (furry, bald, mass); END_TYPE;
           ENTITY animal ABSTRACT SUPERTYPE OF (ONEOF (cat, frog, dog) ANDOR bear); END_ENTITY;
           ENTITY cat SUPERTYPE OF (lion) SUBTYPE OF (animal); lives : INTEGER; WHERE wr1 : fits(lives); END_ENTITY;
           ENTITY lion SUBTYPE OF (cat); END_ENTITY;
           ENTITY dog SUBTYPE OF (animal); END_ENTITY;
           ENTITY frog SUBTYPE OF (animal); END_ENTITY;
           ENTITY bear SUBTYPE OF (animal); END_ENTITY;
           ENTITY basket; holds : load; END_ENTITY;
           FUNCTION fits(n : INTEGER) : BOOLEAN; RETURN (n <= most); END_FUNCTION;
           RULE some_cat FOR (cat); WHERE wr1 : SIZEOF(cat) > 0; END_RULE;
           RULE some_frog FOR (frog); WHERE wr1 : SIZEOF(frog) > 0; END_RULE;
         END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "SCHEMA top '{ 1 2 3 }';",
            "CONSTANT most : INTEGER := 9; END_CONSTANT;",
            "TYPE furry = SELECT (cat);",
            "TYPE load = SELECT (furry, mass);",
            "ENTITY animal ABSTRACT SUPERTYPE OF (ONEOF (cat, dog));",
            "ENTITY cat SUBTYPE OF (animal);",
            "RULE some_cat",
        ],
    );
    for unseen in ["frog", "bear", "lion", "bald", "unused"] {
        assert!(!long.contains(unseen), "{unseen} in {long}");
    }
}

#[test]
fn renames_reach_declarations_and_strings_but_not_variables() {
    let long = flattened(
        "SCHEMA top; USE FROM base (cat AS puss, mood AS temper, basket); END_SCHEMA;
         SCHEMA base;
           TYPE mood = ENUMERATION OF (calm, wild); END_TYPE;
           ENTITY cat; mood : mood; INVERSE beds : SET OF basket FOR cat; END_ENTITY;
           ENTITY basket; cat : cat;
           WHERE
             wr1 : ('BASE.CAT' IN TYPEOF(cat)) AND (cat\\cat.mood <> mood.wild);
             wr2 : cat <> cat(calm);
           END_ENTITY;
           RULE few FOR (cat); WHERE wr1 : SIZEOF(cat) < SIZEOF(USEDIN(cat[1], 'base.cat.mood')); END_RULE;
         END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "ENTITY puss; mood : temper; INVERSE beds : SET OF basket FOR cat;",
            "cat : puss;",
            "('TOP.PUSS' IN TYPEOF(cat)) AND (cat\\puss.mood <> temper.wild)",
            "cat <> puss(calm)",
            "FOR (puss); WHERE wr1 : SIZEOF(puss) < SIZEOF(USEDIN(puss[1], 'TOP.PUSS.MOOD'))",
        ],
    );
}

#[test]
fn declarations_of_one_name_stay_apart() {
    let long = flattened(
        "SCHEMA top; USE FROM east (gate); USE FROM west (door);
           TYPE width = STRING; END_TYPE; END_SCHEMA;
         SCHEMA east; CONSTANT wide : REAL := 2.0; END_CONSTANT; TYPE width = REAL; END_TYPE;
           ENTITY gate; w : width; WHERE wr1 : ok(w) AND (w < wide) AND ('EAST.WIDTH' IN TYPEOF(w)); END_ENTITY;
           FUNCTION ok(w : REAL) : BOOLEAN; RETURN (w > 1.0); END_FUNCTION; END_SCHEMA;
         SCHEMA west; TYPE size = ENUMERATION OF (wide, narrow); END_TYPE;
           ENTITY door; s : size; WHERE wr1 : ok(s) AND NOT ('WEST.WIDTH' IN TYPEOF(s)); END_ENTITY;
           FUNCTION ok(s : size) : BOOLEAN; RETURN (s = wide); END_FUNCTION; END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "TYPE width = STRING;",
            "w : east_width; WHERE wr1 : ok(w) AND (w < east_wide) AND ('TOP.EAST_WIDTH' IN TYPEOF(w))",
            "wr1 : west_ok(s) AND NOT ('WEST.WIDTH' IN TYPEOF(s))",
            "FUNCTION west_ok(s : size) : BOOLEAN; RETURN (s = wide);",
        ],
    );
}

#[test]
fn strings_are_put_together_before_they_are_rewritten() {
    let long = flattened(
        "SCHEMA top; USE FROM base (cat AS puss); END_SCHEMA;
         SCHEMA base;
           CONSTANT prefix : STRING := 'BASE.'; END_CONSTANT;
           TYPE furry = SELECT (cat); END_TYPE;
           ENTITY cat; name : STRING;
           WHERE
             wr1 : 'BASE.' + 'CAT' IN TYPEOF(SELF);
             wr2 : prefix + 'CAT' IN TYPEOF(SELF);
             wr3 : prefix + name IN TYPEOF(SELF);
             wr4 : 'BASE.FURRY' IN TYPEOF(SELF);
             wr5 : is_furry('BASE', SELF);
             wr6 : (name <> 'BASE') AND (name <> 'base.cat');
           END_ENTITY;
           FUNCTION is_furry(s : STRING; c : cat) : BOOLEAN; RETURN (s + '.FURRY' IN TYPEOF(c)); END_FUNCTION;
         END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "prefix : STRING := 'TOP.';",
            "wr1 : 'TOP.PUSS' IN",
            "wr2 : 'TOP.PUSS' IN",
            "wr3 : 'TOP.' + name IN",
            "wr4 : 'TOP.FURRY' IN",
            "TYPE furry = SELECT (puss);",
            "is_furry('TOP', SELF)",
            "(name <> 'BASE') AND (name <> 'base.cat')",
        ],
    );
}

#[test]
fn extensions_and_their_bases_list_all_members() {
    let long = flattened(
        "SCHEMA top; USE FROM base (cat, pet, colour, nothing);
           TYPE more_pets = SELECT BASED_ON pet WITH (dog); END_TYPE;
           TYPE more_colours = ENUMERATION BASED_ON colour WITH (blue); END_TYPE;
           ENTITY dog; END_ENTITY; END_SCHEMA;
         SCHEMA base; ENTITY cat; END_ENTITY;
           TYPE nothing = EXTENSIBLE GENERIC_ENTITY SELECT; END_TYPE;
           TYPE pet = EXTENSIBLE SELECT (cat); END_TYPE;
           TYPE colour = EXTENSIBLE ENUMERATION OF (red); END_TYPE; END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "pet = EXTENSIBLE SELECT (cat, dog);",
            "more_pets = SELECT (cat, dog);",
            "colour = EXTENSIBLE ENUMERATION OF (red, blue);",
            "more_colours = ENUMERATION OF (red, blue);",
            "nothing = EXTENSIBLE GENERIC_ENTITY SELECT;",
        ],
    );
}

#[test]
fn what_was_illegal_for_want_of_an_unseen_entity_stays_illegal() {
    let short = "SCHEMA top; USE FROM base (a, c, holder); END_SCHEMA;
         SCHEMA base;
           TYPE only_b = SELECT (b); END_TYPE;
           ENTITY holder; held : only_b; END_ENTITY;
           ENTITY root SUPERTYPE OF (a AND b); END_ENTITY;
           ENTITY a SUBTYPE OF (root); END_ENTITY; ENTITY b SUBTYPE OF (root); END_ENTITY;
           ENTITY c; END_ENTITY; ENTITY d SUBTYPE OF (c); END_ENTITY;
           SUBTYPE_CONSTRAINT covered FOR c; TOTAL_OVER (d); END_SUBTYPE_CONSTRAINT;
           SUBTYPE_CONSTRAINT elsewhere FOR d; ABSTRACT SUPERTYPE; END_SUBTYPE_CONSTRAINT;
         END_SCHEMA;";
    let long = flattened(short);
    assert_has(&long, &["only_b = SELECT (b_not_imported);"]);
    for text in [short, &long] {
        let dictionary = linked(text);
        let is_legal = |names: &[&str]| {
            let entities = names.iter().map(|name| match dictionary.lookup(name) {
                Some(exvm_schema::Item::Entity(entity)) => entity,
                other => panic!("{name} is {other:?}"),
            });
            dictionary
                .illegal_combination(&Vec::from_iter(entities))
                .is_none()
        };
        assert_eq!(
            [
                is_legal(&["root"]),
                is_legal(&["root", "a"]),
                is_legal(&["c"])
            ],
            [true, false, false]
        );
    }
}

#[test]
fn tagged_remarks_follow_their_declarations() {
    let long = flattened(
        "SCHEMA top; USE FROM base (cat AS puss); END_SCHEMA;
         SCHEMA base;
           (*\"cat\" A small
              animal. *)
           ENTITY cat; lives : INTEGER;
           WHERE
             (*\"base.cat.wr1\" It lives. *) wr1 : lives > 0;
             --\"wr2\" Not for ever.
             wr2 : lives < 10;
             wr3 : lives <> 5;
           END_ENTITY;
           --\"cat.wr3\" Never *) five.
         END_SCHEMA;",
    );
    let dictionary = linked(&long);
    let remarks = (0..3).map(|rule| {
        dictionary
            .rule_remark(exvm_schema::RuleId(rule))
            .unwrap_or_default()
    });
    assert_eq!(
        Vec::from_iter(remarks),
        ["It lives.", "Not for ever.", "Never *) five."]
    );
    assert_eq!(
        dictionary
            .remark(exvm_schema::Dictionary::ROOT, "puss")
            .as_deref(),
        Some("A small animal.")
    );
}

#[test]
fn nested_declarations_hide_renamed_ones_and_bring_what_they_need() {
    let long = flattened(
        "SCHEMA top; REFERENCE FROM base (outer, helper AS aide); END_SCHEMA;
         SCHEMA base;
           FUNCTION helper : INTEGER; RETURN (1); END_FUNCTION;
           FUNCTION idle : INTEGER; RETURN (helper); END_FUNCTION;
           FUNCTION outer : INTEGER;
             FUNCTION helper : INTEGER; RETURN (2); END_FUNCTION;
             FUNCTION never_called : INTEGER; RETURN (idle); END_FUNCTION;
             RETURN (helper);
           END_FUNCTION;
         END_SCHEMA;",
    );
    assert_has(
        &long,
        &[
            "FUNCTION idle : INTEGER; RETURN (aide);",
            "END_FUNCTION; RETURN (helper);",
        ],
    );
    assert_eq!(flat(&flattened(&long)), flat(&long));
}
