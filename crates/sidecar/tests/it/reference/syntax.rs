//! A recursive-descent parser for Mini.

pub(crate) enum Condition {
    Constant(bool),
    Variable(usize),
    /// A name under `[choices]`, or a number.
    Chance(String),
    Binary(Box<Condition>, fn(bool, bool) -> bool, Box<Condition>),
}

pub(crate) enum Kind {
    Call(String, Option<usize>),
    Assign(usize, Condition),
    Assert(Condition),
    If(Condition, Vec<Statement>, Vec<Statement>),
    While(Condition, Vec<Statement>),
    Skip,
}

pub(crate) struct Statement {
    pub(crate) offset: usize,
    pub(crate) kind: Kind,
}

pub(crate) struct Program {
    pub(crate) body: Vec<Statement>,
    pub(crate) variables: Vec<String>,
    pub(crate) has_assert: bool,
}

const KEYWORDS: [&str; 13] =
    ["begin", "end", "if", "then", "else", "endif", "while", "do", "endwhile", "assert", "skip", "true", "false"];

impl Program {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parser = Parser { tokens: tokens(text)?, next: 0, variables: Vec::new() };
        parser.expect("begin")?;
        let body = parser.block()?;
        parser.expect("end")?;
        let has_assert = parser.tokens.iter().any(|(_, token)| *token == "assert");
        (parser.next == parser.tokens.len()).then_some(Self { body, variables: parser.variables, has_assert })
    }
}

fn tokens(text: &str) -> Option<Vec<(usize, &str)>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let run = |belongs: fn(char) -> bool| rest.find(|letter| !belongs(letter)).unwrap_or(rest.len());
        let length = match first {
            '/' if rest.starts_with("//") => run(|letter| letter != '\n'),
            '/' => rest.strip_prefix("/*")?.find("*/")? + 4,
            '0'..='9' | '.' => run(|letter| letter.is_ascii_digit() || ".e".contains(letter)),
            _ if first.is_alphabetic() => run(char::is_alphanumeric),
            _ if [":=", "==", "!=", "&&", "||"].iter().any(|pair| rest.starts_with(pair)) => 2,
            _ => first.len_utf8(),
        };
        let token = [("∧", "&&"), ("∨", "||"), ("¬", "!")]
            .into_iter()
            .find(|alias| alias.0 == &rest[..length])
            .map_or(&rest[..length], |alias| alias.1);
        tokens.extend((first != '/').then_some((text.len() - rest.len(), token)));
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

struct Parser<'a> {
    tokens: Vec<(usize, &'a str)>,
    next: usize,
    variables: Vec<String>,
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).map_or("", |token| token.1)
    }

    fn take(&mut self) -> &'a str {
        self.next += 1;
        self.tokens.get(self.next - 1).map_or("", |token| token.1)
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        (self.peek(0) == token).then(|| self.next += 1)
    }

    fn variable(&mut self, name: &str) -> usize {
        self.variables.iter().position(|known| known == name).unwrap_or_else(|| {
            self.variables.push(name.to_owned());
            self.variables.len() - 1
        })
    }

    fn block(&mut self) -> Option<Vec<Statement>> {
        let mut block = Vec::new();
        while block.is_empty() || !["end", "else", "endif", "endwhile"].contains(&self.peek(0)) {
            block.push(Statement { offset: self.tokens.get(self.next)?.0, kind: self.statement()? });
            self.expect(";")?;
        }
        Some(block)
    }

    fn statement(&mut self) -> Option<Kind> {
        Some(match self.take() {
            "skip" => Kind::Skip,
            "assert" => Kind::Assert(self.condition()?),
            "if" => {
                let (test, (), yes) = (self.condition()?, self.expect("then")?, self.block()?);
                let no = if self.expect("else").is_some() { self.block()? } else { Vec::new() };
                self.expect("endif").map(|()| Kind::If(test, yes, no))?
            }
            "while" => {
                let (test, (), body) = (self.condition()?, self.expect("do")?, self.block()?);
                self.expect("endwhile").map(|()| Kind::While(test, body))?
            }
            name if !is_name(name) => return None,
            name if self.expect(":=").is_none() => self.call(name, None)?,
            name => match self.variable(name) {
                target if is_name(self.peek(0)) && self.peek(1) == "(" => {
                    let function = self.take();
                    self.call(function, Some(target))?
                }
                target => Kind::Assign(target, self.condition()?),
            },
        })
    }

    fn call(&mut self, function: &str, target: Option<usize>) -> Option<Kind> {
        self.expect("(").and_then(|()| self.expect(")")).map(|()| Kind::Call(function.to_owned(), target))
    }

    fn condition(&mut self) -> Option<Condition> {
        self.chain("||", |a, b| a || b, |parser| parser.chain("&&", |a, b| a && b, Self::comparison))
    }

    fn chain(
        &mut self,
        token: &str,
        operator: fn(bool, bool) -> bool,
        operand: fn(&mut Self) -> Option<Condition>,
    ) -> Option<Condition> {
        let mut left = operand(self)?;
        while self.expect(token).is_some() {
            left = Condition::Binary(left.into(), operator, operand(self)?.into());
        }
        Some(left)
    }

    fn comparison(&mut self) -> Option<Condition> {
        let left = self.operand()?;
        let operator: fn(bool, bool) -> bool = match self.peek(0) {
            "==" => |a, b| a == b,
            "!=" => |a, b| a != b,
            _ => return Some(left),
        };
        self.next += 1;
        Some(Condition::Binary(left.into(), operator, self.operand()?.into()))
    }

    fn operand(&mut self) -> Option<Condition> {
        match self.take() {
            "!" => Some(Condition::Binary(self.operand()?.into(), |a, _| !a, Condition::Constant(true).into())),
            "(" => self.condition().filter(|_| self.expect(")").is_some()),
            word @ ("true" | "false") => Some(Condition::Constant(word == "true")),
            "*" if self.expect("(").is_some() => {
                let word = self.take();
                let is_number = word.parse::<f64>().is_ok() && !word.ends_with('.') && !word.contains(".e");
                self.expect(")").filter(|()| is_number || is_name(word)).map(|()| Condition::Chance(word.to_owned()))
            }
            "*" => Some(Condition::Chance("*".to_owned())),
            name => is_name(name).then(|| Condition::Variable(self.variable(name))),
        }
    }
}

fn is_name(token: &str) -> bool {
    token.starts_with(char::is_alphabetic) && !KEYWORDS.contains(&token)
}

impl Condition {
    /// The probabilities of false and true, where bit `i` of `values` is variable `i`.
    pub(crate) fn chances(&self, values: u32, chance: &dyn Fn(&str) -> [f64; 2]) -> [f64; 2] {
        let certain = |value: bool| if value { [0.0, 1.0] } else { [1.0, 0.0] };
        match self {
            Self::Constant(value) => certain(*value),
            Self::Variable(index) => certain(values >> index & 1 == 1),
            Self::Chance(word) => chance(word),
            Self::Binary(left, operator, right) => {
                let (left, right, mut result) = (left.chances(values, chance), right.chances(values, chance), [0.0; 2]);
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    result[usize::from(operator(a == 1, b == 1))] += left[a] * right[b];
                }
                result
            }
        }
    }

    pub(crate) fn can_be(&self, value: bool, values: u32) -> bool {
        self.chances(values, &|_| [0.5; 2])[usize::from(value)] > 0.0
    }
}

pub(crate) fn with(values: u32, index: usize, value: bool) -> u32 {
    values & !(1 << index) | u32::from(value) << index
}
