use std::process::Command;

fn output_of(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_exvm"))
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = output_of(&["completions", shell]);
        assert!(
            script.contains("long-form") && script.contains("write-baseline"),
            "{shell}"
        );
    }
}

#[test]
fn the_man_page_has_a_section_for_each_command() {
    let page = output_of(&["man"]);
    for part in [
        ".TH exvm 1",
        ".SH \"EXVM CHECK\"",
        ".SH \"EXVM SCHEMA LINT\"",
        r"\-\-baseline",
    ] {
        assert!(page.contains(part), "{part}");
    }
}
