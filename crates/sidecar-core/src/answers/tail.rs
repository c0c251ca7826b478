//! Which statements the slow runs spend their time in.
//!
//! Each statement that takes time is made free in turn, and the 99th percentile is found again.
//! Only the transfers on the way to that statement are new, so each costs about as much as an edit.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{CLOCK, Percentile, Probability, TailOwner, TailQuestion};

use super::{
    Analyser,
    expand::{Detail, Expansion, Source},
    locate::Procedures,
};
use crate::{
    code::{Action, Code, Composition, Counter, Fingerprint, Measure, Step, recurse},
    meaning::Semantics,
    prepare::Purpose,
    program::{Method, Program, Refusal, coin},
    schema::lower::Role,
    timing,
};

/// Each takes a solution of its own, so only the first so many statements are tried.
const MAX_CANDIDATES: usize = 1000;

impl<L: Semantics> Analyser<'_, L> {
    /// The statements without whose time the 99th percentile would be lower, those that lower it
    /// most first. Only meaningful if [`Self::verify`] gave that percentile.
    ///
    /// # Errors
    ///
    /// If that is past the budget.
    pub fn tail_owners(&self) -> Result<Vec<TailOwner>, Diagnostic> {
        self.evaluator.with_stack(|| {
            let Some(root) = self.root() else { return Ok(Vec::new()) };
            let analysis = self.reliability_analysis(&root);
            let config = self.config_for(&analysis);
            let Some(clock) = config.cost_names().iter().position(|name| name == CLOCK) else {
                return Ok(Vec::new());
            };
            let mut expansion =
                Expansion::new(&root, Procedures::new(self.evaluator), &analysis, Detail::Amounts);
            let code = expansion.program(None);
            let owners = self.with_program(None, |program| {
                self.owners(program, &code, clock as u32, &expansion.sources)
            });
            let place = self.evaluator.tree().opening();
            owners.map_err(|refusal| self.refusal(&refusal, "finding what owns the tail", place))
        })
    }

    fn owners(
        &self,
        program: &mut Program<'_>,
        code: &[Step],
        clock: u32,
        sources: &[Source<'_>],
    ) -> Result<Vec<TailOwner>, Refusal> {
        program.method = Method::Timed;
        program.allow_for(sources.len());
        let prepared = program.prepare(code, Purpose::Solving, Measure::Probability)?;
        let code = prepared.started(|variable| {
            coin(self.config.initial(&program.name(variable)).unwrap_or(Probability::ZERO))
        });
        let question =
            TailQuestion { cost: CLOCK.to_owned(), percentiles: true, deadlines: Vec::new() };
        program.effort = program
            .effort
            .with_more(TailOwner::EXTRA_BUDGETS.saturating_mul(self.options.budget.0));
        let mut percentile = |code: &[Step]| {
            let tail =
                timing::tail(code, clock, &question, &mut program.memo, &mut program.effort)?;
            Ok::<_, Refusal>(tail.percentiles.and_then(|all| all.get(Percentile::P99)))
        };
        let Some(actual) = percentile(&code)? else { return Ok(Vec::new()) };

        // A procedure is spelt out for each context that it is called in, so a span has several
        // sites.
        let mut candidates: BTreeMap<_, Vec<u32>> = BTreeMap::new();
        for site in spending_sites(&code, clock) {
            let range = L::head(sources[site as usize].node);
            candidates.entry((range.start(), range.end())).or_default().push(site);
        }
        let mut owners = Vec::new();
        for sites in candidates.into_values().take(MAX_CANDIDATES) {
            let freed = Freeing { sites: &sites, clock, known: FxHashMap::default() }.code(&code);
            let Some(without) = percentile(&freed)?.filter(|&without| without < actual) else {
                continue;
            };
            let source = &sources[sites[0] as usize];
            let range = L::head(source.node);
            let name = match &source.role {
                Role::Call { function, .. } => function.to_string(),
                _ => self
                    .evaluator
                    .tree()
                    .text()
                    .slice(range)
                    .split_whitespace()
                    .collect::<Vec<_>>()
                    .join(" "),
            };
            owners.push(TailOwner::new(range, &name, without));
        }
        owners.sort_by(|one, other| one.without.total_cmp(&other.without));
        Ok(owners)
    }
}

/// The site of a step that spends time itself, or waits for a limit.
fn spending_site(step: &Step, clock: u32) -> Option<u32> {
    let spends = match &step.action {
        Action::Spend(counter, _) => *counter == Counter::Cost(clock),
        Action::Timed(timed) => matches!(timed.composition, Composition::Within(_)),
        _ => false,
    };
    if let (true, Counter::Site(site)) = (spends, step.tag.fault) { Some(site) } else { None }
}

fn spending_sites(code: &[Step], clock: u32) -> Vec<u32> {
    let mut sites = Vec::new();
    let mut seen = rustc_hash::FxHashSet::default();
    let mut pending: Vec<&Step> = code.iter().collect();
    while let Some(step) = pending.pop() {
        if seen.insert(step.fingerprint) {
            sites.extend(spending_site(step, clock));
            pending.extend(step.action.blocks().flatten());
        }
    }
    sites
}

/// Takes the time out of some sites.
struct Freeing<'f> {
    sites: &'f [u32],
    clock: u32,
    /// Procedures share their steps, so each is only changed once.
    known: FxHashMap<Fingerprint, Step>,
}

impl Freeing<'_> {
    fn code(&mut self, code: &[Step]) -> Code {
        code.iter().map(|step| recurse(|| self.step(step))).collect()
    }

    fn step(&mut self, step: &Step) -> Step {
        if !step.effects.side_effects.counts {
            return step.clone();
        }
        if let Some(known) = self.known.get(&step.fingerprint) {
            return known.clone();
        }
        let is_freed =
            spending_site(step, self.clock).is_some_and(|site| self.sites.contains(&site));
        let freed = match &step.action {
            Action::Timed(timed) if is_freed => {
                let mut timed = timed.clone();
                timed.expires_for_free = true;
                Step::new(Action::Timed(timed), step.tag)
            }
            _ if is_freed => Action::Group(Code::new()).into(),
            _ => {
                let blocks: Vec<Code> =
                    step.action.blocks().map(|block| self.code(block)).collect();
                if blocks.iter().eq(step.action.blocks()) {
                    step.clone()
                } else {
                    let mut blocks = blocks.into_iter();
                    step.with_blocks(&mut |_| blocks.next().unwrap_or_default())
                }
            }
        };
        self.known.insert(step.fingerprint, freed.clone());
        freed
    }
}
