use crate::user::{SHOP, SHOP_2, User, assert_says, model, shop_catalogue};

/// Good under the first edition of `shop`, and too narrow for the second.
const SHELF: &str = "#1=SHELF(2.);";

fn user_with_editions() -> User {
    let mut user = User::new();
    user.catalogue(&shop_catalogue("unused:"));
    user.write("editions/a.exp", SHOP);
    user.write("editions/b.exp", SHOP_2);
    user
}

#[test]
fn the_option_comes_before_the_path_and_the_path_before_the_library() {
    let mut user = User::new();
    user.write("one/x.exp", SHOP);
    user.write("two/deep/x.exp", SHOP_2);
    user.succeed(&["schema", "add", "one"]);
    assert_eq!(user.check("'SHOP'", SHELF, &[]).0, 0);
    user.set(
        "EXVM_SCHEMA_PATH",
        std::env::join_paths(["none", "two", "one"])
            .unwrap()
            .to_str()
            .unwrap(),
    );
    assert_eq!(user.check("'SHOP'", SHELF, &[]).0, 1);
    assert_eq!(user.check("'SHOP'", SHELF, &["--schema", "one"]).0, 0);
    assert_eq!(user.check("'SHOP'", SHELF, &["--schema", "one/x.exp"]).0, 0);
}

#[test]
fn the_object_identifier_picks_the_edition_wherever_the_editions_are() {
    let (stored, mut on_path, given) = (
        user_with_editions(),
        user_with_editions(),
        user_with_editions(),
    );
    stored.succeed(&["schema", "add", "editions"]);
    assert_eq!(stored.held(), ["shop1", "shop2"]);
    on_path.set("EXVM_SCHEMA_PATH", "editions");
    for (user, options) in [
        (&stored, &[][..]),
        (&stored, &["--schema", "store"]),
        (&on_path, &[]),
        (&given, &["--schema", "editions"]),
    ] {
        for (schemas, code, is_assumed) in [
            ("'SHOP { 1 3 99 1 7 }'", 0, false),
            ("'Shop.{iso 3 99 edition(1)}'", 0, false),
            ("'SHOP','{1 3 99 1}'", 0, false),
            ("'SHOP { 1 3 99 2 }'", 1, false),
            ("'SHOP { 1 3 99 10 }'", 1, true),
            ("'SHOP'", 1, true),
        ] {
            let (found, report) = user.check(schemas, SHELF, options);
            let assumed = report["schema_reason"].to_string().contains("assumed");
            assert_eq!(
                (found, assumed, &report["partial"]),
                (code, is_assumed, &false.into()),
                "{schemas} {options:?} {report}"
            );
        }
    }
    assert_eq!(
        stored
            .check("'SHOP { 1 3 99 2 }'", SHELF, &["--schema", "shop1"])
            .0,
        0
    );
}

#[test]
fn a_missing_edition_is_named() {
    let user = user_with_editions();
    user.succeed(&["schema", "add", "editions/b.exp"]);
    assert_says(
        &user.check("'SHOP { 1 3 99 1 }'", SHELF, &[]).1["schema_reason"],
        "exvm schema fetch shop1",
    );
    assert_says(
        &user.check("'SHOP'", SHELF, &["--schema", "shop1"]).1["error"],
        "exvm schema fetch shop1",
    );
}

#[test]
fn a_schema_may_state_its_own_identifier() {
    let user = User::new();
    user.write("a.exp", SHOP.replace("shop;", "shop '{ 1 3 99 1 }';"));
    user.write("b.exp", SHOP_2.replace("shop;", "shop '{ 1 3 99 2 }';"));
    user.succeed(&["schema", "add", "."]);
    assert_eq!(user.check("'SHOP {1 3 99 1}'", SHELF, &[]).0, 0);
    assert_eq!(user.check("'SHOP {1 3 99 2}'", SHELF, &[]).0, 1);
}

