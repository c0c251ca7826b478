//! Random Mini programs with time, reals, observations and calls in expressions.

use fastrand::Rng;

use crate::pick;

const FUNCTIONS: [&str; 4] = ["open", "close", "read", "poll"];

/// Words that can stand for each other in such a program, mostly leaving it valid.
pub const SWAPS: &[&[&str]] = &[
    &["SHARE = 0.25", "SHARE = 0.5", "SHARE = 1.0 / 8"],
    &["a: 0..2 = 1", "a: 0..2 = 2", "a: 0..2", "a: 0..2 = *(0..1)"],
    &["\nbegin", "\nquery more = up;\nbegin", "\nvar late: 0..3 = 2;\nbegin"],
    &["query level = a +", "query other = a +", "query level = 1 -"],
    &["within 3", "within 6", "within 9"],
    &["spend time", "spend money"],
    &["open()", "close()", "read()"],
    &["min(", "max("],
    &[" += ", " -= ", " := "],
];

/// Where a statement stands.
#[derive(Clone, Copy, Debug)]
pub struct Scope {
    depth: usize,
    /// In a timed block, or in a procedure that one may call. No global is assigned there.
    is_sealed: bool,
    /// In the procedure `work`, and in no block there, so that its own variable can be assigned.
    has_local: bool,
    is_in_procedure: bool,
    counters: usize,
    /// With a `while`, safety cannot be confirmed by listing runs.
    has_loops: bool,
}

impl Scope {
    /// The top level of a program.
    pub const fn top(has_loops: bool) -> Self {
        Self {
            depth: 2,
            is_sealed: false,
            has_local: false,
            is_in_procedure: false,
            counters: 0,
            has_loops,
        }
    }
}

/// A valid program. [`config`] fits it.
pub fn program(random: &mut Rng, scope: Scope) -> String {
    let inside =
        Scope { depth: 1, is_sealed: true, has_local: true, is_in_procedure: true, ..scope };
    let work = block(random, inside, 2);
    let body = (0..random.usize(1..=4)).map(|_| statement(random, scope)).collect::<String>();
    format!(
        "const SHARE = 0.25;\nconst RATE = [0.2, 1/2, 1];\nconst STEP = [1, 4, 2];\n\
         var a: 0..2 = 1;\nvar up: bool = true;\nvar grid[2][2]: 0..2 = {};\n\
         query level = a + grid[1][0];\n\
         proc work(p: real, n: 0..2): 0..2 do\nvar t: 0..2 = n;\n{work}return t;\nendproc;\n\
         proc bump(): 0..2 do\na := (a + 1) % 3;\nup := !up;\nreturn a;\nendproc;\n\
         begin\n{body}end\n",
        random.usize(..2)
    )
}

/// Costs of both kinds, deadlines, and two properties.
pub fn config(random: &mut Rng) -> String {
    let mut text = "[functions]\n".to_owned();
    for function in FUNCTIONS {
        let success = pick(random, &["1", "0.9", "0.6"]);
        let time =
            pick(random, &["0", "2", "{ 1 = 0.5, 3 = 0.5 }", "{ 0 = 0.25, 2 = 0.7, 7 = 0.05 }"]);
        let money =
            pick(random, &["", "", "", ", money = 1", ", money = { \"0.5\" = 0.5, 2 = 0.5 }"]);
        text += &format!(
            "{function} = {{ success = {success}, returns_true = 0.3, cost = {{ time = {time}{money} }} }}\n"
        );
    }
    let at_most = random.usize(..15);
    text + &format!("[[deadline]]\ncost = \"time\"\nat_most = {at_most}\nprobability = 0.5\n")
        + "[[property]]\nname = \"paired\"\ninitial = \"shut\"\nfinal = [\"shut\"]\n\
           transitions = [[\"shut\", \"open\", \"ajar\"], [\"ajar\", \"close\", \"shut\"]]\n\
           [[property]]\nname = \"ordered\"\ninitial = \"early\"\n\
           transitions = [[\"early\", \"read\", \"early\"], [\"early\", \"poll\", \"late\"], [\"late\", \"poll\", \"late\"]]\n"
}

