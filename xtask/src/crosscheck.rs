//! Compares random programs with Storm's exact mode and with Spin.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sidecar_testkit::{
    programs::{self, Shape},
    structured::{self, Scope},
};

use crate::{
    peers::{Python, Spin, agree},
    shell::{Sidecar, target, write_program},
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many programs to compare with Storm
    #[arg(long, default_value_t = 500)]
    storm: u64,
    /// How many to compare with Spin
    #[arg(long, default_value_t = 100)]
    spin: u64,
    /// The seed of the first program
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let sidecar = Sidecar::build()?;
    let folder = target().join("crosscheck");
    let programs = |count: u64| {
        (args.seed..args.seed + count)
            .map(|seed| generate(&folder, seed))
            .collect::<Result<Vec<PathBuf>>>()
    };
    let mut disagreements = Vec::new();
    if args.storm > 0 {
        disagreements.extend(against_storm(&sidecar, &programs(args.storm)?)?);
    }
    if args.spin > 0 {
        disagreements.extend(against_spin(&sidecar, &programs(args.spin)?)?);
    }
    ensure!(
        disagreements.is_empty(),
        "{} disagreements:\n{}",
        disagreements.len(),
        disagreements.join("\n")
    );
    println!("no disagreement");
    Ok(())
}

/// Every other program has integers, arrays, procedures and handlers.
fn generate(folder: &Path, seed: u64) -> Result<PathBuf> {
    let random = &mut Rng::with_seed(seed);
    if seed % 2 == 1 {
        let program = structured::program(random, Scope::SMALL);
        return write_program(
            &folder.join(seed.to_string()),
            &program,
            &programs::config(random, Shape::SMALL),
        );
    }
    let medium = Shape { variables: 6, statements: 30, depth: 1, operands: 3 };
    let shape = [
        Shape::SMALL,
        Shape::SMALL,
        Shape::SMALL,
        medium,
        Shape { variables: 8, depth: 1, ..Shape::WIDE },
    ][seed as usize % 5];
    write_program(
        &folder.join(seed.to_string()),
        &programs::program(random, shape),
        &programs::config(random, shape),
    )
}

fn against_storm(sidecar: &Sidecar, programs: &[PathBuf]) -> Result<Vec<String>> {
    let models = programs
        .iter()
        .map(|program| sidecar.export(program, "prism", None))
        .collect::<Result<Vec<_>>>()?;
    let answers = Python::with_storm()?.script("storm.py", "exact", &models)?;
    ensure!(
        answers.len() == programs.len(),
        "Storm answered for {} of {} programs",
        answers.len(),
        programs.len()
    );
    let mut disagreements = Vec::new();
    let mut compared = 0;
    for (program, theirs) in programs.iter().zip(answers) {
        let ours = &sidecar.check(program)?.0["reliability"];
        let numbers = ["value", "unreliability", "nontermination"].map(|key| (key, &ours[key]));
        for (key, number) in
            numbers.into_iter().chain(ours["costs"].get("time").map(|time| ("time", time)))
        {
            let other = theirs.get(key).with_context(|| format!("Storm gave no {key}"))?;
            if !agree(number, other, 1e-9) {
                disagreements.push(format!(
                    "{}: {key} is {number}, and Storm says {other}",
                    program.display()
                ));
            }
            compared += 1;
        }
    }
    println!("Storm: {compared} numbers of {} programs compared", programs.len());
    Ok(disagreements)
}

fn against_spin(sidecar: &Sidecar, programs: &[PathBuf]) -> Result<Vec<String>> {
    let spin = Spin::find()?;
    let mut disagreements = Vec::new();
    let mut verdicts = [0, 0];
    for program in programs {
        for verdict in sidecar.check(program)?.0["safety"].as_array().context("no verdicts")? {
            let name = verdict["name"].as_str();
            let holds =
                spin.verify(&sidecar.export(program, "promela", name)?, "-O0", 1_000_000)?.holds;
            disagreements.extend(
                (verdict["holds"] != holds)
                    .then(|| format!("{}: Spin says that {name:?} is {holds}", program.display())),
            );
            verdicts[usize::from(holds)] += 1;
        }
    }
    println!(
        "Spin: {} violated and {} holding properties of {} programs compared",
        verdicts[0],
        verdicts[1],
        programs.len()
    );
    Ok(disagreements)
}
