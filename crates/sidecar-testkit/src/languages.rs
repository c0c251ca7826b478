//! Grammars that use every mechanism of the notation, each with a valid text and words that upset
//! it.

use std::sync::LazyLock;

use sidecar::Grammar;

/// A language to edit at random.
pub struct Sample {
    /// Its grammar.
    pub grammar: Grammar,
    /// What to type into it: words that change a neighbour's kind, a mode or a delimiter.
    pub words: &'static [&'static str],
    around: [&'static str; 2],
    body: &'static str,
}

impl Sample {
    /// A valid text with `copies` of the sample's body.
    pub fn text(&self, copies: usize) -> String {
        // What only the first line may hold is left out of the copies.
        let rest = self
            .body
            .strip_prefix("#!")
            .and_then(|rest| rest.split_once('\n'))
            .map_or(self.body, |split| split.1);
        let bodies = (0..copies).map(|copy| if copy == 0 { self.body } else { rest });
        [self.around[0]].into_iter().chain(bodies).chain([self.around[1]]).collect()
    }
}

macro_rules! test_data {
    ($path:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../test-data/", $path))
    };
}

#[rustfmt::skip]
const LUA_WORDS: &[&str] = &[
    " ", "\n", "-", "--", "~", "(", ")", "{", "}", "[", "]", "[[", "]]", "[=[", "]=]", "=", ",", ";", "::", "<", ">", "\"",
    "'", "\\", "#", ".", "...", "1", "x", " x ", " local ", " function ", " end ", " do ", " goto ", " return ", " while ",
    " if x then ", "a,b,c,d,e,f,g,h,i,j,", "f(),", "x = 1 ",
];
#[rustfmt::skip]
const C_WORDS: &[&str] = &[
    " ", "-", "*", "<", "=", "(", ")", "{", "}", ";", ",", "x", "/*", "*/", " else ", " else x; ", "if (x) ", "while (x) ",
    "a,b,c,d,e,f,g,h,i,j,",
];
#[rustfmt::skip]
const TEMPLATE_WORDS: &[&str] = &[
    " ", "\n", "\"", "{", "}", "=", ",", "x", "1", "x, ", "1, ", "print", "range ", "(*", "*)", "#!", "<<END", "END", "<<E",
    "a, b, c, d, e, f, g, h, i, ",
];
const XML_WORDS: &[&str] =
    &[" ", "<", ">", "</", "/>", "/", "a", "=", "\"", "<!--", "-->", "<b>", "</b>", "<b/>"];

#[rustfmt::skip]
const GO_WORDS: &[&str] = &[
    " ", "\n", "(", ")", "{", "}", "[", "]", ",", ";", ":", "*", ".", "=", "x", " x ", "\"", "`", "/*", "*/", "//",
    " func", "func()", " if ", " range ", " case ", " struct", " type ", "[]", "a,b,c,d,e,f,g,h,i,j,",
];
#[rustfmt::skip]
const PYTHON_WORDS: &[&str] = &[
    " ", "    ", "\t", "\n", "\n    ", "\n        ", "\nx", "\n\n", ":", ":\n  x", "(", ")", "[", "]", "{", "}", ",", "#",
    "x", "\"", "f\"", "\\", "match ", "case ", "else", "if x:\n ", " for x in x", "a,b,c,d,e,f,g,h,i,j,",
];

/// Lua, Go, and the grammars in `test-data/languages`.
pub static SAMPLES: LazyLock<[Sample; 6]> = LazyLock::new(|| {
    let sample = |grammar: &str, body, words, around| Sample {
        grammar: Grammar::load(grammar).expect("the samples are valid"),
        words,
        around,
        body,
    };
    [
        sample(sidecar_lua::GRAMMAR, test_data!("lua/every-rule.lua"), LUA_WORDS, ["", ""]),
        sample(
            test_data!("languages/c-subset.opg"),
            test_data!("languages/c-subset.txt"),
            C_WORDS,
            ["", ""],
        ),
        sample(
            test_data!("languages/templates.opg"),
            test_data!("languages/templates.txt"),
            TEMPLATE_WORDS,
            ["", ""],
        ),
        sample(
            test_data!("languages/xml.opg"),
            test_data!("languages/xml.txt"),
            XML_WORDS,
            ["<all>", "</all>"],
        ),
        sample(sidecar_go::GRAMMAR, test_data!("go/every-rule.go"), GO_WORDS, ["", ""]),
        sample(
            test_data!("languages/python.opg"),
            test_data!("languages/python.txt"),
            PYTHON_WORDS,
            ["", ""],
        ),
    ]
});