/// One valid statement, with its `;` and line break.
pub fn statement(random: &mut Rng, scope: Scope) -> String {
    let inside = Scope { depth: scope.depth.saturating_sub(1), ..scope };
    let sealed = Scope { is_sealed: true, has_local: false, ..inside };
    let text = match random.usize(..if scope.depth == 0 { 12 } else { 26 }) {
        0..=2 => format!("{}()", pick(random, &FUNCTIONS)),
        3 => "open(); close()".to_owned(),
        4 => format!("spend time {}", integer(random, scope, 1)),
        5 => format!(
            "spend money {} * {}",
            pick(random, &["0.5", "1", "1 / 4.0"]),
            integer(random, scope, 0)
        ),
        6 => format!(
            "{} {} || *(0.75)",
            pick(random, &["observe", "observe", "assert"]),
            boolean(random, scope, 1)
        ),
        7..=9 if scope.has_local => format!("t := ({}) % 3", integer(random, scope, 1)),
        7 if !scope.is_sealed => format!("up := {}", boolean(random, scope, 2)),
        8 if !scope.is_sealed => {
            format!("{} := abs({}) % 3", place(random, scope), integer(random, scope, 2))
        }
        9 if !scope.is_sealed => format!(
            "{} {} {}",
            place(random, scope),
            pick(random, &["+=", "-="]),
            integer(random, scope, 0)
        ),
        7..=10 if !scope.is_in_procedure => {
            format!("work({}, {})", real(random, scope, 1), integer(random, scope, 0))
        }
        7..=11 => format!("if {} then fail; endif", boolean(random, scope, 1)),
        12..=13 => format!(
            "if {} then\n{}else\n{}endif",
            boolean(random, scope, 2),
            block(random, inside, 2),
            block(random, inside, 1)
        ),
        14..=15 => {
            format!("try\n{}catch\n{}endtry", block(random, inside, 2), block(random, inside, 1))
        }
        16..=18 => {
            let limit = pick(random, &["3", "6", "9", "3 + a", "3 * *(0..1)"]);
            format!("within {limit} do\n{}endwithin", block(random, sealed, 2))
        }
        19..=22 => {
            let keyword = pick(random, &["parallel", "race"]);
            let branches: Vec<String> =
                (0..pick(random, &[2, 2, 2, 3])).map(|_| block(random, sealed, 2)).collect();
            format!("{keyword}\n{}end{keyword}", branches.join("also\n"))
        }
        23 if scope.has_loops => {
            let test = pick(random, &["*(1/5)", "*(SHARE / 2) && poll()"]);
            format!("while {test} do\n{}endwhile", block(random, inside, 1))
        }
        _ => {
            let (keyword, scope) = pick(random, &[("for", inside), ("forall", sealed)]);
            let range = pick(random, &["0..1", "0..2", "1..a", "a..*(0..1)"]);
            let body = block(random, Scope { counters: scope.counters + 1, ..scope }, 1);
            format!("{keyword} i{} in {range} do\n{body}end{keyword}", scope.counters)
        }
    };
    text + ";\n"
}

fn block(random: &mut Rng, scope: Scope, most: usize) -> String {
    (0..random.usize(1..=most)).map(|_| statement(random, scope)).collect()
}

fn place(random: &mut Rng, scope: Scope) -> String {
    match random.usize(..6) {
        0 => format!("grid[*(0..1)][({}) % 2]", integer(random, scope, 1)),
        1 => "grid[a / 2][0]".to_owned(),
        2 => "grid[1][a]".to_owned(),
        _ => "a".to_owned(),
    }
}

/// Mostly from 0 to 2.
fn integer(random: &mut Rng, scope: Scope, depth: usize) -> String {
    let operand = |random: &mut Rng| integer(random, scope, depth - 1);
    match random.usize(..if depth == 0 { 6 } else { 14 }) {
        0 => pick(random, &["1", "2", "*(0..1)", "*[SHARE, 1/4, 3/4 - SHARE]"]).to_owned(),
        1..=2 if scope.counters > 0 => format!("i{}", random.usize(..scope.counters)),
        1..=3 if scope.is_in_procedure => pick(random, &["n", "t"]).to_owned(),
        4 if !scope.is_sealed => "bump()".to_owned(),
        1..=5 => pick(random, &["a", "a", "grid[1][0]"]).to_owned(),
        6..=7 => format!(
            "{} {} {}",
            operand(random),
            pick(random, &["+", "+", "*", "-"]),
            operand(random)
        ),
        8 => format!("{}({}, {})", pick(random, &["min", "max"]), operand(random), operand(random)),
        9 => format!("STEP[{}]", operand(random)),
        10 => format!("{} / 2", operand(random)),
        11 if !scope.is_in_procedure => {
            format!("work({}, {})", real(random, scope, 1), operand(random))
        }
        _ => format!(
            "({} ? {} : {})",
            boolean(random, scope, depth - 1),
            operand(random),
            operand(random)
        ),
    }
}

/// Mostly from 0 to 1.
fn real(random: &mut Rng, scope: Scope, depth: usize) -> String {
    let operand = |random: &mut Rng| real(random, scope, depth - 1);
    match random.usize(..if depth == 0 { 5 } else { 9 }) {
        0..=1 if scope.is_in_procedure => "p".to_owned(),
        0..=1 => pick(random, &["SHARE", "1/3", "(1 - SHARE)"]).to_owned(),
        2 => format!("RATE[{}]", integer(random, scope, 0)),
        3..=4 => format!("{} / {}", integer(random, scope, 0), pick(random, &["2", "2", "3", "1"])),
        5 => format!("{} * {}", operand(random), operand(random)),
        6 => format!("min({}, {})", operand(random), operand(random)),
        _ => format!("({} ? {} : {})", boolean(random, scope, 0), operand(random), operand(random)),
    }
}

fn boolean(random: &mut Rng, scope: Scope, depth: usize) -> String {
    let operand = |random: &mut Rng| boolean(random, scope, depth - 1);
    match random.usize(..if depth == 0 { 5 } else { 11 }) {
        0 => "up".to_owned(),
        1 => format!("{}()", pick(random, &FUNCTIONS)),
        2 => pick(random, &["*(SHARE)", "*(0.5)"]).to_owned(),
        3..=4 => {
            format!("{} {} 1", integer(random, scope, depth), pick(random, &["==", "<", ">="]))
        }
        5..=6 => format!("*({})", real(random, scope, depth - 1)),
        7 => format!("!({})", operand(random)),
        8 => format!("({}) == ({})", operand(random), operand(random)),
        _ => format!("({} {} {})", operand(random), pick(random, &["&&", "||"]), operand(random)),
    }
}
