//! Resolves the names in declarations, and checks that rules are in operator form.

use fixedbitset::FixedBitSet;
use la_arena::Arena;
use rustc_hash::FxHashMap;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use crate::{
    lexer::Pattern,
    notation::{Alternative, Atom, Declaration, Shape, Word},
    rules::{
        Body, List, ListStyle, Nonterminal, NonterminalId, Rule, Rules, Symbol, Token, TokenKind, TokenRole, index,
    },
};

const MAX_TOKENS: usize = 500;
const MAX_RULES: usize = 1000;

/// The rules, and the patterns of their tokens with the winner of any tie first.
pub(crate) fn lower(declarations: &[Declaration]) -> Result<(Rules, Vec<Pattern>), Diagnostic> {
    let tokens = vec![Token::new("#", TokenRole::End)];
    let mut lowering = Lowering {
        rules: Rules { tokens, terminal_count: 0, nonterminals: Arena::new(), rules: Arena::new() },
        names: FxHashMap::default(),
        literals: FxHashMap::default(),
        patterns: Vec::new(),
        renamings: Vec::new(),
    };
    declarations.iter().try_for_each(|declaration| lowering.declare_name(declaration))?;
    if lowering.rules.nonterminals.is_empty() {
        return Err(Diagnostic::error("the grammar has no rule", TextRange::default()));
    }
    for declaration in declarations {
        if let Declaration::Rule { name, alternatives } = declaration {
            alternatives.iter().try_for_each(|alternative| lowering.alternative(name, alternative))?;
        }
    }
    lowering.rules.terminal_count = lowering.add_token("invalid", TokenRole::Invalid(None), TextRange::default())?.0;
    declarations.iter().try_for_each(|declaration| lowering.annotate(declaration))?;
    lowering.close_renamings();
    lowering.check_productive()?;
    lowering.patterns.sort_by_key(|pattern| (!pattern.is_literal, pattern.range.start()));
    Ok((lowering.rules, lowering.patterns))
}

struct Lowering<'a> {
    rules: Rules,
    names: FxHashMap<&'a str, (Symbol, TextRange)>,
    literals: FxHashMap<&'a str, TokenKind>,
    patterns: Vec<Pattern>,
    renamings: Vec<(NonterminalId, NonterminalId)>,
}

impl<'a> Lowering<'a> {
    fn declare_name(&mut self, declaration: &'a Declaration) -> Result<(), Diagnostic> {
        let (name, symbol) = match declaration {
            Declaration::Token { name, pattern } => {
                (name, Symbol::Terminal(self.add_pattern(&name.text, TokenRole::Pattern, pattern)?))
            }
            // A later declaration adds alternatives, so a grammar can be extended by appending to it.
            Declaration::Rule { name, .. }
                if matches!(self.names.get(name.text.as_str()), Some((Symbol::Nonterminal(_), _))) =>
            {
                return Ok(());
            }
            Declaration::Rule { name, .. } => {
                check_rule_count(self.rules.nonterminals.len(), name.range)?;
                let text = name.text.clone();
                let nonterminal =
                    Nonterminal { description: text.clone(), name: text, hint: None, renames: FixedBitSet::new() };
                (name, Symbol::Nonterminal(self.rules.nonterminals.alloc(nonterminal)))
            }
            _ => return Ok(()),
        };
        match self.names.insert(&name.text, (symbol, name.range)) {
            None => Ok(()),
            Some((_, first)) => Err(Diagnostic::error(format!("{} is declared twice", quoted(&name.text)), name.range)
                .with_related("first declared here", first)),
        }
    }

    fn alternative(&mut self, name: &Word, alternative: &'a Alternative) -> Result<(), Diagnostic> {
        let range = alternative.range;
        check_rule_count(self.rules.rules.len() + self.renamings.len(), range)?;
        let head = self.nonterminal(name)?;
        let body = match &alternative.shape {
            Shape::Sequence(atoms) => {
                let symbols = atoms.iter().map(|atom| self.symbol(atom)).collect::<Result<Vec<_>, _>>()?;
                if let [Symbol::Nonterminal(other)] = symbols[..] {
                    self.renamings.push((head, other));
                    return alternative.label.as_ref().map_or(Ok(()), |label| {
                        Err(Diagnostic::error("a renaming rule builds no node, so it takes no label", label.range))
                    });
                }
                check_operator_form(&symbols, atoms)?;
                Body::Sequence(symbols)
            }
            Shape::List { item, separator, style } => {
                let (Symbol::Nonterminal(item), Symbol::Terminal(separator)) =
                    (self.symbol(item)?, self.symbol(separator)?)
                else {
                    return Err(Diagnostic::error("a list's item must be a rule, and its separator a token", range)
                        .with_help("to repeat a token, give it a rule of its own: `item = name;`"));
                };
                if *style == ListStyle::Separated {
                    self.renamings.push((head, item));
                }
                Body::List(List { item, separator, style: *style })
            }
        };
        let label = alternative.label.as_ref().unwrap_or(name).text.clone();
        let is_word = |symbol: &&Symbol| match symbol {
            Symbol::Terminal(kind) => self.rules.token(*kind).role == TokenRole::Pattern,
            Symbol::Nonterminal(_) => false,
        };
        let words = if let Body::Sequence(symbols) = &body { symbols.iter().filter(is_word).count() } else { 0 };
        self.rules.rules.alloc(Rule { label, head, body, words, range });
        Ok(())
    }

