//! Random Mini programs with integers, arrays, procedures and handlers.

use fastrand::Rng;

use crate::pick;

const FUNCTIONS: [&str; 5] = ["open", "close", "read", "poll", "log"];
/// Each may call those after it. The headings are of no result, a boolean and an integer.
const PROCEDURES: [&str; 3] = ["p0()", "p1(n: 0..2): bool", "p2(n: 0..TOP, c: bool): 0..2"];

/// Words that can stand for each other in such a program, mostly leaving it valid.
pub const SWAPS: &[&[&str]] = &[
    &["const TOP = 1", "const TOP = 2", "const TOP = 3"],
    &["n: 0..2", "n: 0..1", "n: -1..3", "m: 0..2"],
    &["): 0..2", "): 0..1", "): bool"],
    &["var b: -1..1;", "var b: 0..1;", "const b = 1;", "var b: -1..1; var v0: bool;"],
    &["var t: 0..2;", "var t: 1..2;", "var t: 0..2; var a: 0..1;"],
    &["\nbegin", "\nproc log() do fail; endproc;\nbegin", "\nvar unused: 0..9;\nbegin"],
    &["open()", "close()", "p0()"],
    &["break;", "continue;", "skip;", "fail;"],
    &[" + ", " - ", " % "],
];

/// Where a statement stands.
#[derive(Clone, Copy, Debug)]
pub struct Scope {
    /// The length of `flags`. From 5 on there are few other variables, so that states can still be
    /// listed.
    flags: usize,
    depth: usize,
    procedure: Option<usize>,
    counters: usize,
    is_in_loop: bool,
}

impl Scope {
    /// The top level of a program whose parts mostly fit tables.
    pub const SMALL: Self =
        Self { flags: 2, depth: 3, procedure: None, counters: 0, is_in_loop: false };
    /// That of one with an array that is too wide for them.
    pub const WIDE: Self = Self { flags: 8, depth: 2, ..Self::SMALL };

    fn is_wide(self) -> bool {
        self.flags >= 5
    }
}

/// A valid program. [`programs::config`](crate::programs::config) fits it.
pub fn program(random: &mut Rng, scope: Scope) -> String {
    let mut text =
        format!("const TOP = {};\nconst LAST = {} - 1;\n", random.usize(1..=2), scope.flags);
    text += "var a: 0..TOP;\nvar b: -1..1;\nvar cells[2]: 0..1;\nvar flags[LAST + 1]: bool;\n";
    for (index, heading) in PROCEDURES.iter().enumerate() {
        let inside = Scope { procedure: Some(index), depth: scope.depth - 1, ..scope };
        let body = block(random, inside, 3);
        let last =
            if random.usize(..12) == 0 { String::new() } else { leave(random, inside) + ";\n" };
        text += &format!("proc {heading} do\nvar t: 0..2;\n{body}{last}endproc;\n");
    }
    let start =
        if scope.is_wide() { "for i in 0..LAST do flags[i] := *(0.25); endfor;\n" } else { "" };
    format!("{text}begin\n{start}{}{}end\n", block(random, scope, 4), block(random, scope, 4))
}

/// One valid statement, with its `;` and line break.
pub fn statement(random: &mut Rng, scope: Scope) -> String {
    let function = pick(random, &FUNCTIONS);
    let test = boolean(random, scope, 2);
    let inside = Scope { depth: scope.depth.saturating_sub(1), ..scope };
    let looping = Scope { is_in_loop: true, ..inside };
    let may_call = |index| scope.procedure < Some(index);
    let text = match random.usize(..if scope.depth == 0 { 17 } else { 28 }) {
        0..=1 => format!("{function}()"),
        2..=3 => format!("{} := {function}()", boolean_place(random, scope)),
        4..=5 => format!("{} := {test}", boolean_place(random, scope)),
        6 => format!("{} := {}", integer_place(random, scope), integer(random, scope, 1)),
        7..=8 => format!("{} := ({}) % 2", integer_place(random, scope), integer(random, scope, 2)),
        9 => format!("assert {test} || {}", boolean(random, scope, 1)),
        10 if may_call(0) => "p0()".to_owned(),
        11 if may_call(1) => {
            format!("{} := p1({})", boolean_place(random, scope), integer(random, scope, 0))
        }
        12 if may_call(2) => format!("{} := p2(*(0..1), {test})", integer_place(random, scope)),
        13 if may_call(2) => format!("p2(a, {test})"),
        14 if scope.procedure.is_some() => {
            format!("if {test} then {}; endif", leave(random, scope))
        }
        10..=15 if scope.is_in_loop => {
            format!("if {test} then {}; endif", pick(random, &["break", "continue"]))
        }
        10..=15 => "open(); close()".to_owned(),
        16 => format!("if {test} then fail; endif"),
        17 => format!("if {test} then\n{}endif", block(random, inside, 2)),
        18..=19 => {
            let [first, second, third] = [(); 3].map(|()| block(random, inside, 2));
            let other = boolean(random, scope, 1);
            format!("if {test} then\n{first}elif {other} then\n{second}else\n{third}endif")
        }
        20..=21 => {
            format!("try\n{}catch\n{}endtry", block(random, inside, 3), block(random, inside, 2))
        }
        22 => format!("while {test} do\n{}endwhile", block(random, looping, 3)),
        23 => format!("while *(0.5) do\n{}endwhile", block(random, looping, 3)),
        _ => {
            let range = pick(
                random,
                &["0..LAST", "0..LAST", "0..LAST", "1..TOP", "0..a", "b..*(0..1)", "a..1 / a"],
            );
            let body = block(random, Scope { counters: scope.counters + 1, ..looping }, 3);
            format!("for i{} in {range} do\n{body}endfor", scope.counters)
        }
    };
    text + ";\n"
}

