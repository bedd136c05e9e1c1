use crate::support::{Folder, STOCK, model};

#[test]
fn extents_ids_functions_and_every_kind_of_attribute() {
    let folder = Folder::new();
    for (expression, expected) in [
        ("SIZEOF(thing)", "5\n"),
        ("JAR", "#4\n#5\n"),
        ("#2.name", "'it''s low'\n"),
        (
            "[#2.half, #3.half, #2.jars, #2.made_of]",
            "0.75\n?\n[#4, #5]\nsteel\n",
        ),
        ("twice(-2)", "-4\n"),
        ("QUERY(s <* shelf | s.made_of = oak)", "#1\n#3\n"),
        ("QUERY(s <* shelf | s.width > 9)", ""),
        ("QUERY(t <* thing | 'Jar' IN TYPEOF(t))", "#4\n#5\n"),
        ("SIZEOF(USEDIN(#2, 'Jar.Stands_On'))", "2\n"),
        ("thing('x') || jar(#1)", "jar('x', #1)\n"),
    ] {
        assert_eq!(folder.shop(&["query", expression]).clean(), expected);
    }
}

#[test]
fn no_file_is_needed() {
    let folder = Folder::new();
    assert_eq!(folder.run(&["query", "-1 + 4"]).clean(), "3\n");
    let run = folder.run(&["query", "twice(SIZEOF(jar) + 1)", "--schema", "shop.exp"]);
    assert_eq!(run.clean(), "2\n");
}

#[test]
fn mistakes_are_errors() {
    let folder = Folder::new();
    for (expression, words) in [
        ("SIZEOF(shelv)", "did you mean `shelf`?"),
        ("QUERY(s <* shelf | s.widht > 1)", "did you mean `width`?"),
        (
            "QUERY(t <* thing | 'JARR' IN TYPEOF(t))",
            "did you mean `jar`?",
        ),
        ("USEDIN(#1, 'jar.stand_on')", "did you mean `stands_on`?"),
        ("#4.width", "#4 (jar) has no attribute `width`"),
        (
            "QUERY(s <* shelf | s.made_of = 'OAK')",
            "did you mean `oak`?",
        ),
        ("#1.made_of IN [oak, '.STEEL.']", "did you mean `steel`?"),
        ("1 +", "^"),
        ("--colums", "no such option"),
        ("#77", "no instance #77"),
        ("1 / 0", "division by zero"),
    ] {
        folder.shop(&["query", expression]).fails_with(words);
    }
    let empty = "QUERY(s <* shelf | FALSE)";
    (folder.shop(&["query", empty, "--columns", "name, widht"])).fails_with("`width`");
    (folder.shop(&["query", "shelf", "--columns", "name,"])).fails_with("^");
    (folder.shop(&["query", "shelf", "--columns", "1 / (width - 1.5)"])).fails_with("on #2");
}

#[test]
fn one_bad_file_does_not_stop_the_others() {
    let folder = Folder::new();
    folder.write("all/a.stp", model("SHOP", STOCK));
    folder.write("all/b.stp", "not a model");
    folder.write("all/deep/c.stp", model("SHOP", "#1=THING('x');"));
    let arguments = ["query", "SIZEOF(thing)", "all", "--schema", "shop.exp"];
    let run = folder.run(&arguments);
    assert_eq!(
        run.out.replace('\\', "/"),
        "all/a.stp: 5\nall/deep/c.stp: 1\n"
    );
    run.fails_with("b.stp");
    let json = folder
        .run(&[&arguments[..], &["--format", "json"]].concat())
        .json();
    assert!(json["files"][1]["error"].is_string());
    assert_eq!(json["files"][2]["value"], 1);
}

#[test]
fn a_model_may_come_from_standard_input() {
    let arguments = ["query", "SIZEOF(jar)", "-", "--schema", "shop.exp"];
    let run = Folder::new().pipe(&arguments, &model("SHOP", STOCK));
    assert_eq!(run.clean(), "2\n");
}

#[test]
fn a_failed_query_leaves_the_output_file_alone() {
    let folder = Folder::new();
    folder.shop(&["query", "SIZEOF(jar)", "-o", "out"]).clean();
    folder
        .shop(&["query", "jarr", "-o", "out"])
        .fails_with("jarr");
    assert_eq!(std::fs::read(folder.path("out")).unwrap(), b"2\n");
    assert_eq!(folder.shop(&["query", "1", "-o", "shop.stp"]).code, 2);
    assert_eq!(folder.shop(&["query", "SIZEOF(jar)"]).clean(), "2\n");
}

