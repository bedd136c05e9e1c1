use std::fs;
use std::io::Read;
use std::process::Stdio;

use crate::support::{BAD, Folder, GOOD};

#[test]
fn output_replaces_a_file_and_leaves_nothing_else() {
    let folder = Folder::with("a.stp", BAD);
    folder.write("out/report.json", &"old ".repeat(10_000));
    let outcome = folder.check("a.stp --format json --output out/report.json");
    assert_eq!((outcome.code, outcome.out.as_str()), (1, ""));
    assert_eq!(
        folder.read("out/report.json"),
        folder.check("a.stp --format json").out
    );
    assert_eq!(fs::read_dir(folder.path("out")).unwrap().count(), 1);
    assert_eq!(folder.check("a.stp --output absent/report.txt").code, 2);
}

#[test]
fn no_input_is_overwritten_under_any_name() {
    let folder = Folder::with("a.stp", BAD);
    folder.write("in/junk.stp", "not a model");
    folder.write("pack.txt", "SCHEMA pack; USE FROM depot; END_SCHEMA;");
    folder.write("imported.exp", "SCHEMA imported; END_SCHEMA;");
    folder.model("forgotten.stp", GOOD);
    fs::hard_link(folder.path("depot.exp"), folder.path("hard")).unwrap();
    let mut names = vec![
        "a.stp",
        "in/../a.stp",
        "in/junk.stp",
        "depot.exp",
        "pack.txt",
        "imported.exp",
        "forgotten.stp",
        "hard",
    ];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("in/junk.stp", folder.path("soft")).unwrap();
        names.push("soft");
    }
    for name in names {
        for option in ["--output", "--write-baseline"] {
            let before = folder.read(name);
            let outcome = folder.check(&format!("a.stp in --rules pack.txt {option} {name}"));
            assert!(
                outcome.code == 2 && outcome.err.contains("not overwritten"),
                "{option} {name}: {}",
                outcome.err
            );
            assert_eq!(folder.read(name), before);
        }
    }
    assert_eq!(
        folder
            .check("a.stp --output both --write-baseline ./both")
            .code,
        2
    );
    folder.check("a.stp --write-baseline known.json");
    assert_eq!(
        folder
            .check("a.stp --baseline known.json --output known.json")
            .code,
        2
    );
}

#[cfg(unix)]
#[test]
fn devices_links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with("a.stp", BAD);
    assert!(
        folder
            .check("a.stp --output /dev/stdout")
            .out
            .contains("spot.inside")
    );
    let quiet = folder.check("a.stp --output /dev/null");
    assert_eq!((quiet.code, quiet.out + &quiet.err), (1, String::new()));

    folder.write("real.txt", "old");
    fs::set_permissions(folder.path("real.txt"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real.txt", folder.path("link.txt")).unwrap();
    folder.check("a.stp --output link.txt");
    assert!(
        folder.path("link.txt").is_symlink() && folder.read("real.txt").contains("spot.inside")
    );
    assert_eq!(
        folder
            .path("real.txt")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_failure() {
    let outcome = Folder::with("a.stp", GOOD).check("a.stp --output /dev/full");
    assert!(
        outcome.code == 2 && outcome.err.contains("/dev/full"),
        "{}",
        outcome.err
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_is_killed_leaves_the_old_output_and_nothing_else() {
    use std::io::Write;
    let folder = Folder::with("a.stp", BAD);
    folder.write("out/report.txt", "old");
    let mut child = folder
        .command("a.stp - --output out/report.txt")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // More than a pipe holds: once it is written, the first file is done and the second is being read.
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&vec![b' '; 2 << 20])
        .unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.read("out/report.txt"), "old");
    assert_eq!(fs::read_dir(folder.path("out")).unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_is_quiet_and_hides_no_later_violation() {
    let warnings = "#1=SPOT(1.,2.);".to_owned()
        + &(2..3000)
            .map(|id| format!("#{id}=PARCEL('p',#1,$);"))
            .collect::<String>();
    let folder = Folder::with("a.stp", &warnings);
    folder.model("b.stp", BAD);
    let mut command = folder.command("a.stp b.stp --undecided list --limit 0");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}
