//! All that the layer needs to be told about a language.

use sidecar_syntax::Node;

use crate::construct::Construct;

/// A language's nodes, its standard library and its rules.
pub trait Constructs: Send + Sync + 'static {
    /// What `node` is. `None` stands for [`Construct::Other`], so `?` can read a field.
    fn construct<'t>(&self, node: Node<'t>) -> Option<Construct<'t>>;

    /// The `[[pair]]` and `[[property]]` tables that apply without any configuration.
    fn rules(&self) -> &'static str {
        ""
    }

    /// What the functions of its library do, by dotted name. A name that starts with a dot, such as
    /// `".Fatal"`, is a method of any object.
    fn builtins(&self) -> &'static [(&'static str, Builtin)] {
        &[]
    }

    /// What goes before and after one statement to make a whole text. Patterns are parsed in that.
    fn around_statement(&self) -> [&'static str; 2] {
        ["", ""]
    }

    /// Whether the code outside all functions runs, and so is checked like a function.
    fn runs_top_level(&self) -> bool {
        true
    }

    /// What reports call the resources of `rule`.
    fn noun(&self, _rule: &str) -> &'static str {
        "resource"
    }

    /// Fields that tell a resource of `rule` from the results of other methods of the same name.
    /// If there are any, a call on `$_` only acquires where one of them is read from its result.
    fn telltale_fields(&self, _rule: &str) -> &'static [&'static str] {
        &[]
    }
}

/// What a function of the library does. Any other may keep or release its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Builtin {
    /// It never returns.
    Raises,
    /// It neither keeps nor releases its arguments.
    Borrows,
    /// It borrows its arguments, and gives equal results for equal ones, as `len` does.
    Pure,
    /// It keeps its arguments, as `append` does.
    Stores,
    /// It raises unless its first argument is true, and gives its arguments back.
    Asserts,
    /// It is false if its first argument is nil, as `errors.Is` is.
    TestsError,
    /// It names the type of its argument. This is what it says of a resource.
    NamesType(&'static str),
    /// It calls its first argument with the others, and gives true before that call's results.
    Protects,
    /// It gives the library that its argument names.
    Imports,
    /// It is the table of all globals.
    Globals,
    /// A method that every resource has, so a test of whether it exists is true.
    Uses,
    /// A method that gives its object back, for the next call of a chain.
    Chains,
    /// A method whose result stands for its object, as an iterator over a file does.
    Iterates,
}
