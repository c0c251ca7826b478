//! Turns drafts into the rules of an operator grammar: none is empty, and none has two operands in
//! a row.

use fixedbitset::FixedBitSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};

use super::{
    expand::{Draft, Fewest, Part, Shape},
    names::{Names, check_rule_count},
};
use crate::rules::{Body, ListStyle, NonterminalId, Place, Rule, Rules, Symbol, TokenRole, index};

/// Tokens must have their final roles, since only those that are not literals are words.
pub(super) fn add_rules(names: &mut Names<'_>, drafts: &[Draft<'_>]) -> Result<(), Diagnostic> {
    let rules = &mut names.rules;
    let nullable = nullable(rules, drafts);
    let mut renamings: Vec<(NonterminalId, NonterminalId)> = Vec::new();
    for draft in drafts {
        match &draft.shape {
            Shape::List(list, _) if nullable.contains(index(list.item)) => {
                let item = quoted(&rules.nonterminal(list.item).name);
                return Err(Diagnostic::error(
                    format!("{item} can be empty, so it cannot be a list's item"),
                    draft.range,
                )
                .with_help(
                    "let the list be absent instead, and make an empty item a rule with a token",
                ));
            }
            Shape::List(list, fewest) => {
                if list.style != ListStyle::Terminated && *fewest == Fewest::One {
                    renamings.push((draft.head, list.item));
                }
                rules.rules.alloc(rule(draft, Body::List(*list)));
            }
            Shape::Sequence(parts) => {
                for parts in without_empty_parts(parts, &nullable)? {
                    check_rule_count(rules.rules.len() + renamings.len(), draft.range)?;
                    match parts[..] {
                        [] => {}
                        [Part { symbol: Symbol::Nonterminal(other), .. }] => {
                            renamings.push((draft.head, other))
                        }
                        _ => _ = rules.rules.alloc(sequence(rules, draft, &parts)?),
                    }
                }
            }
        }
    }
    close_renamings(rules, &renamings);
    check_productive(names)?;
    add_rule_for_empty_text(&mut names.rules, drafts, &nullable);
    Ok(())
}

fn rule(draft: &Draft<'_>, body: Body) -> Rule {
    Rule {
        label: draft.label.clone(),
        head: draft.head,
        body,
        words: 0,
        fields: Vec::new(),
        range: draft.range,
    }
}

fn sequence(rules: &Rules, draft: &Draft<'_>, parts: &[Part<'_>]) -> Result<Rule, Diagnostic> {
    check_no_adjacent_operands(rules, parts)?;
    let mut rule = rule(draft, Body::Sequence(parts.iter().map(|part| part.symbol).collect()));
    let mut children = 0;
    let next = |count: &mut usize| std::mem::replace(count, *count + 1);
    for part in parts {
        let place = match part.symbol {
            Symbol::Nonterminal(_) => Place::Child(next(&mut children)),
            Symbol::Terminal(kind) => match rules.token(kind).role {
                TokenRole::Pattern => Place::Word(next(&mut rule.words)),
                TokenRole::Inserted => continue,
                _ => Place::Literal(kind),
            },
        };
        if let Some(field) = part.field {
            if rule.field(&field.text).is_some() {
                let message =
                    format!("the field {} names two parts of one rule", quoted(&field.text));
                return Err(Diagnostic::error(message, part.range)
                    .with_help("give each part a name of its own"));
            }
            rule.fields.push((field.text.clone(), place));
        }
    }
    Ok(rule)
}

fn is_nullable(part: &Part<'_>, nullable: &FixedBitSet) -> bool {
    matches!(part.symbol, Symbol::Nonterminal(id) if nullable.contains(index(id)))
}

fn can_be_empty(draft: &Draft<'_>, nullable: &FixedBitSet) -> bool {
    matches!(&draft.shape, Shape::Sequence(parts) if parts.iter().all(|part| is_nullable(part, nullable)))
}