fn block(random: &mut Rng, scope: Scope, most: usize) -> String {
    (0..random.usize(1..=most)).map(|_| statement(random, scope)).collect()
}

fn leave(random: &mut Rng, scope: Scope) -> String {
    match scope.procedure {
        Some(1) => format!("return {}", boolean(random, scope, 1)),
        Some(2) => format!("return {}", integer(random, scope, 0)),
        _ => "return".to_owned(),
    }
}

fn index(random: &mut Rng, scope: Scope, length: usize) -> String {
    match random.usize(..12) {
        0 => integer(random, scope, 0),
        1 => format!("*(0..{})", length - 1),
        2..=9 if scope.counters > 0 => {
            format!("(i{} + {}) % {length}", random.usize(..scope.counters), random.usize(..2))
        }
        _ => random.usize(..length).to_string(),
    }
}

fn boolean_place(random: &mut Rng, scope: Scope) -> String {
    match random.usize(..if scope.is_wide() { 2 } else { 4 }) {
        0..=1 => format!("flags[{}]", index(random, scope, scope.flags)),
        _ => format!("v{}", random.usize(..2)),
    }
}

fn integer_place(random: &mut Rng, scope: Scope) -> String {
    match random.usize(..5) {
        0..=1 if scope.procedure.is_some() => "t".to_owned(),
        2 if !scope.is_wide() => "b".to_owned(),
        3 if !scope.is_wide() => format!("cells[{}]", index(random, scope, 2)),
        _ => "a".to_owned(),
    }
}

fn integer(random: &mut Rng, scope: Scope, depth: usize) -> String {
    if depth > 0 && random.bool() {
        let [left, right] = [(); 2].map(|()| integer(random, scope, depth - 1));
        return match pick(random, &["+", "+", "-", "*", "/", "%", "..", "negate"]) {
            ".." => format!("*({left}..({right}) + 2)"),
            "negate" => format!("-({left})"),
            operator @ ("/" | "%") => format!("{left} {operator} ({right} - 3)"),
            operator => format!("{left} {operator} {right}"),
        };
    }
    match random.usize(..10) {
        0..=2 => pick(random, &["0", "1", "TOP", "*(0..1)", "*[0.25, 0.75]", "*[0.5, 0, 0.5]"])
            .to_owned(),
        3..=4 if scope.procedure >= Some(1) => "n".to_owned(),
        5 if scope.counters > 0 => format!("i{}", random.usize(..scope.counters)),
        _ => integer_place(random, scope),
    }
}

fn boolean(random: &mut Rng, scope: Scope, depth: usize) -> String {
    let operand = |random: &mut Rng| boolean(random, scope, depth - 1);
    match random.usize(..if depth == 0 { 7 } else { 13 }) {
        0 => pick(random, &["true", "*", "*(0.25)", "*(again)"]).to_owned(),
        1 if scope.procedure == Some(2) => "c".to_owned(),
        1..=4 => boolean_place(random, scope),
        5..=6 => {
            let operator = pick(random, &["==", "!=", "<", "<=", ">", ">="]);
            format!("{} {operator} {}", integer(random, scope, depth), integer(random, scope, 0))
        }
        7..=8 => format!("!({})", operand(random)),
        9 => format!("({}) == ({})", operand(random), operand(random)),
        _ => format!("{} {} {}", operand(random), pick(random, &["&&", "||"]), operand(random)),
    }
}