    fn annotate(&mut self, declaration: &Declaration) -> Result<(), Diagnostic> {
        match declaration {
            Declaration::Trivia { name, pattern } => {
                self.add_pattern(&name.text, TokenRole::Trivia, pattern)?;
            }
            Declaration::Mistake { pattern, advice } => {
                self.add_pattern("invalid", TokenRole::Invalid(Some(advice.text.clone())), pattern)?;
            }
            Declaration::Alias { literal, spelling } => {
                let unused = || Diagnostic::error(format!("no rule uses {}", quoted(&literal.text)), literal.range);
                let kind = *self.literals.get(literal.text.as_str()).ok_or_else(unused)?;
                self.patterns.push(Pattern::literal(kind, spelling));
            }
            Declaration::Describe { name, description } => match self.named(name)? {
                Symbol::Terminal(kind) => self.rules.tokens[kind.index()].description.clone_from(&description.text),
                Symbol::Nonterminal(id) => self.rules.nonterminals[id].description.clone_from(&description.text),
            },
            Declaration::Hint { name, advice } => {
                let id = self.nonterminal(name)?;
                self.rules.nonterminals[id].hint = Some(advice.text.clone());
            }
            Declaration::Token { .. } | Declaration::Rule { .. } => {}
        }
        Ok(())
    }

    fn close_renamings(&mut self) {
        let count = self.rules.nonterminals.len();
        for (id, nonterminal) in self.rules.nonterminals.iter_mut() {
            nonterminal.renames.grow(count);
            let mut pending = vec![id];
            while let Some(reached) = pending.pop() {
                if !nonterminal.renames.put(index(reached)) {
                    pending.extend(self.renamings.iter().filter(|(from, _)| *from == reached).map(|(_, to)| *to));
                }
            }
        }
    }

    fn check_productive(&self) -> Result<(), Diagnostic> {
        let nonterminals = &self.rules.nonterminals;
        let mut finite = FixedBitSet::with_capacity(nonterminals.len());
        loop {
            let before = finite.count_ones(..);
            for rule in self.rules.rules.values() {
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
        nonterminals.values().find(|nonterminal| nonterminal.renames.is_disjoint(&finite)).map_or(Ok(()), |endless| {
            Err(Diagnostic::error(
                format!("{} derives no text", quoted(&endless.name)),
                self.names[endless.name.as_str()].1,
            )
            .with_help("add an alternative that ends the recursion"))
        })
    }

    fn symbol(&mut self, atom: &'a Atom) -> Result<Symbol, Diagnostic> {
        let word = match atom {
            Atom::Name(word) => return self.named(word),
            Atom::Literal(word) => word,
        };
        if let Some(&kind) = self.literals.get(word.text.as_str()) {
            return Ok(Symbol::Terminal(kind));
        }
        let kind = self.add_token(&word.text, TokenRole::Literal, word.range)?;
        self.literals.insert(&word.text, kind);
        self.patterns.push(Pattern::literal(kind, word));
        Ok(Symbol::Terminal(kind))
    }

    fn named(&self, word: &Word) -> Result<Symbol, Diagnostic> {
        self.names.get(word.text.as_str()).map(|&(symbol, _)| symbol).ok_or_else(|| {
            Diagnostic::error(format!("{} is neither a token nor a rule", quoted(&word.text)), word.range)
                .with_suggestion(&word.text, self.names.keys().copied())
        })
    }

    fn nonterminal(&self, word: &Word) -> Result<NonterminalId, Diagnostic> {
        match self.named(word)? {
            Symbol::Nonterminal(id) => Ok(id),
            Symbol::Terminal(_) => Err(Diagnostic::error(format!("{} is not a rule", quoted(&word.text)), word.range)),
        }
    }

    fn add_pattern(&mut self, name: &str, role: TokenRole, pattern: &Word) -> Result<TokenKind, Diagnostic> {
        let kind = self.add_token(name, role, pattern.range)?;
        self.patterns.push(Pattern { kind, regex: pattern.text.clone(), is_literal: false, range: pattern.range });
        Ok(kind)
    }

    fn add_token(&mut self, name: &str, role: TokenRole, range: TextRange) -> Result<TokenKind, Diagnostic> {
        let count = self.rules.tokens.len();
        if count > MAX_TOKENS {
            return Err(Diagnostic::limit(format!("a grammar may have at most {MAX_TOKENS} tokens"), range));
        }
        self.rules.tokens.push(Token::new(name, role));
        Ok(TokenKind(count as u16))
    }
}

fn check_rule_count(count: usize, range: TextRange) -> Result<(), Diagnostic> {
    if count < MAX_RULES {
        return Ok(());
    }
    Err(Diagnostic::limit(format!("a grammar may have at most {MAX_RULES} rules"), range))
}

fn check_operator_form(symbols: &[Symbol], atoms: &[Atom]) -> Result<(), Diagnostic> {
    let adjacent = symbols.windows(2).position(|pair| matches!(pair, [Symbol::Nonterminal(_), Symbol::Nonterminal(_)]));
    adjacent.map_or(Ok(()), |at| {
        let (left, right) = (atoms[at].word(), atoms[at + 1].word());
        let message =
            format!("{} and {} are both rules, and stand side by side", quoted(&left.text), quoted(&right.text));
        Err(Diagnostic::error(message, left.range.cover(right.range)).with_help(
            "an operator grammar needs a token between them; add one, or write one rule's body in its place",
        ))
    })
}
