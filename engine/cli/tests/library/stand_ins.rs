//! A schema that stands in for the file's own convicts nobody of their differences.

use crate::find::corpus;
use crate::user::{SHOP, SHOP_2, User, assert_says, findings, sha256, shop_catalogue};

const STORE: &str = "SCHEMA shop;
    ENTITY thing; END_ENTITY; ENTITY jar SUBTYPE OF (thing); END_ENTITY;
    ENTITY shelf; width : REAL; load : OPTIONAL thing;
    WHERE wide : width > 0.0; jars : NOT EXISTS(load) OR ('SHOP.JAR' IN TYPEOF(load)); END_ENTITY;
    RULE few FOR (jar); WHERE wr1 : SIZEOF(jar) < 2; END_RULE; END_SCHEMA;";

#[test]
fn only_what_no_edition_could_allow_is_an_error() {
    let mut user = User::new();
    user.catalogue(&shop_catalogue("unused:").replace(&sha256(SHOP_2), &sha256(STORE)));
    user.write("shop.exp", STORE);
    user.write(
        "pack.exp",
        "RULE none FOR (thing); WHERE wr1 : SIZEOF(thing) = 0; END_RULE;",
    );
    user.succeed(&["schema", "add", "shop.exp"]);
    for (data, under_stand_in) in [
        ("#1=SHELF(1.,$,$);", 3),
        ("#1=SHELF('wide',$);", 3),
        ("#1=SHELF(1.,#1);", 3),
        ("#1=SPADE();#2=JAR();", 3),
        ("#1=SHELF(1.,#2);#2=THING();", 3),
        ("#1=JAR();#2=JAR();", 3),
        ("#1=SHELF(-1.,$);", 1),
        ("#1=SHELF(1.,#9);", 1),
        ("#1=SHELF(1. $);", 1),
    ] {
        for schemas in ["'SHOP_DRAFT'", "'SHOP { 1 3 99 1 }'", "'SHOP { 1 3 99 7 }'"] {
            assert_eq!(
                user.check(schemas, data, &[]).0,
                under_stand_in,
                "{schemas} {data}"
            );
        }
        for schemas in ["'SHOP'", "'SHOP { 1 3 99 2 }'"] {
            assert_eq!(user.check(schemas, data, &[]).0, 1, "{schemas} {data}");
        }
    }
    assert_eq!(
        user.check(
            "'SHOP_DRAFT'",
            "#1=SHELF(1.,$,$);",
            &["--schema", "shop.exp"]
        )
        .0,
        1
    );
    assert_eq!(
        user.check("'SHOP_DRAFT'", "#1=JAR();", &["--rules", "pack.exp"])
            .0,
        1
    );
}

#[test]
fn a_step_file_that_names_no_known_schema_is_checked_in_part() {
    let user = User::new();
    let step = "#1=CARTESIAN_POINT('',(0.,0.));#2=DIRECTION('',(0.,0.));#3=SPADE();";
    for schemas in ["''", "'GARDEN'"] {
        let (code, report) = user.check(schemas, step, &[]);
        assert_eq!((code, &report["partial"]), (1, &true.into()));
        assert_eq!(findings(&report, "direction.wr1").len(), 1);
        // The names are STEP's, but the attributes are not.
        assert_eq!(
            user.check(schemas, "#1=PRODUCT(1);#2=POINT(1.,2.);", &[]).0,
            2
        );
    }
}

#[test]
fn published_editions_stand_in_for_each_other() {
    let Some(corpus) = corpus() else { return };
    let user = User::new();
    let add = |name: &str| {
        user.succeed(&[
            "schema",
            "add",
            corpus.join("schemas").join(name).to_str().unwrap(),
        ])
    };
    let points = "#1=IFCCARTESIANPOINTLIST3D(((0.,0.,0.),(1.,0.,0.)),$);";
    add("long/IFC4_ADD2_TC1.exp");
    let (code, report) = user.check("'IFC4X1'", points, &[]);
    assert_eq!(code, 3);
    assert_says(&report["schema_reason"], "exvm schema fetch ifc4x1");
    add("ifc-older/IFC4X1.exp");
    assert_eq!(user.check("'IFC4X1'", points, &[]).0, 0);

    add("long/ap203e2.exp");
    let first_version = "'CONFIGURATION_CONTROL_3D_DESIGN_ED2_MIM_LF { 1 0 10303 403 1 1 4 }'";
    let categories = "#1=PRODUCT_CATEGORY('part',$);#2=PRODUCT_CATEGORY_RELATIONSHIP('','',#1,#1);";
    let (code, report) = user.check(first_version, categories, &[]);
    assert_eq!(code, 3);
    assert_says(&report["schema_reason"], "assumed");
}

#[test]
fn one_style_for_a_context_is_a_known_fault_and_a_mixture_is_not() {
    let Some(corpus) = corpus() else { return };
    let user = User::new();
    user.succeed(&[
        "schema",
        "add",
        corpus.join("schemas/long/ap214e3.exp").to_str().unwrap(),
    ]);
    for (styles, severity) in [("#3", "warning"), ("#3,#4", "error")] {
        let data = format!(
            "#1=REPRESENTATION_CONTEXT('','');#2=REPRESENTATION_ITEM('');
             #3=PRESENTATION_STYLE_BY_CONTEXT((NULL_STYLE(.NULL.)),#6);#4=PRESENTATION_STYLE_ASSIGNMENT((NULL_STYLE(.NULL.)));
             #5=STYLED_ITEM('',({styles}),#2);#6=REPRESENTATION('',(#5),#1);"
        );
        let (_, report) = user.check("'AUTOMOTIVE_DESIGN'", &data, &[]);
        assert_eq!(
            findings(&report, "styled_item.wr1")[0]["severity"],
            severity
        );
    }
}

#[test]
fn the_list_says_what_each_copy_is() {
    let list: serde_json::Value =
        serde_json::from_str(&User::new().succeed(&["schema", "list", "--format", "json"]))
            .unwrap();
    for entry in list["fetchable"].as_array().unwrap() {
        let copy = entry["copy"].as_str().unwrap();
        match entry["name"].as_str().unwrap() {
            "ap201" | "ap203e1" => assert_says(copy, "edited"),
            "ap214e1" | "ap214e3" | "ap219" | "ap227e2" | "ap240" => assert_says(copy, "draft"),
            _ => assert_says(copy, "copy"),
        }
    }
}

#[test]
fn a_user_s_schema_outlasts_a_catalogue_that_takes_its_name() {
    let mut user = User::new();
    user.write("shop1.exp", "SCHEMA mine; END_SCHEMA;");
    user.write("published.exp", SHOP);
    user.succeed(&["schema", "add", "shop1.exp"]);
    user.catalogue(&shop_catalogue("unused:"));
    user.succeed(&["schema", "add", "published.exp"]);
    assert_eq!(user.held().len(), 2);
    assert_eq!(user.check("'MINE'", "", &[]).0, 0);
}
