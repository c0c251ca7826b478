//! Words precedence conflicts, each with the declaration or the change that ends it.

use sidecar_diagnostic::Diagnostic;

use crate::{
    precedence::{Cause, Conflict, Precedence},
    rules::{Body, NonterminalId, RuleId, Rules, Symbol, TokenKind, TokenRole},
};

const MAX_SHOWN: usize = 20;

pub(crate) fn report(rules: &Rules, conflicts: &[Conflict]) -> Vec<Diagnostic> {
    let mut diagnostics: Vec<Diagnostic> =
        conflicts.iter().take(MAX_SHOWN).map(|conflict| conflict.diagnostic(rules)).collect();
    if let Some(next) = conflicts.get(MAX_SHOWN) {
        let message =
            format!("only the first {MAX_SHOWN} of {} conflicts are shown", conflicts.len());
        diagnostics.push(Diagnostic::note(message, rules.rule(next.causes[1].rule).range));
    }
    diagnostics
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
            (_, Some(equal), Some(_))
                if let Some(short) = without_tail(rules, equal, self.right) =>
            {
                let long = rules.rule(equal.rule).head;
                if rules.derives(long, short) {
                    return format!(
                        "add `nearest {written_right};`, so that it joins the nearest phrase that can take it"
                    );
                }
                let long = &rules.nonterminal(long).name;
                let short = &rules.nonterminal(rules.rule(short).head).name;
                format!(
                    "{left} starts both `{long}` and `{short}`; tell them apart with \
                     `read {written_left} as other after …;`. `nearest {written_right};` would \
                     load too, but then drops each text where such a `{short}` stands before {right}"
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

/// The rule that is that of `equal` cut before `tail`, as with a dangling `else`. One that can
/// stand wherever the long one does is preferred.
fn without_tail(rules: &Rules, equal: &Cause, tail: TokenKind) -> Option<RuleId> {
    let long_rule = rules.rule(equal.rule);
    let Body::Sequence(long) = &long_rule.body else { return None };
    let is_cut = |body: &Body| {
        let Body::Sequence(short) = body else { return false };
        let next = long.strip_prefix(&short[..]).and_then(<[Symbol]>::first);
        matches!(short.last(), Some(Symbol::Nonterminal(_)))
            && next == Some(&Symbol::Terminal(tail))
    };
    let cut = rules.iter().filter(|(_, rule)| is_cut(&rule.body)).map(|(id, _)| id);
    cut.max_by_key(|&id| rules.derives(long_rule.head, id))
}

fn are_adjacent(rules: &Rules, equal: &Cause, left: TokenKind, right: TokenKind) -> bool {
    rules
        .rule(equal.rule)
        .symbols()
        .windows(2)
        .any(|pair| pair == [left, right].map(Symbol::Terminal))
}
