//! Random programs that add to a counter and compare it, in loops and under handlers.

use fastrand::Rng;

/// The functions that [`program`] calls.
pub const CONFIG: &str =
    "functions.work = { success = 0.9, returns_true = 0.7, cost = { time = 2 } }";

/// A Mini program.
pub fn program(random: &mut Rng) -> String {
    let low = random.i32(-6..=0);
    let high = random.i32(12..40);
    let turns = random.i32(2..6);
    let body = block(random, 2);
    let last = test(random);
    format!(
        "var total: {low}..{high}; var step: 0..3; var flag: bool;
begin
total := *(0..2);
for turn in 1..{turns} do
{body}endfor;
if {last} then fail; endif;
end"
    )
}

fn block(random: &mut Rng, depth: u32) -> String {
    (0..random.usize(1..=4)).map(|_| statement(random, depth) + "\n").collect()
}

fn statement(random: &mut Rng, depth: u32) -> String {
    const SIMPLE: [&str; 14] = [
        "total := total + 1;",
        "total := total + step;",
        "total := total + *(0..3);",
        "total := total - *(0..1);",
        "total := min(total + step, 9);",
        "total := max(1, total - 2);",
        "total := 2 * total + *(0..step);",
        "total := step;",
        "total := 11 - total;",
        "step := *(0..3);",
        "step := total % 4;",
        "flag := work();",
        "flag := total > step + 3;",
        "while *(0.3) do step := (step + 1) % 4; endwhile;",
    ];
    let test = test(random);
    match random.u32(..if depth == 0 { 7 } else { 10 }) {
        0 => format!("if {test} then {}; endif;", ["break", "continue", "fail"][random.usize(..3)]),
        7 => format!("try\n{}catch\n{}endtry;", block(random, depth - 1), block(random, depth - 1)),
        8 | 9 => format!(
            "if {test} then\n{}else\n{}endif;",
            block(random, depth - 1),
            block(random, depth - 1)
        ),
        _ => SIMPLE[random.usize(..SIMPLE.len())].to_owned(),
    }
}

fn test(random: &mut Rng) -> String {
    let comparison = ["<", "<=", "==", "!=", ">", ">="][random.usize(..6)];
    let left = ["total", "total + step", "total + *(0..2)", "8 - total"][random.usize(..4)];
    let rest = ["", "", " && flag", " || *(0.2)"][random.usize(..4)];
    format!("{left} {comparison} {}{rest}", random.i32(0..10))
}
