//! A language with branches and loops, and its own `check`, `explain`, `export` and `lsp`.

use std::process::ExitCode;

use sidecar::{
    Diagnostic, Grammar, Language, LoadError, Node, Production, TextRange,
    core::{Exit, Interval, Meaning, Place, Semantics, Statement, Term, Variable, Words},
};

const GRAMMAR: &str = r##"
    token name /[a-z][a-z_]*/;
    token number /[0-9]+/;
    trivia space /\s+/;
    trivia comment /#[^\n]*/;

    file = "errand" "{" body:steps "}"                                        -> errand;
    steps = (step ";")+;
    step = "do" action:name                                                   -> action
         | "ask" action:name "into" flag:name                                 -> question
         | "if" test:test "{" then:steps "}" ("else" "{" else:steps "}")?     -> if
         | "while" test:test "{" body:steps "}"                               -> while
         | "repeat" count:number "{" body:steps "}"                           -> repeat
         | "stop"                                                             -> stop
         | "quit"                                                             -> quit;
    test = flag:name                                                          -> flag
         | "maybe" choice:name                                                -> maybe
         | "not" test:test                                                    -> not;

    describe steps "a step";
"##;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Errands;

impl Semantics for Errands {
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning {
        let word = |field| node.text(field).unwrap_or_default();
        let flag = || Place::Variable(Variable::boolean(node.symbol(word("flag"))));
        let test = || node.position("test").map_or(Term::Constant(0), Term::Child);
        let steps = |field| node.position(field).map_or(Statement::SKIP, Statement::Child);
        Meaning::Statement(match node.label() {
            "errand" => return Meaning::Program(steps("body").until(Exit::BREAK)),
            "flag" => return Meaning::Term(Term::Read(flag())),
            "maybe" => return Meaning::Term(Term::Choice(word("choice").into())),
            "not" => return Meaning::Term(Term::Not(test().into())),
            "action" => Statement::Call(word("action").into(), None),
            "question" => Statement::Call(word("action").into(), Some(flag())),
            "if" => Statement::branch(test(), steps("then"), steps("else")),
            "while" => Statement::While(test(), steps("body").into()).until(Exit::BREAK),
            "repeat" => repeat(node, steps("body")).until(Exit::BREAK),
            "stop" => Statement::Exit(Exit::BREAK),
            "quit" => Statement::Exit(Exit::FAIL),
            _ => Statement::Children,
        })
    }

    /// A trace shows a branch or a loop up to its first brace.
    fn head(node: Node<'_>) -> TextRange {
        let brace = node.terminals().find(|token| token.text() == "{");
        brace
            .map_or(node.range(), |brace| TextRange::new(node.range().start(), brace.range().end()))
    }
}

fn repeat<V, C>(node: &Production<'_, V, C>, body: Statement) -> Statement {
    let Some(count @ 1..=1000) = node.text("count").and_then(|digits| digits.parse().ok()) else {
        node.report(
            Some("count"),
            Diagnostic::error("a count is from 1 to 1000", TextRange::default()),
        );
        return Statement::SKIP;
    };
    // Nothing reads the counter, so loops can share it.
    let turn = Variable::integer(node.symbol("turn"), Interval::new(1, 1000));
    Statement::For(turn, [1, count].map(Term::Constant).into(), body.into())
}

fn language() -> Result<Language, LoadError> {
    Ok(Language::new(Grammar::load(GRAMMAR)?)
        .with_semantics::<Errands>()
        .with_files("errand", &[".errand"]))
}

#[global_allocator]
static ALLOCATOR: sidecar_cli::Allocator = sidecar_cli::Allocator;

fn main() -> Result<ExitCode, LoadError> {
    Ok(sidecar_cli::Tool::new("errands", "1.0", [language()?]).main())
}
