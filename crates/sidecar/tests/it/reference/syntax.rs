//! The tree of a Mini program, as the reference reads it.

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
    Real(f64),
    ChanceOf(Box<Expr>),
    SharesOf(Vec<Expr>),
    Conditional(Box<[Expr; 3]>),
    Call(String, Vec<Expr>),
    /// The indices of an array with several dimensions.
    Indices(Vec<Expr>),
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
    /// With `+` or `-`.
    Update(Place, String, Expr),
    /// Gives a variable, or each element of an array, its initial value.
    Start(Name, Expr),
    Observe(Expr),
    Spend(String, Expr),
    Within(Expr, Block),
    Parallel(Vec<Block>),
    ForAll(Name, [Expr; 2], Block),
    Race(Vec<Block>),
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
    Table(Vec<Expr>),
    RealParameter,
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
    pub(crate) queries: Vec<(String, Expr)>,
    /// It has something that only the [enumerator](super::enumerator) knows.
    pub(crate) needs_enumerator: bool,
}
