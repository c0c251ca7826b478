//! Resolves declarations into rules in operator form, and into what the lexer needs.

mod classes;
mod context;
mod expand;
mod names;
mod operator_form;

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use self::{
    classes::Classes,
    context::{Context, ModeNames},
    expand::{Draft, Expander, Shape},
    names::Names,
};
use crate::{
    edges::{Edges, Reach},
    errors::Errors,
    lexer::{
        layout,
        spec::{self, Pattern, Spec},
    },
    notation::syntax::{Atom, Class, Declaration, Factor, Lexis, Member, Term},
    precedence::Binding,
    rules::{Rules, Symbol, TokenKind, TokenRole, members},
};

pub(crate) struct Lowered<'a> {
    pub(crate) rules: Rules,
    pub(crate) binding: Binding,
    pub(crate) tokens: Spec<'a>,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// Goes on after an error wherever that causes no false ones, and returns them all.
pub(crate) fn lower(declarations: &[Declaration]) -> Result<Lowered<'_>, Vec<Diagnostic>> {
    let mut errors = Errors::default();
    let mut names = Names::declare(declarations, &mut errors)?;
    let modes = ModeNames::declare(declarations).map_err(|limit| vec![limit])?;
    let mut expander = Expander::new(&mut names);
    let mut refused: Vec<&[Term]> = Vec::new();
    for declaration in declarations {
        if let Declaration::Rule { name, alternatives } = declaration {
            for alternative in alternatives {
                if errors.keep(expander.alternative(name, alternative)).is_none() {
                    errors.stop_at_limit()?;
                    refused.push(&alternative.terms);
                }
            }
        }
    }
    let drafts = expander.drafts;
    for terms in &refused {
        errors.keep(declare_literals_in(&mut names, terms));
    }
    for declaration in declarations {
        errors.keep(declare_literals(&mut names, declaration));
        errors.stop_at_limit()?;
    }
    let unknown = names.add_token("invalid", TokenRole::Invalid(None), TextRange::default());
    names.rules.terminal_count = errors.keep(unknown).map_or(0, |kind| kind.0);
    for declaration in declarations {
        errors.stop_at_limit()?;
        errors.keep(annotate(&mut names, &modes, declaration));
    }
    errors.stop_at_limit()?;

    let readings = context::sources_and_targets(&names, declarations, &mut errors);
    context::describe_targets(&mut names, &readings);
    if refused.is_empty() {
        describe_made_rules(&mut names, &drafts);
        errors.keep(operator_form::add_rules(&mut names, &drafts));
    }

    let ends = Edges::new(&names.rules, Reach::Token);
    let classes = Classes { names: &names, ends: Some(&ends) };
    let binding = binding(&classes, declarations, &mut errors);
    let Context { conduct, only, layout, warnings, .. } =
        Context::resolve(&names, &ends, &modes, &readings, declarations, &mut errors);
    if !errors.0.is_empty() {
        errors.0.extend(spec::malformed(&names.patterns));
    }
    errors.stop_if_any()?;
    let tokens = Spec { patterns: names.patterns, conduct, only, layout };
    Ok(Lowered { rules: names.rules, binding, tokens, warnings })
}

/// The literals of a refused alternative are still known, so that naming one is no second error.
fn declare_literals_in<'a>(names: &mut Names<'a>, terms: &'a [Term]) -> Result<(), Diagnostic> {
    for term in terms {
        match &term.factor {
            Factor::Atom(literal @ Atom::Literal(_)) => drop(names.symbol(literal)?),
            Factor::Atom(Atom::Name(_)) => {}
            Factor::Group(alternatives) => {
                for terms in alternatives {
                    declare_literals_in(names, terms)?;
                }
            }
        }
    }
    Ok(())
}

/// A literal that is only ever read as something else is in no rule.
fn declare_literals<'a>(
    names: &mut Names<'a>,
    declaration: &'a Declaration,
) -> Result<(), Diagnostic> {
    let class: &Class = match declaration {
        Declaration::Read { sources, .. } | Declaration::Class { class: sources, .. } => sources,
        _ => return Ok(()),
    };
    class.members.iter().try_for_each(|member| match member {
        Member::Atom(literal @ Atom::Literal(_)) => names.symbol(literal).map(drop),
        _ => Ok(()),
    })
}