fn nullable(rules: &Rules, drafts: &[Draft<'_>]) -> FixedBitSet {
    let mut nullable = FixedBitSet::with_capacity(rules.nonterminals.len());
    while let Some(draft) = drafts
        .iter()
        .find(|draft| !nullable.contains(index(draft.head)) && can_be_empty(draft, &nullable))
    {
        nullable.insert(index(draft.head));
    }
    nullable
}

/// `parts` with and without each one that can be empty. From here on, no nonterminal is.
fn without_empty_parts<'a>(
    parts: &[Part<'a>],
    nullable: &FixedBitSet,
) -> Result<Vec<Vec<Part<'a>>>, Diagnostic> {
    let mut ways = vec![Vec::new()];
    for part in parts {
        let lacking = if is_nullable(part, nullable) { ways.clone() } else { Vec::new() };
        for way in &mut ways {
            way.push(*part);
        }
        ways.extend(lacking);
        check_rule_count(ways.len(), part.range)?;
    }
    Ok(ways)
}

/// Even an empty text has a top phrase, so that schemas can give it a value.
fn add_rule_for_empty_text(rules: &mut Rules, drafts: &[Draft<'_>], nullable: &FixedBitSet) {
    let start = rules.start();
    let reached = |draft: &&Draft<'_>| rules.nonterminal(start).renames.contains(index(draft.head));
    let is_empty =
        |draft: &&Draft<'_>| matches!(&draft.shape, Shape::Sequence(parts) if parts.is_empty());
    if let Some(draft) = drafts.iter().filter(reached).find(is_empty)
        && nullable.contains(index(start))
    {
        rules.rules.alloc(Rule { head: start, ..rule(draft, Body::Sequence(Vec::new())) });
    }
}

fn close_renamings(rules: &mut Rules, renamings: &[(NonterminalId, NonterminalId)]) {
    let count = rules.nonterminals.len();
    for (id, nonterminal) in rules.nonterminals.iter_mut() {
        nonterminal.renames.grow(count);
        let mut pending = vec![id];
        while let Some(reached) = pending.pop() {
            if !nonterminal.renames.put(index(reached)) {
                pending.extend(
                    renamings.iter().filter(|(from, _)| *from == reached).map(|(_, to)| *to),
                );
            }
        }
    }
}

fn check_productive(names: &Names<'_>) -> Result<(), Diagnostic> {
    let Rules { nonterminals, rules, .. } = &names.rules;
    let mut finite = FixedBitSet::with_capacity(nonterminals.len());
    loop {
        let before = finite.count_ones(..);
        for rule in rules.values() {
            let ends = |symbol: &Symbol| match symbol {
                Symbol::Terminal(_) => true,
                Symbol::Nonterminal(id) => !nonterminals[*id].renames.is_disjoint(&finite),
            };
            if rule.symbols().iter().all(ends) {
                finite.insert(index(rule.head));
            }
        }
        if finite.count_ones(..) == before {
            break;
        }
    }
    nonterminals.values().find(|nonterminal| nonterminal.renames.is_disjoint(&finite)).map_or(
        Ok(()),
        |endless| {
            let place = names.place_of(&endless.name).unwrap_or_default();
            Err(Diagnostic::error(format!("{} derives no text", quoted(&endless.name)), place)
                .with_help("add an alternative that ends the recursion"))
        },
    )
}

fn check_no_adjacent_operands(rules: &Rules, parts: &[Part<'_>]) -> Result<(), Diagnostic> {
    for pair in parts.windows(2) {
        if let (Symbol::Nonterminal(left), Symbol::Nonterminal(right)) =
            (pair[0].symbol, pair[1].symbol)
        {
            let [left, right] = [left, right].map(|id| &rules.nonterminal(id).name);
            let message = format!(
                "{} and {} are both rules, and stand side by side",
                quoted(left),
                quoted(right)
            );
            return Err(Diagnostic::error(message, pair[0].range.cover(pair[1].range)).with_help(format!(
                "an operator grammar needs a token between them; \
                 add `insert gap after last({left}) before first({right});`, and write `{left} gap {right}`"
            )));
        }
    }
    Ok(())
}
