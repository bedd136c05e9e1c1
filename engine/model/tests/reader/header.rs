use exvm_diagnostics::Severity::Error;
use exvm_model::{Model, ProblemKind};

use crate::support::{HEAD, TAIL, instances, load, only, show_all};

fn changed(from: &str, to: &str) -> Model {
    assert!(HEAD.contains(from));
    load(HEAD.replacen(from, to, 1) + "#1=A();" + TAIL)
}

#[test]
fn fields_are_decoded() {
    let name = r"FILE_NAME('\X\E4','noon',('a','b'),('c'),'pre','sys','me');";
    let model = changed("FILE_NAME('','',(''),(''),'','','');", name);
    let header = model.header();
    assert_eq!(
        [
            &header.name,
            &header.time_stamp,
            &header.implementation_level
        ],
        ["ä", "noon", "2;1"]
    );
    assert_eq!(
        [
            &header.preprocessor_version,
            &header.originating_system,
            &header.authorization
        ],
        ["pre", "sys", "me"]
    );
    assert_eq!(header.author, ["a", "b"]);
    assert_eq!(header.organization, ["c"]);
    let entity = &header.entities[2];
    assert_eq!((entity.keyword.as_str(), entity.line), ("FILE_SCHEMA", 5));
    assert_eq!(show_all(&model, &entity.parameters), "((<SHOP>))");
}

#[test]
fn schema_names_lose_case_and_blanks() {
    let model = changed("'SHOP'", "' Big_\nShop { 1 0  10303 }','yard'");
    let [shop, yard] = model.schema_names() else {
        panic!()
    };
    assert_eq!(
        (&*shop.name, shop.object_identifier.as_deref()),
        ("big_shop", Some("1 0 10303"))
    );
    assert_eq!(
        (&*yard.name, yard.object_identifier.as_deref()),
        ("yard", None)
    );
}

#[test]
fn optional_and_user_defined_entities_pass() {
    let more = "FILE_POPULATION('SHOP','INCLUDE_ALL',$);SECTION_LANGUAGE($,'eng');\
        SECTION_CONTEXT('s',('c'));SCHEMA_POPULATION((('uri',$,$)));!OWN(1);ENDSEC;";
    assert_eq!(changed("ENDSEC;", more).problems(), []);
    assert_eq!(
        changed("NAME(''", &format!("NAME('{}'", r"\X\E4".repeat(256))).problems(),
        []
    );
}

#[test]
fn each_fault_is_one_header_error() {
    let description = "FILE_DESCRIPTION((''),'2;1');";
    for (from, to, line, words) in [
        (description, "", 6, "lacks FILE_DESCRIPTION"),
        ("ENDSEC;", &format!("{description}ENDSEC;"), 6, "repeated"),
        (
            "FILE_SCHEMA",
            "!OWN();FILE_SCHEMA",
            5,
            "FILE_SCHEMA is out of place",
        ),
        ("ENDSEC;", "FILE_INFO();ENDSEC;", 6, "not a header entity"),
        (",'2;1'", "", 3, "takes 2 parameters"),
        (
            "'2;1'",
            "$",
            3,
            "implementation_level: expected a string, found `$`",
        ),
        ("((''),", "('',", 3, "expected a list"),
        ("((''),", "((),", 3, "empty"),
        ("((''),", "((1),", 3, "found a number"),
        (
            "NAME(''",
            &format!("NAME('{}'", "x".repeat(257)),
            4,
            "257 characters",
        ),
        ("'SHOP'", "'SHOP','SHOP'", 5, "twice"),
    ] {
        let model = changed(from, to);
        only(&model, Error, line, None, words);
        assert_eq!(model.problems()[0].cause.kind(), ProblemKind::Header);
    }
}

#[test]
fn a_syntax_error_leaves_the_other_entities() {
    for (to, words) in [
        ("NAME(,''", "expected a parameter"),
        ("NAME('", "string is not closed"),
        (r"NAME('C:\a'", "backslash"),
    ] {
        let model = changed("NAME(''", to);
        only(&model, Error, 4, None, words);
        assert_eq!(model.schema_names()[0].name, "shop");
        assert_eq!(instances(&model), ["#1=A()"]);
    }
}