#[test]
fn only_the_file_s_own_and_only_schema_makes_an_unknown_type_an_error() {
    let user = user_with_editions();
    user.succeed(&["schema", "add", "editions/a.exp"]);
    for (schemas, partial) in [
        ("'SHOP'", false),
        ("'BOUTIQUE'", false),
        ("'SHOP_DRAFT_3'", true),
        ("'SHOP','GARDEN'", true),
        ("'GARDEN','SHOP'", true),
    ] {
        let (code, report) = user.check(schemas, "#1=SHELF(2.);#2=SPADE();", &[]);
        assert_eq!(
            (code, &report["partial"]),
            (if partial { 3 } else { 1 }, &partial.into()),
            "{schemas}"
        );
        let (code, _) = user.check(
            schemas,
            "#1=SHELF(2.);#2=SPADE();",
            &["--schema", "editions/a.exp"],
        );
        assert_eq!(code, if partial { 0 } else { 1 }, "{schemas}");
    }
}

#[test]
fn a_check_that_knew_nothing_or_little_says_so() {
    let user = user_with_editions();
    let options = ["--schema", "editions/a.exp"];
    let first = |data| user.check("'GARDEN'", data, &options).1["findings"][0].clone();
    assert_says(&first("#1=SPADE();")["message"], "nothing was checked");
    assert_says(
        &first("#1=SPADE();#2=SPADE();#3=SHELF(1.);")["message"],
        "only 1 of the file's 3",
    );
    assert!(first("#1=SPADE();#3=SHELF(1.);").is_null());
}

#[test]
fn the_built_in_schemas_stand_in_for_step_protocols_alone() {
    let user = User::new();
    let data = "#1=APPLICATION_CONTEXT('');";
    for (schemas, advice) in [
        ("'AUTOMOTIVE_DESIGN'", "exvm schema fetch ap214`"),
        ("'AUTOMOTIVE_DESIGN_CC2'", "exvm schema fetch ap214`"),
        (
            "'AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF. { 1 0 10303 442 3 1 4 }'",
            "exvm schema fetch ap242e2",
        ),
        ("'CONFIG_CONTROL_DESIGN'", "exvm schema fetch ap203e1"),
        (
            "'ELECTRONIC_ASSEMBLY_INTERCONNECT_AND_PACKAGING_DESIGN'",
            "--schema FILE",
        ),
        ("'AP299_FUTURE_MIM_LF'", "--schema FILE"),
        (
            "'SHIP_STRUCTURES_SCHEMA { 1 0 10303 218 1 1 1 }'",
            "--schema FILE",
        ),
    ] {
        let (_, report) = user.check(schemas, data, &[]);
        assert_eq!(
            (&report["schema"], &report["partial"]),
            (&"built_in".into(), &true.into()),
            "{schemas}"
        );
        assert_says(&report["schema_reason"], advice);
    }
    for (schemas, advice) in [
        ("'IFC4'", "exvm schema fetch ifc4`"),
        ("'IFC4X3_RC2'", "exvm schema fetch ifc4x3`"),
        (
            "'AP210_ELECTRONIC_ARM_LF { 1 0 10303 410 }'",
            "exvm schema add FILE",
        ),
    ] {
        let (code, report) = user.check(schemas, data, &[]);
        assert_eq!(code, 2, "{schemas}");
        assert_says(&report["error"], advice);
    }
    for (schemas, advice) in [
        ("'GARDEN'", "exvm schema add FILE"),
        ("", "names no schema"),
    ] {
        let data = "#1=SPADE();";
        let (code, report) = user.check(schemas, data, &[]);
        assert_eq!(code, 2, "{schemas}");
        assert_says(&report["error"], advice);
    }
}

#[test]
fn a_name_that_finds_nothing_says_what_would_help() {
    let user = User::new();
    for (name, advice) in [
        ("AP242", "exvm schema fetch ap242"),
        (
            "aic_manifold_surfase",
            "did you mean `aic_manifold_surface`",
        ),
    ] {
        assert_says(
            &user.check("'SHOP'", "", &["--schema", name]).1["error"],
            advice,
        );
    }
}

