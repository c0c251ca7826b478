//! Where runs fail, and how reliable each block is: one pass that takes a belief down the tree.
//!
//! Inside a loop the belief is the sum over all turns, so its mass is an expected number of visits.

use sidecar_attributes::{Attributed, Evaluator};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Block, Config, Culprit, CulpritKind, Effort, FailureSite, Inventory, Options, Probability, Real};
use sidecar_syntax::TextRange;

use crate::{
    algebra::{Belief, Entangled, Loop, Runner, Stop, Summary},
    behaviour::Behaviour,
    refusal::refusal,
    reliability::{Exact, is_close},
    syntax::{Rule, called_name, head, recurse},
    usage::Uses,
    vars::{Var, VarSet},
    verify::{Unset, configured_start, unset_variable},
};

/// Each statement at which a run can fail, with the probability that it does, under the exact model.
/// Only meaningful if [`verify`](crate::verify) gave a reliability.
///
/// # Errors
///
/// If that is past the budget, or depends on how an unset variable starts.
pub fn failure_sites(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    let sites = |unset| survey(evaluator, config, options, None, unset).map(|findings| findings.sites);
    let found = sites(Unset::False)?;
    // The total does not depend on an unset variable, but how it is shared out may.
    if let Some(var) = unset_variables(evaluator, config).into_iter().next() {
        let other = sites(Unset::Varied)?;
        let agrees = found.len() == other.len()
            && found.iter().zip(&other).all(|(left, right)| is_close(left.probability, right.probability));
        if let Some(error) = unset_variable(evaluator, var.1, "where runs fail may depend").filter(|_| !agrees) {
            return Err(error);
        }
    }
    Ok(found)
}

/// The blocks that overlap `range`, outermost first, with their exact reliability.
/// Only meaningful if [`verify`](crate::verify) gave a reliability. Blocks that are not certain are left out.
pub fn blocks(evaluator: Evaluator<'_>, config: &Config, options: &Options, range: TextRange) -> Vec<Block> {
    let blocks = |unset| {
        survey(evaluator, config, options, Some(range), unset).map(|findings| findings.blocks).unwrap_or_default()
    };
    let found = blocks(Unset::False);
    if unset_variables(evaluator, config).is_empty() {
        return found;
    }
    let agree = |left: &Block, right: &Block| {
        left.reliability.zip(right.reliability).map_or(left == right, |(left, right)| is_close(left, right))
    };
    found
        .into_iter()
        .zip(blocks(Unset::Varied))
        .filter(|(left, right)| agree(left, right))
        .map(|(block, _)| block)
        .collect()
}

/// The functions, choices and unassigned variables of a program.
pub fn inventory(evaluator: Evaluator<'_>) -> Inventory {
    let mut inventory = Inventory::default();
    for node in evaluator.tree().root().descendants() {
        match Rule::at(node) {
            rule @ (Rule::Call | Rule::AssignCall) => inventory.add_call(called_name(node), rule == Rule::AssignCall),
            Rule::Chance => inventory.add_choice("*"),
            Rule::NamedChance => inventory.add_choice(called_name(node)),
            _ => {}
        }
    }
    inventory.variables = unset_variables(evaluator, &Config::default()).into_iter().map(|(name, _)| name).collect();
    inventory
}

/// Those that may be read before they are assigned and are missing from `[initial]`, by name.
fn unset_variables(evaluator: Evaluator<'_>, config: &Config) -> Vec<(String, Var)> {
    let reads = evaluator.root(&Uses).map(|root| root.value().reads.clone()).unwrap_or_default();
    let mut unset: Vec<(String, Var)> = reads
        .iter()
        .filter_map(|var: Var| Some((var.name(evaluator)?, var)))
        .filter(|(name, _)| config.initial(name).is_none())
        .collect();
    unset.sort();
    unset
}

#[derive(Default)]
struct Findings {
    sites: Vec<FailureSite>,
    blocks: Vec<Block>,
}

fn survey(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    window: Option<TextRange>,
    unset: Unset,
) -> Result<Findings, Diagnostic> {
    let Some((meaning, usage)) = evaluator.root(&Behaviour::new(Exact, options.budget)).zip(evaluator.root(&Uses))
    else {
        return Ok(Findings::default());
    };
    let start = configured_start(evaluator, config, usage.value().reads.iter(), unset);
    let check_cancelled = || evaluator.check_cancelled();
    let effort = Effort::new(options.budget, &check_cancelled);
    let mut survey = Survey { effort, window, findings: Findings::default(), place: head(meaning.node()) };
    match survey.visit(&Phrase { meaning, usage }, start) {
        Ok(()) => Ok(survey.findings),
        Err(entangled) => Err(refusal(evaluator, &entangled, "finding where runs fail", survey.place, options.budget)),
    }
}

struct Phrase<'a> {
    meaning: Attributed<'a, Behaviour<Exact>>,
    usage: Attributed<'a, Uses>,
}

impl Phrase<'_> {
    fn parts(&self) -> Vec<Self> {
        self.meaning
            .parts()
            .into_iter()
            .zip(self.usage.parts())
            .map(|(meaning, usage)| Self { meaning, usage })
            .collect()
    }

    fn reads(&self) -> &VarSet {
        &self.usage.value().reads
    }
}

