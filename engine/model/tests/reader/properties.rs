use exvm_model::{Param, ReadOptions, read, read_in_chunks};

use crate::support::{clean, everything, has_error, instances, load};
use crate::writer::{Random, write};

#[test]
fn what_is_written_reads_back() {
    for seed in 0..300 {
        let written = write(seed);
        let model = load(written.text);
        assert_eq!(model.problems(), [], "seed {seed}");
        assert_eq!(instances(&model), written.instances, "seed {seed}");
    }
}

#[test]
fn reals_round_as_the_standard_library_does() {
    let mut random = Random(1);
    let reals: Vec<String> = (0..50_000).map(|_| random.real()).collect();
    let model = clean(format!("#1=A({});", reals.join(",")));
    assert_eq!(model.params(0).len(), reals.len());
    for (real, &cell) in reals.iter().zip(model.params(0)) {
        assert_eq!(
            model.get(cell),
            Param::Real(real.parse().unwrap()),
            "{real}"
        );
    }
}

#[test]
fn wrapping_changes_nothing() {
    for seed in 0..300 {
        let written = write(seed);
        let mut random = Random(seed);
        let unwrapped = written.text.replace(['\r', '\n'], "");
        let lines: Vec<_> = unwrapped
            .as_bytes()
            .chunks(random.pick(&[1, 2, 3, 7, 72]))
            .collect();
        let model = load(lines.join(random.pick(&["\n", "\r\n", "\r"]).as_bytes()));
        assert_eq!(model.problems(), [], "seed {seed}");
        assert_eq!(instances(&model), written.instances, "seed {seed}");
    }
}

#[test]
fn a_cut_never_reads_clean() {
    for seed in 0..20 {
        let written = write(seed);
        let whole = written.text.trim_end().as_bytes();
        for length in 0..whole.len() {
            match read(whole[..length].to_vec(), &ReadOptions::default()) {
                Ok(model) => {
                    assert!(
                        has_error(&model) && model.is_truncated(),
                        "seed {seed} at {length}"
                    );
                    assert_eq!(
                        model.problems().len(),
                        1,
                        "seed {seed} at {length}: {model:#?}"
                    );
                }
                Err(_) => assert!(length < "ISO-10303-21".len()),
            }
        }
    }
}

#[test]
fn chunked_equals_serial_even_when_damaged() {
    let options = ReadOptions {
        max_nesting: 5,
        ..Default::default()
    };
    let damage = [
        "'",
        "/*",
        "*/",
        "(",
        ")",
        ";",
        "\\",
        "#1=",
        "\"",
        "é",
        "\0",
        "<",
        "&SCOPE",
        "ENDSCOPE",
        "ENDSEC;",
        "ANCHOR;",
        "REFERENCE;",
        "\n<<<<<<< a\n",
        "",
    ];
    for seed in 0..1500 {
        let mut random = Random(seed);
        let mut bytes = write(seed).text.into_bytes();
        for _ in 0..random.below(4) {
            let start = random.below(bytes.len());
            let end = bytes.len().min(start + random.below(3));
            bytes.splice(start..end, random.pick(&damage).bytes());
        }
        let in_chunks =
            |size| read_in_chunks(bytes.clone(), &options, size).map(|model| everything(&model));
        assert_eq!(
            in_chunks(random.pick(&[1, 16, 100])),
            in_chunks(usize::MAX),
            "seed {seed}"
        );
    }
}

#[test]
fn a_broken_header_entity_keeps_none_of_the_names_that_it_ran_over() {
    let text = "ISO-10303-21;\nFILE_NAME(''',(T(IT);\n#2=3=30\n',(T(@U-);\n#2=1;\n";
    for size in [1, 16, usize::MAX] {
        let model = read_in_chunks(text.into(), &ReadOptions::default(), size).unwrap();
        assert!(
            has_error(&model) && model.constants().is_empty(),
            "in pieces of {size}"
        );
    }
}
