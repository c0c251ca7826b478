//! A recursive-descent parser for Mini. A local's name is qualified, and each name becomes a
//! number.

pub(crate) type Name = usize;

#[derive(Clone)]
pub(crate) enum Expr {
    Constant(i64),
    Read(Place),
    /// A name under `[choices]`, or a number.
    Chance(String),
    Uniform(Box<[Expr; 2]>),
    Shares(Vec<f64>),
    Binary(String, Box<[Expr; 2]>),
}

#[derive(Clone)]
pub(crate) struct Place(pub(crate) Name, pub(crate) Option<Box<Expr>>);

pub(crate) type Block = Vec<Statement>;

pub(crate) enum Kind {
    Call(String, Vec<Expr>, Option<Place>),
    Assign(Place, Expr),
    Assert(Expr),
    If(Expr, Block, Block),
    While(Expr, Block),
    For(Name, [Expr; 2], Block),
    Try(Block, Block),
    Return(Option<(Name, Expr)>),
    Break,
    Continue,
    Fail,
    Skip,
}

pub(crate) struct Statement {
    pub(crate) offset: usize,
    pub(crate) kind: Kind,
}

pub(crate) enum Declared {
    Constant(Expr),
    /// Its length and its range.
    Variable(Expr, [Expr; 2]),
    Counter,
}

#[derive(Default)]
pub(crate) struct Procedure {
    pub(crate) name: String,
    pub(crate) parameters: Vec<Name>,
    pub(crate) result: Option<Name>,
    pub(crate) body: Block,
    /// Where its `endproc` is.
    pub(crate) end: usize,
}

#[derive(Default)]
pub(crate) struct Program {
    pub(crate) body: Block,
    pub(crate) names: Vec<String>,
    pub(crate) declared: Vec<(Name, Declared)>,
    pub(crate) procedures: Vec<Procedure>,
}

const KEYWORDS: [&str; 13] = [
    "begin", "end", "if", "then", "else", "endif", "while", "do", "endwhile", "assert", "skip",
    "true", "false",
];
const CLOSERS: [&str; 9] =
    ["end", "else", "elif", "endif", "endwhile", "endfor", "endproc", "catch", "endtry"];
const LEVELS: [&[&str]; 5] =
    [&["||"], &["&&"], &["==", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

impl Program {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parser = Parser { tokens: tokens(text)?, ..Parser::default() };
        while parser.expect("begin").is_none() {
            parser.declaration().and_then(|()| parser.expect(";"))?;
        }
        parser.program.body = parser.block_until("end")?;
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

fn tokens(text: &str) -> Option<Vec<(usize, &str)>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let run =
            |belongs: fn(char) -> bool| rest.find(|letter| !belongs(letter)).unwrap_or(rest.len());
        let length = match first {
            '/' if rest.starts_with("//") => run(|letter| letter != '\n'),
            '/' if rest.starts_with("/*") => rest[2..].find("*/")? + 4,
            _ if number(rest) > 0 => number(rest),
            _ if first.is_alphabetic() => run(|letter| letter.is_alphanumeric() || letter == '_'),
            _ if [":=", "==", "!=", "&&", "||", "<=", ">=", ".."]
                .iter()
                .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            _ => first.len_utf8(),
        };
        let token = [("∧", "&&"), ("∨", "||"), ("¬", "!")]
            .into_iter()
            .find(|alias| alias.0 == &rest[..length])
            .map_or(&rest[..length], |alias| alias.1);
        tokens.extend((first != '/' || length == 1).then_some((text.len() - rest.len(), token)));
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

/// The length of the number that `text` starts with.
fn number(text: &str) -> usize {
    let digits = |from: usize| text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let part = |end: usize, mark: &str| {
        if text[end..].starts_with(mark) && digits(end + mark.len()) > 0 {
            mark.len() + digits(end + mark.len())
        } else {
            0
        }
    };
    let end = digits(0) + part(digits(0), ".");
    if end == 0 { 0 } else { end + part(end, "e") + part(end, "e-") + part(end, "e+") }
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
                let (word, (), value) = (self.word()?, self.expect("=")?, self.expression()?);
                self.declare(word, Declared::Constant(value));
            }
            "var" => _ = self.variable()?,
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

    fn variable(&mut self) -> Option<Name> {
        let (word, length, (), range) =
            (self.word()?, self.index()?, self.expect(":")?, self.range_of_type()?);
        Some(self.declare(word, Declared::Variable(length.unwrap_or(Expr::Constant(1)), range)))
    }

    fn range_of_type(&mut self) -> Option<[Expr; 2]> {
        self.expect("bool").map(|()| [0, 1].map(Expr::Constant)).or_else(|| self.range())
    }

    fn range(&mut self) -> Option<[Expr; 2]> {
        Some([self.expression()?, self.expect("..").and_then(|()| self.expression())?])
    }

    fn index(&mut self) -> Option<Option<Expr>> {
        self.optional("[", |parser| parser.expression().filter(|_| parser.expect("]").is_some()))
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
            "var" => self.variable().map(|_| Kind::Skip)?,
            "return" if self.peek(0) == ";" => Kind::Return(None),
            "return" => Kind::Return(Some((self.name("the result"), self.expression()?))),
            "assert" => Kind::Assert(self.expression()?),
            "if" => self.branches()?,
            "try" => Kind::Try(self.block_until("catch")?, self.block_until("endtry")?),
            "while" => Kind::While(
                self.expression()?,
                self.expect("do").and_then(|()| self.block_until("endwhile"))?,
            ),
            "for" => {
                let (word, (), range, ()) =
                    (self.word()?, self.expect("in")?, self.range()?, self.expect("do")?);
                let (counter, body) =
                    (self.declare(word, Declared::Counter), self.block_until("endfor")?);
                self.locals.retain(|local| local.1 != counter);
                Kind::For(counter, range, body)
            }
            word if !is_name(word) => return None,
            word if self.expect("(").is_some() => {
                Kind::Call(word.to_owned(), self.list(")", Self::expression)?, None)
            }
            word => {
                let (target, (), start) = (self.place(word)?, self.expect(":=")?, self.next);
                match self
                    .word()
                    .zip(self.expect("(").and_then(|()| self.list(")", Self::expression)))
                {
                    Some((word, arguments)) if self.peek(0) == ";" => {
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
        self.level(0)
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
            "*" if self.peek(0) == "(" && self.peek(2) == ")" => {
                let [_, word, _] = [(); 3].map(|()| self.take());
                (number(word) > 0 || is_name(word)).then(|| Expr::Chance(word.to_owned()))?
            }
            "*" if self.expect("(").is_some() => {
                Expr::Uniform(self.range().filter(|_| self.expect(")").is_some())?.into())
            }
            "*" if self.expect("[").is_some() => Expr::Shares(
                self.list("]", |parser| parser.take().parse().ok())
                    .filter(|shares| !shares.is_empty())?,
            ),
            "*" => Expr::Chance("*".to_owned()),
            // A fraction and a call parse here, and are refused later.
            digits if number(digits) > 0 => Expr::Constant(digits.parse().unwrap_or(0)),
            word if !is_name(word) => return None,
            _ if self.expect("(").is_some() => {
                self.list(")", Self::expression).map(|_| Expr::Constant(0))?
            }
            word => Expr::Read(self.place(word)?),
        })
    }
}

fn is_name(token: &str) -> bool {
    token.starts_with(char::is_alphabetic) && !KEYWORDS.contains(&token)
}