#[test]
fn imports_come_from_the_nearest_place() {
    let mut user = User::new();
    user.write(
        "main/main.exp",
        "SCHEMA main; USE FROM date_time_schema; END_SCHEMA;",
    );
    let knows = |user: &User, entity: &str, more: &[&str]| {
        let options = [&["--schema", "main/main.exp"], more].concat();
        let (code, report) = user.check("'MAIN'", &format!("#1={entity};"), &options);
        assert_eq!(code, 0, "{entity}: {report}");
    };
    knows(&user, "CALENDAR_DATE(2020,1,1)", &[]);
    for place in ["stored", "path", "beside", "given"] {
        user.write(
            &format!("{place}/x.exp"),
            format!("SCHEMA date_time_schema; ENTITY {place}; END_ENTITY; END_SCHEMA;"),
        );
    }
    user.succeed(&["schema", "add", "stored"]);
    knows(&user, "STORED()", &[]);
    user.set("EXVM_SCHEMA_PATH", "path");
    knows(&user, "PATH()", &[]);
    std::fs::copy(user.path("beside/x.exp"), user.path("main/x.exp")).unwrap();
    knows(&user, "BESIDE()", &[]);
    knows(&user, "GIVEN()", &["--schema", "given"]);
    knows(&user, "GIVEN()", &["--schema", "given/x.exp"]);
    let (code, _) = user.check(
        "'X'",
        "#1=CALENDAR_DATE(2020,31,2);",
        &["--schema", "built-in/date_time_schema"],
    );
    assert_eq!(code, 1);
}

#[test]
fn each_file_gets_its_own_schema_from_a_file_of_several() {
    let user = User::new();
    user.write(
        "both.exp",
        format!("{SHOP} SCHEMA mall; USE FROM shop; END_SCHEMA;"),
    );
    for name in ["shop", "mall", "other"] {
        user.write(&format!("{name}.stp"), model(&format!("'{name}'"), SHELF));
    }
    let (_, reports) =
        user.check_files(&["shop.stp", "other.stp", "mall.stp", "--schema", "both.exp"]);
    assert_eq!(reports.len(), 3);
    for report in reports {
        assert_eq!(
            report["schema"],
            if report["path"] == "shop.stp" {
                "shop"
            } else {
                "mall"
            }
        );
    }
}

#[test]
fn a_published_edition_comes_before_a_namesake_that_is_none() {
    let user = user_with_editions();
    user.write(
        "editions/shop.exp",
        "SCHEMA shop; USE FROM missing; END_SCHEMA;",
    );
    user.write(
        "editions/boutique.exp",
        "SCHEMA boutique; USE FROM missing; END_SCHEMA;",
    );
    user.succeed(&["schema", "add", "editions"]);
    for options in [&[][..], &["--schema", "editions"]] {
        for schemas in ["'SHOP'", "'BOUTIQUE'"] {
            assert_says(
                &user.check(schemas, SHELF, options).1["schema_reason"],
                "shop2",
            );
        }
    }
}

/// The schema is loaded ahead from the first 8 KiB, which may end anywhere in the header.
#[test]
fn a_long_header_does_not_change_the_choice() {
    let user = user_with_editions();
    user.succeed(&["schema", "add", "editions"]);
    let text = model("'SHOP { 1 3 99 1 }'", SHELF);
    let name = text.find("SHOP").unwrap();
    for cut in (name - 20..name + 40).step_by(3) {
        let padding = " ".repeat(8192 - cut);
        let padded = text.replace("HEADER;", &format!("HEADER;{padding}"));
        user.write("model.stp", padded);
        let (code, reports) = user.check_files(&["model.stp"]);
        assert_eq!((code, &reports[0]["instances"]), (0, &1.into()), "{cut}");
    }
}
