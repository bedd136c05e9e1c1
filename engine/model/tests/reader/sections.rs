use exvm_diagnostics::Severity::{Error, Warning};

use crate::support::{HEAD, TAIL, clean, instances, load, only};

fn edition_3(sections: &str) -> String {
    let head = HEAD
        .replace("'SHOP'", "'SHOP','YARD'")
        .replace("2;1", "4;2");
    head.replace("DATA;\n", sections) + "END-ISO-10303-21;"
}

#[test]
fn edition_3_sections_are_read() {
    let model = load(
        edition_3(
            "ANCHOR;<a>=#1;<b>=(<a>,1.,$){unit:'mm'}{x:@4};ENDSEC;\n\
         REFERENCE;#9=<other.stp#a>;@4=<#b>;ENDSEC;\n\
         DATA('one',('SHOP'));#1=A(#9,#2,@4);ENDSEC;\n\
         DATA('two',('YARD'));#2=B();#3=B();ENDSEC;DATA('none',('YARD'));ENDSEC;\n",
        ) + "\nSIGNATURE\nMFo/GCS+q==\nENDSEC;SIGNATURE;AA==ENDSEC;",
    );
    assert_eq!(model.problems(), []);
    assert_eq!(
        instances(&model),
        ["#9=external", "#1=A(#9,#2,external)", "#2=B()", "#3=B()"]
    );
    let sections = model.sections().iter();
    let sections: Vec<_> = sections
        .map(|s| {
            (
                s.name.as_deref().unwrap(),
                &*s.schema.as_ref().unwrap().name,
                s.instances.clone(),
            )
        })
        .collect();
    assert_eq!(
        sections,
        [
            ("one", "shop", 1..2),
            ("two", "yard", 2..4),
            ("none", "yard", 4..4)
        ]
    );
}

#[test]
fn faults_in_sections_are_reported() {
    for (sections, words) in [
        ("DATA('a',('MILL'));ENDSEC;", "not in FILE_SCHEMA"),
        ("DATA('a');ENDSEC;", "takes 2 parameters"),
        ("DATA('a',('SHOP','YARD'));ENDSEC;", "one schema"),
        (
            "DATA('a',('SHOP'));ENDSEC;DATA('a',('SHOP'));ENDSEC;",
            "also named",
        ),
        (
            r"DATA('a',('SHOP'));#1=A();ENDSEC;DATA('\',('SHOP'));ENDSEC;",
            "backslash",
        ),
        ("ANCHOR;<a>#1;<b>=1;ENDSEC;", "expected `=`"),
        ("REFERENCE;#1='x';#2=<y>;ENDSEC;", "a resource"),
    ] {
        only(&load(edition_3(sections)), Error, 7, None, words);
    }
    only(
        &load(edition_3("") + "SIGNATURE AA"),
        Error,
        7,
        None,
        "SIGNATURE",
    );
}

#[test]
fn scopes_are_flattened() {
    let model = clean(
        "#1=&SCOPE #2=B(); #3=&SCOPE #4=D(); ENDSCOPE C(#4); ENDSCOPE /#2,#3/ A(#2); #5=E(#1);",
    );
    assert_eq!(
        instances(&model),
        ["#2=B()", "#4=D()", "#3=C(#4)", "#1=A(#2)", "#5=E(#1)"]
    );
    only(
        &crate::support::model("#1=&SCOPE #2=B();"),
        Error,
        9,
        Some(1),
        "ENDSCOPE",
    );
}

#[test]
fn names_need_edition_3_and_a_value_name_needs_an_entry() {
    let data = |parameter: &str| {
        edition_3(&format!(
            "REFERENCE;@4=<#b>;ENDSEC;DATA;#1=A({parameter});ENDSEC;"
        ))
    };
    for (parameter, read) in [("@4", "external"), ("@PI", "@PI"), ("#ORIGIN", "#ORIGIN")] {
        let model = load(data(parameter));
        assert_eq!(model.problems(), []);
        assert_eq!(instances(&model), [format!("#1=A({read})")]);
        let earlier = load(data(parameter).replace("4;2", "2;1"));
        only(&earlier, Error, 7, Some(1), "needs edition 3");
    }
    for (parameter, words) in [("@5", "no entry"), ("<a.stp#b>", "no parameter")] {
        let model = load(data(parameter));
        only(&model, Error, 7, Some(1), words);
        assert_eq!(instances(&model), ["#1=A(invalid)"]);
    }
}

#[test]
fn several_sections_need_names() {
    for second in ["DATA;", "DATA('b',('SHOP'));"] {
        let model = load(edition_3(&format!(
            "DATA;#1=A();ENDSEC;{second}#2=B();ENDSEC;"
        )));
        only(&model, Warning, 7, None, "several DATA sections");
        assert_eq!(model.len(), 2);
    }
}

#[test]
fn an_implementation_level_must_be_one_of_the_standard() {
    let with = |level| load(format!("{}{TAIL}", HEAD.replace("2;1", level)));
    for level in ["2;1", "2;2", "3;1", "4;1", "4;3"] {
        assert_eq!(with(level).problems(), []);
    }
    for level in ["", "1", "Build 863", "9;1", "2;7"] {
        only(&with(level), Warning, 3, None, "no level");
    }
}
