//! Verifies a text one routine at a time, for languages whose programs are far too large to verify
//! whole.

use std::{
    cell::{OnceCell, RefCell},
    sync::Arc,
};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sidecar_attributes::{Data, Evaluator, Inspection, Queries, Symbol};
use sidecar_model::{ASSERTIONS, Budget, Counterexample, Effort, Probability};
use sidecar_syntax::{Node, TextRange};

use super::{expand::Source, replay::Stage, search::failing_run};
use crate::{
    code::{Code, Exit, Interval, Mark, Step, Tag, Variable},
    meaning::Statement,
    memo::Memo,
    names::Names,
    program::{Conclusion, Program},
    schema::{
        analysis::{Analysis, MonitorOf, MonitoredCall, Numbers, NumbersOf, Settings},
        lower::{Around, CodeBuilder, Lowered, Lowering, Role},
    },
};

/// A rule that is checked at many sites, each within the routine around it.
///
/// A value of this type is what is known of the names that are in scope, such as which are aliases.
/// It is handed through the text from left to right. A routine is checked again only if it changes,
/// or what is known before it. So every method must depend on nothing but `self` and the subtree
/// that it is given.
#[expect(unused_variables, reason = "the defaults document the parameters")]
pub trait Routines: Data + Clone + Default {
    /// The rule's name, with which the name of each verdict starts.
    const RULE: &'static str;

    /// Whether `node` is a function, or the like. The code outside all of them is a routine too.
    fn is_routine(node: Node<'_>) -> bool;

    /// Whether the rule is to be checked for `node`.
    fn is_site(&self, node: Node<'_>) -> bool;

    /// What the routine does as far as the rule can tell at `site`, with an assertion for the rule.
    /// `self` is what is known before it. `None` if it cannot be followed, which is reported as
    /// `unchecked`.
    fn claim(&self, routine: &mut Routine<'_>, site: Node<'_>) -> Option<Claim>;

    /// What is known inside `node`, if that differs.
    fn inside(&self, node: Node<'_>) -> Option<Self> {
        None
    }

    /// What is known after `node`, if that differs.
    fn after(&self, node: Node<'_>) -> Option<Self> {
        None
    }
}

/// That no run of a statement makes an assertion false.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Claim {
    /// What it is about, in words that stay the same when lines move.
    pub title: String,
    /// The statement.
    pub body: Statement,
}

impl Claim {
    /// A claim with these parts.
    pub fn new(title: String, body: Statement) -> Self {
        Self { title, body }
    }
}

/// A routine that is being put into the core language.
#[derive(Debug)]
pub struct Routine<'t> {
    node: Node<'t>,
    is_top: bool,
    names: RefCell<IndexSet<String, FxBuildHasher>>,
    shown: Vec<(TextRange, Statement)>,
    obstacle: Option<Arc<str>>,
}

