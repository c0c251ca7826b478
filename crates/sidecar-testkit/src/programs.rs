//! Random Mini programs, and configurations for them.

use fastrand::Rng;

use crate::pick;

const FUNCTIONS: [&str; 5] = ["open", "close", "read", "poll", "log"];

/// How large a random program may be.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// They are called `v0`, `v1` and so on.
    pub variables: usize,
    /// At the top level.
    pub statements: usize,
    /// Of blocks.
    pub depth: usize,
    /// In one condition.
    pub operands: usize,
}

impl Shape {
    /// Every part of it fits a table.
    pub const SMALL: Self = Self { variables: 4, statements: 6, depth: 3, operands: 3 };
    /// Its branches, loops and conditions are too wide for tables.
    pub const WIDE: Self = Self { variables: 10, statements: 8, depth: 2, operands: 12 };
    /// Its list has several levels of chunks.
    pub const LONG: Self = Self { variables: 6, statements: 120, depth: 1, operands: 2 };
}

/// A valid program.
pub fn program(random: &mut Rng, shape: Shape) -> String {
    let statements = random.usize(shape.statements / 2..=shape.statements);
    format!("begin\n{}end\n", block(random, shape, statements))
}

/// One valid statement, with its `;` and line break.
pub fn statement(random: &mut Rng, shape: Shape) -> String {
    let target = variable(random, shape);
    let function = pick(random, &FUNCTIONS);
    let operands = if random.bool() { random.usize(1..=shape.operands) } else { 1 };
    let test = condition(random, shape, operands);
    let inner = |random: &mut Rng| {
        let statements = random.usize(1..=shape.statements.min(shape.operands + 1).min(7));
        block(random, Shape { depth: shape.depth - 1, ..shape }, statements)
    };
    let text = match random.usize(..if shape.depth == 0 { 14 } else { 21 }) {
        0..=1 => format!("{function}()"),
        2 => "open(); close()".to_owned(),
        3..=6 => format!("{target} := {function}()"),
        7..=9 => format!("{target} := {test}"),
        10..=11 => format!("{target} := {}", random.bool()),
        12 => format!("assert {test} || {}", variable(random, shape)),
        13 => pick(random, &["skip", "/* idle */ skip", "// idle\nskip"]).to_owned(),
        14..=15 => format!("if {test} then\n{}endif", inner(random)),
        16..=17 => format!("if {test} then\n{}else\n{}endif", inner(random), inner(random)),
        18 => format!("while {test} do\n{}endwhile", inner(random)),
        _ => format!("while ({test}) && *(0.5) do\n{}endwhile", inner(random)),
    };
    text + ";\n"
}

/// A complete configuration, with costs and with properties that use every kind of label.
pub fn config(random: &mut Rng, shape: Shape) -> String {
    let has_costs = random.bool();
    let mut text = "[functions]\n".to_owned();
    for function in FUNCTIONS {
        let success = pick(random, &["1", "0.9", "0.97", "0.999"]);
        let result = pick(random, &["0.1", "0.5", "0.85", "1"]);
        let cost = if has_costs {
            format!(", cost = {{ time = {} }}", random.usize(..40))
        } else {
            String::new()
        };
        text += &format!("{function} = {{ success = {success}, returns_true = {result}{cost} }}\n");
    }
    text += "[choices]\n\"*\" = 0.3\nagain = 0.6\n[initial]\n";
    text.extend(
        (0..shape.variables)
            .map(|index| format!("v{index} = {}\n", pick(random, &["0", "1", "0.4"]))),
    );
    text += "[[property]]\nname = \"paired\"\ninitial = \"shut\"\nfinal = [\"shut\"]\n\
             transitions = [[\"shut\", \"open\", \"ajar\"], [\"ajar\", \"close\", \"shut\"]]\n\
             [[property]]\nname = \"random\"\ninitial = \"q0\"\ntransitions = [\n";
    for from in 0..3 {
        for label in ["read=true", "read", "v0:=poll", "poll=false", "read=failed"] {
            if random.usize(..12) > 0 {
                text += &format!("[\"q{from}\", \"{label}\", \"q{}\"],\n", random.usize(..3));
            }
        }
    }
    text + "]\n"
        + pick(random, &["", "", "final = [\"q0\", \"q1\"]\n", "alphabet = [\"v1:=log\"]\n"])
}

fn block(random: &mut Rng, shape: Shape, statements: usize) -> String {
    (0..statements.max(1)).map(|_| statement(random, shape)).collect()
}

fn variable(random: &mut Rng, shape: Shape) -> String {
    format!("v{}", random.usize(..shape.variables))
}

fn condition(random: &mut Rng, shape: Shape, operands: usize) -> String {
    if operands == 1 {
        return match random.usize(..16) {
            0 => pick(random, &["true", "false"]).to_owned(),
            1..=2 => pick(random, &["*", "*(0.25)", "*(again)"]).to_owned(),
            3..=6 => format!("!{}", variable(random, shape)),
            _ => variable(random, shape),
        };
    }
    let split = random.usize(1..operands);
    let left = condition(random, shape, split);
    let right = condition(random, shape, operands - split);
    match random.usize(..7) {
        0..=1 => format!("{left} && {right}"),
        2..=3 => format!("{left} || {right}"),
        4 => format!("({left}) == ({right})"),
        5 => format!("({left}) != ({right})"),
        _ => format!("¬({left} ∨ {right})"),
    }
}
