//! Makes well-typed programs, and populations for them, from a seed.

use std::fmt::Write;

use fastrand::Rng;

const NODES: u32 = 14;

pub fn population(rng: &mut Rng) -> String {
    // With no backward references there is no cycle, and the memoised rewrites run to the end.
    let backward = [0.0, 0.0, 0.1, 0.4][rng.usize(..4)];
    let other = |rng: &mut Rng, from: u32| match rng.f32() < backward {
        true => Some(format!("#{}", rng.u32(1..=NODES))),
        false => (from < NODES).then(|| format!("#{}", rng.u32(from + 1..=NODES))),
    };
    let maybe = |rng: &mut Rng, value: Option<String>| {
        value.filter(|_| rng.u8(..5) > 0).unwrap_or("$".into())
    };
    let mut data = String::new();
    for id in 1..=NODES {
        let below: Vec<String> = (0..rng.u8(..3)).filter_map(|_| other(rng, id)).collect();
        let attributes = [
            Some(rng.i32(-1..4).to_string()),
            None,
            Some(pick(rng, &["'a'", "'b'", "''"]).into()),
            other(rng, id),
            Some(format!("({})", below.join(","))),
            Some(pick(rng, &["(1,$,0)", "(2,2,1)", "($,$,$)"]).into()),
            Some(pick(rng, &["WIDTH(1.)", "HEIGHT(1.)", "WIDTH(2.)", "#1", "#99"]).into()),
        ];
        let mut attributes = attributes.map(|attribute| maybe(rng, attribute));
        attributes[1] = pick(rng, &[".T.", ".T.", ".F.", ".U."]).into();
        let attributes = attributes.join(",");
        match pick(rng, &["NODE", "RED", "ROUND", ""]) {
            "" => writeln!(data, "#{id}=(NODE({attributes})RED()ROUND());"),
            entity => writeln!(data, "#{id}={entity}({attributes});"),
        }
        .unwrap();
        let (entity, upper) = (pick(rng, &["LINK", "FIRM_LINK"]), other(rng, id));
        writeln!(data, "#{}={entity}(#{id},{});", id + 20, maybe(rng, upper)).unwrap();
        let owner = rng.u32(61..=60 + NODES);
        writeln!(
            data,
            "#{}=ALBUM((#{}),#{owner});#{}=OWNER();",
            id + 40,
            rng.u32(1..=NODES),
            id + 60
        )
        .unwrap();
    }
    data
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// The signature of each routine, and the kind of template for its body and for its result.
const ROUTINES: [(&str, char, char); 8] = [
    ("FUNCTION test(x, y : node) : LOGICAL", 'B', 'L'),
    ("FUNCTION reaches(x, y : node) : LOGICAL", 'R', 'L'),
    ("FUNCTION count(x : node; r : REAL) : INTEGER", 'B', 'I'),
    ("FUNCTION pick(x : node; p : BAG OF node) : node", 'B', 'N'),
    ("FUNCTION gather(x, y : node) : SET OF node", 'G', 'S'),
    (
        "FUNCTION walk(x : node; p : SET OF node) : SET OF node",
        'W',
        'S',
    ),
    (
        "FUNCTION free(x : node; p : SET OF node) : LOGICAL",
        'F',
        'L',
    ),
    (
        "PROCEDURE alter(VAR i : INTEGER; VAR l : LIST OF node; x : node)",
        'B',
        '?',
    ),
];

const LOCALS: [&str; 13] = [
    "x : node := node[2]",
    "y : node := x.next",
    "n : node",
    "i : INTEGER := 0",
    "j : INTEGER := 1",
    "r : REAL := 0.5",
    "b : LOGICAL := TRUE",
    "c : BOOLEAN := FALSE",
    "p : SET OF node := []",
    "s : SET OF node := []",
    "g : BAG OF node := []",
    "l : LIST OF node := [x]",
    "a : ARRAY [0:2] OF OPTIONAL node",
];

/// After a `%`: `N` is a node, `S` an aggregate of nodes and `U` a near one, `I` an integer, `L` a logical,
/// `M` a comparison of the latest member with something else, and `B` statements. `R`, `G`, `W` and `F`
/// are the bodies of recursive functions. `%V` declares a variable, `%!` brings it into scope, `%v` is
/// the latest one and `%u` the one before, and `%.` ends a scope. `%r` is a result, and `%A` an aggregate variable.
fn templates(kind: char, is_leaf: bool) -> &'static [&'static str] {
    match (kind, is_leaf) {
        ('A', _) => &["s", "s", "g", "l", "p"],
        ('U', _) => &[
            "USEDIN(x, 'S.NODE.NEXT')",
            "USEDIN(x, 'S.NODE.BELOW')",
            "distinct(USEDIN(x, 'S.NODE.BELOW'))",
            "x.below",
            "x.above",
            "[x.next]",
        ],
        ('N', true) => &[
            "%u", "%u", "%v", "%v", "%v", "x", "x", "y", "n", "node[7]", "?",
        ],
        ('N', false) => &[
            "%u",
            "%v",
            "x.next",
            "NVL(%N, y)",
            "NVL(%N, ?).next",
            "NVL(%S, ?)[%I]",
            "NVL(%N, ?)\\red",
            "pick(%N, %S)",
        ],
        ('S', true) => &[
            "node", "node", "node", "red", "[]", "?", "%A", "%A", "%U", "a",
        ],
        ('S', false) => &[
            "node",
            "%A",
            "%U",
            "NVL(%N, ?).below",
            "NVL(%N, ?).above",
            "USEDIN(%N, 'S.NODE.NEXT')",
            "[%N, %N]",
            "(%S + %S)",
            "(%N + %A)",
            "(%S * %S)",
            "(%S - %N)",
            "ancestors([], %N)",
            "ancestors([%N], %N)",
            "distinct(%S)",
            "gather(%N, %N)",
            "walk(%N, [])",
            "walk(%N, [%N])",
            "QUERY(%V <* %S | %!%L)%.",
            "QUERY(%V <* node | %!%M AND %L)%.",
            "QUERY(%V <* node | %!%L AND %M)%.",
            "QUERY(%V <* node | %!(SIZEOF(USEDIN(%v, 'S.NODE.BELOW')) > 0) AND %L)%.",
            "QUERY(%V <* node - %N | %!%M)%.",
            "QUERY(%V <* %S - [x, %N] | %!%M)%.",
        ],
        ('I', true) => &["0", "1", "2", "i", "j", "NVL(%v, ?).n", "NVL(%u, ?).n", "?"],
        ('I', false) => &[
            "NVL(%N, ?).n",
            "NVL(%N, ?).rank",
            "SIZEOF(%S)",
            "HIINDEX(%S)",
            "(%I + %I)",
            "(%I - 1)",
            "(6 DIV %I)",
            "weight(%S, %N)",
            "count(%N, %I)",
            "SIZEOF(['S.RED', 'S.ROUND', 'S.RED', 'S.EXTENT'] * TYPEOF(%N))",
            "SIZEOF(albums_of(%N))",
            "SIZEOF(TYPEOF(%A) + TYPEOF(r))",
            "SIZEOF(QUERY(k <* NVL(%N, ?).slots | k > %I))",
            "SIZEOF(QUERY(o <* owner | owns(o, %N) AND %L))",
            "SIZEOF(QUERY(%V <* node | %!%M)%.)",
            "SIZEOF(QUERY(k <* link | loop_free(k, [k.lower], 'S.LINK')))",
            "SIZEOF(QUERY(k <* link | loop_free(k, [%N], 'S.FIRM_LINK')))",
        ],
        ('M', _) => &[
            "(%v :=: %u)",
            "(%v = %u)",
            "(%u IN NVL(%v, ?).below)",
            "(NVL(%v, ?).next :=: %u)",
            "(NVL(%v, ?).n = NVL(%u, ?).n)",
            "(NVL(%v, ?).n + 1 = i)",
            "(6 DIV NVL(%v, ?).n = j)",
            "(NVL(%v, ?).size = NVL(%u, ?).size)",
            "(NVL(%v, ?).size :=: NVL(%u, ?).size)",
            "(NVL(%v, ?).below = NVL(%u, ?).below)",
            "(NVL(%v, ?).above = [%u, %u])",
            "(NVL(%v, ?).tag IN [NVL(%u, ?).tag, 'b'])",
            "(NVL(%v, ?).tag <> x.tag)",
            "(SIZEOF(NVL(%v, ?).below * %A) > 0)",
            "reaches(%u, %v)",
            "reaches(%v, %u)",
            "test(%v, %u)",
            "(NOT reaches(x, %v))",
        ],
        ('L', true) => &[
            "NVL(%v, ?).flag",
            "UNKNOWN",
            "TRUE",
            "b",
            "c",
            "%M",
            "%M",
            "('S.RED' IN TYPEOF(%v))",
            "EXISTS(%N)",
        ],
        ('L', false) => &[
            "(%L AND %L)",
            "(%L OR %L)",
            "(%L XOR %L)",
            "(NOT %L)",
            "(%L = TRUE)",
            "(%L <> FALSE)",
            "(%I < %I)",
            "(%I >= %I)",
            "(%I = %I)",
            "(%N :=: %N)",
            "(%N = %N)",
            "(%N IN %S)",
            "(%S <= %S)",
            "([%N] <= %S)",
            "(%S <> [])",
            "%M",
            "(%M AND %M)",
            "(SIZEOF(USEDIN(%v, 'S.NODE.NEXT')) > 0)",
            "(SIZEOF(%S) > 0)",
            "(SIZEOF(QUERY(%V <* %S | %!%L)%.) = 0)",
            "(SIZEOF(QUERY(%V <* node | %!%L)%.) <= 1)",
            "(SIZEOF(QUERY(%V <* node | %!%M)%.) >= 2)",
            "has_one_of(%v, ['S.RED', 'S.ROUND'])",
            "(SIZEOF(QUERY(v <* node | has_one_of(v, TYPEOF(v)))) = i)",
            "('S.WIDTH' IN TYPEOF(NVL(%N, ?).size))",
            "('INTEGER' IN TYPEOF(r))",
            "(album[5] IN albums_of(%N))",
            "(albums_of(%N)[1] :=: album[3])",
            "{0 <= %I < 3}",
            "free(%N, [%N])",
            "free(%N, %S)",
            "test(%N, %N)",
        ],
        ('B', true) => &[
            "i := i + 1;",
            "i := i + 1;",
            "j := j + %I;",
            "i := %I;",
            "r := %I;",
            "b := %L;",
            "b := b AND %L;",
            "b := FALSE;",
            "c := TRUE;",
            "c := c OR %L;",
            "n := %N;",
            "n := %v;",
            "s := s + %v;",
            "s := s + %v;",
            "g := g + %N;",
            "l := %v + l;",
            "s := %U + s;",
            "%A := %S;",
            "RETURN%r;",
            "RETURN%r;",
            "%e",
        ],
        ('B', false) => &[
            "%B %B",
            "%B %B",
            "IF %L THEN %B END_IF;",
            "IF %M THEN %B END_IF;",
            "IF %L THEN %B ELSE %B END_IF;",
            "IF NOT c THEN %B END_IF;",
            "%A := %S;",
            "CASE %I OF 0, 1 : BEGIN %B END; 2 : ; OTHERWISE : BEGIN %B END; END_CASE;",
            "a := %S;",
            "a[%I] := %N;",
            "INSERT(l, %N, 0);",
            "alter(i, l, %N);",
            "%( REPEAT k := 1 TO SIZEOF(%*); ALIAS %V FOR %*[k]; %!%B%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 1 TO SIZEOF(%*); ALIAS %V FOR %*[k]; %!IF %M THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 1 TO HIINDEX(%*) WHILE b; ALIAS %V FOR %*[k]; %!IF %L THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := LOINDEX(%*) TO HIINDEX(%*) UNTIL c; ALIAS %V FOR %*[k]; %!%B%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := SIZEOF(%*) TO 1 BY -1; ALIAS %V FOR %*[k]; %!IF %L THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 2 TO SIZEOF(%*) UNTIL i > 1; ALIAS %V FOR %*[k]; %!IF %M THEN i := i + k; END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 0 TO SIZEOF(%*) - 1; ALIAS %V FOR %*[k + 1]; %!IF %M THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 1 TO SIZEOF(%*); ALIAS %V FOR %*[SIZEOF(%*) - k + 1]; %!IF %L THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( j := LOINDEX(%*); REPEAT WHILE j <= HIINDEX(%*); n := %*[j]; j := j + 1; ALIAS %V FOR n; %!IF %M THEN %B END_IF;%. END_ALIAS; END_REPEAT; j := 0; %)",
            "%( j := SIZEOF(%*); REPEAT WHILE j > 0; n := %*[j]; j := j - 1; ALIAS %V FOR n; %!IF %L THEN %B END_IF;%. END_ALIAS; END_REPEAT; j := 0; %)",
            "%( IF (SIZEOF(%*) > 0) OR c THEN j := 1; REPEAT UNTIL j > SIZEOF(%*); n := %*[j]; j := j + 1; ALIAS %V FOR n; %!IF %L THEN %B END_IF;%. END_ALIAS; END_REPEAT; END_IF; j := 0; %)",
            "%( j := 0; REPEAT WHILE j < SIZEOF(%*); j := j + 1; ALIAS %V FOR %*[j]; %!IF %M THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := i TO SIZEOF(%*) - 1; ALIAS %V FOR %*[k]; %!IF %M THEN %B END_IF;%. END_ALIAS; END_REPEAT; %)",
            "%( REPEAT k := 1 TO %I + 9 UNTIL i > 2; ALIAS %V FOR %*[k]; %!IF %M THEN i := i + k; END_IF;%. END_ALIAS; END_REPEAT; %)",
        ],
        ('R', _) => &[
            "IF %T THEN RETURN (TRUE); END_IF; g := %U; REPEAT k := 1 TO SIZEOF(g); IF reaches(g[k], y) THEN RETURN (TRUE); END_IF; END_REPEAT; RETURN (%Z);",
            "IF NOT EXISTS(x) THEN RETURN (%Z); END_IF; IF %T THEN RETURN (%Z); END_IF; RETURN (reaches(x.next, y));",
            "RETURN (%T OR (SIZEOF(QUERY(%V <* %U | %!reaches(%v, y))%.) > 0));",
        ],
        ('T', _) => &[
            "(x :=: y)",
            "(y IN x.below)",
            "(x.n = y.n)",
            "(SIZEOF(y.above * %U) > 0)",
            "(x.flag AND (x.next :=: y))",
            "(x.n DIV y.n = 1)",
            "%L",
        ],
        ('Z', _) => &["FALSE", "FALSE", "TRUE", "UNKNOWN", "x.flag"],
        ('G', _) => &[
            "s := s + %U; p := walk(x, []); REPEAT k := 1 TO SIZEOF(p); s := s + p[k].above; END_REPEAT; RETURN (s);",
            "g := walk(x, []); REPEAT k := 1 TO SIZEOF(g); IF g[k].flag THEN s := s + g[k].next; END_IF; END_REPEAT; RETURN (s);",
            "%B p := walk(y, []); REPEAT k := 1 TO SIZEOF(p); s := s + p[k] + USEDIN(p[k], 'S.NODE.NEXT'); END_REPEAT; RETURN (s);",
            "%B",
            "%B",
        ],
        ('W', _) => &[
            "g := %U; REPEAT k := 1 TO SIZEOF(g); IF NOT (g[k] IN p + x) THEN s := s + g[k] + walk(g[k], p + x); END_IF; END_REPEAT; RETURN (s);",
            "IF x IN p THEN RETURN ([]); END_IF; l := %U; REPEAT k := 1 TO SIZEOF(l); s := walk(l[k], x + p) + s; END_REPEAT; RETURN (s + x);",
            "g := %U; REPEAT k := 1 TO SIZEOF(g); IF %L THEN s := s + walk(g[k], p) + g[k]; END_IF; END_REPEAT; RETURN (s);",
            "s := %U; g := s; REPEAT k := 1 TO SIZEOF(g); IF NOT (g[k] IN p) AND (SIZEOF(walk(g[k], p + x)) < 3) THEN s := s + walk(g[k], p + [x]); END_IF; END_REPEAT; RETURN (s);",
        ],
        _ => &[
            "IF x IN p THEN RETURN (FALSE); END_IF; s := %U; REPEAT k := 1 TO SIZEOF(s); IF NOT free(s[k], p + x) THEN RETURN (FALSE); END_IF; END_REPEAT; RETURN (%Z);",
            "IF NOT EXISTS(x.next) THEN RETURN (%Z); END_IF; RETURN (NOT (x.next IN p) AND free(x.next, p + %N));",
            "RETURN (SIZEOF(QUERY(%V <* %U | %!(%v IN p) OR NOT free(%v, p + x.below))%.) = 0);",
        ],
    }
}

