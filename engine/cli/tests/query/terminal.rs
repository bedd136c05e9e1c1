//! On a real pseudo-terminal.

use rexpect::session::{PtySession, spawn_command};

use crate::support::Folder;

/// Long, because it is only reached on failure.
const PATIENCE_MS: u64 = 60_000;
/// The editor switches bracketed paste on once it is ready for keys.
const READY: &str = "\x1b[?2004h";

struct Terminal(PtySession);

impl Terminal {
    fn start(folder: &Folder, arguments: &[&str]) -> Self {
        let shop = [
            "shop.stp",
            "--schema",
            "shop.exp",
            "--max-steps",
            "9000000000000",
        ];
        let mut command = folder.command(&[arguments, &shop].concat());
        command.env("TERM", "xterm");
        Self(spawn_command(command, Some(PATIENCE_MS)).unwrap())
    }

    fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    #[track_caller]
    fn expect(&mut self, text: &str) {
        self.0.exp_string(text).unwrap();
    }

    /// Types at the next prompt, and waits for `text`.
    #[track_caller]
    fn ask(&mut self, keys: &str, text: &str) {
        self.expect(READY);
        self.press(keys);
        self.expect(text);
    }

    fn leave(mut self) {
        self.expect(READY);
        self.press("\x04");
        self.0.exp_eof().unwrap();
    }
}

#[test]
fn instances_show_their_type_and_name() {
    Terminal::start(&Folder::new(), &["query", "jar"]).expect("#4 jar 'jam'\r\n#5 jar 'tea'\r\n");
}

#[test]
fn completion_lines_and_history() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &["repl"]);
    terminal.ask("SIZEO\t(she\t) * 111\r", "333\r\n");
    terminal.ask("twi\t(#2.wi\t) * 111\r", "333.0\r\n");
    terminal.ask("QUERY(j <* jar | j.st\t :=: #2)\r", "#5 jar 'tea'");
    terminal.ask(":us\t #2\r", "as stands_on");
    terminal.ask("jarr\r", "did you mean");
    terminal.ask("(400 +\r44) * 2\r", "888\r\n");
    terminal.ask("\x1b[A + 1\r", "889\r\n");
    terminal.leave();

    let mut terminal = Terminal::start(&folder, &["repl"]);
    terminal.ask("\x1b[A\r", "889\r\n");
    terminal.leave();
}

#[test]
fn ctrl_c_ends_the_expression_and_not_the_program() {
    let folder = Folder::new();
    let spin =
        "FUNCTION spin : INTEGER; REPEAT WHILE TRUE; ; END_REPEAT; RETURN (1); END_FUNCTION;";
    folder.write("spin.exp", spin);
    let mut terminal = Terminal::start(&folder, &["repl", "--rules", "spin.exp"]);
    terminal.ask("kept := 617\r", "\n");
    terminal.ask("(1 + \x03", "\n");
    terminal.ask("spin\r", "\n");
    // Nothing shows when the evaluation starts, so the key is pressed until it has had its effect.
    let (mut seen, started) = (String::new(), std::time::Instant::now());
    while !seen.contains("cancelled") {
        assert!(started.elapsed().as_millis() < PATIENCE_MS.into(), "{seen}");
        terminal.press("\x03");
        std::thread::sleep(std::time::Duration::from_millis(200));
        seen.extend(std::iter::from_fn(|| terminal.0.try_read()));
    }
    terminal.press("kept * 2\r");
    terminal.expect("1234\r\n");
    terminal.leave();
}

#[test]
fn csv_is_escaped_on_a_terminal_under_any_name() {
    for output in ["-", "/dev/stdout", "/dev/tty"] {
        let arguments = [
            "query",
            "\"0000001B00000007\"",
            "--format",
            "csv",
            "--output",
            output,
        ];
        Terminal::start(&Folder::new(), &arguments).expect(r"\u{1b}\u{7}");
    }
}