fn annotate<'a>(
    names: &mut Names<'a>,
    modes: &ModeNames<'_>,
    declaration: &'a Declaration,
) -> Result<(), Diagnostic> {
    match declaration {
        Declaration::Token { name, lexis } => {
            if let Symbol::Terminal(kind) = names.named(name)? {
                add_pattern(names, modes, kind, lexis)?;
            }
        }
        Declaration::Trivia { name, lexis } => {
            let kind = names.add_token(&name.text, TokenRole::Trivia, lexis.pattern.range)?;
            add_pattern(names, modes, kind, lexis)?;
        }
        Declaration::Mistake { lexis, advice } => {
            let kind = names.add_token(
                "invalid",
                TokenRole::Invalid(Some(advice.text.clone())),
                lexis.pattern.range,
            )?;
            add_pattern(names, modes, kind, lexis)?;
        }
        Declaration::Layout { dedent, .. } => {
            let role = TokenRole::Invalid(Some(layout::MISALIGNED.to_owned()));
            names.misaligned = Some(names.add_token("invalid", role, dedent.range)?);
        }
        Declaration::Alias { literal, spelling } => {
            names.patterns.push(Pattern::literal(names.known_literal(literal)?, spelling));
        }
        Declaration::Describe { name, description } => match names.named(name)? {
            Symbol::Terminal(kind) => {
                names.rules.tokens[kind.index()].description.clone_from(&description.text)
            }
            Symbol::Nonterminal(id) => {
                names.rules.nonterminals[id].description.clone_from(&description.text)
            }
        },
        Declaration::Hint { name, advice } => {
            let id = names.nonterminal(name)?;
            names.rules.nonterminals[id].hint = Some(advice.text.clone());
        }
        _ => {}
    }
    Ok(())
}

fn add_pattern<'a>(
    names: &mut Names<'a>,
    modes: &ModeNames<'_>,
    kind: TokenKind,
    lexis: &'a Lexis,
) -> Result<(), Diagnostic> {
    let regex = lexis.pattern.text.clone();
    let range = lexis.pattern.range;
    let mut ending = None;
    if let Some(declared) = &lexis.ending {
        let closer = if declared.closer.text.contains('$') {
            "a closer that matches".into()
        } else {
            quoted(&declared.closer.text)
        };
        let advice = format!("this is never closed; end it with {closer}");
        ending =
            Some((declared, names.add_token("invalid", TokenRole::Invalid(Some(advice)), range)?));
    }
    names.patterns.push(Pattern {
        kind,
        regex,
        is_literal: false,
        ending,
        modes: modes.set(&lexis.modes)?,
        range,
    });
    Ok(())
}

/// Errors call a rule that was made for a list, or for its item, what they call the item.
fn describe_made_rules(names: &mut Names<'_>, drafts: &[Draft<'_>]) {
    for draft in drafts {
        let rules = &names.rules;
        let head = rules.nonterminal(draft.head);
        let description = match &draft.shape {
            Shape::List(list, _) if names.place_of(&head.name).is_none() => {
                &rules.nonterminal(list.item).description
            }
            Shape::Sequence(parts) => match parts[..] {
                [only]
                    if let Symbol::Terminal(kind) = only.symbol
                        && rules.token(kind).name == head.name
                        && head.description == head.name =>
                {
                    &rules.token(kind).description
                }
                _ => continue,
            },
            Shape::List(..) => continue,
        };
        names.rules.nonterminals[draft.head].description = description.clone();
    }
}

fn binding(
    classes: &Classes<'_, '_>,
    declarations: &[Declaration],
    errors: &mut Errors,
) -> Binding {
    let mut binding = Binding::default();
    for (level, declaration) in declarations.iter().enumerate() {
        errors.keep(bind(&mut binding, classes, level, declaration));
    }
    binding
}

fn bind(
    binding: &mut Binding,
    classes: &Classes<'_, '_>,
    level: usize,
    declaration: &Declaration,
) -> Result<(), Diagnostic> {
    match declaration {
        Declaration::Level { associativity, operators } => {
            for operator in members(&classes.resolve(operators)?) {
                if binding.levels.insert(operator, (level, *associativity)).is_some() {
                    let name = quoted(&classes.names.rules.token(operator).name);
                    let message = format!("{name} has a level already");
                    return Err(Diagnostic::error(message, operators.range)
                        .with_help("if it has two uses, tell them apart with `read`"));
                }
            }
        }
        Declaration::Nearest { tokens } => binding.nearest.union_with(&classes.resolve(tokens)?),
        _ => {}
    }
    Ok(())
}