struct Generator<'r> {
    rng: &'r mut Rng,
    out: String,
    result: char,
    /// The routines that it may not call, so that most programs end.
    barred: Vec<&'static str>,
    declared: Vec<usize>,
    in_scope: Vec<usize>,
    /// The aggregate of each loop around the code.
    loops: Vec<&'static str>,
    count: usize,
}

impl<'r> Generator<'r> {
    fn new(rng: &'r mut Rng, result: char, barred: Vec<&'static str>) -> Self {
        Self {
            rng,
            out: String::new(),
            result,
            barred,
            declared: Vec::new(),
            in_scope: Vec::new(),
            loops: Vec::new(),
            count: 0,
        }
    }

    fn expand(&mut self, template: &str, depth: usize) {
        let mut parts = template.split('%');
        self.out.push_str(parts.next().unwrap());
        for part in parts {
            match part.chars().next().unwrap() {
                'V' => {
                    self.count += 1;
                    self.declared.push(self.count);
                    write!(self.out, "v{}", self.count).unwrap();
                }
                '!' => self.in_scope.extend(self.declared.pop()),
                '.' => _ = self.in_scope.pop(),
                '(' => self.loops.push(pick(
                    self.rng,
                    &[
                        "node", "node", "node", "s", "g", "l", "p", "a", "x.below", "x.above",
                    ],
                )),
                '*' => self.out += self.loops.last().unwrap(),
                ')' => _ = self.loops.pop(),
                'e' if self.loops.is_empty() => self.out += ";",
                'e' => self.out += pick(self.rng, &["ESCAPE;", "SKIP;"]),
                'r' if self.result == '?' => {}
                'r' => self.expand(&format!(" (%{})", self.result), depth),
                which @ ('v' | 'u') => {
                    match self.in_scope.iter().rev().nth(usize::from(which == 'u')) {
                        Some(variable) => write!(self.out, "v{variable}").unwrap(),
                        None => self.out += if which == 'u' { "x" } else { "y" },
                    }
                }
                kind => {
                    let mut choices =
                        std::iter::repeat_with(|| pick(self.rng, templates(kind, depth == 0)));
                    let is_allowed = |it: &&str| {
                        "RGWF".contains(kind) || !self.barred.iter().any(|name| it.contains(name))
                    };
                    let template = choices.find(is_allowed).unwrap();
                    // Conditions inside statements stay small, so that loops are the larger part.
                    let inner = if kind == 'B' || depth < 2 {
                        depth.saturating_sub(1)
                    } else {
                        self.rng.usize(..depth)
                    };
                    self.expand(template, inner);
                }
            }
            self.out.push_str(&part[1..]);
        }
    }
}

