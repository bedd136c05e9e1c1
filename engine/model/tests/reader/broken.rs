use exvm_diagnostics::Severity::{Error, Warning};

use crate::support::{HEAD, clean, file, instances, load, model, only};

#[test]
fn a_broken_instance_is_one_error_and_keeps_its_id() {
    for (broken, words, kept) in [
        ("#2=B(1,,2);", "expected a parameter, found `,`", "B()"),
        ("#2=B(1,);", "expected a parameter, found `)`", "B()"),
        ("#2=B((1,2);", "found `;`", "B()"),
        ("#2=B(1));", "expected `;`", "B()"),
        ("#2=B(1)", "expected `;`", "B()"),
        ("#2=B(1,", "expected", "B()"),
        ("#2=B(1 2);", "expected `,` or `)`", "B()"),
        ("#2=B(1.2.3);", "well-formed number, found `1.2.3`", "B()"),
        ("#2=B(-1.#IND);", "found `#IND`", "B()"),
        ("#2=B(NAN);", "found `NAN`", "B()"),
        ("#2=B(.T);", "expected `.`", "B()"),
        ("#2=B(T(1,2));", "one value", "B()"),
        ("#2=B(\"two words\");", "apostrophes", "B()"),
        ("#2=B('open);", "string is not closed", "B()"),
        ("#2=B('it's');", "found `s`", "B()"),
        ("#2=B(/* open);", "comment is not closed", "B()"),
        ("#2=B(#18446744073709551616);", "past the largest", "B()"),
        ("#2=B(\x1B);", "the byte 0x1B", "B()"),
        ("#2=(B()C(,));", "expected a parameter", ""),
        ("#2=();", "an entity name", ""),
        ("#2 B(1);", "expected `=`", ""),
    ] {
        let model = model(format!("#1=A(#2,'a');\n{broken}\n#3=C('c',#2);"));
        let [problem] = model.problems() else {
            panic!("{broken}: {model:#?}")
        };
        assert!(
            problem.cause.to_string().contains(words),
            "{broken}: {problem:?}"
        );
        assert_eq!((problem.line, problem.instance), (9, Some(2)), "{broken}");
        let expected = ["#1=A(#2,<a>)", &format!("#2=broken {kept}"), "#3=C(<c>,#2)"];
        assert_eq!(instances(&model), expected);
        assert!(!model.is_truncated());
    }
}

#[test]
fn recovery_works_within_one_line_and_passes_comments() {
    let model = model("#1=A(,);/* #9=OLD(); */#2=B('open);#3=C('c');");
    assert_eq!(
        instances(&model),
        ["#1=broken A()", "#2=broken B()", "#3=C(<c>)"]
    );
    assert_eq!(model.problems().len(), 2);
}

#[test]
fn text_between_instances_is_one_error() {
    for (stray, words) in [
        ("two\nlines;", "found `two`"),
        ("/* open", "comment is not closed"),
        (";", "found `;`"),
    ] {
        let model = model(format!("#1=A();\n{stray}\n#2=B();"));
        only(&model, Error, 9, None, words);
        assert_eq!(instances(&model), ["#1=A()", "#2=B()"]);
    }
}

#[test]
fn a_comment_that_swallows_instances_is_pointed_out() {
    only(
        &model("#1=A();\n/* open\n#2=B();\n/* next */#3=C();"),
        Warning,
        9,
        None,
        "`*/`",
    );
}

#[test]
fn a_repeated_id_stands_on_the_repeat() {
    for id in [5, 5_000_000_000] {
        let model = model(format!("#{id}=A(1);\n#1=B(#{id});\n#{id}=C(#1);"));
        only(&model, Error, 10, Some(id), "already defined on line 8");
        assert_eq!(model.index_of(id), Some(0));
        assert_eq!(instances(&model)[2], format!("#{id}=broken C()"));
    }
    only(&model("#0=A();"), Error, 8, Some(0), "at least 1");
}

#[test]
fn a_merge_conflict_is_one_error() {
    let data =
        "#1=A(#3);\n<<<<<<< HEAD\n#2=B(1);\n=======\n#2=B(2);\n#3=C();\n>>>>>>> it's\n#4=D('');";
    let model = model(data);
    only(
        &model,
        Error,
        9,
        None,
        "merge conflict: its markers run to line 14",
    );
    assert_eq!(instances(&model)[0], "#1=A(#3)");
    assert_eq!(instances(&model)[4], "#4=D(<>)");

    let text = String::from_utf8(file("#1=A();")).unwrap();
    let name = HEAD.lines().nth(3).unwrap();
    let in_header = text.replace(
        name,
        &format!("<<<<<<< a\n{name}\n=======\n{name}\n>>>>>>> b"),
    );
    only(&load(in_header), Error, 4, None, "merge conflict");
    only(
        &load(format!("<<<<<<< a\n{text}=======\n{text}>>>>>>> b\n")),
        Error,
        1,
        None,
        "merge conflict",
    );
    clean("#1=A();/*\n<<<<<<< in a comment\n*/");
}

#[test]
fn a_cut_file_is_one_error() {
    for (rest, instance) in [
        ("#2=B('te", Some(2)),
        ("#2=BO", Some(2)),
        ("#1", None),
        ("ENDSEC;", None),
    ] {
        let model = load(format!("{HEAD}#1=A(#7);\n{rest}"));
        only(&model, Error, 9, instance, "cut off");
        assert!(model.is_truncated());
        assert_eq!(instances(&model)[0], "#1=A(?7)");
    }
}

#[test]
fn a_missing_section_keyword_is_one_error() {
    let text = String::from_utf8(file("#1=A();")).unwrap();
    for (from, to, line, words) in [
        ("ISO-10303-21;\nH", "H", 1, "`ISO-10303-21;`"),
        ("HEADER;\n", "", 2, "`HEADER;`"),
        ("HEADER;", "HEADER", 2, "`;` after HEADER"),
        ("ENDSEC;\nDATA", "DATA", 6, "`ENDSEC;`"),
        ("DATA;\n", "", 7, "`DATA;`"),
        ("DATA;", "DATA", 7, "`;` after DATA"),
        ("DATA;", "DTA;", 7, "found `DTA`"),
        ("ENDSEC;\nEND", "END", 9, "`ENDSEC;`"),
        (
            "END-ISO-10303-21;",
            "END-ISO-10303-21;\n#2=B();",
            11,
            "text follows",
        ),
    ] {
        let model = load(text.replace(from, to));
        only(&model, Error, line, None, words);
        assert_eq!(instances(&model), ["#1=A()"]);
        assert_eq!(model.schema_names()[0].name, "shop");
    }
}

#[test]
fn a_comment_may_end_many_pieces_later_or_never() {
    let data = String::from_iter((1..=50).map(|id| format!("#{id}=A(/* $);\n")));
    for (end, instances, problems) in [("", 50, 50), ("*/ 1);", 1, 1)] {
        let bytes = file(data.clone() + end);
        let model = exvm_model::read_in_chunks(bytes, &Default::default(), 20).unwrap();
        assert_eq!((model.len(), model.problems().len()), (instances, problems));
    }
}
