use exvm_diagnostics::Severity::{Error, Warning};
use exvm_model::{Cell, Param, Use};
use rayon::prelude::*;

use crate::support::{clean, file, instances, load, model, only};

#[test]
fn every_kind_of_parameter_is_read() {
    let model = clean(
        "#1=A($,*,-3,+4,1.5,-2.E-3,'it''s',\"0A\",\"31\",\"0\",.T.,#2,#9,(),((1),()),L(M((2.))));\n\
         #2 = !OWN ( 'a;b' ) ;",
    );
    assert_eq!(
        instances(&model),
        [
            "#1=A($,*,-3,4,1.5,-0.002,<it's>,%1010,%1,%,.T.,#2,?9,(),((1),()),L(M((2.0))))",
            "#2=!OWN(<a;b>)"
        ]
    );
    assert!(model.source(1).ends_with("b' ) ;"));
    assert_eq!(size_of::<Cell>(), 8);
}

#[test]
fn empty_brackets_are_not_unset() {
    let model = clean("#1=SHELF('top',()); #2=(BASE()EXTRA(1)); #3=(BASE());");
    assert_eq!(
        instances(&model),
        ["#1=SHELF(<top>,())", "#2=(BASE()EXTRA(1))", "#3=(BASE())"]
    );
}

#[test]
fn shapes_tell_counts_and_complex_forms_apart() {
    let model = clean("#1=A(1);#2=A(1,2);#3=A('x');#4=(A(1));");
    assert_eq!(
        [0, 1, 2, 3].map(|index| model.shape_of(index)),
        [0, 1, 0, 2]
    );
    assert_eq!(model.instances_of_shape(0), [0, 2]);
}

#[test]
fn integers_keep_all_64_bits() {
    for value in [
        0,
        (1 << 47) - 1,
        1 << 47,
        -(1 << 47),
        -(1 << 47) - 1,
        i64::MAX,
        i64::MIN,
    ] {
        let model = clean(format!("#1=A({value});"));
        assert_eq!(model.get(model.params(0)[0]), Param::Integer(value));
    }
    let model = model("#1=A(100000000000000000000);");
    only(&model, Warning, 8, None, "read as a real");
    assert_eq!(instances(&model), ["#1=A(1e20)"]);
}

#[test]
fn a_real_out_of_range_is_invalid_and_its_instance_is_kept() {
    let model = model("#1=A(1.E999,1.E-999,-0.);");
    only(&model, Error, 8, Some(1), "too large");
    assert_eq!(instances(&model), ["#1=A(invalid,0.0,-0.0)"]);
}

#[test]
fn large_ids_resolve() {
    let model = clean(
        "#9000000000=A(#18446744073709551615,#18446744073709551614);#1=A(#4294967297);\
         #4294967297=A(#001);#18446744073709551615=A(#9000000000);",
    );
    assert_eq!(
        instances(&model),
        [
            "#9000000000=A(#18446744073709551615,?18446744073709551614)",
            "#1=A(#4294967297)",
            "#4294967297=A(#1)",
            "#18446744073709551615=A(#9000000000)"
        ]
    );
    assert_eq!(
        [0, 1, 2].map(|id| model.index_of(id)),
        [None, Some(1), None]
    );
}

#[test]
fn each_oddity_is_one_warning_and_changes_no_value() {
    for (odd, words) in [
        ("#1=(a(.t.,0.5)B(len(1.E5)));#2=c();", "lower-case"),
        ("#1=(A(.T.,.5)B(LEN(1e5)));#2=C();", "standard form"),
        (
            "#1=\u{A0}(A(.T.,\u{A0}0.5)B(LEN(1.E5)));#2=C();",
            "no-break",
        ),
    ] {
        let model = model(odd);
        only(&model, Warning, 8, None, words);
        assert_eq!(
            instances(&model),
            ["#1=(A(.T.,0.5)B(LEN(100000.0)))", "#2=C()"]
        );
    }
    only(
        &model("#1=(A()B());\n#2=(B()A());\n#3=(C()A());"),
        Warning,
        9,
        None,
        "alphabetical",
    );
}

#[test]
fn parts_with_short_names_are_not_judged_by_them() {
    let simple: String = (1..20).map(|id| format!("#{id}=SHRT{id}();")).collect();
    clean(simple + "#20=(GMRPCN()GC());");
}

#[test]
fn lines_end_with_lf_crlf_or_cr() {
    let text = String::from_utf8(file("#1=A(\n1);\n\n/* ; */ #2=B(';');/*\n*/\n#3=C();")).unwrap();
    for ending in ["\n", "\r\n", "\r"] {
        let model = load(text.replace('\n', ending));
        assert_eq!([0, 1, 2].map(|index| model.line(index)), [8, 11, 13]);
        assert_eq!(model.source(1), "#2=B(';');");
        assert_eq!(model.source(2), "#3=C();");
    }
}

#[test]
fn users_count_every_reference() {
    let model = clean("#1=A(#2,(#2,(#1,#2)),T((#2)),#7);#2=B($,#2);");
    let at = |user, position| Use { user, position };
    assert_eq!(model.users(0), [at(0, 1)]);
    assert_eq!(
        model.users(1),
        [at(0, 0), at(0, 1), at(0, 1), at(0, 2), at(1, 1)]
    );
}

#[test]
fn users_of_a_large_model_can_be_forced_from_rayon_jobs() {
    const COUNT: u32 = 40_000;
    let targets = |user: u32| [user * 7919 % COUNT, 20_000, user];
    let mut expected = vec![Vec::new(); COUNT as usize];
    let mut data = String::new();
    for user in 0..COUNT {
        let [a, b, c] = targets(user).map(|target| target + 1);
        data += &format!("#{}=A(#{a},(#{b}),#{c});\r\n", user + 1);
        for (position, target) in (0..).zip(targets(user)) {
            expected[target as usize].push(Use { user, position });
        }
    }
    for (threads, force) in [(1, true), (4, true), (4, false)] {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            let model = clean(&data);
            (0..COUNT).into_par_iter().for_each(|index| {
                if force && index % 3 == 0 {
                    model.index_users();
                }
                assert_eq!(model.users(index), expected[index as usize]);
                assert_eq!(model.line(index), index + 8);
            });
        });
    }
}
