use crate::support::{Folder, Run};

fn repl(folder: &Folder, input: &str) -> Run {
    folder.pipe(&["repl", "shop.stp", "--schema", "shop.exp"], input)
}

#[test]
fn named_results_keep_their_kind() {
    let input = "\u{feff}oaks := QUERY(s <* shelf |\r\n s.made_of = oak)\r\n-- a remark\n\
        SIZEOF(oaks + #1)\nit * 10\nmade := thing('new') || jar(#2);\nmade.stands_on.half\n\
        made :=: made\n";
    assert_eq!(repl(&Folder::new(), input).clean(), "2\n20\n0.75\nTRUE\n");
}

#[test]
fn functions_are_declared_replaced_and_loaded() {
    let folder = Folder::new();
    folder.write(
        "my lib.exp",
        "FUNCTION base : INTEGER; RETURN (100); END_FUNCTION;",
    );
    let input = ":load my lib.exp
        (* one (* nested *) remark *) FUNCTION f(n : INTEGER) : INTEGER;
          RETURN (base + n);
        END_FUNCTION;
        FUNCTION g : INTEGER; RETURN (f(1)); END_FUNCTION;
        g
        CONSTANT k : INTEGER := 3; END_CONSTANT;
        FUNCTION F(n : INTEGER) : INTEGER; RETURN (base * k); END_FUNCTION;
        :load my lib.exp
        g";
    assert_eq!(repl(&folder, input).clean(), "101\n300\n");
}

#[test]
fn an_error_ends_only_its_entry() {
    let input = "1 / 0\njarr\n:nothing\n:show 3\n:load none.exp\nselect := 1\n\
        FUNCTION f : INTEGER; RETURN (nope); END_FUNCTION;\n7\n(1 +";
    let run = repl(&Folder::new(), input);
    assert_eq!((run.code, &*run.out), (2, "7\n"));
    assert_eq!(run.err.matches("error: ").count(), 8, "{}", run.err);
}

#[test]
fn commands() {
    let folder = Folder::new();
    assert_eq!(
        repl(&folder, ":show #2\n:users #2\n#4\n:columns name\n:quit\n1").clean(),
        "#2 shelf 'it''s low', line 3\n  name     'it''s low'\n  width    1.5\n  made_of  steel\n  \
         half     0.75\n  jars     [#4, #5]\n#4 jar 'jam', as stands_on\n#5 jar 'tea', as stands_on\n\
         #4\nname\n'jam'\n"
    );
    let explained = repl(&folder, ":explain #1 wide").clean();
    assert!(explained.contains("shelf.wide") && explained.to_uppercase().contains("FALSE"));
    let timed = repl(&folder, ":time 1\n2\n:time\n3\n:time\n4").clean();
    assert_eq!(timed.matches("time: ").count(), 2, "{timed}");
    assert!(repl(&folder, ":help").clean().contains(":users"));
}