fn routine(
    rng: &mut Rng,
    signature: &str,
    body: &str,
    result: char,
    barred: Vec<&'static str>,
) -> String {
    let words = Vec::from_iter(signature.split([' ', '(', ',']));
    let locals = LOCALS.iter().filter(|local| !words.contains(&&local[..1]));
    let locals = String::from_iter(locals.map(|local| format!(" {local};")));
    let (depth, mut generator) = (rng.usize(2..5), Generator::new(rng, result, barred));
    generator.expand(body, depth);
    format!(
        "{signature};\n  LOCAL{locals} END_LOCAL;\n  {}\nEND_{};\n",
        generator.out, words[0]
    )
}

/// The routines that [`query`] calls.
const MAINS: [(char, &str); 8] = [
    ('L', "LOGICAL"),
    ('L', "LOGICAL"),
    ('L', "LOGICAL"),
    ('I', "INTEGER"),
    ('I', "NUMBER"),
    ('S', "GENERIC"),
    ('S', "LIST OF node"),
    ('N', "node"),
];

pub fn program(rng: &mut Rng) -> String {
    let mut text = include_str!("graph.exp").replace("END_SCHEMA;", "");
    let mut order = Vec::from(ROUTINES);
    rng.shuffle(&mut order);
    for (index, &(signature, body, result)) in order.iter().enumerate() {
        let name = |it: &(&'static str, char, char)| {
            &it.0[it.0.find(' ').unwrap() + 1..=it.0.find('(').unwrap()]
        };
        let barred = if rng.u8(..12) == 0 {
            Vec::new()
        } else {
            order[index..].iter().map(name).collect()
        };
        text += &routine(
            rng,
            signature,
            &format!("%{body} RETURN%r;"),
            result,
            barred,
        );
    }
    for (index, (result, ty)) in MAINS.into_iter().enumerate() {
        let results = match result {
            'L' => ["b", "c", "i > 0", "SIZEOF(s) = 0", "%L"],
            'I' => ["i", "i", "j + r", "SIZEOF(s + g)", "%I"],
            'S' => ["s", "g", "l", "%A", "%S"],
            _ => ["n", "n", "s[1]", "l[1]", "%N"],
        };
        let body = format!("%B %B RETURN ({});", pick(rng, &results));
        text += &routine(
            rng,
            &format!("FUNCTION main{index}(x, y : node) : {ty}"),
            &body,
            result,
            Vec::new(),
        );
    }
    let rules = "WHERE w0 : main0(SELF, next); w1 : main1(SELF, SELF); w2 : main3(SELF, next) < 2;";
    let global = "RULE whole FOR (node); WHERE w : SIZEOF(QUERY(v <* node | main2(v, v.next))) < 2; END_RULE;";
    text.replacen("FOR below;", &format!("FOR below; {rules}"), 1) + global + "END_SCHEMA;"
}

pub fn query(rng: &mut Rng) -> String {
    let mut node = || format!("#{}", rng.u32(1..=NODES));
    let (x, y) = (node(), node());
    let call = match rng.usize(..MAINS.len() + 4) {
        index if index < MAINS.len() => format!("main{index}({x}, {y})"),
        index => [
            format!("gather({x}, {y})"),
            format!("walk({x}, [{y}])"),
            format!("free({x}, [{y}])"),
            format!("QUERY(v <* node | reaches({x}, v))"),
        ][index - MAINS.len()]
        .clone(),
    };
    format!("[{call}, TYPEOF({call})]")
}