impl<'t> Routine<'t> {
    /// Its node, at offset 0.
    pub fn node(&self) -> Node<'t> {
        self.node
    }

    /// Whether it is the code outside all functions. Its node is then the top phrase, even if that
    /// is one function.
    pub fn is_top(&self) -> bool {
        self.is_top
    }

    /// A new integer variable, which starts at the low end of `range`.
    pub fn variable(&mut self, range: Interval) -> Variable {
        let name = self.names.get_mut().len().to_string();
        Variable::integer(self.symbol(&name), range)
    }

    /// `statement`, as the step of a trace at `range`. So is each statement in it that is neither
    /// [silent](Statement::silent) nor shown already.
    pub fn show(&mut self, range: TextRange, statement: Statement) -> Statement {
        self.shown.push((range, statement));
        Statement::Child(self.shown.len() - 1)
    }

    /// Says why [`Routines::claim`] is about to give `None`, as a clause such as "its labels nest
    /// too deep".
    pub fn give_up(&mut self, reason: &str) {
        self.obstacle = Some(reason.into());
    }

    /// Whether `body`, and each statement that is shown, only refers to statements that were shown
    /// before it.
    fn is_closed(&self, body: &Statement) -> bool {
        let mut statements =
            self.shown.iter().map(|(_, statement)| statement).chain([body]).enumerate();
        statements.all(|(earlier, statement)| {
            !statement.contents().has_stray_child(&|child| child < earlier, &|_, _| false)
        })
    }

    fn symbol(&self, name: &str) -> Symbol {
        Symbol(self.names.borrow_mut().insert_full(name.to_owned()).0 as u32)
    }

    fn lower(&self, body: Statement) -> (Code, Vec<Source<'t>>) {
        let analysis = Analysis::Safety { property: ASSERTIONS.into(), unroll: None };
        let first = Source { node: self.node, range: None, role: Role::End, is_silent: true };
        let mut builder =
            RoutineBuilder { node: self.node, range: TextRange::default(), sources: vec![first] };
        let lowered = vec![OnceCell::<Lowered>::new(); self.shown.len()];
        let mut children = Vec::new();
        let mut lower = |range, statement, children: &[&Lowered], catches| {
            builder.range = range;
            let mut lowering = Lowering {
                analysis: &analysis,
                settings: self,
                children,
                known: None,
                builder: &mut builder,
            };
            lowering.statement_alone(statement, catches)
        };
        for ((range, statement), cell) in self.shown.iter().zip(&lowered) {
            // A part is lowered before the handlers around it are known, so every failure takes its
            // exit.
            children.push(
                cell.get_or_init(|| Lowered::Code(lower(*range, statement, &children, true))),
            );
        }
        let whole =
            Statement::Catch(Exit::FAIL, Box::new([body, Statement::Exit(Exit::FAIL)])).silent();
        (lower(self.node.range(), &whole, &children, false), builder.sources)
    }
}

/// No configuration applies.
impl Settings for Routine<'_> {
    fn numbers(&self, _: NumbersOf) -> Numbers {
        unreachable!("only reliability reads numbers")
    }

    fn moves(&self, _: MonitorOf) -> MonitoredCall {
        MonitoredCall::default()
    }

    fn choice(&self, _: &Arc<str>) -> Option<Probability> {
        None
    }

    fn histograms(&self, _: &Arc<str>) -> Vec<(u32, sidecar_model::Histogram)> {
        Vec::new()
    }

    fn cost_position(&self, _: &str) -> Result<usize, usize> {
        Err(0)
    }

    fn symbol(&self, name: &str) -> Symbol {
        Routine::symbol(self, name)
    }

    fn name(&self, symbol: Symbol) -> String {
        self.names.borrow().get_index(symbol.0 as usize).cloned().unwrap_or_default()
    }
}

struct RoutineBuilder<'t> {
    node: Node<'t>,
    range: TextRange,
    sources: Vec<Source<'t>>,
}

impl CodeBuilder for RoutineBuilder<'_> {
    fn tag(&mut self, tag: Tag, role: &dyn Fn() -> Role, is_silent: bool) -> Tag {
        self.sources.push(Source {
            node: self.node,
            range: Some(self.range),
            role: role(),
            is_silent,
        });
        Tag { mark: Mark::Source(self.sources.len() - 1), ..tag }
    }

    fn step(&mut self, step: Step, _: Around<'_>) -> Code {
        vec![step]
    }

    fn sequence(&mut self, parts: &[&[Step]], _: Around<'_>) -> Code {
        parts.concat()
    }

    fn procedure(&mut self, _: &str, _: Around<'_>) -> Code {
        Code::new()
    }
}

/// A site at which a rule is not known to hold.
#[derive(Clone, Debug)]
pub struct Breach {
    /// That of its [`Claim`].
    pub title: Arc<str>,
    /// Its span.
    pub site: TextRange,
    /// Whether it is violated. If not, it is `unchecked`, or deciding it was past the budget.
    pub is_certain: bool,
    /// If the rule could not follow it, why.
    pub unchecked: Option<Arc<str>>,
    run: Option<Arc<Counterexample>>,
    /// Where its routine starts.
    offset: sidecar_syntax::TextSize,
}

