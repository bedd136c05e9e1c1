//! `Schema::explain`.

use exvm::{Error, Options};

use crate::{assert_has, load};

const SCHEMA: &str = "
    TYPE weight = REAL; WHERE real_weight : SELF < 1000.0; END_TYPE;
    ENTITY part; name : STRING; mass : OPTIONAL weight;
      INVERSE held : SET [1:?] OF box FOR parts;
      UNIQUE one : name;
      WHERE positive : mass > 0.0; ratio : 1.0 / (mass - 1.0) <> 7.0; END_ENTITY;
    ENTITY box; parts : LIST OF part;
      WHERE sound : SIZEOF(QUERY(p <* parts | NOT is_light(p))) = 0; filled : SIZEOF(parts) > 1; END_ENTITY;
    FUNCTION is_light(given : part) : BOOLEAN;
      IF given.mass > 10.0 THEN RETURN (FALSE); END_IF;
      RETURN (TRUE);
    END_FUNCTION;
    RULE named FOR (part); WHERE wr1 : SIZEOF(QUERY(p <* part | p.name = '')) = 0; END_RULE;";

const DATA: &str =
    "#1=PART('a',1.); #2=PART('a',25.); #3=PART('',$); #4=BOX((#1,#2)); #5=PART('\\X\\1B[0m',2.);";

fn explain(instance: Option<u64>, rule: Option<&str>) -> Result<String, Error> {
    let (schema, model) = load(SCHEMA, DATA);
    schema.explain(&model, instance, rule, &Options::default())
}

#[test]
fn a_violated_rule_is_opened_down_to_its_values() {
    let text = explain(Some(4), Some("box.sound")).unwrap();
    let lines = [
        "box.sound is violated",
        "keeps p = #2",
        "drops p = #1",
        "with given = #2",
        "IF given.mass > 10.0  →  TRUE",
    ];
    assert_has(&text, &lines);
    assert_has(
        &text,
        &[
            "given.mass  →  25.0",
            "RETURN FALSE",
            "reached by #4.parts > #2",
        ],
    );
    assert!(!text.contains("box.filled"));
}

#[test]
fn each_kind_of_rule_and_outcome_is_shown() {
    assert_has(
        &explain(Some(4), Some("FILLED")).unwrap(),
        &["box.filled holds", "size 2"],
    );
    assert_has(
        &explain(Some(2), None).unwrap(),
        &[
            "part.one is violated",
            "part.held holds",
            "weight.real_weight holds",
            "SELF = 25.0, in mass",
        ],
    );
    assert_has(
        &explain(Some(3), None).unwrap(),
        &[
            "part.positive is undecided",
            "mass  →  ?",
            "part.held is violated",
        ],
    );
    assert_has(
        &explain(Some(1), None).unwrap(),
        &[
            "part.one holds",
            "part.ratio is not evaluated",
            "division by zero",
            "mass - 1.0  →  0.0",
        ],
    );
    assert_has(
        &explain(None, Some("named")).unwrap(),
        &["named.wr1 is violated", "keeps p = #3"],
    );
}

#[test]
fn escapes_stay_text() {
    let text = explain(Some(5), None).unwrap();
    assert_has(&text, &["\\u{1b}[0m"]);
    assert!(!text.contains('\u{1b}'));
}

#[test]
fn a_request_that_makes_no_sense_says_what_would() {
    let error = |instance, rule| explain(instance, rule).unwrap_err().to_string();
    assert_has(&error(Some(77), None), &["no instance #77"]);
    assert_has(
        &error(Some(4), Some("box.sund")),
        &["did you mean `box.sound`"],
    );
    assert_has(
        &error(Some(4), Some("part.one")),
        &["does not apply to #4", "box.sound, box.filled"],
    );
    assert_has(&error(None, Some("box.sound")), &["not a global rule"]);
    assert_has(&error(None, None), &["name an instance"]);
}
