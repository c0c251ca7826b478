//! A recursive-descent parser for Mini. A local's name is qualified, and each name becomes a
//! number.

use super::{
    syntax::{Block, Declared, Expr, Kind, Name, Place, Procedure, Program, Statement},
    tokens::{number, tokens},
};

const KEYWORDS: [&str; 13] = [
    "begin", "end", "if", "then", "else", "endif", "while", "do", "endwhile", "assert", "skip",
    "true", "false",
];
const CLOSERS: [&str; 14] = [
    "end",
    "else",
    "elif",
    "endif",
    "endwhile",
    "endfor",
    "endproc",
    "catch",
    "endtry",
    "endwithin",
    "also",
    "endparallel",
    "endforall",
    "endrace",
];
const LEVELS: [&[&str]; 5] =
    [&["||"], &["&&"], &["==", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

impl Program {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parser = Parser { tokens: tokens(text)?, ..Parser::default() };
        while parser.expect("begin").is_none() {
            parser.declaration().and_then(|()| parser.expect(";"))?;
        }
        let body = parser.block_until("end")?;
        parser.program.body.extend(body);
        (parser.next == parser.tokens.len()).then_some(parser.program)
    }

    /// The booleans that have no declaration.
    pub(crate) fn undeclared(&self) -> impl Iterator<Item = (Name, &String)> {
        self.names
            .iter()
            .enumerate()
            .filter(|(name, _)| self.declared.iter().all(|own| own.0 != *name))
    }
}

#[derive(Default)]
struct Parser<'a> {
    tokens: Vec<(usize, &'a str)>,
    next: usize,
    program: Program,
    locals: Vec<(&'a str, Name)>,
    owner: Option<&'a str>,
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).map_or("", |token| token.1)
    }

    fn offset(&self) -> usize {
        self.tokens.get(self.next).map_or(0, |token| token.0)
    }

    fn take(&mut self) -> &'a str {
        self.next += 1;
        self.tokens.get(self.next - 1).map_or("", |token| token.1)
    }

    fn word(&mut self) -> Option<&'a str> {
        Some(self.take()).filter(|word| is_name(word))
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        (self.peek(0) == token).then(|| self.next += 1)
    }

    /// What `part` reads after `opener`, if that comes next.
    fn optional<T>(
        &mut self,
        opener: &str,
        part: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<Option<T>> {
        self.expect(opener).map_or(Some(None), |()| part(self).map(Some))
    }

    fn list<T>(&mut self, closer: &str, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while self.expect(closer).is_none() {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(item(self)?);
        }
        Some(items)
    }

    fn name(&mut self, word: &str) -> Name {
        let names = &mut self.program.names;
        let local = self.locals.iter().rfind(|local| local.0 == word).map(|local| local.1);
        local.or(names.iter().position(|known| known == word)).unwrap_or_else(|| {
            names.push(word.to_owned());
            names.len() - 1
        })
    }

    fn declare(&mut self, word: &'a str, declared: Declared) -> Name {
        let is_local = self.owner.is_some() || matches!(declared, Declared::Counter);
        let qualified = format!("{}.{}.{word}", self.owner.unwrap_or_default(), self.next);
        let name = self.name(if is_local { &qualified } else { word });
        self.locals.extend(is_local.then_some((word, name)));
        self.program.declared.push((name, declared));
        name
    }

    fn declaration(&mut self) -> Option<()> {
        match self.take() {
            "const" => {
                let (word, ()) = (self.word()?, self.expect("=")?);
                let declared =
                    match self.optional("[", |parser| parser.list("]", Self::expression))? {
                        Some(entries) => self.new_form(Declared::Table(entries)),
                        None => Declared::Constant(self.expression()?),
                    };
                self.declare(word, declared);
            }
            "query" => {
                let (word, (), value) = (self.word()?, self.expect("=")?, self.expression()?);
                let query = self.new_form((word.to_owned(), value));
                self.program.queries.push(query);
            }
            "var" => {
                let kind = self.initialised()?;
                self.program
                    .body
                    .extend((!matches!(kind, Kind::Skip)).then_some(Statement { offset: 0, kind }));
            }
            "proc" => {
                let name = self.word()?;
                self.owner = Some(name);
                let parameters = self.expect("(").and_then(|()| self.list(")", Self::variable))?;
                let result = self.optional(":", Self::range_of_type)?;
                let result = result.map(|range| {
                    self.declare("the result", Declared::Variable(Expr::Constant(1), range))
                });
                let ((), body, end) = (self.expect("do")?, self.block()?, self.offset());
                self.expect("endproc")?;
                self.program.procedures.push(Procedure {
                    name: name.to_owned(),
                    parameters,
                    result,
                    body,
                    end,
                });
                (self.owner, self.locals) = Default::default();
            }
            _ => return None,
        }
        Some(())
    }

    fn new_form<T>(&mut self, form: T) -> T {
        self.program.needs_enumerator = true;
        form
    }

    fn initialised(&mut self) -> Option<Kind> {
        let is_scalar = self.peek(1) == ":";
        let name = self.variable()?;
        Some(match self.optional("=", Self::expression)? {
            Some(value @ (Expr::Constant(_) | Expr::Read(_)))
                if is_scalar && self.owner.is_none() =>
            {
                Kind::Assign(Place(name, None), value)
            }
            Some(value) => self.new_form(Kind::Start(name, value)),
            None => Kind::Skip,
        })
    }

    fn variable(&mut self) -> Option<Name> {
        let (word, length, ()) = (self.word()?, self.index()?, self.expect(":")?);
        let declared = match self.expect("real") {
            Some(()) => self.new_form(Declared::RealParameter),
            None => Declared::Variable(length.unwrap_or(Expr::Constant(1)), self.range_of_type()?),
        };
        Some(self.declare(word, declared))
    }

    fn range_of_type(&mut self) -> Option<[Expr; 2]> {
        self.expect("bool").map(|()| [0, 1].map(Expr::Constant)).or_else(|| self.range())
    }

    fn range(&mut self) -> Option<[Expr; 2]> {
        Some([self.expression()?, self.expect("..").and_then(|()| self.expression())?])
    }

    fn index(&mut self) -> Option<Option<Expr>> {
        let mut indices = Vec::new();
        while self.expect("[").is_some() {
            indices.push(self.expression().filter(|_| self.expect("]").is_some())?);
        }
        Some(if indices.len() > 1 {
            Some(self.new_form(Expr::Indices(indices)))
        } else {
            indices.pop()
        })
    }

    fn side_by_side(&mut self, closer: &str) -> Option<Vec<Block>> {
        let mut branches = vec![self.block()?];
        while self.expect("also").is_some() {
            branches.push(self.block()?);
        }
        self.expect(closer).filter(|()| branches.len() > 1).map(|()| self.new_form(branches))
    }

    fn block(&mut self) -> Option<Block> {
        let mut block = Vec::new();
        while block.is_empty() || !CLOSERS.contains(&self.peek(0)) {
            block.push(Statement { offset: self.offset(), kind: self.statement()? });
            self.expect(";")?;
        }
        Some(block)
    }

    fn block_until(&mut self, closer: &str) -> Option<Block> {
        self.block().filter(|_| self.expect(closer).is_some())
    }

    fn statement(&mut self) -> Option<Kind> {
        Some(match self.take() {
            "skip" => Kind::Skip,
            "break" => Kind::Break,
            "continue" => Kind::Continue,
            "fail" => Kind::Fail,
            "var" => self.initialised()?,
            "observe" => Kind::Observe(self.expression().map(|test| self.new_form(test))?),
            "spend" => Kind::Spend(
                self.word()?.to_owned(),
                self.expression().map(|amount| self.new_form(amount))?,
            ),
            "within" => {
                let (limit, (), body) =
                    (self.expression()?, self.expect("do")?, self.block_until("endwithin")?);
                self.new_form(Kind::Within(limit, body))
            }
            "parallel" => Kind::Parallel(self.side_by_side("endparallel")?),
            "race" => Kind::Race(self.side_by_side("endrace")?),
            "return" if self.peek(0) == ";" => Kind::Return(None),
            "return" => Kind::Return(Some((self.name("the result"), self.expression()?))),
            "assert" => Kind::Assert(self.expression()?),
            "if" => self.branches()?,
            "try" => Kind::Try(self.block_until("catch")?, self.block_until("endtry")?),
            "while" => Kind::While(
                self.expression()?,
                self.expect("do").and_then(|()| self.block_until("endwhile"))?,
            ),
            keyword @ ("for" | "forall") => {
                let (word, (), range, ()) =
                    (self.word()?, self.expect("in")?, self.range()?, self.expect("do")?);
                let (counter, body) = (
                    self.declare(word, Declared::Counter),
                    self.block_until(&format!("end{keyword}"))?,
                );
                self.locals.retain(|local| local.1 != counter);
                if keyword == "for" {
                    Kind::For(counter, range, body)
                } else {
                    self.new_form(Kind::ForAll(counter, range, body))
                }
            }
            word if !is_name(word) => return None,
            word if self.expect("(").is_some() => {
                Kind::Call(word.to_owned(), self.list(")", Self::expression)?, None)
            }
            word => {
                let after_word = self.next;
                let (target, operator, start) = (self.place(word)?, self.take(), self.next);
                match operator {
                    ":=" => {}
                    // With nothing to evaluate twice, this is a form that the machine knows too.
                    "+=" | "-=" if self.peek(1) == ";" && is_plain(&target) => {
                        self.next = after_word;
                        let (read, _) = (Expr::Read(self.place(word)?), self.take());
                        let operands = [read, self.expression()?];
                        return Some(Kind::Assign(
                            target,
                            Expr::Binary(operator[..1].to_owned(), operands.into()),
                        ));
                    }
                    "+=" | "-=" => {
                        let update =
                            Kind::Update(target, operator[..1].to_owned(), self.expression()?);
                        return Some(self.new_form(update));
                    }
                    _ => return None,
                }
                let called = self.word().filter(|_| self.expect("(").is_some());
                match called.and_then(|word| Some((word, self.list(")", Self::expression)?))) {
                    Some((word, arguments))
                        if self.peek(0) == ";" && !["min", "max", "abs"].contains(&word) =>
                    {
                        Kind::Call(word.to_owned(), arguments, Some(target))
                    }
                    _ => {
                        self.next = start;
                        Kind::Assign(target, self.expression()?)
                    }
                }
            }
        })
    }

    fn branches(&mut self) -> Option<Kind> {
        let (test, (), yes) = (self.expression()?, self.expect("then")?, self.block()?);
        let no = match self.take() {
            "elif" => vec![Statement { offset: self.offset(), kind: self.branches()? }],
            "else" => self.block_until("endif")?,
            closer => (closer == "endif").then(Vec::new)?,
        };
        Some(Kind::If(test, yes, no))
    }

    fn place(&mut self, word: &str) -> Option<Place> {
        Some(Place(self.name(word), self.index()?.map(Box::new)))
    }

    fn expression(&mut self) -> Option<Expr> {
        let test = self.level(0)?;
        if self.expect("?").is_none() {
            return Some(test);
        }
        let (yes, (), no) = (self.expression()?, self.expect(":")?, self.expression()?);
        Some(self.new_form(Expr::Conditional([test, yes, no].into())))
    }

    fn level(&mut self, level: usize) -> Option<Expr> {
        let Some(operators) = LEVELS.get(level) else { return self.operand() };
        let mut left = self.level(level + 1)?;
        while operators.contains(&self.peek(0)) {
            left = Expr::Binary(self.take().to_owned(), [left, self.level(level + 1)?].into());
            if operators.contains(&"==") {
                break;
            }
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<Expr> {
        let from_zero = |operator: &str, operand| {
            Expr::Binary(operator.to_owned(), [Expr::Constant(0), operand].into())
        };
        Some(match self.take() {
            "!" => from_zero("==", self.operand()?),
            "-" => from_zero("-", self.operand()?),
            "(" => self.expression().filter(|_| self.expect(")").is_some())?,
            word @ ("true" | "false") => Expr::Constant((word == "true").into()),
            "*" if self.peek(0) == "("
                && self.peek(2) == ")"
                && (number(self.peek(1)) > 0 || is_name(self.peek(1))) =>
            {
                let [_, word, _] = [(); 3].map(|()| self.take());
                let is_constant = |&(name, _): &(Name, Declared)| self.program.names[name] == word;
                // No generated choice has the name of a local or of a declared global.
                if self.locals.iter().any(|local| local.0 == word)
                    || self.program.declared.iter().any(is_constant)
                {
                    let read = Expr::Read(Place(self.name(word), None));
                    return Some(self.new_form(Expr::ChanceOf(read.into())));
                }
                Expr::Chance(word.to_owned())
            }
            "*" if self.expect("(").is_some() => {
                let first = self.expression()?;
                let draw = match self.optional("..", Self::expression)? {
                    Some(last) => Expr::Uniform([first, last].into()),
                    None => self.new_form(Expr::ChanceOf(first.into())),
                };
                self.expect(")").map(|()| draw)?
            }
            "*" if self.expect("[").is_some() => {
                let was_new = self.program.needs_enumerator;
                let shares =
                    self.list("]", Self::expression).filter(|shares| !shares.is_empty())?;
                let literal = |share: &Expr| match *share {
                    Expr::Constant(whole) => Some(whole as f64),
                    Expr::Real(real) => Some(real),
                    _ => None,
                };
                let literals: Option<Vec<f64>> = shares.iter().map(literal).collect();
                self.program.needs_enumerator = was_new || literals.is_none();
                literals.map_or(Expr::SharesOf(shares), Expr::Shares)
            }
            "*" => Expr::Chance("*".to_owned()),
            digits if number(digits) > 0 => match digits.parse() {
                Ok(whole) => Expr::Constant(whole),
                Err(_) => self.new_form(Expr::Real(digits.parse().ok()?)),
            },
            word if !is_name(word) => return None,
            word if self.expect("(").is_some() => {
                let call = Expr::Call(word.to_owned(), self.list(")", Self::expression)?);
                self.new_form(call)
            }
            word => Expr::Read(self.place(word)?),
        })
    }
}

fn is_name(token: &str) -> bool {
    token.starts_with(char::is_alphabetic) && !KEYWORDS.contains(&token)
}

fn is_plain(place: &Place) -> bool {
    fn is_fixed(index: &Expr) -> bool {
        match index {
            Expr::Read(place) => is_plain(place),
            Expr::Binary(_, operands) => operands.iter().all(is_fixed),
            other => matches!(other, Expr::Constant(_)),
        }
    }
    place.1.as_deref().is_none_or(is_fixed)
}
