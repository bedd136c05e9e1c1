use exvm_inspect::Subject;
use exvm_inspect::diagram::{Diagram, MAX_SVG_BOXES};

use crate::{assert_has, linked};

const SCHEMAS: &str = "SCHEMA top; USE FROM base (keeper AS warden); REFERENCE FROM base (food);
  TYPE mood = ENUMERATION OF (calm, wild); END_TYPE;
  TYPE mass = REAL; END_TYPE;
  TYPE load = SELECT (cat, mass); END_TYPE;
  ENTITY animal ABSTRACT SUPERTYPE OF (ONEOF (cat, dog));
    temper : OPTIONAL mood; meals : LIST [1:3] OF food; friend : animal; END_ENTITY;
  ENTITY cat SUBTYPE OF (animal); WHERE wr1 : temper = calm; END_ENTITY;
  ENTITY dog SUBTYPE OF (animal); master : warden; END_ENTITY;
  ENTITY van; cargo : load; END_ENTITY;
END_SCHEMA;
SCHEMA base; ENTITY keeper; END_ENTITY; ENTITY food; END_ENTITY; END_SCHEMA;";

fn diagram(text: &str, name: &str) -> Diagram {
    let dictionary = linked(text);
    Diagram::new(&dictionary, Subject::find(&dictionary, name).unwrap()).unwrap()
}

/// The groups of one class; each is a line of the file.
fn groups<'a>(svg: &'a str, class: &str) -> Vec<&'a str> {
    svg.lines()
        .filter(|line| line.starts_with(&format!("<g class=\"{class}\"")))
        .collect()
}

#[test]
fn each_kind_of_declaration_has_its_symbol() {
    let svg = diagram(SCHEMAS, "top").svg().unwrap();
    for (class, count, is_dashed, words) in [
        ("entity", 4, false, ">(ABS) animal<"),
        ("entity", 4, false, ">*cat<"),
        ("enumeration", 1, true, ">mood<"),
        ("defined", 1, true, ">mass<"),
        ("select", 1, true, ">load<"),
        ("simple", 1, false, ">REAL<"),
        ("used", 1, false, ">warden<"),
        ("referenced", 1, true, ">base.<"),
        ("reference", 1, false, ">animal<"),
        ("branch", 1, false, ">1<"),
        ("subtype", 3, false, "stroke-width=\"3\""),
        ("optional", 1, true, ">temper<"),
        ("line", 7, false, ">meals L[1:3]<"),
    ] {
        let found = groups(&svg, class);
        assert_eq!(found.len(), count, "{class}");
        assert!(
            found
                .iter()
                .all(|group| group.contains("dasharray") == is_dashed),
            "{class}"
        );
        assert_has(&found.concat(), &[words]);
    }
}

#[test]
fn a_neighbourhood_stops_at_the_neighbours() {
    let dot = diagram(SCHEMAS, "cat").dot();
    assert_has(
        &dot,
        &[
            "digraph \"cat\"",
            "(ABS) animal",
            "meals L[1:3]",
            "{|load}",
            "penwidth=3",
        ],
    );
    assert!(!dot.contains("dog") && !dot.contains("van"), "{dot}");
}

#[test]
fn the_picture_is_the_same_every_time() {
    let first = diagram(SCHEMAS, "top").svg();
    assert!((0..5).all(|_| diagram(SCHEMAS, "top").svg() == first));
}

#[test]
fn an_empty_schema_is_an_empty_page_and_a_huge_one_is_refused() {
    assert_has(
        &diagram("SCHEMA s; END_SCHEMA;", "s").svg().unwrap(),
        &["<title>s</title>"],
    );
    let entities: String = (0..=MAX_SVG_BOXES)
        .map(|index| format!("ENTITY e{index}; END_ENTITY;"))
        .collect();
    assert_eq!(
        diagram(&format!("SCHEMA s; {entities} END_SCHEMA;"), "s").svg(),
        None
    );
}
