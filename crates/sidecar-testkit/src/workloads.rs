//! The benchmark families. Each defeats one naive way of summarising a program.

mod local_edits;
mod page;

pub use self::page::{page, shards};

use fastrand::Rng;

pub use self::local_edits::LocalEdits;

const SERVICES: usize = 200;

/// A family of programs with a size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// About N statements over thousands of variables, at most 6 of them live at once.
    Local,
    /// N identical statements.
    Same,
    /// 60 constants, then about N statements that test them in random groups.
    Settings,
    /// N independent flags, each tested three times in shuffled order.
    Flags,
    /// A loop that takes N locks, each under its own flag, and later releases them.
    Locks,
    /// An N-bit counter whose assertion fails only after 2^N − 1 turns.
    Counter,
    /// N levels of `if` and `while`.
    Nested,
    /// N procedures that call each other as a binary tree.
    Procedures,
}

impl Family {
    /// Every family.
    pub const ALL: [Self; 8] = [
        Self::Local,
        Self::Same,
        Self::Settings,
        Self::Flags,
        Self::Locks,
        Self::Counter,
        Self::Nested,
        Self::Procedures,
    ];

    /// Its name on the command line.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The program of this size. It is the same each time.
    pub fn program(self, size: usize) -> String {
        let random = &mut Rng::with_seed(1);
        let lines = match self {
            Self::Local => local(size, random),
            Self::Same => vec!["svc1();".to_owned(); size],
            Self::Settings => settings(size, random),
            Self::Flags => flags(size, random),
            Self::Locks => locks(size, random),
            Self::Counter => counter(size),
            Self::Nested => nested(size, random),
            Self::Procedures => return procedures(size, random),
        };
        format!("begin\n{}\nend\n", lines.join("\n"))
    }
}

/// The configuration of every family. `twinK` has the numbers of `svcK`.
pub fn config() -> String {
    let entries = (0..SERVICES).flat_map(|k| {
        ["svc", "twin"].map(|name| {
            format!(
                "{name}{k} = {{ failure = {}e-8, returns_true = 0.{} }}\n",
                k % 97 + 1,
                k % 9 + 1
            )
        })
    });
    format!(
        "[functions]\nlock = 1.0\nunlock = 1.0\n{}\n[choices]\n\"*\" = 0.5\n\n\
         [[property]]\nname = \"locking\"\ninitial = \"free\"\nfinal = [\"free\"]\n\
         transitions = [[\"free\", \"lock\", \"held\"], [\"held\", \"unlock\", \"free\"]]\n",
        entries.collect::<String>()
    )
}

fn call(random: &mut Rng) -> String {
    format!("svc{}()", random.usize(..SERVICES))
}

fn distinct<const COUNT: usize>(random: &mut Rng, range: std::ops::Range<usize>) -> [usize; COUNT] {
    let mut all: Vec<usize> = range.collect();
    random.shuffle(&mut all);
    std::array::from_fn(|index| all[index])
}

fn either_call(condition: &str, random: &mut Rng) -> String {
    format!("if {condition} then\n  {};\nelse\n  {};\nendif;", call(random), call(random))
}

fn local(size: usize, random: &mut Rng) -> Vec<String> {
    let mut lines: Vec<String> =
        (0..6).map(|index| format!("v{index} := {};", call(random))).collect();
    let mut newest = 5;
    let mut statements = 0;
    while statements < size {
        let [a, b] = distinct(random, newest - 5..newest + 1);
        let [first, second, third] = [(); 3].map(|()| call(random));
        let (text, count) = match random.usize(..5) {
            0 => (format!("{first};"), 1),
            1 => {
                newest += 1;
                (format!("v{newest} := {first};"), 1)
            }
            2 => (
                format!(
                    "if v{a} == true && !v{b} then\n  {first};\nelse\n  {second};\n  v{b} := {third};\nendif;"
                ),
                4,
            ),
            3 => (format!("while !v{a} && *(0.75) do\n  v{a} := {first};\nendwhile;"), 2),
            _ => (
                format!(
                    "if v{a} then\n  lock();\nendif;\n{first};\nif v{a} then\n  unlock();\nendif;"
                ),
                5,
            ),
        };
        lines.push(text);
        statements += count;
    }
    lines
}

fn settings(size: usize, random: &mut Rng) -> Vec<String> {
    let mut lines: Vec<String> =
        (0..60).map(|index| format!("s{index} := {};", random.bool())).collect();
    for _ in 0..size / 3 {
        let [a, b, c] = distinct(random, 0..60);
        lines.push(either_call(&format!("s{a} && !s{b} || s{c}"), random));
    }
    lines
}

fn flags(size: usize, random: &mut Rng) -> Vec<String> {
    let mut lines: Vec<String> =
        (0..size).map(|index| format!("f{index} := {};", call(random))).collect();
    let mut tests: Vec<usize> = (0..size).cycle().take(3 * size).collect();
    random.shuffle(&mut tests);
    lines.extend(tests.iter().map(|index| either_call(&format!("f{index}"), random)));
    lines
}

fn locks(size: usize, random: &mut Rng) -> Vec<String> {
    let mut lines: Vec<String> =
        (0..size).map(|i| format!("want{i} := {};", call(random))).collect();
    lines.push("while * do".to_owned());
    lines.extend((0..size).map(|i| format!("  held{i} := false;")));
    lines.extend((0..size).map(|i| format!("  if want{i} then held{i} := true; endif;")));
    lines.extend(
        (0..size).map(|i| format!("  if want{i} then assert held{i}; held{i} := false; endif;")),
    );
    lines.push("endwhile;".to_owned());
    lines
}

fn counter(size: usize) -> Vec<String> {
    let bits: Vec<String> = (0..size).map(|index| format!("b{index}")).collect();
    let mut lines: Vec<String> = bits.iter().map(|bit| format!("{bit} := false;")).collect();
    lines.push("while *(0.999) do\n  carry := true;".to_owned());
    lines.extend(
        bits.iter().map(|bit| format!("  {bit} := {bit} != carry; carry := carry && !{bit};")),
    );
    lines.push(format!("  assert !({});\nendwhile;", bits.join(" && ")));
    lines
}

fn procedures(size: usize, random: &mut Rng) -> String {
    let procedure = |number: usize| {
        let [left, right] = [1, 2].map(|side| 2 * number + side).map(|callee| {
            if callee < size {
                format!("ok := step{callee}(tries)")
            } else {
                format!("ok := {}", call(random))
            }
        });
        let retried = call(random);
        let fallback = call(random);
        format!(
            "proc step{number}(tries: 1..3): bool do\n  var ok: bool;\n  {left};\n  \
             for attempt in 1..tries do\n    try {retried}; break; catch {fallback}; endtry;\n  endfor;\n  \
             if !ok then {right}; endif;\n  return ok;\nendproc;\n"
        )
    };
    (0..size).map(procedure).collect::<String>()
        + "begin\n  lock();\n  step0(2);\n  unlock();\nend\n"
}

fn nested(size: usize, random: &mut Rng) -> Vec<String> {
    let opening = (0..size).map(|level| {
        format!("{} {};", ["if *(0.999) then", "while *(0.25) do"][level % 2], call(random))
    });
    opening
        .chain((0..size).rev().map(|level| ["endif;", "endwhile;"][level % 2].to_owned()))
        .collect()
}