struct Survey<'a> {
    /// Each run of a summary gets all of it, since there are a few for every statement.
    effort: Effort<'a>,
    /// Where blocks are wanted. Without one, failure sites are.
    window: Option<TextRange>,
    findings: Findings,
    place: TextRange,
}

impl Survey<'_> {
    fn visit(&mut self, phrase: &Phrase<'_>, mut belief: Belief<Real>) -> Result<(), Entangled> {
        let node = phrase.meaning.node();
        self.place = head(node);
        recurse(|| match Rule::at(node) {
            Rule::Program => phrase.parts().iter().try_for_each(|block| self.block(head(node), block, belief.clone())),
            Rule::Block => self.sequence(&phrase.parts(), belief),
            rule @ (Rule::If | Rule::While) => {
                let parts = phrase.parts();
                let condition = parts[0].meaning.value().condition();
                if rule == Rule::While {
                    let repeat = Loop::new(&condition, &parts[1].meaning.value().statement(), None, &|var| {
                        phrase.reads().contains(var)
                    });
                    Runner::new(self.effort).visit_head(&repeat, &mut belief)?;
                }
                self.run(&condition.steps, &mut belief, &|var| {
                    var == condition.result || parts[1..].iter().any(|side| side.reads().contains(var))
                })?;
                for ((side, value), keyword) in parts[1..].iter().zip([true, false]).zip(node.terminals().skip(1)) {
                    let mut entering = belief.clone();
                    entering.assume(condition.result, value);
                    self.block(keyword.range(), side, entering)?;
                }
                Ok(())
            }
            rule => {
                let mut after = belief.about(phrase.reads().iter());
                self.run(&phrase.meaning.value().statement(), &mut after, &|_| false)?;
                let culprit = if rule == Rule::Assert {
                    Culprit::new(CulpritKind::Assertion, "assert")
                } else {
                    Culprit::new(CulpritKind::Function, called_name(node))
                };
                let probability = after.stopped(Stop::Failed).0;
                self.findings
                    .sites
                    .extend((probability > 0.0).then(|| FailureSite::new(node.range(), culprit, probability)));
                Ok(())
            }
        })
    }

    fn block(&mut self, head: TextRange, block: &Phrase<'_>, belief: Belief<Real>) -> Result<(), Entangled> {
        let range = head.cover(block.meaning.node().range());
        if self.window.is_some_and(|window| window.intersect(range).is_some()) {
            let mut after = belief.about(block.reads().iter());
            self.run(&block.meaning.value().statement(), &mut after, &|_| false)?;
            let lost = after.stopped(Stop::Failed).0 + after.stopped(Stop::Stuck).0;
            let reliability = (belief.mass.0 > 0.0).then(|| Probability::from_odds(after.mass.0, lost).get());
            self.findings.blocks.push(Block::new(head, range, reliability));
        }
        self.enter(block, &belief)
    }

    fn sequence(&mut self, parts: &[Phrase<'_>], mut belief: Belief<Real>) -> Result<(), Entangled> {
        let mut live = vec![VarSet::EMPTY; parts.len()];
        for index in (1..parts.len()).rev() {
            live[index - 1] = parts[index].usage.value().live_before(&live[index]);
        }
        let wanted = parts.iter().rposition(|part| self.is_wanted(part)).map_or(0, |last| last + 1);
        for (index, (part, live)) in parts.iter().zip(&live).enumerate().take(wanted) {
            self.enter(part, &belief)?;
            if index + 1 < wanted {
                self.run(&part.meaning.value().statement(), &mut belief, &|var| live.contains(var))?;
                self.keep_only(live, &mut belief)?;
            }
        }
        Ok(())
    }

    fn enter(&mut self, phrase: &Phrase<'_>, belief: &Belief<Real>) -> Result<(), Entangled> {
        if !self.is_wanted(phrase) {
            return Ok(());
        }
        let mut own = belief.about(phrase.reads().iter());
        self.keep_only(phrase.reads(), &mut own)?;
        self.visit(phrase, own)
    }

    fn is_wanted(&self, phrase: &Phrase<'_>) -> bool {
        let node = phrase.meaning.node();
        match self.window {
            Some(window) => {
                window.intersect(node.range()).is_some()
                    && matches!(Rule::at(node), Rule::Block | Rule::If | Rule::While)
            }
            None => phrase.meaning.value().statement().effects().fails,
        }
    }

    fn keep_only(&self, kept: &VarSet, belief: &mut Belief<Real>) -> Result<(), Entangled> {
        let mut effort = self.effort;
        belief
            .keep_only(&|var| kept.contains(var), &mut effort)
            .map_err(|cause| Entangled { cause, vars: kept.iter().collect() })
    }

    fn run(
        &self,
        summary: &Summary<Real>,
        belief: &mut Belief<Real>,
        live: &dyn Fn(Var) -> bool,
    ) -> Result<(), Entangled> {
        Runner::new(self.effort).run(summary, belief, live)
    }
}
