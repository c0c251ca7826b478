//! Words the outcome of a program, its queries, its percentiles and its deadlines.

use std::borrow::Cow;

use sidecar_diagnostic::{Diagnostic, Severity, wording::quoted};
use sidecar_model::{
    BoundedOutcome, CLOCK, Config, Exhausted, FINER_UNIT, Reliability, Report, codes,
};

use super::{Analyser, Phrase, locate::Procedures, verify::no_program};
use crate::{
    code::Variable,
    meaning::{Semantics, Statement},
    program::{Answer, Conclusion, Refusal},
    schema::{
        analysis::{Analysis, QuestionOf},
        behaviour::Behaviour,
    },
};

impl<'a, L: Semantics> Analyser<'a, L> {
    pub(super) fn reliability_analysis(&self, root: &Phrase<'a, L>) -> Analysis {
        let mut own_costs = self.sorted_names(&root.value().needs.costs);
        own_costs.retain(|name| !self.config.cost_names().contains(name));
        Analysis::Reliability { own_costs: own_costs.into() }
    }

    /// The configuration, knowing of all the costs that `analysis` numbers.
    pub(super) fn config_for(&self, analysis: &Analysis) -> Cow<'a, Config> {
        match analysis {
            Analysis::Reliability { own_costs } if !own_costs.is_empty() => {
                Cow::Owned(self.config.with_costs(own_costs.iter().map(String::as_str)))
            }
            _ => Cow::Borrowed(self.config),
        }
    }

    pub(super) fn reliability(&self, report: &mut Report) {
        let Some(root) = self.root() else { return };
        let analysis = self.reliability_analysis(&root);
        let config = self.config_for(&analysis);
        let fractions = self.fractional_times(&root);
        if !fractions.is_empty() {
            return report.diagnostics.extend(fractions);
        }
        let mut schema = Behaviour::<L>::new(analysis, self.options);
        let mut conclusion = self.conclude(&schema);
        if conclusion == Some(Ok(Conclusion::NeedsTiming)) {
            schema = schema.timed(None);
            conclusion = self.conclude(&schema);
        }
        let Some(Ok(Conclusion::Known { outcome, may_fault, answers })) = conclusion else {
            return report.diagnostics.extend(self.setback(&schema, conclusion, "reliability"));
        };
        let head = L::head(root.node());
        let mut reliability = match worded(&outcome, &answers, &config) {
            Ok(reliability) => reliability,
            Err(cause) => {
                return report.diagnostics.push(cause.diagnostic(
                    "reliability",
                    self.options.budget,
                    "",
                    head,
                ));
            }
        };
        report.diagnostics.extend(Reliability::underflow(&outcome.values(), head));
        // Safety would show such a run, as a violation of `assertions`.
        if may_fault && !self.options.runs(sidecar_model::Analysis::Safety) {
            report.diagnostics.extend(self.fault_warnings(outcome.failure.value()));
        }
        self.add_tails(&schema, &config, &mut reliability, &mut report.diagnostics);
        report.reliability = Some(reliability);
    }

    fn conclude(&self, schema: &Behaviour<L>) -> Option<Result<Conclusion, Refusal>> {
        self.conclusion(schema, &self.evaluator.root(schema)?)
    }

    fn add_tails(
        &self,
        schema: &Behaviour<L>,
        config: &Config,
        reliability: &mut Reliability,
        diagnostics: &mut Vec<Diagnostic>,
    ) {
        diagnostics.extend(config.unknown_deadlines(config.cost_names()));
        for cost in config.cost_names() {
            let percentiles = self.options.percentiles;
            let Some(question) = config.tail_question(cost, percentiles) else { continue };
            let schema = schema.timed(Some(QuestionOf { cost: cost.as_str().into(), percentiles }));
            match self.conclude(&schema) {
                Some(Ok(Conclusion::Tail(tail))) => reliability.add_tail(&question, &tail, config),
                other => {
                    let subject = format!("the distribution of {}", quoted(cost));
                    let mut found = self.setback(&schema, other, &subject);
                    // Percentiles are asked of every cost at once, so one may be left out.
                    let is_wanted = cost == CLOCK
                        || !question.deadlines.is_empty()
                        || config.cost_names().len() == 1;
                    for diagnostic in found.iter_mut().filter(|_| !is_wanted) {
                        diagnostic.severity = Severity::Warning;
                        *diagnostic = diagnostic.clone().with_code(&codes::NOT_SHOWN);
                    }
                    diagnostics.extend(found);
                }
            }
        }
    }

    /// An error for each function whose time the clock cannot count, if the clock is used.
    fn fractional_times(&self, root: &Phrase<'a, L>) -> Vec<Diagnostic> {
        let is_clock_used = root.value().needs.has_timed_blocks
            || self.config.tail_question(CLOCK, self.options.percentiles).is_some();
        if !is_clock_used || !self.config.has_fractional_time() {
            return Vec::new();
        }
        let mut errors = Vec::new();
        for (function, _) in self.inventory().functions() {
            let Some(time) = self.config.function(function).histogram(CLOCK) else { continue };
            if !time.is_whole() {
                let place = self
                    .config
                    .place("functions", function)
                    .or_else(|| self.config.place("defaults", "cost"));
                let message = format!(
                    "time is counted in whole units, and {} takes {}",
                    quoted(function),
                    time.most()
                );
                errors.push(
                    Diagnostic::error(message, place.unwrap_or_default())
                        .in_config()
                        .with_help(FINER_UNIT),
                );
            }
        }
        errors
    }

    /// Why `schema` gave no numbers for `subject`.
    fn setback(
        &self,
        schema: &Behaviour<L>,
        conclusion: Option<Result<Conclusion, Refusal>>,
        subject: &str,
    ) -> Vec<Diagnostic> {
        let Some(root) = self.root() else { return Vec::new() };
        let unset = |variables: &[Variable], claim: &str| {
            let mut errors: Vec<Diagnostic> = variables
                .iter()
                .filter_map(|&variable| self.unset_variable(variable, claim))
                .collect();
            errors.sort_by_key(|error| error.range.start());
            self.config.missing_numbers(self.options, errors)
        };
        let procedures = Procedures::new(self.evaluator);
        let place_of = |is_wanted: &dyn Fn(&Statement) -> bool| {
            procedures.first(&root, is_wanted).unwrap_or_else(|| L::head(root.node()))
        };
        vec![match conclusion {
            Some(Ok(Conclusion::DependsOn(variables))) => return unset(&variables, "the result depends"),
            Some(Ok(Conclusion::MayDependOn(variables))) => return unset(&variables, "the result may depend"),
            Some(Ok(Conclusion::AllDiscarded)) => Diagnostic::error(
                "no run is left: in every one, some observation is false",
                place_of(&|statement| matches!(statement, Statement::Observe(_))),
            )
            .with_help("observations must be possible together; leave some out to find the ones that are not"),
            Some(Ok(Conclusion::Unanswerable(wanted))) => Diagnostic::error(
                format!("the query {} has no value in some runs", quoted(&wanted)),
                place_of(&|statement| matches!(statement, Statement::Query { name, .. } if *name == wanted)),
            )
            .with_help("it can divide by zero, or leave a range; guard it, as in `n == 0 ? 0 : total / n`"),
            Some(Err(refusal)) => self.refusal_of(schema, &refusal, subject),
            _ => no_program::<L>(root.node()),
        }]
    }
}

fn worded(
    outcome: &BoundedOutcome,
    answers: &[Answer],
    config: &Config,
) -> Result<Reliability, Exhausted> {
    let mut reliability = Reliability::of_outcome(outcome, config)?;
    for Answer { name, is_boolean, values } in answers {
        reliability.add_query(name, *is_boolean, values)?;
    }
    Ok(reliability)
}
