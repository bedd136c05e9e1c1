//! No output takes the place of a model or a schema, and none leaves anything behind.

use std::fs;

use crate::support::{BAD, Folder, GOOD, Outcome, bad_spots, part21, run};

fn utf16(text: &str) -> Vec<u8> {
    let units = "\u{FEFF}".encode_utf16().chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

fn exvm(folder: &Folder, arguments: &str) -> Outcome {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_exvm"));
    command
        .args(arguments.split(' '))
        .current_dir(folder.path(""));
    run(command.env("EXVM_HOME", folder.path("home")))
}

#[test]
fn what_is_or_is_named_like_a_model_or_a_schema_is_kept() {
    let (folder, model) = (Folder::with("a.stp", BAD), part21(GOOD));
    let schema = "(* A remark. *)\nSCHEMA other;\nEND_SCHEMA;";
    let files: [(&str, Vec<u8>); 16] = [
        ("b.ifcXML", b"anything".into()),
        (
            "b.xml",
            b"<?xml version='1.0'?>\n<ifcXML xmlns='x'></ifcXML>".into(),
        ),
        ("b.stpZ", b"anything".into()),
        ("B.IFC", Vec::new()),
        ("b.step.gz", b"anything".into()),
        ("b.express", b"anything".into()),
        ("gzip", b"\x1f\x8b\x08\0".into()),
        ("zip", b"PK\x03\x04".into()),
        ("wide", utf16(&model)),
        (
            "commented",
            format!("/* {} */ {model}", "long ".repeat(9000)).into(),
        ),
        ("lower", model.to_lowercase().into()),
        ("headless", model[40..].into()),
        ("fragment", b"#1=SPOT(1.,2.);\n#2=SPOT(1.".into()),
        ("schema", schema.into()),
        ("wide-schema", utf16(schema)),
        ("pack", b"RULE few FOR (spot); WHERE TRUE; END_RULE;".into()),
    ];
    for (name, bytes) in files {
        fs::write(folder.path(name), &bytes).unwrap();
        for command in [
            "check a.stp --schema depot.exp -o",
            "check a.stp --schema depot.exp --write-baseline",
            "query spot a.stp --schema depot.exp -o",
            "schema long-form depot.exp -o",
        ] {
            let outcome = exvm(&folder, &format!("{command} {name}"));
            assert!(
                outcome.code == 2 && outcome.err.contains("not overwritten"),
                "{command} {name}"
            );
            assert_eq!(fs::read(folder.path(name)).unwrap(), bytes);
        }
    }
}

#[test]
fn each_command_replaces_what_it_wrote() {
    let folder = Folder::new();
    folder.write("a.stp", &part21(BAD).replace("END-ISO-10303-21;", ""));
    let checks = ["text", "json", "sarif", "junit", "html"]
        .map(|format| format!("check a.stp --schema depot.exp --format {format}"));
    let others = [
        "query spot a.stp --schema depot.exp",
        "explain a.stp 1 --schema depot.exp",
        "schema show depot.exp",
        "schema show depot.exp spot",
        "schema show depot.exp no_ghosts",
        "schema long-form depot.exp",
        "schema disasm depot.exp",
    ];
    for (index, command) in checks.iter().map(String::as_str).chain(others).enumerate() {
        for _ in 0..2 {
            let outcome = exvm(&folder, &format!("{command} -o out-{index}"));
            assert!(outcome.code < 2, "{command}: {}", outcome.err);
        }
    }
}

#[test]
fn a_report_on_a_file_named_after_the_standard_is_no_model() {
    let folder = Folder::with("ISO-10303-21.stp", BAD);
    for format in ["text", "text", "junit", "junit"] {
        let outcome = folder.check(&format!("ISO-10303-21.stp --format {format} -o out"));
        assert_eq!(outcome.code, 1, "{}", outcome.err);
    }
}

#[test]
fn a_long_form_is_kept_from_other_commands_and_when_it_is_imported() {
    let folder = Folder::with("a.stp", BAD);
    assert_eq!(
        exvm(&folder, "schema long-form depot.exp -o in/../x.exp").code,
        2
    );
    folder.write("in/top.exp", "SCHEMA top; USE FROM depot; END_SCHEMA;");
    assert_eq!(
        exvm(&folder, "schema long-form depot.exp -o in/depot.exp").code,
        0
    );
    let before = folder.read("in/depot.exp");
    assert_eq!(folder.check("a.stp -o in/depot.exp").code, 2);
    assert_eq!(
        exvm(&folder, "schema long-form in/top.exp -o in/depot.exp").code,
        2
    );
    assert_eq!(folder.read("in/depot.exp"), before);
}

/// The signal is sent as soon as a temporary file is seen. If the run ends first, that round shows nothing.
#[cfg(unix)]
#[test]
fn a_signal_leaves_no_temporary_file() {
    use nix::sys::signal::{Signal, kill};
    use nix::unistd::Pid;
    let folder = Folder::with("a.stp", &bad_spots(30_000));
    let names = || {
        Vec::from_iter(
            fs::read_dir(folder.path("out"))
                .unwrap()
                .map(|entry| entry.unwrap().file_name()),
        )
    };
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        folder.write("out/report.json", "old");
        let mut child = folder
            .command("a.stp --format json -o out/report.json")
            .spawn()
            .unwrap();
        while child.try_wait().unwrap().is_none() {
            if names().len() > 1 {
                kill(Pid::from_raw(child.id() as i32), signal).unwrap();
                break;
            }
        }
        child.wait().unwrap();
        assert_eq!(names(), ["report.json"], "{signal}");
        assert!(folder.read("out/report.json").ends_with("]}\n"));
    }
}

#[test]
fn wildcards_that_the_shell_left_are_expanded() {
    let folder = Folder::with("in [1]/a.stp", GOOD);
    folder.model("in [1]/b.stp", BAD);
    let mut command = folder.command("--format json");
    let outcome = run(command.arg("in [1]/*.st?"));
    assert_eq!(outcome.code, 1);
    assert!(outcome.out.contains("a.stp") && outcome.out.contains("b.stp"));
    assert!(folder.check("*.ifc").err.contains("*.ifc"));
}
