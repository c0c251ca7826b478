//! Words precedence conflicts, each with the declaration or the change that ends it.

use sidecar_diagnostic::{Diagnostic, LoadError};

use crate::{
    precedence::{Cause, Conflict, Precedence},
    rules::{Body, NonterminalId, Rules, Symbol, TokenKind, TokenRole},
};

const MAX_SHOWN: usize = 20;

pub(crate) fn report(rules: &Rules, conflicts: &[Conflict]) -> LoadError {
    let mut diagnostics: Vec<Diagnostic> =
        conflicts.iter().take(MAX_SHOWN).map(|conflict| conflict.diagnostic(rules)).collect();
    if let Some(next) = conflicts.get(MAX_SHOWN) {
        let message =
            format!("only the first {MAX_SHOWN} of {} conflicts are shown", conflicts.len());
        diagnostics.push(Diagnostic::note(message, rules.rule(next.causes[1].rule).range));
    }
    LoadError::unless_empty(diagnostics).expect_err("there is a conflict")
}

impl Conflict {
    fn diagnostic(&self, rules: &Rules) -> Diagnostic {
        let [left, right] =
            [self.left, self.right].map(|kind| format!("`{}`", rules.token(kind).name));
        let [first, second] = self.causes.map(|cause| cause.precedence);
        let message =
            format!("precedence conflict: {left} {first} {right} and {left} {second} {right}");
        let error = Diagnostic::error(message, rules.rule(self.causes[1].rule).range);
        self.causes.iter().fold(
            error.with_help(self.advice(rules, &left, &right)),
            |error, cause| {
                let inner = cause.through.map_or("", |inner| &rules.nonterminal(inner).name);
                let reason = match cause.precedence {
                    Precedence::Equal => "both stand in this rule".to_owned(),
                    Precedence::Yields => {
                        format!("`{inner}` follows {left} and can have {right} first")
                    }
                    Precedence::Takes => {
                        format!("`{inner}` precedes {right} and can have {left} last")
                    }
                };
                error.with_related(
                    format!("{left} {} {right}: {reason}", cause.precedence),
                    rules.rule(cause.rule).range,
                )
            },
        )
    }

    fn advice(&self, rules: &Rules, left: &str, right: &str) -> String {
        let cause = |precedence| self.causes.iter().find(|cause| cause.precedence == precedence);
        let [written_left, written_right] =
            [self.left, self.right].map(|kind| written(rules, kind));
        let two_uses = format!(
            "{left} or {right} has two uses; tell them apart with `read {written_right} as other after …;`, \
             and write `other` for one of them"
        );
        match (cause(Precedence::Yields), cause(Precedence::Equal), cause(Precedence::Takes)) {
            (Some(yields), _, Some(takes)) => {
                if let Some(advice) =
                    [self.left, self.right].into_iter().find_map(|kind| prefix_advice(rules, kind))
                {
                    advice
                } else if !(holds(rules, yields, takes) || holds(rules, takes, yields)) {
                    two_uses
                } else if self.left == self.right {
                    format!(
                        "say which way it groups, with `left {written_left};` or `right {written_left};`"
                    )
                } else {
                    format!(
                        "give each a level of binding, the looser one first: \
                         `left {written_left}; left {written_right};`, or the other way round"
                    )
                }
            }
            (_, Some(equal), Some(_)) if is_optional_tail(rules, equal, self.right) => {
                format!(
                    "add `nearest {written_right};`, so that it joins the nearest phrase that can take it"
                )
            }
            (_, Some(equal), _)
                if !are_adjacent(rules, equal, self.left, self.right)
                    && self.left == self.right =>
            {
                two_uses
            }
            (Some(_), ..) => {
                format!(
                    "move the part that starts with {right} into a rule of its own, so that {left} always yields to it"
                )
            }
            _ => {
                format!(
                    "move the part that ends with {left} into a rule of its own, so that it always ends before {right}"
                )
            }
        }
    }
}

/// How to name a terminal in a declaration.
fn written(rules: &Rules, kind: TokenKind) -> String {
    let token = rules.token(kind);
    let is_literal =
        token.role == TokenRole::Literal && token.spelling.as_ref() == Some(&token.name);
    if is_literal { format!("{:?}", token.name) } else { token.name.clone() }
}

/// Whether the operand that `outer` reaches into can be the rule of `inner`: two operators of one
/// expression.
fn holds(rules: &Rules, outer: &Cause, inner: &Cause) -> bool {
    outer.through.is_some_and(|operand| rules.derives(operand, inner.rule))
}

/// For a terminal that stands both before one operand and between two.
fn prefix_advice(rules: &Rules, kind: TokenKind) -> Option<String> {
    let operator = Symbol::Terminal(kind);
    let mut is_prefix = false;
    let mut left_operand = None::<NonterminalId>;
    for (_, rule) in rules.iter() {
        match rule.symbols()[..] {
            [first, Symbol::Nonterminal(_)] if first == operator => is_prefix = true,
            [Symbol::Nonterminal(left), second, Symbol::Nonterminal(_), ..]
                if second == operator =>
            {
                left_operand = left_operand.or(Some(left));
            }
            _ => {}
        }
    }
    let operand = &rules.nonterminal(left_operand.filter(|_| is_prefix)?).name;
    Some(format!(
        "`{}` is both a prefix and an infix operator; add `read {} as prefix not after last({operand});`, \
         and write `prefix` in the rule that starts with it",
        rules.token(kind).name,
        written(rules, kind)
    ))
}

/// Whether the rule of `equal`, cut before `tail`, is a rule too: a dangling `else`.
fn is_optional_tail(rules: &Rules, equal: &Cause, tail: TokenKind) -> bool {
    let Body::Sequence(long) = &rules.rule(equal.rule).body else { return false };
    rules.iter().any(|(_, rule)| {
        matches!(&rule.body, Body::Sequence(short) if matches!(short.last(), Some(Symbol::Nonterminal(_)))
            && long.strip_prefix(&short[..]).and_then(<[Symbol]>::first) == Some(&Symbol::Terminal(tail)))
    })
}

fn are_adjacent(rules: &Rules, equal: &Cause, left: TokenKind, right: TokenKind) -> bool {
    rules
        .rule(equal.rule)
        .symbols()
        .windows(2)
        .any(|pair| pair == [left, right].map(Symbol::Terminal))
}
