//! The seeded comparison with the reference interpreter, with each strategy forced and each turned
//! off.

use std::{cell::RefCell, collections::BTreeSet, sync::Once};

use fastrand::Rng;
use sidecar::{Language, Status, Strategies, Strategy};
use sidecar_testkit::{
    counters,
    programs::{self, Shape},
    structured::{self, Scope},
    timed,
};
use tracing::field::{Field, Visit};
use tracing_subscriber::{
    Layer,
    layer::{Context, SubscriberExt},
};

use crate::{
    cases::seeds,
    options,
    reference::{Program, confirm},
    start,
};

thread_local! {
    /// The strategies that the log says were taken, if this thread's test is listening.
    static TAKEN: RefCell<Option<BTreeSet<Strategy>>> = const { RefCell::new(None) };
}

struct Listener;

#[derive(Default)]
struct Entry {
    strategy: Option<Strategy>,
    is_taken: bool,
}

impl Visit for Entry {
    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "strategy" => self.strategy = value.parse().ok(),
            "outcome" => self.is_taken = value == "taken",
            _ => {}
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}

impl<S: tracing::Subscriber> Layer<S> for Listener {
    fn enabled(&self, metadata: &tracing::Metadata<'_>, _: Context<'_, S>) -> bool {
        metadata.target() == "sidecar::strategy"
    }

    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut entry = Entry::default();
        event.record(&mut entry);
        TAKEN.with_borrow_mut(|taken| {
            if let (Some(taken), Some(strategy), true) = (taken, entry.strategy, entry.is_taken) {
                taken.insert(strategy);
            }
        });
    }
}

fn taken_during(work: impl FnOnce()) -> BTreeSet<Strategy> {
    static LISTENING: Once = Once::new();
    LISTENING.call_once(|| {
        let subscriber = tracing_subscriber::registry().with(Listener);
        tracing::subscriber::set_global_default(subscriber).unwrap();
    });
    TAKEN.set(Some(BTreeSet::new()));
    work();
    TAKEN.take().unwrap()
}

/// The kinds of program below this one have no time.
const TIMED: usize = 5;
const COUNTING: usize = 6;

fn program(kind: usize, random: &mut Rng) -> (String, String) {
    let medium = Shape { variables: 7, statements: 20, depth: 1, operands: 3 };
    match kind {
        COUNTING => (counters::program(random), counters::CONFIG.to_owned()),
        TIMED => (timed::program(random, timed::Scope::top(true)), timed::config(random)),
        0 => (programs::program(random, Shape::SMALL), programs::config(random, Shape::SMALL)),
        1 => (programs::program(random, medium), programs::config(random, medium)),
        _ => (structured::program(random, Scope::SMALL), programs::config(random, Shape::SMALL)),
    }
}

/// Confirms each result, and gives the number of programs in which `strategy` was taken.
fn confirm_all(strategy: Strategy, strategies: Strategies) -> usize {
    let mut times_taken = 0;
    let mut refused = 0;
    let mut tried = 0;
    for (index, mut random) in
        seeds(if strategy == Strategy::Fourier { 15 } else { 60 }).enumerate()
    {
        // Some strategies only apply to one kind of program.
        let kind = match strategy {
            Strategy::Fourier => TIMED,
            Strategy::Strips => COUNTING,
            Strategy::Stepping | Strategy::DenseArrays if index % 4 < 2 => COUNTING,
            // The reference is slow on timed programs, so they are few.
            _ if index % 30 == 29 => TIMED,
            _ => index % TIMED,
        };
        let (text, config) = program(kind, &mut random);
        // Tables leave little of a small program to the other strategies, so half go without.
        let is_untabulated =
            index % 2 == 1 && ![Strategy::Tabulation, Strategy::Fusion].contains(&strategy);
        let options = options(|options| {
            options.strategies =
                if is_untabulated { strategies.without(Strategy::Tabulation) } else { strategies };
            options.budget.0 = 4_000_000;
            options.percentiles = kind == TIMED;
        });
        println!("{text}\n{config}\n{options:?}");
        let mut session = start(Language::mini(), &text, &config, options);
        let taken = taken_during(|| drop(session.verify()));
        times_taken += usize::from(taken.contains(&strategy));
        tried += 1;
        let (report, _) = session.verify();
        if report.status() == Status::Limit || session.subject().failure_sites().is_err() {
            refused += 1;
        } else {
            confirm(&Program::parse(&text).unwrap(), &config, &options, session.subject(), &report);
        }
    }
    // A strategy can be the only one that suits a program, and then its absence is a refusal.
    assert!(refused * 10 <= tried, "{refused} of {tried} programs were refused");
    times_taken
}

fn check(strategy: Strategy) {
    let times_forced = confirm_all(strategy, Strategies::default().forcing(strategy));
    assert!(times_forced >= 3, "it was forced, and only taken {times_forced} times");
    assert_eq!(
        confirm_all(strategy, Strategies::default().without(strategy)),
        0,
        "it was off, and taken"
    );
}

macro_rules! test_each {
    ($($test:ident: $strategy:ident,)*) => {
        $(#[test]
        fn $test() {
            check(Strategy::$strategy);
        })*

        #[test]
        fn every_strategy_has_its_test() {
            assert_eq!([$(Strategy::$strategy),*], Strategy::ALL);
        }
    };
}

test_each! {
    tabulation: Tabulation,
    fusion: Fusion,
    unrolling: Unrolling,
    variable_elimination: VariableElimination,
    conditioning: Conditioning,
    batching: Batching,
    power_iteration: PowerIteration,
    reachability_fixpoint: ReachabilityFixpoint,
    explicit_states: ExplicitStates,
    head_chain: HeadChain,
    squaring: Squaring,
    layering: Layering,
    transition_cache: TransitionCache,
    gauss_seidel: GaussSeidel,
    sparse_lu: SparseLu,
    fourier: Fourier,
    stepping: Stepping,
    strips: Strips,
    dense_arrays: DenseArrays,
    decision_diagram: DecisionDiagram,
}