#[test]
fn without_a_schema_entities_are_known_by_name() {
    let folder = Folder::new();
    let odd = "#6=TYPE(1);#7=!OWN(2);#8=(A(1)B(IFCLABEL('x')));#9=JAR('short');";
    folder.write("odd.ifc", model("IFC4", &format!("{STOCK}{odd}")));
    let expression = "[SIZEOF(Jar), #2.attribute_3, #4.attribute_2, b, #8\\b.attribute_1]";
    let run = folder.run(&["query", expression, "odd.ifc"]);
    assert_eq!(
        (run.code, &*run.out),
        (0, "3\nsteel\n#2\n[#8]\n'x'\n"),
        "{run:?}"
    );
    assert!(run.err.contains("no schema"));
    (folder.run(&["query", "IfcLabel", "odd.ifc"])).fails_with("--schema");
    folder
        .run(&["query", "jarr", "odd.ifc"])
        .fails_with("`jar`");
    (folder.run(&["query", "jar", "odd.ifc", "--schema", "shopp"])).fails_with("shopp");
}

#[test]
fn entities_that_a_partial_schema_lacks_have_names_and_cause_warnings() {
    let folder = Folder::new();
    let more = "#6=CRATE(1);#7=(LID()THING('lid'));#8=JAR('boxed',#6);";
    folder.write("shop.stp", model("MARKET", &format!("{STOCK}{more}")));
    for (expression, expected) in [
        ("crate + lid", "#6\n#7\n"),
        ("'shelf' IN TYPEOF(#8.stands_on)", "FALSE\n"),
        ("SIZEOF(shelf)", "3\n"),
    ] {
        let run = folder.shop(&["query", expression]);
        assert_eq!((run.code, &*run.out), (0, expected), "{run:?}");
        assert!(run.err.contains("2 instances (crate, lid)"), "{run:?}");
    }
    assert_eq!(folder.shop(&["query", "#1.name"]).clean(), "'top'\n");
    let run = folder.shop(&["query", "'crate' IN TYPEOF(#8.stands_on)"]);
    assert_eq!(run.out, "TRUE\n");
    let run = folder.shop(&["query", "[#8, #4]", "--columns", "stands_on.name"]);
    assert!(run.err.contains("may be incomplete"), "{run:?}");
}

#[test]
fn bad_values_cause_a_warning() {
    let folder = Folder::new();
    folder.write("shop.stp", model("SHOP", "#1=SHELF('a','wide',.OAK.);"));
    for expression in ["#1.width", "shelf[1].half"] {
        let run = folder.shop(&["query", expression]);
        assert!(
            run.out == "?\n" && run.err.contains("shelf.width"),
            "{run:?}"
        );
    }
    assert_eq!(folder.shop(&["query", "#1.name"]).clean(), "'a'\n");
    folder.write("shop.stp", model("SHOP", "#1=THING('a');#2=THING(,;"));
    let run = folder.shop(&["query", "#1.name"]);
    assert!(run.err.contains("1 syntax error"), "{run:?}");
}

#[test]
fn every_kind_of_bad_value_is_missing_and_only_one_that_is_read_is_warned_of() {
    const REST: &str = "code : STRING(2); next : OPTIONAL row; END_ENTITY; ENTITY other; END_ENTITY;
        TYPE few = LIST [1:SIZEOF([1, 2])] OF INTEGER; END_TYPE; TYPE some = SELECT (few); END_TYPE;";
    let folder = Folder::new();
    // All but the first use a computed bound, and so are validated at the start.
    for (cells, tag) in [
        ("LIST [1:2] OF INTEGER", None),
        ("LIST [1:count] OF INTEGER", None),
        ("few", None),
        ("some", Some("FEW")),
    ] {
        let [good, long, empty] = ["(1,2)", "(1,2,3)", "()"]
            .map(|list| tag.map_or(list.to_owned(), |tag| format!("{tag}({list})")));
        let data = format!(
            "#1=ROW(2,{good},'ab',#2);#2=ROW(1,{long},'abc',#9);#3=ROW(1,{empty},7,#4);#4=OTHER();"
        );
        folder.write("shop.stp", model("SHOP", &data));
        let row = format!("ENTITY row; count : INTEGER; cells : {cells};");
        folder.write("shop.exp", format!("SCHEMA shop; {row} {REST} END_SCHEMA;"));
        for attribute in ["cells", "code", "next"] {
            let all = format!("QUERY(r <* row | EXISTS(r.{attribute}))");
            let run = folder.shop(&["query", &all]);
            assert_eq!(run.out, "#1\n", "{cells}, {attribute}: {run:?}");
            assert!(run.err.contains(&format!("row.{attribute},")), "{run:?}");
            let good = folder.shop(&["query", &format!("EXISTS(#1.{attribute})")]);
            assert_eq!(good.clean(), "TRUE\n");
        }
        // The references in a bad value still count: see docs/semantics.md.
        let users = "[SIZEOF(USEDIN(#2, 'row.next')), SIZEOF(USEDIN(#4, ''))]";
        assert_eq!(folder.shop(&["query", users]).out, "1\n1\n");
    }
}