impl Breach {
    /// Those of the rule `R` in a text, in order.
    pub fn all<R: Routines>(evaluator: Evaluator<'_>, budget: Budget) -> Vec<Self> {
        let found = evaluator.inspect(&Checking(R::default(), budget)).into_iter();
        let mut all: Vec<Self> = found
            .map(|(offset, breach)| Self {
                site: breach.site + offset,
                offset,
                ..Self::clone(&breach)
            })
            .collect();
        all.sort_by_key(|breach| breach.site.start());
        all
    }

    /// A run that shows it.
    pub fn run(&self) -> Option<Counterexample> {
        let mut run = Counterexample::clone(self.run.as_ref()?);
        for step in &mut run.steps {
            step.range += self.offset;
        }
        Some(run)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Checking<R>(R, Budget);

impl<R: Routines> Inspection for Checking<R> {
    type Finding = Breach;

    fn inside(&self, node: Node<'_>) -> Option<Self> {
        Some(Self(self.0.inside(node)?, self.1))
    }

    fn after(&self, node: Node<'_>) -> Option<Self> {
        Some(Self(self.0.after(node)?, self.1))
    }

    fn is_site(&self, node: Node<'_>) -> bool {
        self.0.is_site(node)
    }

    fn is_unit(node: Node<'_>) -> bool {
        R::is_routine(node)
    }

    fn inspect(
        &self,
        node: Node<'_>,
        is_top: bool,
        site: Node<'_>,
        check_cancelled: &dyn Fn(),
    ) -> Option<Breach> {
        self.check(node, is_top, site, check_cancelled, &|_| ())
    }

    fn inspect_with(
        &self,
        node: Node<'_>,
        is_top: bool,
        site: Node<'_>,
        queries: Queries<'_>,
    ) -> Option<Breach> {
        self.check(node, is_top, site, &|| queries.check_cancelled(), &|units| {
            queries.count_solver_units(units)
        })
    }
}

impl<R: Routines> Checking<R> {
    fn check(
        &self,
        node: Node<'_>,
        is_top: bool,
        site: Node<'_>,
        check_cancelled: &dyn Fn(),
        count_solver_units: &dyn Fn(u64),
    ) -> Option<Breach> {
        let mut routine =
            Routine { node, is_top, names: RefCell::default(), shown: Vec::new(), obstacle: None };
        let unchecked = |reason: Arc<str>| {
            let unchecked = Some(reason);
            Some(Breach {
                title: "".into(),
                site: site.range(),
                is_certain: false,
                unchecked,
                run: None,
                offset: 0.into(),
            })
        };
        let Some(Claim { title, body }) = self.0.claim(&mut routine, site) else {
            return unchecked(
                routine.obstacle.unwrap_or_else(|| "its function cannot be followed".into()),
            );
        };
        if !routine.is_closed(&body) {
            return unchecked("the rule's claim refers to a child, and a routine has none".into());
        }
        let (code, sources) = routine.lower(body);
        let names =
            Names { symbol: &|name| routine.symbol(name), name: &|symbol| routine.name(symbol) };
        let program = || Program::new(Memo::new(names, None), Effort::new(self.1, check_cancelled));
        let mut deciding = program();
        let conclusion = deciding.safety(&code, &[]);
        count_solver_units(deciding.finish());
        let is_certain = match conclusion {
            Ok(Conclusion::Holds(true)) => return None,
            conclusion => conclusion.is_ok(),
        };
        let text = |range| node.tokens_in(range).map(|(_, token)| token.text()).collect();
        let stage =
            Stage { property: None, sources: &sources, head: |node| node.range(), text: &text };
        let run = is_certain
            .then(|| failing_run(&mut program(), &code, stage).ok().map(Arc::new))
            .flatten();
        Some(Breach {
            title: title.into(),
            site: site.range(),
            is_certain,
            unchecked: None,
            run,
            offset: 0.into(),
        })
    }
}
